"""What explanations and health say of departments, reserved amounts, grants and shares."""

import time

import pytest

from tests.support.service import PoolClient, bearer, linear, ok, refused, replica
from walras.formats.times import timestamp
from walras.insight.phrases import moment

DEPARTMENTS = {"science": {}, "lab": {"parent": "science"}, "shop": {}}
HOMES = {"a": "lab", "b": "lab", "c": "shop"}


@pytest.fixture(scope="module")
def http(tmp_path_factory):
    with replica(f"sqlite:///{tmp_path_factory.mktemp('departments') / 'walras.db'}") as client:
        yield client


@pytest.fixture
def pool(http):
    """Of 16 cpu, `a` and `b` in the lab have 4 each and `c` in the shop has 8. All can use more."""
    tenants = {name: linear(cpu=1) | {"department": home} for name, home in HOMES.items()}
    return PoolClient.create(
        http, tenants, {"cpu": {"capacity": 16}}, departments=DEPARTMENTS, max_movement=1
    )


def explained(pool, tenant="a"):
    pool.epoch()
    return ok(pool.get(f"/tenants/{tenant}/explanation"))


def findings(pool, of="", headers=None):
    return {each["code"]: each for each in ok(pool.get(f"{of}/overview", headers))["health"]["findings"]}


def test_tells_where_the_quota_comes_from_and_of_a_move(pool):
    explanation = explained(pool)
    origin = "Your quota is 50% of department lab's quota of 8 cpu, which comes from science."
    assert origin in explanation["sentences"]
    assert [(each["department"], each["entitlement"]) for each in explanation["departments"]] == [
        ("lab", {"cpu": 8}),
        ("science", {"cpu": 8}),
    ]
    ok(pool.patch("/tenants/a", {"department": "shop", "weight": 3}))
    assert "you moved to department shop" in " ".join(explained(pool)["sentences"])


def test_a_pool_without_any_of_this_has_no_new_field(http):
    pool = PoolClient.create(http)
    assert explained(pool).keys().isdisjoint({"departments", "reserved", "grants"})


def test_a_limit_above_the_tenant_is_named_as_what_stops_it(pool):
    ok(pool.put("/tenants/c/demand", {"cpu": 0}))
    ok(pool.patch("/departments/science", {"limit": {"cpu": 10}}))
    explanation = explained(pool)
    assert (explanation["resources"]["cpu"]["bound"], explanation["resources"]["cpu"]["amount"]) == (
        "department",
        pytest.approx(5, rel=1e-4),
    )
    assert "You get no more because department science is at its limit of 10 cpu." in explanation["sentences"]
    assert "(science at 10 cpu)" in findings(pool)["department_limit"]["text"]

    ok(pool.patch("/departments/science", {"limit": {"cpu": 6}}))
    explanation = explained(pool)
    assert explanation["sentences"][0].startswith(
        "Department science has a limit of 6 cpu for all its tenants"
    )
    assert "raise the limit of department science" in explanation["sentences"][1]
    assert explanation["change"]["causes"][0] == "department"

    ok(pool.patch("/departments/science", {"limit": {"cpu": 17}}))
    assert explained(pool)["resources"]["cpu"]["bound"] is None
    assert "department_limit" not in findings(pool)


@pytest.mark.parametrize(
    ("idle", "cause"),
    [("b", "Others in department lab leave quota unused"), ("c", "Others leave part of their quota unused")],
)
def test_tells_whether_idle_quota_came_from_its_own_department(pool, idle, cause):
    ok(pool.put(f"/tenants/{idle}/demand", {"cpu": 0}))
    first = explained(pool)["sentences"][0]
    assert first.startswith(cause) and first.endswith("so you get 4 cpu on top of yours.")


def test_tells_what_is_reserved_and_when_it_stands_idle(pool):
    ok(pool.patch("/tenants/a", {"reserved": {"cpu": "12.5%"}}))
    ok(pool.put("/tenants/a/demand", {"cpu": 0}))
    assert pool.put("/usage", {"usage": {"a": {"cpu": 0}}}).is_success
    explanation = explained(pool)
    assert explanation["sentences"][0].startswith(
        "Your demand is only 0 cpu, so you keep just the 2 cpu that"
    )
    assert explanation["reserved"] == {"cpu": 2}
    assert "You have reserved 12.5% of the pool's cpu" in " ".join(explanation["sentences"])
    assert findings(pool)["reserved_idle"]["tenants"] == ["a"]


def test_tells_when_grants_begin_and_end(pool):
    soon, later, last = (round(time.time()) + hours * 3600 for hours in (2, 48, 72))
    grants = [
        {"endowment": {"cpu": 1}, "from": timestamp(later), "until": timestamp(last)},
        {"endowment": {"cpu": 2}, "until": timestamp(soon)},
    ]
    ok(pool.patch("/tenants/a", {"grants": grants}))
    explanation = explained(pool)
    assert [text for text in explanation["sentences"] if "grant" in text] == [
        f"Your endowment includes a grant of 2 cpu that ends with the first epoch after {moment(soon)}.",
        f"A grant of 1 cpu is added to your endowment from {moment(later)} until {moment(last)}.",
    ]
    assert [each["begins"] for each in explanation["grants"]] == [None, timestamp(later, "seconds")]
    assert findings(pool)["grant_ending"]["text"].endswith(
        f"1 grant of 1 tenant (a) will end, at {moment(soon)}."
    )
    assert "grant_ending" not in findings(pool, "/departments/shop")

    ok(pool.patch("/tenants/a", {"grants": [grants[1] | {"until": timestamp(time.time())}]}))
    explanation = explained(pool)
    assert explanation["change"]["causes"][0] == "grant" and "grants" not in explanation


def test_a_departments_overview_names_nobody_outside(pool):
    ok(pool.put("/departments/spare", {}), 201)
    for name in "ac":
        ok(pool.patch(f"/tenants/{name}", {"pinned": True}))
    pool.epoch()
    fault = {"code": "other_quota", "message": "a second quota binds", "blocking": True, "tenant": "c"}
    assert pool.put(
        "/enforcement", {"scheduler": "slurm", "state": "partial", "findings": [fault]}
    ).is_success
    whole, head = findings(pool), bearer(pool.token("department", "science")["token"])
    assert (whole["pinned"]["tenants"], whole["overridden"]["tenants"]) == (["a", "c"], ["c"])
    assert "(spare)" in whole["department_empty"]["text"]

    assert {code: each["tenants"] for code, each in findings(pool, "/departments/science", head).items()} == {
        "overridden": [],
        "pinned": ["a"],
    }
    overview = ok(pool.get("/departments/lab/overview", head))
    assert (overview["path"], overview["tenants"], overview["epoch"]["pinned"]) == (["science", "lab"], 2, 1)
    assert sum(overview["epoch"]["gain"]["verdicts"].values()) == 2
    ok(pool.patch("/tenants/b", {"department": "shop"}))
    table = ok(pool.get("/departments/science/overview/tenants", head))
    assert [row["tenant"] for row in table["tenants"]] == ["a"]
    refused(pool.get("/departments/nowhere/overview"), 404, "department_not_found")


def test_says_that_the_pool_s_price_is_not_the_whole_cost_under_a_limit(http):
    def liking(gpu, home):
        return {"department": home, "utility": {"family": "cobb_douglas", "theta": {"gpu": gpu, "cpu": 1}}}

    tenants = {"a": liking(9, "lab"), "c": liking(0.2, "shop")}
    resources = {"cpu": {"capacity": 16}, "gpu": {"capacity": 16}}
    pool = PoolClient.create(http, tenants, resources, departments=DEPARTMENTS, max_movement=1)
    note = "Inside department science, which is at its limit, gpu can cost more."
    assert note not in " ".join(explained(pool)["sentences"])
    ok(pool.patch("/departments/science", {"limit": {"gpu": 12}}))
    explanation = explained(pool)
    assert explanation["resources"]["gpu"]["amount"] == pytest.approx(12)
    assert note in " ".join(explanation["sentences"])
