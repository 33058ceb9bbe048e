"""The dashboard in a real browser, against a live server."""

import re
from itertools import pairwise

import pytest
from playwright.sync_api import expect

from tests.dashboard.visiting import enter, overflow
from tests.support.declared_pool import declared_pool
from tests.support.server import Server
from tests.support.trading import TENANTS, TradingPool

pytestmark = pytest.mark.xdist_group("dashboard")


@pytest.fixture(scope="module")
def pool(server):
    return TradingPool(server, 40)


def tenant_links(page):
    return page.locator("#tenants tbody th a")


def clock_time(page, epoch):
    return page.evaluate("time => new Date(time).toTimeString().slice(0, 8)", epoch["created_at"])


def test_files_are_public_and_under_a_strict_policy(server):
    response = server.http.get("/", headers={"Authorization": ""})
    assert "default-src 'none'" in response.headers["content-security-policy"]
    assert server.http.get("/", headers={"If-None-Match": response.headers["etag"]}).status_code == 304
    assert server.http.get("/dashboard/..%2Ferrors.py").status_code == 404


def test_signing_in_and_out_by_keyboard(page, server, pool):
    page.goto(server.url)
    for wrong in ("wrong", "wröng ✓"):
        expect(page.get_by_label("Token")).to_be_focused()
        page.keyboard.type(f"{wrong}\n")
        expect(page.get_by_role("alert")).to_have_text("Walras does not know this token.")
    page.keyboard.type(pool.token("reader")["token"] + "\n")
    expect(page.get_by_role("heading", level=1)).to_have_text(pool.name)
    expect(page.get_by_role("link", name="Pools")).to_have_count(0)
    page.get_by_role("button", name="Sign out").press("Enter")
    page.reload()
    expect(page.get_by_label("Token")).to_be_visible()


def test_a_pool_answers_both_questions_and_leads_to_a_tenant(page, server, pool):
    enter(page, server, at=pool.name)
    assert server.token not in page.url
    expect(page.locator("#health .headline")).to_have_text("Needs attention")
    expect(page.locator("#health code").first).to_have_text("walras sync SCHEDULER --follow")
    pool.call("PUT", "/enforcement", {"scheduler": "slurm", "state": "enforced", "epoch": 40})
    expect(page.locator("#health .headline")).to_have_text("Healthy")
    expect(page.locator("#outcome")).to_contain_text(re.compile(r"tenants perform [\d.]+% better"))
    expect(page.get_by_role("row", name="idle")).to_contain_text(re.compile("silent.*8 / 8.*32 / 32 GiB"))

    page.locator("#prices-chart .plot").press("Home")
    expect(page.locator("#prices-chart figcaption")).to_contain_text(
        f"{clock_time(page, pool.epochs[0])}, epoch 1cpu{100 * 32 * pool.epochs[0]['prices']['cpu']:.3g}%"
    )
    with page.expect_download() as download:
        page.locator("#prices").get_by_role("button", name="CSV").click()
    assert download.value.suggested_filename == f"{pool.name}-prices.csv"
    assert len(download.value.path().read_text().splitlines()) == 1 + 2 * 40

    page.get_by_role("link", name="builder").press("Enter")
    sentences = pool.get("/tenants/builder/explanation")["sentences"]
    expect(page.locator("#why li")).to_have_text([text.replace("`", "") for text in sentences])
    expect(page.locator("#outcome .headline")).to_have_text("Better off")
    corners = re.findall(
        r"(\S+?) ([\d.]+)L?", page.locator("#amounts-0 path.line").first.get_attribute("d")[1:]
    )
    assert len({y for _, y in corners}) > 1
    assert all(x == to_x or y == to_y for (x, y), (to_x, to_y) in pairwise(corners))
    assert page.locator("#curve-0 .dot").count() > 30
    assert page.locator("#curve-0 .band").get_attribute("d")
    assert not re.search("NaN|undefined|Infinity", page.content())


def test_an_observing_pool_shows_the_proposal_usage_and_load(page, server):
    pool = declared_pool(server, observe=True)
    pool.call("PUT", "/usage", {"usage": {"a": {"cpu": 11}}})
    pool.call("POST", "/feedback", {"tenant": "a", "value": 5, "load": 123})
    pool.run()
    enter(page, server, at=pool.name)
    expect(page.locator("#health .headline")).to_have_text("Healthy")
    expect(page.locator("#outcome")).to_contain_text("are expected to perform 14% better")
    expect(page.locator("#gain-chart figcaption")).to_contain_text("Expected of the proposal+14.0%")
    expect(page.locator("#tenants tbody tr").first).to_contain_text(re.compile("123.*24 / 16.*32 / 64 GiB"))
    tenant_links(page).first.click()
    expect(page.locator("#amounts-0 figcaption")).to_contain_text("Holds16Proposed24Uses11Quota16")
    expect(page.locator("#load-chart figcaption")).to_contain_text("Load123")


def test_time_axes_are_round_in_the_browsers_zone(browser, server):
    labels = """async hours => {
        const { timeAxis } = await import("./dashboard/js/parts/time-axis.js");
        const start = Date.parse("2030-03-01T05:00:00Z");
        const scale = timeAxis([]).scale([start, start + hours * 3600e3]);
        return scale.ticks.map(scale.label);
    }"""
    with browser.new_page(timezone_id="Asia/Kolkata") as page:  # where that is 10:30
        page.goto(server.url)
        assert page.evaluate(labels, 6) == ["12:00", "14:00", "16:00"]
        assert page.evaluate(labels, 23) == ["12:00", "18:00", "Mar 2", "06:00"]
        assert page.evaluate(labels, 72) == ["Mar 2", "Mar 3", "Mar 4"]


def test_a_tenant_token_gets_its_own_page_until_it_is_revoked(page, server, pool):
    token = pool.token("tenant", "cache")
    enter(page, server, token["token"])
    expect(page.locator("#why")).to_contain_text("You hold")
    assert not re.search("builder|hybrid|idle", page.content())
    for forbidden in (pool.name, f"{pool.name}/tenants/builder"):
        page.goto(f"{server.url}/#/pools/{forbidden}")
        expect(page.locator("#state h2")).to_have_text("This token may not see that")
    server.http.delete(f"/v1/tokens/{token['id']}")
    expect(page.get_by_role("alert")).to_have_text("This token is no longer valid.")


def test_live_updates_disturb_neither_typing_nor_scroll(page, server):
    pool = TradingPool(server, 2)
    enter(page, server, at=pool.name)
    search = page.get_by_role("searchbox")
    search.press_sequentially("hrid")
    for _ in "rid":
        search.press("ArrowLeft")
    expect(page.locator("#tenants")).to_contain_text("No tenant matches")
    page.evaluate("() => scrollTo(0, 200)")
    top = page.locator("#tenants").bounding_box()["y"]
    pool.run()
    expect(page.locator(".facts")).to_contain_text("Epoch 3")
    assert page.locator("#tenants").bounding_box()["y"] == pytest.approx(top, abs=2)
    page.keyboard.type("yb")
    expect(search).to_have_value("hybrid")
    expect(tenant_links(page)).to_have_text(["hybrid"])


def test_ten_thousand_tenants_are_searched_sorted_and_paged(page, server):
    names = [f"team-{i:04}" for i in range(10_000)]
    pool = TradingPool(server, tenants=names, resources={"cpu": {"capacity": 20_000}}, paused=True)
    pool.call("PUT", "/tenants/team-7777", {"weight": 5, "pinned": True})
    pool.run()
    enter(page, server, at=pool.name)
    expect(tenant_links(page)).to_have_text(names[:25])
    expect(page.locator("#health")).to_contain_text("Paused by an operator")
    page.get_by_role("button", name="next tenants").click()
    expect(tenant_links(page)).to_have_text(names[25:50])
    page.get_by_role("button", name="Budget").dblclick()
    expect(tenant_links(page).first).to_have_text("team-7777")
    page.get_by_role("button", name="Pinned").click()
    expect(tenant_links(page)).to_have_text(["team-7777"])
    page.get_by_role("button", name="All").click()
    page.get_by_role("searchbox").fill("-999")
    expect(tenant_links(page)).to_have_text(names[9990:])
    pool.call("DELETE", "")


def test_a_narrow_screen_fits_sixty_four_resources_and_long_names(page, server):
    resources = {f"accelerators.example.com/{'x' * 50}-{j}": {"capacity": 8} for j in range(64)}
    pool = TradingPool(server, 1, tenants=["a" * 63, "b"], resources=resources)
    page.set_viewport_size({"width": 340, "height": 700})
    enter(page, server, at=pool.name)
    page.locator("#resources").get_by_role("button", name="next resources").click()
    expect(page.locator("#resources tbody th")).to_have_text(list(resources)[6:12])
    assert overflow(page) == 0
    tenant_links(page).first.click()
    expect(page.locator("#why")).to_contain_text("61 other resources")
    assert overflow(page) == 0


def test_text_in_an_address_stays_text(page, server):
    enter(page, server, at="<img src=x>%zz")
    expect(page.locator("#state")).to_be_visible()
    expect(page.get_by_role("navigation")).to_contain_text("src=x")
    expect(page.locator("img")).to_have_count(1)


def test_from_an_empty_service_to_an_outage_and_back(page, tmp_path):
    with Server(f"sqlite:///{tmp_path}/walras.db", tmp_path) as server:
        enter(page, server)
        state = page.locator("#state h2")
        expect(state).to_have_text("No pools yet")
        pool = TradingPool(server, tenants=())
        page.get_by_role("link", name=pool.name).click()
        expect(state).to_have_text("No tenants yet")
        pool.call("POST", "/tenants", {"tenants": [{"name": name} for name in TENANTS]})
        expect(state).to_have_text("Waiting for an epoch")
        pool.run()
        expect(page.locator("#outcome .headline")).to_have_text("Not known yet")

        server.kill()
        expect(page.get_by_role("alert")).to_contain_text("Walras does not answer")
        expect(tenant_links(page)).to_have_text(list(TENANTS))
        server.start()
        expect(page.get_by_role("alert")).to_have_count(0)

        pool.call("PUT", "/tenants/late", {})
        page.goto(f"{server.url}/#/pools/{pool.name}/tenants/late")
        expect(state).to_have_text("No allocation yet")
        pool.call("DELETE", "")
        expect(state).to_have_text("Not found")
