"""The manual's pages, as an operator would follow them."""

import re
from pathlib import Path

import pytest
import yaml

from tests.cluster.jobs import Job
from tests.support.kueue import gpu_order, gpu_pod

DOCS = Path(__file__).parents[2] / "docs" / "how-to"


@pytest.fixture(scope="module", autouse=True)
def namespaces(control_plane):
    for name in ("vision", "speech"):
        control_plane.add_namespace(name)


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text(), re.DOTALL)


@pytest.fixture
def follow(walras, sign_in, tmp_path, monkeypatch):
    """Runs a page's commands, and compares the output where the page shows it."""

    def run(scheduler):
        sign_in(scheduler)
        monkeypatch.chdir(tmp_path)
        (tmp_path / "pool.yaml").write_text(blocks(f"{scheduler}.md", "yaml")[-1])
        (session,) = blocks(f"{scheduler}.md", "console")
        for step in session.split("$ walras ")[1:]:
            command, _, shown = step.partition("\n")
            output = walras(*command.split())
            assert output == shown or not shown
        assert shown

    return run


def test_kubernetes(cluster, follow):
    follow("kubernetes")
    assert cluster.get("resourcequotas", "walras-shared", "vision")["status"]["hard"]["requests.cpu"] == "48"


def test_kueue(cluster, follow):
    for manifest in yaml.safe_load_all(blocks("kueue.md", "yaml")[0]):
        response = cluster.post(manifest)
        assert response.is_success or response.json()["reason"] == "AlreadyExists"
    job = Job(cluster, "vision", gpu_pod(6))
    follow("kueue")
    assert job.started() == "a100"
    assert gpu_order(cluster.get("clusterqueues", "speech")["spec"]) == ["a100", "l4"]
