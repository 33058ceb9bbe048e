from pathlib import Path

import jsonschema
import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.support.service import linear, ok
from walras.api.app import create_api
from walras.api.spec import as_text

ROOT = Path(__file__).parents[2]


def first_example(item):
    return next(iter(item["examples"].values()))["value"]


def test_the_published_specification_is_current():
    published = (ROOT / "openapi" / "openapi.json").read_text()
    is_current = published == as_text(create_api())
    assert is_current, "run: python -m walras.api.spec > openapi/openapi.json"


def test_the_examples_work_in_page_order_and_answer_as_described(http):
    spec = ok(http.get("/openapi.json"))
    groups = [tag["name"] for tag in spec["tags"]]
    routes = [(method, path, each) for path, item in spec["paths"].items() for method, each in item.items()]
    assert len({each["operationId"] for *_, each in routes}) == len(routes)
    for method, path, each in sorted(routes, key=lambda route: groups.index(route[2]["tags"][0])):
        assert not each["description"].startswith("\n"), f"{path} has no description"
        values = {
            item["name"]: first_example(item) for item in each.get("parameters", []) if item["required"]
        }
        body = (
            first_example(each["requestBody"]["content"]["application/json"])
            if "requestBody" in each
            else None
        )
        response = http.request(method, path.format(**values), json=body)
        assert response.is_success, (method, path, response.text)
        described = each["responses"][str(response.status_code)]
        if response.content and response.headers["content-type"] == "application/json":
            schema = described["content"]["application/json"]["schema"] | {"components": spec["components"]}
            jsonschema.Draft202012Validator(schema).validate(response.json())


def test_the_console_loads_nothing_from_elsewhere(http):
    page = http.get("/docs").text
    assert "swagger-ui" in page and "://" not in page


def test_metrics_describe_the_latest_epoch_and_name_no_tenant(http, new_pool):
    pool = new_pool(["alpha", "beta"])
    epoch = pool.epoch()
    text = http.get("/metrics").text
    samples = {
        (sample.name, sample.labels.get("resource")): sample.value
        for family in text_string_to_metric_families(text)
        for sample in family.samples
        if sample.labels.get("pool") == pool.name
    }
    assert samples["walras_price", "gpu"] == epoch["prices"]["gpu"]
    assert (samples["walras_silent_tenants", None], samples["walras_epoch_fallback", None]) == (2, 0)
    assert samples["walras_epoch_age_seconds", None] >= 0
    assert "alpha" not in text


def test_metrics_tell_the_gain_and_who_is_worse_off(http, new_pool):
    pool = new_pool({"a": linear(cpu=1), "b": linear(gpu=1)}, max_movement=1)
    pool.epoch()
    lines = dict(line.rsplit(" ", 1) for line in http.get("/metrics").text.splitlines() if pool.name in line)
    gain, worse = (
        float(lines[f'walras_{name}{{pool="{pool.name}"}}']) for name in ("gain_ratio", "worse_off_tenants")
    )
    assert (gain, worse) == (pytest.approx(2), 0)
