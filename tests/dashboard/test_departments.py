"""Departments and accounts in a real browser, as an admin and as the head of a department."""

import pytest
from playwright.sync_api import expect

from tests.dashboard.visiting import enter, overflow
from tests.support.service import PoolClient, linear, ok

pytestmark = pytest.mark.xdist_group("dashboard")


@pytest.fixture
def pool(server):
    """Of 16 cpu, science and the shop have 8 each. `a` is in the lab under science, beside `b`."""
    departments = {"science": {"limit": {"cpu": 12}}, "lab": {"parent": "science"}, "shop": {}}
    homes = {"a": "lab", "b": "science", "c": "shop"}
    tenants = {name: linear(cpu=1) | {"department": home} for name, home in homes.items()}
    pool = PoolClient.create(server.http, tenants, {"cpu": {"capacity": 16}}, departments=departments)
    pool.epoch()
    return pool


def names(page, card):
    return page.locator(f"#{card} tbody th")


def test_an_admin_sees_the_tree_and_filters_by_it(page, server, pool):
    enter(page, server, at=pool.name)
    expect(names(page, "departments")).to_have_text(["science", "lab", "shop"])
    expect(page.locator('#departments tr[data-key="science"] td')).to_have_text(["2", "12 cpu", "8 / 8"])
    page.get_by_role("button", name="Departments under science").click()
    expect(names(page, "departments")).to_have_text(["science", "shop"])
    page.get_by_label("Department", exact=True).select_option("science")
    expect(names(page, "tenants")).to_have_text(["a", "b"])
    expect(page.get_by_role("button", name="All")).to_have_text("All2")

    ok(pool.patch("/tenants/c", {"department": None}))
    page.get_by_label("Department", exact=True).select_option("shop")
    expect(page.locator("#tenants")).to_contain_text("No tenant matches")
    ok(pool.delete("/departments/shop"), 204)
    pool.epoch()
    expect(names(page, "tenants")).to_have_text(["a", "b", "c"])


def test_a_department_sees_its_part_and_changes_its_tenants(page, server, pool):
    refusals = []
    page.on("response", lambda response: response.status >= 400 and refusals.append(response.url))
    page.set_viewport_size({"width": 390, "height": 800})
    enter(page, server, pool.token("department", "science")["token"])
    expect(names(page, "departments")).to_have_text(["science", "lab"])
    expect(names(page, "tenants")).to_have_text(["a", "b"])
    expect(page.locator("#actions")).to_have_count(0)
    assert overflow(page) <= 0

    page.get_by_role("link", name="b", exact=True).click()
    expect(page.locator(".facts")).to_contain_text("in department science")
    expect(page.locator("nav a")).to_have_text(["science"])
    page.get_by_role("button", name="Change weight…").click()
    page.get_by_label("Weight", exact=True).fill("3")
    page.get_by_role("button", name="Change weight", exact=True).click()
    expect(page.get_by_role("dialog")).to_have_count(0)
    assert (ok(pool.get("/tenants/b"))["weight"], refusals) == (3, [])


def test_accounts_are_shown_for_a_period_and_saved(page, server, pool):
    enter(page, server, pool.token("department", "science")["token"])
    page.get_by_role("link", name="Accounts").click()
    page.get_by_label("From").fill("2020-01-01")
    expect(page.locator("#tenants tbody td:nth-child(2)")).to_have_text(["science / lab", "science"])
    with page.expect_download() as saved:
        page.get_by_role("button", name="CSV").click()
    lines = [line.split(",") for line in saved.value.path().read_text().splitlines()[1:]]
    assert [(line[0], line[3]) for line in lines] == [
        ("2020-01-01", name) for name in ("science", "lab", "a", "b")
    ]

    page.get_by_label("To", exact=True).fill("2019-01-01")
    expect(page.locator("#state")).to_contain_text("it is after `to`")
    page.get_by_label("To", exact=True).fill("2020-01-31")
    expect(page.locator("#state")).to_contain_text("Nothing in this period")
    page.get_by_role("button", name="This month").click()
    expect(names(page, "tenants")).to_have_text(["a", "b"])
    assert page.get_by_label("From").input_value().endswith("-01") and overflow(page) <= 0
