"""Resource-hours against sums made by hand, and against the published epochs. All run on both databases."""

import csv
import io
from collections import defaultdict
from datetime import UTC, datetime

import numpy as np
import pytest
from sqlalchemy import select, update

from tests.support.service import PoolClient, bearer, linear, ok, refused, replica
from walras.cli import main
from walras.engine import statements
from walras.errors import WalrasError
from walras.store import accounts, retention, rollup, schema
from walras.store.pools import get_pool

CPU = {"cpu": {"capacity": 8}}
BUSY = linear(cpu=1)


def pool_of(http, tenants="ab", **fields):
    configs = tenants if isinstance(tenants, dict) else {name: {} for name in tenants}
    busy = {name: BUSY | config for name, config in configs.items()}
    return PoolClient.create(http, busy, CPU, max_movement=1, **fields)


def epoch_at(pool, clock, time):
    clock.set(time)
    return pool.epoch()


def ask(pool, first="2020-01-01", last="2020-12-31", of="", headers=None, **query):
    return pool.get(f"{of}/accounts", headers, **{"from": first, "to": last}, **query)


def figures(response, resource="cpu"):
    """Quota, held, lent and borrowed by "department/tenant"; a name that is deleted gets a dagger."""
    statement = ok(response)
    return {
        "/".join(filter(None, [*line["path"], line.get("tenant")])) + "†" * line["deleted"]: tuple(
            round(figure, 3) for figure in line["hours"][resource].values()
        )
        for line in statement["departments"] + statement["tenants"]
    }


def stored(pool, table):
    with pool.http.service.store.read() as connection:
        of_pool = table.c.pool_id == get_pool(connection, pool.name).id
        return connection.execute(select(table).where(of_pool)).all()


@pytest.fixture
def traded(http, clock):
    """From 22:00, each holds its 4 cpu for an hour. Then `a` has 1 and `b` 7 for three hours, which span the
    end of the month. From 02:00 the pool is paused, and the epoch of 04:00 is the last. It is now 06:00."""
    pool = pool_of(http)
    epoch_at(pool, clock, "2020-01-31T22:00")
    ok(pool.put("/tenants/a/demand", {"cpu": 1}))
    epoch_at(pool, clock, "2020-01-31T23:00")
    ok(pool.patch("", {"paused": True}))
    for hour in "234":
        epoch_at(pool, clock, f"2020-02-01T0{hour}:00")
    clock.set("2020-02-01T06:00")
    return pool


def test_time_is_split_at_the_bounds_and_outlives_its_epochs(traded):
    refused(traded.get("/epochs/2"), 410, "epoch_pruned")
    assert figures(ask(traded)) == {"a": (32, 23, 9, 0), "b": (32, 41, 0, 9)}
    assert figures(ask(traded, last="2020-01-31")) == {"a": (8, 5, 3, 0), "b": (8, 11, 0, 3)}
    assert figures(traded.get("/accounts")) == {"a": (24, 18, 6, 0), "b": (24, 30, 0, 6)}
    assert figures(ask(traded, last="2020-01-30")) == figures(ask(traded, "2020-02-02")) == {}
    whole = ok(ask(traded, "0001-01-01", "9999-12-31"))
    assert (whole["counted_from"], whole["counted_until"]) == (
        "2020-01-31T22:00:00.000Z",
        "2020-02-01T06:00:00.000Z",
    )


def test_csv_and_the_command_give_the_same_figures(traded, http, capsys):
    rows = list(csv.reader(io.StringIO(ask(traded, format="csv").text)))
    assert rows[:2] == [
        [
            "from",
            "to",
            "kind",
            "name",
            "department",
            "path",
            "deleted",
            "resource",
            "entitled",
            "held",
            "lent",
            "borrowed",
        ],
        ["2020-01-01", "2020-12-31", "tenant", "a", "", "", "false", "cpu", "32", "23", "9", "0"],
    ]

    def printed(token, *words):
        status = main(
            ["accounts", "--url", str(http.base_url), "--token", token, "--pool", traded.name, *words]
        )
        return status, "".join(capsys.readouterr())

    reader, own = traded.token("reader")["token"], traded.token("tenant", "a")["token"]
    assert printed(reader, "--month", "2020-01")[1].splitlines()[2:] == [
        "TENANT  RESOURCE  QUOTA  HELD  LENT  BORROWED",
        "a       cpu         8.0   5.0   3.0         0",
        "b       cpu         8.0  11.0     0       3.0",
    ]
    as_csv = printed(own, "--from", "2020-01-01", "--to", "2020-12-31", "-o", "csv")[1]
    assert list(csv.reader(io.StringIO(as_csv))) == rows[:2]
    assert printed(reader, "--month", "2020-13") == (
        2,
        "walras accounts: --month '2020-13': write a month such as 2026-11\n",
    )


@pytest.mark.parametrize("day", ["", "2020-02-30", "20200101", "2020-01-01T05:00:00Z", "=1+1"])
def test_only_whole_days_are_taken(http, day):
    refused(ask(pool_of(http), day), 422, "invalid_input", "from", "whole days")


def test_tenants_and_resources_come_and_go(http, clock):
    pool = pool_of(http)
    epoch_at(pool, clock, "2020-03-01T00:00")
    ok(pool.delete("/tenants/a"), 204)
    ok(pool.put("/tenants/a", BUSY | {"weight": 3}), 201)
    ok(pool.patch("", {"paused": True, "resources": {"gpu": {"capacity": 4}}}))
    epoch_at(pool, clock, "2020-03-01T01:00")
    ok(pool.patch("", {"resources": {"gpu": None}}))
    for hour in "345":
        epoch_at(pool, clock, f"2020-03-01T0{hour}:00")
    assert figures(ask(pool)) == {"a†": (4, 4, 0, 0), "a": (24, 24, 0, 0), "b": (12, 12, 0, 0)}
    assert figures(ask(pool), "gpu") == {"a†": (0, 0, 0, 0), "a": (6, 6, 0, 0), "b": (2, 2, 0, 0)}
    own = bearer(pool.token("tenant", "a")["token"])
    assert figures(ask(pool, of="/tenants/a", headers=own)) == {"a": (24, 24, 0, 0)}


def test_departments_net_out_and_keep_what_was_theirs(http, clock):
    """The scheduler lends. For the first hour `a` uses 3, `b` nothing of the 1 that it has reserved, and `c`
    is not seen. For the second, `b` is in the shop, whose 4 cpu it shares with `c`."""
    tenants = {"a": {"department": "lab"}, "b": {"department": "science", "reserved": {"cpu": 1}}}
    departments = {"science": {}, "lab": {"parent": "science"}, "shop": {}}
    pool = pool_of(
        http, tenants | {"c": {"department": "shop"}}, departments=departments, lending="scheduler"
    )
    clock.set("2020-03-01T00:00")
    assert pool.put("/usage", {"usage": {"a": {"cpu": 3}, "b": {"cpu": 0}}}).is_success
    pool.epoch()
    ok(pool.patch("/tenants/b", {"department": "shop"}))
    epoch_at(pool, clock, "2020-03-01T01:00")
    clock.set("2020-03-01T02:00")
    science = {
        "science": (8, 8, 0, 0),
        "science/lab": (6, 7, 0, 1),
        "science/lab/a": (6, 7, 0, 1),
        "science/b": (2, 1, 1, 0),
    }
    shop = {"shop": (8, 8, 0, 0), "shop/b": (2, 2, 0, 0), "shop/c": (6, 6, 0, 0)}
    head = bearer(pool.token("department", "science")["token"])
    for _ in range(2):  # from the epochs, and then from the sums
        assert figures(ask(pool)) == science | shop
        assert figures(ask(pool, of="/departments/science", headers=head)) == science
        assert list(figures(ask(pool, of="/tenants/b"))) == ["science/b", "shop/b"]
        pool.epoch(), pool.epoch()
    for part in ("", "/departments/shop", "/tenants/b"):
        refused(ask(pool, of=part, headers=head), 403, "forbidden")

    ok(pool.delete("/tenants/a"), 204)
    ok(pool.delete("/departments/lab"), 204)
    ok(pool.put("/departments/lab", {"parent": "science"}), 201)
    assert figures(ask(pool, of="/departments/lab")) == {}
    assert figures(ask(pool))["science/lab†"] == (6, 7, 0, 1)


def test_a_clock_that_goes_back_counts_no_hour_twice(http, clock):
    pool = pool_of(http)
    for hour in (10, 11, 12, 13, 11, 12, 13, 14, 15):
        epoch_at(pool, clock, f"2020-03-01T{hour}:00")
    assert figures(ask(pool))["a"] == (20, 20, 0, 0)


def test_one_epoch_dated_ahead_does_not_stop_the_count(http, clock):
    pool = pool_of(http)
    for time in ("2020-03-01T10:00", "2020-09-01T00:00", "2020-03-01T11:00", "2020-03-01T12:00"):
        epoch_at(pool, clock, time)
    assert figures(ask(pool))["a"] == (8, 8, 0, 0)


def test_a_question_reads_few_epochs_and_says_how_far_it_got(http, clock, monkeypatch):
    monkeypatch.setattr(statements, "MOST_UNCOUNTED", 1)
    monkeypatch.setattr(rollup, "EPOCHS_AT_ONCE", 1)
    pool = pool_of(http)
    for hour in "01":
        epoch_at(pool, clock, f"2020-03-01T0{hour}:00")
    clock.set("2020-03-01T03:00")
    for until, hours in (("01", 4), ("03", 12)):
        answer = ask(pool, of="/tenants/a")
        assert (ok(answer)["counted_until"], figures(answer)["a"][0]) == (
            f"2020-03-01T{until}:00:00.000Z",
            hours,
        )
        retention.sweep(http.service.store.database, 0, retention.Retention(), clock.now)


def test_a_batch_is_counted_once_whoever_races_or_fails(http, clock, monkeypatch):
    pool, database, next_batch = pool_of(http), http.service.store.database, rollup._next_batch
    for hour in "01":
        epoch_at(pool, clock, f"2020-03-01T0{hour}:00")

    def write_and_die(*arguments, write=accounts.write_sheets):
        write(*arguments)
        raise ConnectionAbortedError

    with monkeypatch.context() as patch, pytest.raises(ConnectionAbortedError):
        patch.setattr(accounts, "write_sheets", write_and_die)
        rollup.count_batch(database, pool.name, clock.now)
    assert stored(pool, schema.account_sheets) == []

    def overtaken(*arguments):
        monkeypatch.setattr(rollup, "_next_batch", next_batch)
        batch = next_batch(*arguments)
        for hour in "2345":
            epoch_at(pool, clock, f"2020-03-01T0{hour}:00")
        return batch

    monkeypatch.setattr(rollup, "_next_batch", overtaken)
    rollup.count_batch(database, pool.name, clock.now)
    assert figures(ask(pool))["a"] == (20, 20, 0, 0)


def test_an_unreadable_epoch_is_kept_and_stops_no_other(http, clock, monkeypatch):
    pool, store = pool_of(http), http.service.store
    for hour in "01":
        epoch_at(pool, clock, f"2020-03-01T0{hour}:00")
    blocks = schema.epoch_blocks
    with store.write() as connection:
        first = (blocks.c.pool_id == get_pool(connection, pool.name).id) & (blocks.c.epoch == 1)
        connection.execute(update(blocks).where(first), {"data": b"\xff" * 9})
    for hour in "23":
        epoch_at(pool, clock, f"2020-03-01T0{hour}:00")
    assert len(stored(pool, schema.epochs)) == 4
    monkeypatch.setattr(rollup, "EPOCHS_AT_ONCE", 3)
    with pytest.raises(WalrasError, match=f"{pool.name}.*newer release"):
        rollup.count_waiting(store.database, clock.now)
    ok(pool.delete(), 204)


def test_old_days_give_way_to_months_and_old_months_to_nothing(http, clock, monkeypatch):
    monkeypatch.setattr(accounts, "DAYS_KEPT", 40)
    monkeypatch.setattr(accounts, "YEARS_KEPT", 1)
    pool = pool_of(http)
    epoch_at(pool, clock, "2020-01-01T00:00")
    epoch_at(pool, clock, "2021-03-01T00:00")
    while rollup.count_batch(http.service.store.database, pool.name, clock.now):
        pass
    periods = sorted(row.period for row in stored(pool, schema.account_sheets))
    assert (len(periods), periods[0]) == (40 + 12, "2020-03")
    assert figures(ask(pool, "2020-06-01", "2020-06-30"))["a"][0] == 4 * 24 * 30
    assert figures(ask(pool, "2021-01-30", "2021-02-02"))["a"][0] == 4 * 24 * 4
    assert ok(ask(pool))["counted_from"] == "2020-03-01T00:00:00.000Z"
    refused(ask(pool, "2020-06-02"), 422, "invalid_input", "from", "whole month 2020-06")
    refused(ask(pool, "2020-06-01", "2020-06-29"), 422, "invalid_input", "to", "whole month 2020-06")


def test_two_replicas_agree_with_the_epochs_that_they_published(http, shared_url, clock, monkeypatch):
    monkeypatch.setattr(accounts, "_BUCKET", 2)
    monkeypatch.setattr(rollup, "EPOCHS_AT_ONCE", 3)
    rng, published = np.random.default_rng(0), []
    clock.set("2020-01-20T05:00")
    with replica(shared_url, keep_epochs=7) as other:
        first = pool_of(http, "abcde")
        pools = [first, PoolClient(other, first.name)]
        for _ in range(20):
            pool = pools[rng.random() < 0.8]
            ok(pool.put(f"/tenants/{rng.choice(list('abcd'))}/demand", {"cpu": rng.uniform(0, 3)}))
            published.append((clock.now, pool.epoch()))
            clock.now += rng.uniform(0, 3) * 86400
            if rng.random() < 0.2:
                retention.sweep(other.service.store.database, 0, retention.Retention(), clock.now)
    for month, day, length in ((1, 1, 90), (1, 25, 11), (2, 1, 29), (2, 10, 1)):
        start = datetime(2020, month, day, tzinfo=UTC).timestamp()
        end, expected = start + length * 86400, defaultdict(lambda: np.zeros(4))
        for (began, epoch), ended in zip(
            published, [*(at for at, _ in published[1:]), clock.now], strict=True
        ):
            hours = max(min(ended, end) - max(began, start), 0) / 3600
            for row in epoch["allocations"]:
                quota, held = row["entitlement"]["cpu"], row["amounts"]["cpu"]
                expected[row["tenant"]] += hours * np.array(
                    [quota, held, max(quota - held, 0), max(held - quota, 0)]
                )
        days = [str(datetime.fromtimestamp(at, UTC).date()) for at in (start, end - 1)]
        found = figures(ask(first, *days))
        assert found == {name: pytest.approx(tuple(sums), abs=0.01) for name, sums in expected.items()}
        assert figures(ask(first, *days, of="/tenants/c")) == {"c": found["c"]}
