"""A program that was written against a release keeps working: nothing is gone, and nothing is narrower."""

import json
import re
from copy import deepcopy
from pathlib import Path

import pytest

from tests.release import surface
from tests.release.narrowing import losses
from tests.release.scenario import RELEASES, read_json

OPENAPI = Path(__file__).parents[2] / "openapi" / "openapi.json"

pytestmark = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


def test_routes_and_fields(release):
    assert list(losses(read_json(release / "openapi.json.gz"), json.loads(OPENAPI.read_text()))) == []


def test_error_codes(release):
    def codes(document):
        return {
            (method, path, status, code)
            for path, operations in document["paths"].items()
            for method, operation in operations.items()
            for status, response in operation["responses"].items()
            for code in re.findall(r"`([a-z_]+)`", response["description"] if status >= "400" else "")
        }

    released = codes(read_json(release / "openapi.json.gz"))
    assert len(released) > 100
    assert released - codes(json.loads(OPENAPI.read_text())) == set()


@pytest.mark.parametrize(
    ("schema", "damage"),
    [
        ("TenantConfiguration", lambda schema: schema["properties"].pop("goal")),
        ("TenantConfiguration", lambda schema: schema["properties"]["goal"]["enum"].pop()),
        ("TenantConfiguration", lambda schema: schema["properties"]["weight"].update(maximum=10)),
        ("TenantConfiguration", lambda schema: schema["properties"]["weight"].update(default=2)),
        ("TenantConfiguration", lambda schema: schema.update(required=["weight"])),
        ("Resource", lambda schema: schema["properties"]["capacity"]["anyOf"].pop()),
        ("EpochRow", lambda schema: schema["properties"].pop("budget")),
        ("EpochRow", lambda schema: schema["required"].remove("budget")),
        ("EpochRow", lambda schema: schema["properties"]["budget"].update(type="string")),
    ],
)
def test_a_narrowing_would_be_noticed(release, schema, damage):
    released = read_json(release / "openapi.json.gz")
    damaged = deepcopy(released)
    damage(damaged["components"]["schemas"][schema])
    assert list(losses(released, damaged))


def test_commands_and_flags(release):
    today = surface.commands()
    for line, released in read_json(release / "commands.json.gz").items():
        for name, then in released.items():
            assert (now := today[line].get(name)), f"{line} {name} is gone"
            assert now["values"] in (then["values"], *{1: "?+*", "+": "*"}.get(then["values"], ())), (
                line,
                name,
            )
            assert now["required"] <= then["required"], (line, name)
            assert then["default"] in (None, now["default"]), (line, name)
            assert not now["choices"] or set(then["choices"] or [None]) <= set(now["choices"]), (line, name)
        assert [name for name, now in today[line].items() if now["required"] and name not in released] == []


def test_python(release):
    today = surface.python_names()
    for name, then in read_json(release / "python.json.gz").items():
        assert name in today
        assert set(then.get("bases", ())) <= set(today[name].get("bases", ())), name
        old, new = then.get("parameters", {}), today[name].get("parameters", {})
        assert {key: new.get(key) for key in old} == old, name
        assert [key for key in new.keys() - old.keys() if new[key]["default"] is None] == [], name
