"""The service's database is restored from a backup under a cluster that has moved on."""

import sqlite3
from contextlib import closing

import pytest

from tests.support.server import Server


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    directory = tmp_path_factory.mktemp("server")
    with Server(f"sqlite:///{directory / 'walras.db'}", directory) as live:
        yield live


@pytest.fixture
def backup(server):
    """Takes one, and returns the function that restores it."""

    def take():
        copy = sqlite3.connect(":memory:")
        with closing(sqlite3.connect(server.directory / "walras.db")) as database:
            database.backup(copy)

        def restore():
            server.stop()
            with closing(copy), closing(sqlite3.connect(server.directory / "walras.db")) as database:
                copy.backup(database)
            server.start()

        return restore

    return take


@pytest.mark.parametrize(
    ("scheduler", "plural", "newcomer"),
    [
        ("kubernetes", "resourcequotas", True),
        ("kueue", "clusterqueues", True),
        ("kueue", "clusterqueues", False),
    ],
)
def test_sync_holds_and_says_why(pool, cluster, walras, sign_in, backup, scheduler, plural, newcomer):
    def specs():
        return [each["spec"] for each in cluster.items(plural)]

    sign_in(scheduler)
    sync = ("sync", scheduler, *["--no-demand"] * (scheduler == "kueue"))
    pool.configure({"cpu": {"capacity": 12}})
    pool.endow(a={}, b={})
    walras(*sync)
    restore = backup()
    pool.endow(**{"c" if newcomer else "a": {"cpu": 4}})
    walras(*sync)
    newer = specs()
    restore()
    assert "database has gone back in time" in walras(*sync, status=1) and specs() == newer
    assert pool.enforcement()["state"] == "held"
    pool.run_epoch()
    if newcomer:
        assert " c, so all limits stay" in walras(*sync, status=1) and specs() == newer
        assert "its limits go to 0" in walras(*sync, "--accept-rollback")
    assert "epoch 2 is enforced" in walras(*sync) and specs() != newer
