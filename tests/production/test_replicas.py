"""Two real replicas on one PostgreSQL."""

import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from datetime import datetime

import psycopg
import pytest

from tests.support.server import Server, wait_for
from tests.support.stalls import stalled_publishing
from tests.support.workload import (
    TENANTS,
    Load,
    await_epoch,
    create_pool,
    events,
    observations,
    ok,
    play,
    read_epoch,
    report_on,
)

pytestmark = pytest.mark.xdist_group("replicas")

REVOCATION_SECONDS = 2


@pytest.fixture(scope="module")
def url(postgres):
    return postgres.new_database()


@pytest.fixture(scope="module")
def pair(url, tmp_path_factory):
    """They start at the same moment, on an empty database. Each one's application name is its index."""
    directory = tmp_path_factory.mktemp("replicas")
    pair = [Server(f"{url}?application_name={index}", directory) for index in range(2)]
    with ExitStack() as stack:
        with psycopg.connect(url, autocommit=True) as watcher, psycopg.connect(url) as holder:
            # A table that is being created holds up the first to migrate, until the second has caught up.
            holder.execute("CREATE TABLE pools ()")
            for replica in pair:
                replica.launch()
                stack.push(replica)
            waiting = (
                "SELECT FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'"
            )
            wait_for(lambda: watcher.execute(waiting).rowcount == 2, "both to be migrating", 120)
            holder.rollback()
        for replica in pair:
            replica.wait_until_ready()
        yield pair


@pytest.fixture
def replicas(pair):
    yield pair
    for replica in pair:
        if replica.process.poll() is not None:
            replica.start()
    for pool in ok(pair[0].http.get("/v1/pools"))["pools"]:
        ok(pair[0].http.delete(f"/v1/pools/{pool['name']}"))


def set_timer(server, pool, seconds):
    settings = ok(server.http.get(f"/v1/pools/{pool}"))
    ok(server.http.put(f"/v1/pools/{pool}", json=settings | {"epoch_seconds": seconds}))


def timed_epochs(replica, pools):
    published = events(replica, "epoch published")
    return [
        (event["pool"], event["epoch"]) for event in published if event["timed"] and event["pool"] in pools
    ]


def test_replicas_that_start_together_on_an_empty_database_both_serve(replicas):
    first = create_pool(replicas[0], "together")
    assert read_epoch(replicas[1], "together") == first
    assert not [event for replica in replicas for event in events(replica) if event["level"] == "error"]


def test_each_timed_epoch_is_published_once_and_both_replicas_share_the_work(replicas):
    pools, period, began = [f"timed-{index}" for index in range(6)], 0.5, {}
    for pool in pools:
        create_pool(replicas[0], pool)
    create_pool(replicas[1], "warm")
    for pool in pools:
        began[pool] = time.time()
        set_timer(replicas[0], pool, period)
    wait_for(lambda: all(len(timed_epochs(replica, pools)) >= 5 for replica in replicas), "both to publish")
    for pool in pools:
        await_epoch(replicas[0], pool, 4)
        set_timer(replicas[0], pool, None)

    epochs = [(pool, n) for pool in pools for n in range(2, read_epoch(replicas[0], pool)["epoch"] + 1)]
    wait_for(lambda: sum(len(timed_epochs(each, pools)) for each in replicas) >= len(epochs), "the logs")
    assert sorted(timed_epochs(replicas[0], pools) + timed_epochs(replicas[1], pools)) == epochs
    # A beat that was served twice would put an epoch ahead of its time.
    for pool, number in epochs:
        created = datetime.fromisoformat(read_epoch(replicas[1], pool, number)["created_at"])
        assert created.timestamp() > began[pool] + (number - 1) * period - 0.01


def test_it_does_not_matter_which_replica_runs_an_epoch(replicas):
    for pool in ("one", "both"):
        create_pool(replicas[0], pool)
    in_turn = [epoch for replica in replicas * 4 for epoch in play(replica, "both", 1)]
    assert in_turn == play(replicas[0], "one", 8)


def test_reports_to_both_replicas_during_epochs_are_each_learned_once(replicas):
    create_pool(replicas[0], "busy", epoch_seconds=0.2)
    with Load(replicas, "busy") as load:
        for _ in range(3):
            load.advance()
    assert not load.failures
    load.check_books(replicas[1])


def test_a_request_retried_on_the_other_replica_counts_once(replicas):
    create_pool(replicas[0], "retried")

    def on_both(method, path, **request):
        with ThreadPoolExecutor() as threads:
            return list(threads.map(lambda each: each.http.request(method, path, **request), replicas))

    for number in range(2, 6):
        report = {"tenant": "vision", "value": 1, "id": f"run-{number}"}
        receipts = on_both("POST", "/v1/pools/retried/feedback", json=report)
        assert sorted(ok(receipt)["accepted"] for receipt in receipts) == [0, 1]
        epochs = on_both("POST", "/v1/pools/retried/epochs", headers={"Idempotency-Key": f"key-{number}"})
        assert [ok(epoch)["epoch"] for epoch in epochs] == [number, number]
        path = "/v1/pools/retried/tenants/vision"
        etag = replicas[0].http.get(path).headers["ETag"]
        edits = on_both("PUT", path, json={"weight": number}, headers={"If-Match": etag})
        assert sorted(edit.status_code for edit in edits) == [200, 412]


def test_slow_pools_do_not_hold_up_another(replicas, url):
    slow = [f"slow-{index}" for index in range(5)]  # more than both replicas' epoch workers
    for pool in slow:
        create_pool(replicas[0], pool, epoch_seconds=0.3)
    with stalled_publishing(url, *slow):
        create_pool(replicas[0], "quick", epoch_seconds=0.1)
        await_epoch(replicas[1], "quick", 5)
        stuck_at = read_epoch(replicas[0], slow[0])["epoch"]
    await_epoch(replicas[0], slow[0], stuck_at + 1)


def test_a_failing_pool_is_reported_and_does_not_hold_up_another(replicas, url):
    create_pool(replicas[0], "broken")
    with psycopg.connect(url) as connection:
        connection.execute(
            "UPDATE states SET stamp = 'damaged', manifest = '{}' "
            "FROM pools WHERE id = pool_id AND name = 'broken'"
        )
    set_timer(replicas[0], "broken", 0.05)
    witness = wait_for(
        lambda: next((each for each in replicas if events(each, "timed epoch failed")), None), "the failure"
    )
    assert events(witness, "timed epoch failed")[0]["pool"] == "broken"
    assert "walras_epoch_failures_total 0" not in witness.http.get("/metrics").text
    create_pool(replicas[0], "sound", epoch_seconds=0.1)
    await_epoch(replicas[0], "sound", 5)
    assert read_epoch(replicas[0], "broken")["epoch"] == 1


@pytest.mark.parametrize("removed", ["tokens/{id}", "pools/access/tenants/vision", "pools/access"])
def test_a_revoked_token_fails_at_once_here_and_within_two_seconds_there(replicas, removed):
    here, there = replicas
    create_pool(here, "access")
    token = ok(here.http.post("/v1/tokens", json={"role": "tenant", "pool": "access", "tenant": "vision"}))

    def status_at(replica):
        return replica.http.get(
            "/v1/whoami", headers={"Authorization": f"Bearer {token['token']}"}
        ).status_code

    assert (status_at(here), status_at(there)) == (200, 200)
    ok(here.http.delete(f"/v1/{removed.format(**token)}"))
    assert status_at(here) == 401
    time.sleep(REVOCATION_SECONDS)
    assert status_at(there) == 401


def test_the_other_replica_takes_over_from_one_killed_mid_epoch(replicas, url):
    report_on(replicas[0], "takeover", create_pool(replicas[0], "takeover"))
    set_timer(replicas[0], "takeover", 1)
    with stalled_publishing(url, "takeover") as (stuck,):
        victim, survivor = replicas[int(stuck)], replicas[1 - int(stuck)]
        victim.kill()
        number = read_epoch(survivor, "takeover")["epoch"] + 1
    wait_for(lambda: ("takeover", number) in timed_epochs(survivor, ["takeover"]), "the takeover")
    assert ("takeover", number) not in timed_epochs(victim, ["takeover"])
    assert len(read_epoch(survivor, "takeover", number)["allocations"]) == len(TENANTS)
    assert observations(survivor, "takeover") == Counter(TENANTS)
