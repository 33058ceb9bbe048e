"""`walras sync` meets a real API server and Kueue here, with nothing but the shipped RBAC."""

from contextlib import redirect_stdout

import pytest

from tests.schedulers.conftest import background, pool, walras  # noqa: F401
from tests.support.control_plane import ControlPlane, is_available
from tests.support.kubernetes import write_kubeconfig
from tests.support.kueue import FLAVORS, kueue_object
from tests.support.require import require
from walras.cli import main

TENANTS = ("a", "b", "c")


@pytest.fixture(scope="session")
def control_plane(tmp_path_factory):
    require(is_available(), "needs Go, etcd and OpenSSL")
    with ControlPlane(tmp_path_factory.mktemp("control-plane")) as plane:
        for name in ("walras", *TENANTS):
            plane.add_namespace(name)
        for role in ("kubernetes", "kueue"):
            plane.install_rbac(role)
        for name, spec in FLAVORS.items():
            plane.create(kueue_object("ResourceFlavor", name, spec))
        yield plane


@pytest.fixture
def cluster(control_plane):
    """The tenants' namespaces are empty at the start of each test."""
    yield control_plane
    for plural in ("jobs", "workloads", "pods", "resourcequotas", "limitranges", "localqueues"):
        for namespace in {each["metadata"]["namespace"] for each in control_plane.items(plural)}:
            control_plane.delete_all(plural, namespace)
    control_plane.delete_all("clusterqueues")
    control_plane.wait(
        lambda: not any(map(control_plane.items, ["workloads", "pods", "clusterqueues"])), "an empty cluster"
    )


@pytest.fixture
def sign_in(cluster, tmp_path):
    """Makes the test's kubeconfig that of a scheduler's service account."""

    def write(role):
        token = cluster.token_of(f"walras-sync-{role}")
        return write_kubeconfig(tmp_path, cluster.url, cluster.certificate, token=token)

    return write


@pytest.fixture
def adopt(cluster, pool, tmp_path):  # noqa: F811
    """Replaces the test's pool by the one that an administrator imports from the cluster."""

    def run(scheduler):
        pool.client.delete_pool(pool.name)
        file = tmp_path / "pool.yaml"
        with file.open("w") as output, redirect_stdout(output):
            assert main(["import", scheduler, "--kubeconfig", str(cluster.kubeconfig)]) == 0
        assert main(["apply", str(file)]) == 0
        pool.client.patch_pool(pool.name, {"epoch_seconds": None})
        pool.run_epoch()

    return run
