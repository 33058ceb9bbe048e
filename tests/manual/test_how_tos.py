"""The pages that need only a service, followed in order. tests/cluster follows those that need a cluster."""

import os
import re
import shlex
import shutil
import subprocess
from pathlib import Path
from unittest import mock

import pytest
import yaml

from tests.manual.pages import DOCS, ROOT, shows, steps
from tests.operations.test_adoption import cluster  # noqa: F401
from tests.support.kubernetes import StandIn
from tests.support.require import require
from walras.cli import main
from walras.client import Client


def shell(line):
    return subprocess.check_output(["bash", "-c", line], text=True)


@pytest.fixture
def client(server):
    with Client(server.url, server.token) as client:
        before = client.pools()
        yield client
        for name in {pool["name"] for pool in client.pools()} - {pool["name"] for pool in before}:
            client.delete_pool(name)


@pytest.fixture
def follow(server, client, tmp_path, monkeypatch, capsys):
    """Each page gets a new shell's variables. `walras` runs in this process, which is much quicker."""
    require(shutil.which("curl"), "needs curl")
    monkeypatch.chdir(tmp_path)
    variables = {
        "WALRAS_URL": server.url,
        "WALRAS_TOKEN": server.token,
        "KUBECONFIG": str(tmp_path / "kubeconfig"),
        "NO_PROXY": "127.0.0.1",
    }

    def type_in(line, is_refused):
        if line.startswith("export "):
            os.environ.update(each.split("=", 1) for each in shell(f"{line}; env -0").split("\0") if each)
            return ""
        if not line.startswith("walras "):
            return shell(line)
        command, _, file = re.sub(r" --follow(?!-)", "", line).partition(" > ")
        status, (output, errors) = main(shlex.split(command)[1:]), capsys.readouterr()
        if is_refused:
            assert status != 0, line
            return errors
        assert status == 0 or (command == "walras doctor" and "cure:" in output), f"{line}\n{output}{errors}"
        if file:
            Path(file).write_text(output)
        return output

    def run(page, kubectl=None):
        said = ""
        with mock.patch.dict(os.environ, variables):
            for step in steps(DOCS / page):
                if step.text.startswith("kubectl "):
                    kubectl(step.text)
                elif step.kind == "save":
                    Path(step.name).write_text(step.text)
                elif step.kind == "python":
                    exec(step.text, {})
                else:
                    output = type_in(step.text, is_refused=re.match(r"walras [a-z-]+: ", step.shown))
                    assert shows(step.shown, output), f"{step.text}\n{output}"
                    said += output
        return said

    return run


def test_the_worked_example_has_the_figures_that_walras_finds(follow, client):
    follow("concepts/overview.md")
    epoch = client.epoch("example")
    assert epoch["prices"] == pytest.approx({"a100": 1 / 16, "l4": 1 / 32})
    page = (DOCS / "concepts/overview.md").read_text()
    for tenant in client.tenants("example"):
        row, theta = client.allocation("example", tenant["name"]), tenant["utility"]["theta"]
        before, after = (sum(theta[r] * row[key][r] for r in theta) for key in ("entitlement", "amounts"))
        figures = rf"{before:g} \|.* {after:g} \| \+{after / before - 1:.1%} \|"
        assert re.search(rf"\| `{tenant['name']}` \|.* {figures}", page)


def test_configuring_reporting_and_monitoring(follow, client):
    for page in ("configure", "report", "monitor"):
        follow(f"how-to/{page}.md")
    client.run_epoch("research")
    assert client.estimate("research", "vision")["observations"] == 8
    assert "vision" in Path("amounts.csv").read_text()


def test_departments_promises_and_accounts(follow):
    for page in ("departments", "promises", "accounts"):
        follow(f"how-to/{page}.md")
    assert "department,lab,lab,research/lab" in Path("accounts.csv").read_text()


def test_following_the_nodes_and_going_back(follow, client, tmp_path):
    def apply(command):
        role, _ = yaml.safe_load_all((ROOT / command.removeprefix("kubectl apply -f ")).read_text())
        stand_in.rules += role["rules"]

    with StandIn("kubernetes", tmp_path) as stand_in:
        stand_in.namespaces |= {"vision", "speech"}
        allocatable = {"cpu": "60", "memory": "250Gi", "nvidia.com/gpu": "8"}
        stand_in.put("nodes", {"metadata": {"name": "n1"}, "status": {"allocatable": allocatable}})
        follow("how-to/kubernetes.md")
        said = follow("how-to/follow-nodes.md", kubectl=apply)
    assert "capacity of cpu: 64 -> 60" in said and "available" not in client.pool("shared")


def test_adopting_writes_nothing_while_the_pool_observes(follow, cluster):  # noqa: F811
    follow("how-to/adopt.md")
    assert cluster.writes == []
