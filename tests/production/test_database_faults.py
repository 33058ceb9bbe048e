"""The database stops, hangs or fills its disk under a real server, which is never restarted."""

import os
import subprocess
import sys
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import psycopg
import pytest

from tests.support.mounts import seen_by, with_small_disk
from tests.support.postgres import Postgres, binaries
from tests.support.require import require
from tests.support.server import Server, free_port, wait_for
from tests.support.service import replica
from tests.support.workload import (
    Load,
    await_epoch,
    create_pool,
    events,
    observations,
    ok,
    read_epoch,
    run_epoch,
)
from walras.store import watchdog
from walras.store.errors import Refusal

pytestmark = pytest.mark.xdist_group("database-faults")


class PostgresWithSmallDisk(Postgres):
    """Its `disk` is a small file system, for a tablespace. The write-ahead log is elsewhere."""

    @property
    def disk(self):
        return self.directory / "disk"

    def run(self, program, *arguments):
        if arguments[0] != "start":
            return super().run(program, *arguments)
        as_user = ["setpriv", f"--reuid={self.user}"] if self.user else []
        command = [*with_small_disk(self.disk, 32), *as_user, binaries() / program, *arguments]
        return subprocess.run(command, cwd=self.directory, check=True, capture_output=True).stdout

    def __enter__(self):
        self.disk.mkdir()
        os.chown(self.disk, self.directory.stat().st_uid, -1)
        return super().__enter__()


@pytest.fixture(scope="module")
def own_postgres():
    require(binaries(), "needs PostgreSQL's initdb and pg_ctl")
    with Postgres() as postgres:
        yield postgres


@pytest.fixture(scope="module")
def service(own_postgres, tmp_path_factory):
    with Server(own_postgres.new_database(), tmp_path_factory.mktemp("faults")) as server:
        yield server


def refusal(response):
    assert response.headers["Content-Type"] == "application/problem+json"
    return response.status_code, response.json()["code"], response.headers.get("Retry-After")


def test_a_database_crash_gives_503_and_recovery_needs_no_restart(service, own_postgres):
    create_pool(service, "busy")
    create_pool(service, "timed", epoch_seconds=0.2)
    reader = ok(service.http.post("/v1/tokens", json={"role": "reader", "pool": "busy"}))["token"]
    with Load([service], "busy") as load:
        load.advance()
        own_postgres.stop("immediate")
        try:
            answers = [
                service.http.get("/readyz"),
                service.http.get("/v1/pools"),
                service.http.get("/v1/pools", headers={"Authorization": f"Bearer {reader}"}),
                service.http.get("/v1/pools/busy/tenants/vision/allocation"),
                service.http.put("/v1/pools/busy/tenants/late", json={}),
                service.http.post("/v1/pools/busy/feedback", json={"tenant": "vision", "value": 1}),
                service.http.post("/v1/pools/busy/epochs"),
            ]
            assert {refusal(answer) for answer in answers} == {(503, "database_unavailable", "1")}
            assert service.http.get("/healthz").status_code == 200
            assert "walras_database_up 0" in service.http.get("/metrics").text
            wait_for(lambda: events(service, "timers are on hold"), "the timer to notice")
        finally:
            own_postgres.start()
        load.advance()
    assert load.failures == {"database_unavailable"}
    assert service.http.get("/readyz").status_code == 200
    load.check_books(service)
    await_epoch(service, "timed", read_epoch(service, "timed")["epoch"] + 2)
    ok(service.http.delete("/v1/pools/timed"))


def test_a_restart_of_the_database_between_requests_goes_unnoticed(service, own_postgres):
    create_pool(service, "quiet")
    own_postgres.stop("fast")
    own_postgres.start()
    assert run_epoch(service, "quiet")["epoch"] == 2


def test_a_database_that_hangs_gives_503_and_holds_up_no_exit(service, own_postgres, tmp_path):
    create_pool(service, "hung")
    reader = ok(service.http.post("/v1/tokens", json={"role": "reader", "pool": "hung"}))["token"]
    requests = [
        partial(service.http.get, "/readyz"),
        partial(service.http.get, "/v1/pools", headers={"Authorization": f"Bearer {reader}"}),
        partial(service.http.get, "/v1/pools/hung/tenants/vision/allocation"),
        partial(service.http.post, "/v1/pools/hung/feedback", json={"tenant": "vision", "value": 1}),
        partial(service.http.post, "/v1/pools/hung/epochs"),
        *[partial(service.http.put, "/v1/pools/hung/tenants/late", json={})] * 50,
    ]
    leaving = Server(own_postgres.new_database(), tmp_path, "--drain-seconds", "1")
    with leaving, ThreadPoolExecutor(len(requests)) as threads, own_postgres.hung():
        answers = [threads.submit(request) for request in requests]
        assert "walras_database_up 0" in service.http.get("/metrics").text
        assert service.http.get("/healthz").status_code == 200
        assert leaving.stop() == 0
        assert {refusal(answer.result()) for answer in answers} == {(503, "database_unavailable", "1")}
    service.wait_until_ready()
    assert run_epoch(service, "hung")["epoch"] == 2


def test_a_database_that_was_read_only_for_a_while_needs_no_restart(service, own_postgres):
    create_pool(service, "frozen")
    with psycopg.connect(own_postgres.url("postgres"), autocommit=True) as admin:
        admin.execute("SET default_transaction_read_only = off")
        admin.execute("ALTER ROLE walras SET default_transaction_read_only = on")
        try:
            admin.execute(
                "SELECT pg_terminate_backend(pid, 10000) FROM pg_stat_activity "
                "WHERE application_name = 'walras'"
            )
            refused = service.http.post("/v1/pools/frozen/epochs")
            assert refusal(refused)[0] == 503 and "read-only" in refused.json()["detail"]
            assert "read-only" in service.http.get("/readyz").json()["detail"]
            assert "walras_database_read_only 1" in service.http.get("/metrics").text
            assert read_epoch(service, "frozen")["epoch"] == 1
        finally:
            admin.execute("ALTER ROLE walras RESET default_transaction_read_only")
    service.wait_until_ready()
    ok(service.http.post("/v1/pools/frozen/feedback", json={"tenant": "vision", "value": 1}))
    assert run_epoch(service, "frozen")["epoch"] == 2


def test_a_transaction_that_never_ends_is_cut(own_postgres, monkeypatch):
    with replica(own_postgres.new_database()) as http:
        monkeypatch.setattr(watchdog, "LONGEST_TRANSACTION", 0.1)
        with pytest.raises(Refusal, match="not available"), http.service.store.read() as connection:
            connection.exec_driver_sql("SELECT pg_sleep(60)")


def test_a_url_may_list_several_hosts(own_postgres):
    hosts = f"127.0.0.1:{free_port()},127.0.0.1:{own_postgres.port}"
    name = own_postgres.new_database().rpartition("/")[2]
    with replica(f"postgresql://walras:a,b@{hosts}/{name}?sslmode=disable") as http:
        ok(http.get("/readyz"))
        assert http.service.store.database.label == f"postgresql://{hosts}/{name}"


def test_a_full_disk_under_sqlite(tmp_path):
    disk = tmp_path / "disk"
    disk.mkdir()
    command = [*with_small_disk(disk, 8), sys.executable, "-m", "walras"]
    with Server(f"sqlite:///{disk}/walras.db", tmp_path, command=command) as server:
        check_full_disk(server, seen_by(server.process.pid, disk))


def test_a_full_disk_under_postgresql(tmp_path):
    require(binaries(), "needs PostgreSQL's initdb and pg_ctl")
    with PostgresWithSmallDisk() as postgres:
        with psycopg.connect(postgres.url("postgres"), autocommit=True) as connection:
            connection.execute(f"CREATE TABLESPACE small LOCATION '{postgres.disk}'")
            connection.execute("CREATE DATABASE walras TABLESPACE small")
        with Server(postgres.url("walras"), tmp_path) as server:
            check_full_disk(server, seen_by(postgres.pid, postgres.disk))


def check_full_disk(server, disk):
    """Writes are refused by name, reads go on, and once there is room nothing is missing or counted twice."""
    first = create_pool(server, "full")
    batch = {"reports": [{"tenant": "vision", "value": 1, "id": str(number)} for number in range(2000)]}
    with filled(disk):
        refused = server.http.post("/v1/pools/full/feedback", json=batch)
        assert refusal(refused) == (503, "storage_full", "1")
        assert "disk is full" in refused.json()["detail"]
        assert events(server, refused.json()["detail"])[0]["request_id"] == refused.json()["request_id"]
        assert read_epoch(server, "full") == first
    assert ok(server.http.post("/v1/pools/full/feedback", json=batch)) == {"accepted": 2000, "duplicates": 0}
    assert run_epoch(server, "full")["epoch"] == 2
    assert observations(server, "full") == Counter(vision=2000)


@contextmanager
def filled(disk):
    ballast, space = Path(disk, "ballast"), os.statvfs(disk)
    assert space.f_blocks * space.f_frsize <= 32 << 20, "this is not the test's own small disk"
    with ballast.open("wb") as file:
        os.posix_fallocate(file.fileno(), 0, space.f_bavail * space.f_frsize)
    yield
    ballast.unlink()
