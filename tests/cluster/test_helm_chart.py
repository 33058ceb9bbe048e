import argparse
import os
import subprocess
from pathlib import Path

import pytest
import yaml

from tests.support.kubernetes import RBAC, write_kubeconfig
from tests.support.kueue import RESOURCES
from walras.cli import collect

DOCKER = Path(__file__).parents[2] / "docker"
RESTRICTED = {"pod-security.kubernetes.io/enforce": "restricted"}
QUERY = 'sum(rate(samples_total{namespace="$namespace", note="a: b # {{c}}"}[$window]))'


@pytest.fixture
def helm(cluster, tmp_path):
    def run(*words, values=None, succeeds=True):
        (tmp_path / "values.yaml").write_text(yaml.safe_dump(values))
        chart = [DOCKER / "helm" / "walras", "--values", tmp_path / "values.yaml"] if values else []
        result = subprocess.run(
            [cluster.programs / "helm", *words, *chart],
            env={"PATH": os.environ["PATH"], "HOME": str(tmp_path), "KUBECONFIG": str(cluster.kubeconfig)},
            capture_output=True,
            text=True,
        )
        assert (result.returncode == 0) == succeeds, result.stderr
        return result.stdout + result.stderr

    return run


def pods(cluster, namespace, count):
    """Their Deployments make them only if the service accounts exist and Pod Security agrees."""
    cluster.wait(lambda: len(cluster.items("pods", namespace)) == count, f"{count} pods")
    return {
        each["metadata"]["labels"]["app.kubernetes.io/name"]: each["spec"]
        for each in cluster.items("pods", namespace)
    }


def test_the_chart_installs_and_its_sync_may_do_its_work(pool, cluster, walras, helm, tmp_path):
    cluster.add_namespace("chart", **RESTRICTED)
    queries = {"prometheus": "http://127.0.0.1:9090", "secret": "token", "prometheusSecret": "prometheus"}
    values = {
        "sync": {pool.name: {"scheduler": "kueue", "secret": "token", "args": ["--interval", "10"]}},
        "collect": {"123": queries | {"queries": {"a": QUERY}, "args": ["--query", QUERY]}},
    }
    helm("install", "walras", "--namespace=chart", values=values)
    specs = pods(cluster, "chart", 4)
    parser = argparse.ArgumentParser()
    collect.configure(parser)
    assert parser.parse_args(specs["walras-collect"]["containers"][0]["args"][1:]).query == QUERY
    assert yaml.safe_load(
        cluster.get("configmaps", "walras-collect-123", "chart")["data"]["queries.yaml"]
    ) == {"a": QUERY}

    (sync,) = specs["walras-sync"]["containers"]
    assert sync["env"][0] == {"name": "WALRAS_URL", "value": "http://walras.chart:8000"}
    token = cluster.token_of(specs["walras-sync"]["serviceAccountName"], "chart")
    write_kubeconfig(tmp_path, cluster.url, cluster.certificate, token=token)
    pool.configure(RESOURCES, lending="scheduler")
    pool.endow(a={}, b={})
    output = walras(
        *(word for word in sync["args"] if word != "--follow"), "--token", pool.token("scheduler")
    )
    assert "epoch 1 is enforced" in output and "warning" not in output

    helm("uninstall", "walras", "--namespace=chart")
    assert not pods(cluster, "chart", 0)


@pytest.mark.parametrize("scheduler", ["kubernetes", "kueue"])
def test_the_chart_grants_what_the_plain_manifests_do(helm, scheduler):
    def rules(text):
        return [each["rules"] for each in yaml.safe_load_all(text) if each and each["kind"] == "ClusterRole"]

    rendered = helm("template", values={"sync": {"main": {"scheduler": scheduler, "secret": "token"}}})
    assert rules(rendered) == rules((RBAC / f"{scheduler}.yaml").read_text())
    settings = {"scheduler": scheduler, "secret": "token", "followNodes": True}
    following = helm("template", values={"sync": {"main": settings}})
    assert rules(following) == [rules(rendered)[0] + rules((RBAC / "nodes.yaml").read_text())[0]]
    assert f'["sync","{scheduler}","--follow-nodes",' in following


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"sync": {"main": {"scheduler": "slurm", "secret": "token"}}}, "scheduler"),
        ({"replicas": 3}, "replicas"),
        (
            {"service": {"enabled": False}, "sync": {"main": {"scheduler": "kueue", "secret": "token"}}},
            "set `url`",
        ),
    ],
)
def test_wrong_values_are_named(helm, values, cause):
    assert cause in helm("template", values=values, succeeds=False)


def test_the_plain_manifests_make_the_same_pods(cluster, helm):
    cluster.patch("namespaces", "walras", {"metadata": {"labels": RESTRICTED}})
    plain = list(yaml.safe_load_all((DOCKER / "kubernetes.yaml").read_text()))
    for manifest in plain:
        cluster.create(manifest)
    assert pods(cluster, "walras", 2)
    cluster.delete_all("deployments", "walras")
    rendered = yaml.safe_load_all(helm("template", "walras", values={"service": {"replicas": 2}}))
    ours, theirs = (
        next(each for each in manifests if each["kind"] == "Deployment")["spec"]["template"]["spec"]
        for manifests in (rendered, plain)
    )
    assert ours["containers"] == theirs["containers"]
