"""Reserved amounts, grants and shares, and the refusal to promise more than there is."""

import random
from fractions import Fraction

import pytest

from tests.support.service import DAWN, PoolClient, amounts, named, ok, refused, stop_clock
from walras.formats.times import timestamp

GPUS = {"gpu": {"capacity": 12, "step": 1}}
LONG_AGO = "2001-01-01T00:00:00Z"


def grant(gpus, start, end):
    span = {"until": timestamp(DAWN + end)} | ({} if start is None else {"from": timestamp(DAWN + start)})
    return {"endowment": {"gpu": gpus}} | span


def gpus(epoch, field="entitlement"):
    return {name: round(each["gpu"], 9) for name, each in amounts(epoch, field).items()}


@pytest.mark.parametrize("lending", ["market", "scheduler"])
def test_what_is_reserved_is_a_promise_and_stays_with_an_idle_tenant(new_pool, lending):
    pool = new_pool({"a": {"reserved": {"gpu": 8}}, "b": {}}, GPUS, lending=lending, max_movement=1)
    ok(pool.put("/tenants/a/demand", {"gpu": 0}))
    assert gpus(pool.epoch(), "amounts") == {"a": 8, "b": 4}
    refused(pool.put("/tenants/b", {"minimum": {"gpu": 5}}), 409, "shortfall", "13 of a capacity of 12")
    refused(pool.patch("/tenants/a", {"limit": {"gpu": "50%"}}), 422, "invalid_input", "above its limit of 6")
    refused(pool.put("/tenants/b", {"reserved": {"gpu": 1.5}}), 422, "invalid_input", "multiple of the step")


def test_reserved_amounts_keep_within_the_limits_of_groups_and_departments(new_pool):
    resources = {name: {"capacity": 8, "group": "gpu"} for name in ("a100", "l4")}
    departments = {"top": {"limit": {"gpu": 5}}, "lab": {"parent": "top"}}
    pool = new_pool(
        {"a": {"department": "lab", "reserved": {"a100": 2, "l4": 2}}}, resources, None, departments
    )
    refused(pool.patch("/tenants/a", {"limit": {"gpu": 3}}), 422, "invalid_input", "4 of gpu")
    second = {"department": "top", "reserved": {"l4": 2}}
    refused(pool.put("/tenants/b", second), 409, "shortfall", "'top'", "6 of its limit of 5")
    refused(pool.patch("/departments/lab", {"limit": {"l4": 1}}), 409, "shortfall", "l4", "'lab'")


def test_a_grant_counts_from_its_start_and_ends_by_itself(new_pool, monkeypatch):
    grants = [grant(4, None, 20), grant("50%", 10, 30)]
    pool = new_pool({"a": {"grants": grants}, "b": {}}, GPUS)
    for moment, quota in [(9, 8), (10, 11), (20, 9), (30, 6)]:
        stop_clock(monkeypatch, DAWN + moment)
        assert (
            gpus(ok(pool.post("/epochs", dry_run=True)))
            == gpus(pool.epoch())
            == {"a": quota, "b": 12 - quota}
        )
    assert ok(pool.get("/tenants/a"))["grants"] == grants


def test_an_epoch_has_the_grants_of_its_recorded_time(new_pool, monkeypatch):
    pool = new_pool({"a": {"grants": [grant(4, None, 20)]}, "b": {}}, GPUS)
    stop_clock(monkeypatch, DAWN + 19, DAWN + 21)
    epoch = pool.epoch()
    assert (epoch["created_at"], gpus(epoch)["a"]) == (timestamp(DAWN + 19), 8)


def test_a_grant_is_promised_for_its_span_against_later_edits(new_pool):
    pool = new_pool({"a": {"grants": [grant(8, 10, 20)]}}, GPUS, departments={"lab": {}})
    ok(pool.put("/tenants/b", {"grants": [grant(8, None, 10), grant(8, 20, 30)]}), 201)
    overlap = pool.put("/tenants/c", {"grants": [grant(5, 19, 20)]})
    refused(overlap, 409, "shortfall", timestamp(DAWN + 19, "seconds"), "13 of a capacity of 12")
    refused(pool.patch("/departments/lab", {"minimum": {"gpu": 5}}), 409, "shortfall", "grants")
    inside = pool.put("/tenants/c", {"department": "lab", "minimum": {"gpu": 2}})
    refused(inside, 409, "shortfall", "department 'lab'", "2 of its quota of 1.33")


def test_an_ended_grant_harms_nothing_and_the_others_are_limited(new_pool, monkeypatch):
    ended = {"endowment": {"gpu": 99}, "until": LONG_AGO}
    pool = new_pool({"a": {"grants": [ended]}, "b": {"minimum": {"cpu": 1}}})
    assert gpus(pool.epoch()) == {"a": 2, "b": 2}
    ok(pool.configure(resources={"cpu": {"capacity": 8}}))
    ok(pool.patch("/tenants/a", {"weight": 3}))
    assert amounts(pool.epoch(), "entitlement")["a"] == {"cpu": 6}

    refused(pool.put("/tenants/b", {"grants": [ended] * 101}), 422, "invalid_input", "at most 100")
    monkeypatch.setattr("walras.engine.shortfalls.MAX_POOL_GRANTS", 2)
    lasting = grant(0, None, 1) | {"endowment": {"cpu": 1}}
    ok(pool.put("/tenants/b", {"grants": [lasting] * 2}))
    refused(pool.put("/tenants/c", {"grants": [lasting]}), 409, "pool_full", "grants", "not 3")


@pytest.mark.parametrize(
    ("config", "words"),
    [
        ({"grants": [grant(1, 5, 5)]}, "`until` must be after `from`"),
        ({"grants": [grant(1, 0, 5) | {"until": "2099-01-01"}]}, "grants[0].until: must be a time"),
        ({"grants": [grant(1, 0, 5) | {"from": "2030-01-01T00:00:00"}]}, "grants[0].from: must be a time"),
        ({"grants": [grant(1, 0, 5) | {"until": "2099-02-30T00:00:00Z"}]}, "grants[0].until: day"),
        ({"grants": [grant(1, 0, 5) | {"endowment": {"tpu": 1}}]}, "grants[0].endowment.tpu"),
        ({"grants": [{"endowment": {}}]}, "grants[0].until: required"),
        ({"limit": {"gpu": "101%"}}, "limit.gpu: a share"),
        ({"minimum": {"gpu": "-5%"}}, "minimum.gpu: a share"),
        ({"reserved": {"tpu": "5%"}}, "reserved.tpu"),
    ],
)
def test_bad_grants_and_shares_are_refused(pool, config, words):
    refused(pool.put("/tenants/a", config), 422, "invalid_input", words)


def test_shares_read_as_written_and_follow_the_capacity_in_whole_steps(other, new_pool):
    resources = {name: {"capacity": 10, "step": 1, "group": "any"} for name in ("gpu", "old")}
    written = {
        "weight": 0,
        "endowment": {"gpu": "45.0%"},
        "reserved": {"gpu": "25%"},
        "limit": {"any": "33%"},
    }
    tenants = {"a": written, "b": {"department": "lab"}}
    pool = new_pool(tenants, resources, departments={"lab": {"limit": {"any": "99%", "gpu": "70%"}}})

    def figures():
        epoch = PoolClient(other, pool.name).epoch()
        row = epoch["allocations"][0]
        return row["entitlement"]["gpu"], row["reserved"]["gpu"], epoch["departments"][0]["limit"]

    assert figures() == (4.5, 2, {"any": 19, "gpu": 7})
    ok(pool.patch("", {"resources": {"gpu": {"capacity": 30}}}))
    assert figures() == (13.5, 7, {"any": 39, "gpu": 21})
    ok(pool.put("/available", {"available": {"gpu": 20}}))
    assert figures() == (9, 5, {"any": 29, "gpu": 14})
    assert ok(pool.get("/tenants/a")).items() >= written.items()


def test_what_is_available_stands_in_for_the_capacity_and_is_no_configuration(new_pool):
    pool = new_pool({"a": {"minimum": {"gpu": 3}}, "b": {}})
    before = pool.get()
    ok(pool.put("/available", {"available": {"gpu": 2}}))
    assert (ok(pool.get()), pool.get().headers["etag"]) == (
        before.json() | {"available": {"gpu": 2}},
        before.headers["etag"],
    )
    ok(pool.configure(risk=0.1))
    epoch = pool.epoch()
    assert gpus(epoch) == {"a": 2, "b": 0} and "exceed the capacity" in epoch["warnings"][0]
    refused(pool.put("/tenants/b", {"minimum": {"gpu": 1}}), 409, "shortfall", "capacity of 2")
    supposed = ok(pool.post("/epochs", {"resources": {"gpu": {"capacity": 4}}}, dry_run=True))
    assert gpus(supposed) == {"a": 3, "b": 1}
    refused(pool.put("/available", {"available": {"tpu": 1}}), 422, "invalid_input", "available.tpu")
    ok(pool.put("/available", {"available": {}}))
    assert "available" not in ok(pool.get()) and gpus(pool.epoch()) == {"a": 3, "b": 1}


def shortfalls(capacity, members, moment, parent=None, quota=None):
    """By department, in exact arithmetic and straight from the rule. A name in capitals is a department's."""
    quota = Fraction(capacity) if quota is None else quota

    def amount(config, field):
        written = config.get(field, {}).get("gpu", 0)
        share = Fraction(int(written[:-1]) * capacity, 100) if isinstance(written, str) else written
        return share if field == "endowment" else int(share)

    def terms(config):
        active = [g for g in config.get("grants", ()) if g["from"] <= timestamp(DAWN + moment) < g["until"]]
        floor = max(amount(config, "minimum"), amount(config, "reserved"))
        return floor, sum(amount(each, "endowment") for each in (config, *active)), config["weight"]

    here = {n: terms(c) for n, c in members.items() if c.get("parent", c.get("department")) == parent}
    if not any(weight for *_, weight in here.values()):
        here = {name: (floor, own, 1) for name, (floor, own, _) in here.items()}
    floors, promised = sum(each[0] for each in here.values()), sum(max(each[:2]) for each in here.values())

    def at(level):
        return {name: max(floor, own + level * weight) for name, (floor, own, weight) in here.items()}

    if promised > quota:
        kept = min(quota / floors, 1) if floors else 1
        rest = (quota - floors * kept) / (promised - floors or 1)
        quotas = {name: floor * kept + max(own - floor, 0) * rest for name, (floor, own, _) in here.items()}
    else:
        kinks = [
            Fraction(floor - own, weight) for floor, own, weight in here.values() if weight and floor > own
        ]
        level = max(each for each in (0, *kinks) if sum(at(each).values()) <= quota)
        rising = sum(weight for floor, own, weight in here.values() if own + level * weight >= floor)
        quotas = at(level + (quota - sum(at(level).values())) / (rising or 1))
    found = {parent: max(promised - quota, 0)}
    for name in filter(str.isupper, here):
        found |= shortfalls(capacity, members, moment, name.lower(), quotas[name])
    return found


def random_member(rng, name):
    config = {"weight": rng.choice([0, 1, 1, 3])}
    for field in ("minimum", "endowment", "reserved")[: 2 if name.isupper() else 3]:
        if rng.random() < 0.3:
            config[field] = {"gpu": rng.choice([2, 2, 5, 11, "10%", "25%"])}
    earlier = [each for each in "xyz" if name.islower() or each < name.lower()]
    if above := rng.choice([None, *earlier]):
        config["parent" if name.isupper() else "department"] = above
    if name.islower() and rng.random() < 0.4:
        starts = rng.sample(range(4), 2)
        config["grants"] = [grant(rng.choice([3, 9, "20%"]), t, t + rng.randint(1, 2)) for t in starts]
    return config


def test_an_edit_is_refused_exactly_when_it_adds_to_a_shortfall_somewhere_at_some_time(new_pool):
    rng, capacity, outcomes = random.Random(0), 60, []
    members = {name: {"weight": 1} for name in "XYZ"}
    pool = new_pool([], {"gpu": {"capacity": capacity, "step": 1}}, departments={key: {} for key in "xyz"})
    for turn in range(90):
        if turn % 15 == 14:
            capacity = rng.choice([23, 40, 90])
            ok(pool.patch("", {"resources": {"gpu": {"capacity": capacity}}}))
        edits = {name: random_member(rng, name) for name in rng.sample("XYZabcdefg", rng.randint(1, 2))}
        is_worse = any(
            short > shortfalls(capacity, members, moment)[place]
            for moment in range(-1, 6)
            for place, short in shortfalls(capacity, members | edits, moment).items()
        )
        body = {
            "tenants": named({name: each for name, each in edits.items() if name.islower()}),
            "departments": named({name.lower(): each for name, each in edits.items() if name.isupper()}),
        }
        response = pool.post("/apply", body)
        assert response.status_code == (409 if is_worse else 200), (turn, response.text)
        members |= {} if is_worse else edits
        outcomes.append(is_worse)
    assert 20 < sum(outcomes) < 70
