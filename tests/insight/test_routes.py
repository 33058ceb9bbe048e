"""The estimate, explanation, overview and history routes of a live server."""

import csv
import io
import re

import jsonschema
import pytest

from tests.support.declared_pool import declared_pool
from tests.support.server import Server
from tests.support.trading import GIB, RESOURCES, TASTES, TENANTS, TradingPool

pytestmark = pytest.mark.xdist_group("insight")

EPOCHS = 40
OF_POOL = ["/overview", "/overview/tenants"]
OF_POOL += [f"/history/{topic}" for topic in ("prices", "movement", "gain", "amounts", "performance")]
OF_TENANT = ["/estimate", "/explanation", "/history/amounts", "/history/performance"]
HISTORIES = [*OF_POOL[2:], *(f"/tenants/cache{path}" for path in OF_TENANT[2:])]


@pytest.fixture(scope="module")
def pool(server):
    return TradingPool(server, EPOCHS)


def paged(pool, path, **params):
    rows, cursor = [], ""
    while cursor is not None:
        page = pool.get(path, cursor=cursor, **params)
        assert len(page["history"]) <= params["limit"]
        rows, cursor = rows + page["history"], page["next_cursor"]
    return rows


def lines(response):
    assert response.headers["content-type"].startswith("text/csv")
    return list(csv.DictReader(io.StringIO(response.text)))


def test_marginal_values_are_learned_per_unit(pool):
    estimate = pool.get("/tenants/builder/estimate")
    assert estimate["observations"] == len(estimate["recent_reports"]) == EPOCHS - 1
    assert estimate["unit"] == {"cpu": 1, "memory": GIB}
    assert estimate["marginal_value"]["cpu"]["value"] == pytest.approx(TASTES["builder"][0], rel=0.4)
    assert pool.get("/tenants/cache/estimate")["marginal_value"]["memory"]["value"] == pytest.approx(
        10, rel=0.4
    )
    assert 1 < estimate["gain"]["low"] < estimate["gain"]["value"] < estimate["gain"]["high"]
    assert estimate["recent_reports"][0] == {
        "epoch": 1,
        "amounts": {"cpu": 8, "memory": 32 * GIB},
        "value": pool.values[0]["builder"],
        "load": None,
    }


def test_a_declared_utility_is_exact_and_an_unknown_one_null_even_before_any_epoch(server):
    pool = TradingPool(server)
    pool.call("PUT", "/tenants/cache", {"utility": {"family": "linear", "theta": {"cpu": 3, "memory": 0.5}}})
    declared, unknown = (pool.get(f"/tenants/{name}/estimate") for name in ("cache", "idle"))
    assert declared["source"] == "declared"
    assert list(declared["marginal_value"]["memory"].values()) == pytest.approx([0.5] * 3, rel=1e-5)
    assert (unknown["observations"], unknown["gain"], unknown["curves"]) == (0, None, {})
    assert unknown["marginal_value"] == {"cpu": None, "memory": None}
    assert server.http.get(f"{pool.path}/tenants/idle/explanation").json()["code"] == "no_allocation"
    assert pool.get("/overview")["health"]["state"] == "waiting"
    assert all(pool.get(path) == {"history": [], "next_cursor": None} for path in HISTORIES)


@pytest.mark.parametrize("tenant", TENANTS)
def test_any_tenant_can_tell_why(pool, tenant):
    explanation = pool.get(f"/tenants/{tenant}/explanation")
    before, now = (epoch["allocations"][TENANTS.index(tenant)] for epoch in pool.epochs[-2:])
    trades, words = explanation["resources"], " ".join(explanation["sentences"])
    assert explanation["budget"]["total"] == now["budget"]
    assert {name: trade["amount"] for name, trade in trades.items()} == now["amounts"]
    assert {name: trade["before"] for name, trade in trades.items()} == before["amounts"]
    net = sum((trade["bought"] - trade["sold"]) * trade["price"] / trade["unit"] for trade in trades.values())
    assert net == pytest.approx(explanation["budget"]["dividend"], abs=1e-4)
    assert ("To get your quota back" in words) == any(trade["sold"] for trade in trades.values())
    assert f"since epoch {EPOCHS - 1}" in words.lower()


def test_the_overview_says_who_is_better_off(pool):
    overview = pool.get("/overview")
    assert (overview["epoch"]["number"], overview["epoch"]["silent"]) == (EPOCHS, 1)
    assert overview["epoch"]["gain"]["low"] > 1.05

    def names(**params):
        return [row["tenant"] for row in pool.get("/overview/tenants", **params)["tenants"]]

    assert names(sort="gain")[::3] == ["hybrid", "idle"]
    assert names(sort="gain", order="desc")[2:] == ["hybrid", "idle"]
    assert names(only="better")[:2] == ["builder", "cache"]
    assert names(only="silent") == names(search=" DL") == names(offset=3) == ["idle"]
    assert names(search="%") == names(search="é\0") == names(offset=4) == []


def test_health_and_metrics_share_the_findings_and_follow_the_scheduler(server):
    pool = TradingPool(server, 2)

    def findings():
        health = pool.get("/overview")["health"]
        gauge = rf'walras_findings{{code="(\w+)",pool="{pool.name}",severity="(\w+)"}}'
        exposed = re.findall(gauge, server.http.get("/metrics").text)
        assert exposed == [(each["code"], each["severity"]) for each in health["findings"]]
        return health["state"], {each["code"]: each["tenants"] for each in health["findings"]}

    assert findings() == ("attention", {"not_enforced": [], "silent": ["idle"]})
    pool.call("PUT", "/enforcement", {"scheduler": "slurm", "state": "enforced"})
    assert findings() == ("healthy", {"silent": ["idle"]})
    obstacle = {"code": "qos", "tenant": "cache", "message": "a QOS has its own GrpTRES", "blocking": True}
    pool.call("PUT", "/enforcement", {"scheduler": "slurm", "state": "partial", "findings": [obstacle]})
    assert findings() == ("attention", {"overridden": ["cache"], "silent": ["idle"]})


def test_an_expected_gain_never_passes_for_a_measured_one(server):
    pool = declared_pool(server, observe=True)
    expected, epoch = pytest.approx(1.5**0.75 * 0.5**0.25), pool.get("/overview")["epoch"]
    assert (epoch["gain"]["value"], epoch["expected_gain"]["value"]) == (None, expected)
    assert f'walras_gain_ratio{{pool="{pool.name}"}}' not in server.http.get("/metrics").text
    (gains,) = lines(server.http.get(f"{pool.path}/history/gain?format=csv"))
    assert (gains["gain"], float(gains["expected_gain"])) == ("", expected)
    cpu = lines(server.http.get(f"{pool.path}/history/amounts?format=csv"))[0]
    assert (cpu["amount"], float(cpu["proposed"]), cpu["usage"]) == ("16", pytest.approx(24), "")


def test_history_repeats_what_was_published_and_reported(pool):
    for topic in ("prices", "movement"):
        assert [row[topic] for row in pool.get(f"/history/{topic}")["history"]] == [
            e[topic] for e in pool.epochs
        ]
    amounts = [row["amounts"] for epoch in pool.epochs for row in epoch["allocations"]]
    assert [row["amounts"] for row in pool.get("/history/amounts")["history"]] == amounts
    assert [row["amounts"] for row in pool.get("/tenants/cache/history/amounts")["history"]] == amounts[1::4]
    performance = [row["performance"] for row in pool.get("/tenants/cache/history/performance")["history"]]
    assert performance == [None, *(values["cache"] for values in pool.values[:-1])]


@pytest.mark.parametrize("path", HISTORIES)
def test_pages_join_up_in_json_and_csv(pool, path):
    span = {"from": 5, "to": 12}
    whole = pool.get(path, **span)["history"]
    assert {row["epoch"] for row in whole} == set(range(5, 13))
    assert paged(pool, path, limit=3, **span) == paged(pool, path, limit=4, **span) == whole

    response = pool.http.get(pool.path + path, params=span | {"format": "csv", "limit": 7})
    joined = lines(response)
    while "next" in response.links:
        response = pool.http.get(pool.path + path + response.links["next"]["url"])
        joined += lines(response)
    assert joined == lines(pool.http.get(pool.path + path, params=span, headers={"Accept": "text/csv"}))
    assert len(joined) == len(whole) * (len(RESOURCES) if "resource" in joined[0] else 1)


@pytest.mark.parametrize("path", OF_POOL + [f"/tenants/{{tenant}}{path}" for path in OF_TENANT])
def test_answers_fit_the_specification(pool, path):
    specification = pool.http.get("/openapi.json").json()
    answer = specification["paths"]["/v1/pools/{pool}" + path]["get"]["responses"]["200"]
    schema = answer["content"]["application/json"]["schema"] | {"components": specification["components"]}
    for tenant in ("cache", "idle"):
        jsonschema.Draft202012Validator(schema).validate(pool.get(path.format(tenant=tenant)))


def test_a_csv_without_a_limit_is_complete(server):
    pool = TradingPool(
        server, 3, tenants=[f"t{i}" for i in range(700)], resources={"memory": {"capacity": "700Gi"}}
    )
    found = lines(pool.http.get(f"{pool.path}/history/amounts?format=csv"))
    assert len({(line["epoch"], line["tenant"]) for line in found}) == len(found) == 2100
    assert found[-1]["amount"] == str(GIB)


@pytest.mark.parametrize(
    "query", ["from=9&to=8", "from=0", "limit=10001", "cursor=x", "format=xls", "to=1e99"]
)
def test_bad_history_queries_are_refused(pool, query):
    assert pool.http.get(f"{pool.path}/history/prices?{query}").status_code == 422


def test_a_tenant_token_sees_nothing_of_other_tenants(pool):
    own = {"Authorization": f"Bearer {pool.token('tenant', 'cache')['token']}"}
    for path in OF_TENANT:
        response = pool.http.get(f"{pool.path}/tenants/cache{path}", headers=own)
        assert response.status_code == 200
        assert not any(other in response.text for other in ("builder", "hybrid", "idle"))
    others = [f"/tenants/{other}{path}" for other in ("builder", "nobody") for path in OF_TENANT]
    assert {pool.http.get(pool.path + path, headers=own).status_code for path in OF_POOL + others} == {403}


def test_a_reader_reads_its_own_pool_only(server, pool):
    own, foreign = (each.token("reader")["token"] for each in (pool, TradingPool(server)))
    for path in OF_POOL + [f"/tenants/cache{path}" for path in OF_TENANT]:
        for token, status in ((own, 200), (foreign, 403), ("unknown", 401)):
            assert (
                pool.http.get(pool.path + path, headers={"Authorization": f"Bearer {token}"}).status_code
                == status
            )


def test_history_survives_retention_new_resources_and_a_name_used_again(database_url, tmp_path):
    with Server(database_url, tmp_path, "--keep-epochs", "4") as server:
        pool = TradingPool(server, 4)
        pool.call("DELETE", "/tenants/cache")
        pool.call("PUT", "/tenants/cache", {})
        assert server.http.get(f"{pool.path}/tenants/cache/explanation").json()["code"] == "no_allocation"
        pool.call("PUT", "", pool.config | {"resources": RESOURCES | {"tpu": {"capacity": 4}}})
        assert pool.get("/overview")["resources"]["tpu"]["price"] is None
        assert "tpu" not in pool.get("/tenants/builder/explanation")["resources"]
        pool.run()

        assert [row["epoch"] for row in paged(pool, "/history/prices", limit=2)] == [2, 3, 4, 5]
        assert [row["epoch"] for row in paged(pool, "/tenants/cache/history/amounts", limit=1)] == [5]
        assert pool.get("/tenants/cache/estimate")["recent_reports"] == []
        assert pool.get("/tenants/cache/explanation")["change"] is None
        assert "capacity" in pool.get("/tenants/builder/explanation")["change"]["causes"]
        assert pool.get("/overview/tenants", search="cach")["total"] == 1
