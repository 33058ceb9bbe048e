"""Schemathesis sends each operation valid and invalid requests: no 500, and no reply outside the spec.

WALRAS_TEST_EXAMPLES=200 makes a longer run. PostgreSQL is the stricter engine about what it stores.
"""

import json
import os

import pytest
import schemathesis
from hypothesis import HealthCheck, Phase, given, seed, settings
from hypothesis import strategies as st
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi import checks

from tests.support.installation import ROOT
from tests.support.server import Server
from tests.support.workload import create_pool, play

pytestmark = pytest.mark.xdist_group("conformance")

PUBLISHED = json.loads((ROOT / "openapi/openapi.json").read_text())
OPERATIONS = [(method, path) for path, methods in PUBLISHED["paths"].items() for method in methods]
EXAMPLES = int(os.environ.get("WALRAS_TEST_EXAMPLES", "8"))
CHECKS = [
    not_a_server_error,
    checks.status_code_conformance,
    checks.content_type_conformance,
    checks.response_headers_conformance,
    checks.response_schema_conformance,
]
EXISTING = {"pool": "example", "tenant": "vision", "department": "science"}


@pytest.fixture(scope="module")
def live(postgres, tmp_path_factory):
    with Server(postgres.new_database(), tmp_path_factory.mktemp("conformance")) as server:
        yield server, schemathesis.openapi.from_dict(server.http.get("/openapi.json").json())


@pytest.mark.parametrize(("method", "path"), OPERATIONS)
def test_every_reply_is_in_the_specification(live, method, path):
    server, schema = live
    operation = schema[path][method]
    server.http.delete("/v1/pools/example")
    create_pool(server, "example")
    assert server.http.put("/v1/pools/example/departments/science", json={}).is_success
    play(server, "example", 2)

    def send(case):
        # A long poll would take up to a minute.
        if (case.query or {}).get("wait"):
            case.query.pop("after", None)
            (case.headers or {}).pop("If-None-Match", None)
        case.call_and_validate(server.url, headers={"Authorization": f"Bearer {server.token}"}, checks=CHECKS)

    for example in operation.get_strategies_from_examples():
        fuzz(example, send, 1)
    # Random names would nearly all end in a 404.
    existing = {name: value for name, value in EXISTING.items() if f"{{{name}}}" in path}
    cases = st.one_of(operation.as_strategy(generation_mode=mode) for mode in schemathesis.GenerationMode)
    fuzz(st.tuples(cases, st.integers(0, 4)), lambda drawn: send(aimed(*drawn, existing)), EXAMPLES)


def aimed(case, die, names):
    if die < 4 and names:
        case.path_parameters = {**case.path_parameters, **names}
    return case


def fuzz(strategy, check, examples):
    @seed(EXAMPLES)
    @settings(
        max_examples=examples,
        deadline=None,
        database=None,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    @given(strategy)
    def each(drawn):
        check(drawn)

    each()
