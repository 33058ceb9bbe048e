"""Pausing, pinning, weighing and asking what-if in a real browser. Each shows its effect before it acts."""

import pytest
from playwright.sync_api import expect

from tests.dashboard.visiting import enter, overflow
from tests.support.declared_pool import declared_pool

pytestmark = pytest.mark.xdist_group("dashboard")


@pytest.fixture
def pool(server):
    return declared_pool(server, max_movement=1)


def press(within, name):
    within.get_by_role("button", name=name, exact=True).click()


def effect_on(page, tenant):
    return page.locator(f'#effect tr[data-key="{tenant}"] td')


def latest(pool):
    epoch = pool.get("/epochs/latest")
    return epoch["epoch"], epoch["status"], round(epoch["allocations"][0]["amounts"]["cpu"], 2)


def test_a_pause_is_shown_first_and_takes_effect_at_once(page, server, pool):
    enter(page, server, at=pool.name)
    press(page, "Pause…")
    expect(effect_on(page, "a")).to_have_text(["24 → 16", "32 GiB → 64 GiB"])
    page.keyboard.press("Escape")
    assert (pool.get("")["paused"], latest(pool)) == (False, (1, "solved", 24))

    for verb, expected in (("Pause", (2, "paused", 16)), ("Resume", (3, "solved", 24))):
        press(page, f"{verb}…")
        press(page.get_by_role("dialog"), verb)
        expect(page.get_by_role("dialog")).to_have_count(0)
        assert latest(pool) == expected


def test_a_pause_is_possible_when_its_effect_cannot_be_computed(page, server, pool):
    page.route("**/epochs?dry_run=true", lambda route: route.abort())
    enter(page, server, at=pool.name)
    press(page, "Pause…")
    expect(page.get_by_role("alert")).to_have_text("Walras does not answer.")
    press(page.get_by_role("dialog"), "Pause")
    expect(page.locator("#health")).to_contain_text("Paused by an operator")


def test_a_weight_and_a_pin_change_nothing_else(page, server, pool):
    pool.call("PATCH", "/tenants/a", {"goal": "minimize"})
    configured = pool.get("/tenants/a")
    enter(page, server, at=f"{pool.name}/tenants/a")
    dialog = page.get_by_role("dialog")
    press(page, "Change weight…")
    dialog.get_by_label("Weight").fill("2")
    press(dialog, "Show the effect")
    expect(effect_on(page, "b").first).to_contain_text("quota 16 → 10.7")
    dialog.get_by_label("Weight").fill("3")
    expect(dialog.get_by_role("button", name="Change weight")).to_be_disabled()
    page.keyboard.press("Enter")
    expect(effect_on(page, "b").first).to_contain_text("quota 16 → 8")
    press(dialog, "Change weight")
    expect(page.locator("#why")).to_contain_text("your quota changed")

    press(page, "Pin…")
    expect(effect_on(page, "a").first).to_have_text("28.8 → 24")
    press(dialog, "Pin")
    expect(page.locator("h1")).to_contain_text("pinned")
    expect(page.get_by_role("button", name="Unpin…")).to_be_visible()
    assert pool.get("/tenants/a") == configured | {"weight": 3, "pinned": True}


def test_a_weight_without_effect_is_explained(page, server, pool):
    for name in ("a", "b"):
        pool.call("PATCH", f"/tenants/{name}", {"endowment": {"cpu": 16, "memory": "64Gi"}})
    enter(page, server, at=f"{pool.name}/tenants/a")
    press(page, "Change weight…")
    page.get_by_role("dialog").get_by_label("Weight").fill("2")
    press(page, "Show the effect")
    expect(page.locator("#effect")).to_contain_text("a weight has nothing to share out")


def test_what_if_changes_nothing_and_names_a_mistake(page, server, pool):
    page.set_viewport_size({"width": 340, "height": 700})
    enter(page, server, at=pool.name)
    press(page, "What if…")
    page.get_by_role("combobox").select_option("memory")
    page.get_by_label("Its capacity").fill("<b>lots</b>")
    press(page, "Show the effect")
    expect(page.get_by_role("alert")).to_contain_text("capacity")
    page.get_by_label("Its capacity").fill("256Gi")
    press(page, "Show the effect")
    expect(effect_on(page, "a")).to_have_text(["32 GiB → 64 GiBquota 64 GiB → 128 GiB"])
    assert overflow(page) == 0
    assert latest(pool) == (1, "solved", 24)


@pytest.mark.parametrize("role", ["reader", "scheduler", "tenant"])
def test_only_an_admin_is_offered_changes(page, server, pool, role):
    token = pool.token(role, "a" if role == "tenant" else None)["token"]
    enter(page, server, token)
    expect(page.locator("#actions")).to_have_count(0)
    page.goto(f"{server.url}/#/pools/{pool.name}/tenants/a")
    expect(page.locator("#why")).to_be_visible()
    expect(page.locator("#actions")).to_have_count(0)
