import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from tests.support.server import free_port, wait_for
from walras.client import ApiError, Client, ClientError, Unavailable
from walras.errors import InputError


@pytest.fixture
def flaky(proxy, server):
    with Client(proxy.url, server.token) as connected:
        yield connected


def test_neither_the_client_nor_its_commands_load_the_numeric_stack():
    commands = ", ".join(f"walras.cli.{name}" for name in ("apply", "load", "report", "status"))
    check = "assert not {'numpy', 'numba', 'scipy', 'fastapi', 'sqlalchemy'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", f"import sys, walras.client, {commands}; {check}"], check=True)


def test_a_round_trip(client, pool):
    assert client.allocation(pool, "a") is None
    client.set_demands(pool, {"a": {"cpu": "250m"}})
    client.set_demand(pool, "b", {"cpu": 2.25})
    assert [row["amounts"]["cpu"] for row in client.run_epoch(pool)["allocations"]] == [0.25, 2.25]
    assert client.allocation(pool, "a")["epoch"] == client.epoch(pool)["epoch"] == 1
    assert client.report(pool, "a", np.float32(3), epoch=np.int64(1)) == {"accepted": 1, "duplicates": 0}
    assert "ResourceQuota" in client.export(pool, "kubernetes")
    assert pool in [listed["name"] for listed in client.pools()]
    client.delete_tenant(pool, "a")
    with pytest.raises(ApiError) as refusal:
        client.allocation(pool, "a")
    assert pickle.loads(pickle.dumps(refusal.value)).status == 404


def test_pages_are_joined(client, pool):
    names = sorted(["a", "b", *(f"t{number}" for number in range(1200))])
    client.put_tenants(pool, ({"name": name} for name in names))
    assert [tenant["name"] for tenant in client.tenants(pool)] == names
    assert [row["tenant"] for row in client.run_epoch(pool)["allocations"]] == names


def test_the_long_poll_ends_with_the_next_epoch(client, flaky, proxy, pool):
    assert client.wait_for_epoch(pool, after=0, timeout=0.05) is None
    with ThreadPoolExecutor() as threads:
        waiting = threads.submit(flaky.wait_for_epoch, pool, after=0)
        wait_for(lambda: proxy.requests, "the poll to begin")
        client.run_epoch(pool)
        assert waiting.result()["epoch"] == 1
    assert client.wait_for_epoch(pool, after=1, timeout=0) is None


def test_a_lost_answer_counts_a_report_once(client, flaky, proxy, pool, observations):
    client.run_epoch(pool)
    proxy.fail_next("lose", "busy", "lose")
    assert flaky.report(pool, "a", 1.0) == {"accepted": 0, "duplicates": 1}
    assert observations("a") == 1


def test_a_lost_answer_runs_one_epoch(client, flaky, proxy, pool):
    proxy.fail_next("lose")
    assert flaky.run_epoch(pool)["epoch"] == 1
    assert client.pool(pool)["latest_epoch"] == 1


def test_a_lost_answer_does_not_fail_a_deletion(client, flaky, proxy, pool):
    proxy.fail_next("lose")
    flaky.delete_pool(pool)
    with pytest.raises(ApiError):
        client.delete_pool(pool)


def test_a_refusal_is_not_retried(flaky, proxy, pool):
    with pytest.raises(ApiError, match="nobody"):
        flaky.report(pool, "nobody", 1.0)
    assert len(proxy.requests) == 1


def test_a_stalled_service_times_out(proxy):
    proxy.fault = lambda *_: "stall"
    with (
        Client(proxy.url, "token", timeout=0.05, retries=1) as client,
        pytest.raises(Unavailable, match="timed"),
    ):
        client.pools()
    wait_for(lambda: len(proxy.requests) == 2, "both attempts")


def test_an_absent_or_foreign_service_is_named(flaky, proxy):
    url = f"http://127.0.0.1:{free_port()}"
    with Client(url, "token", retries=0) as client, pytest.raises(Unavailable, match=url):
        client.pools()
    proxy.fail_next("html")
    with pytest.raises(ClientError, match="is the URL that of Walras"):
        flaky.pools()


@pytest.mark.parametrize(
    "url", ["localhost:8000", "ftp://x", "http://", "http://x:port", "http://u:secret@x"]
)
def test_bad_urls(url):
    with pytest.raises(InputError) as refusal:
        Client(url, "token")
    assert "secret" not in str(refusal.value)


@pytest.mark.parametrize("tenant", ["", "..", "a/../.."])
def test_a_name_cannot_turn_into_another_route(client, pool, tenant):
    with pytest.raises(InputError):
        client.delete_tenant(pool, tenant)
