"""Backup and restore, by the very commands of the manual."""

import re

import pytest

from tests.support.installation import ENVIRONMENT, ROOT, run
from tests.support.postgres import binaries
from tests.support.server import Server
from tests.support.workload import create_pool, ok, play


def commands(heading):
    """The section's two blocks: one backs up, the other restores."""
    section = (ROOT / "docs/how-to/back-up.md").read_text().split(f"## {heading}\n")[1].split("\n##")[0]
    return re.findall(r"```sh\n(.*?)```", section, re.DOTALL)


@pytest.fixture(params=["SQLite", "PostgreSQL"])
def engine(request):
    """The manual's heading, the database before and after, and the commands' environment."""
    if request.param == "SQLite":
        return request.param, "sqlite:///walras.db", "sqlite:///walras.db", ENVIRONMENT
    postgres = request.getfixturevalue("postgres")
    old, new = postgres.new_database(), postgres.new_database()
    variables = {"WALRAS_DATABASE_URL": old, "NEW_DATABASE_URL": new}
    return request.param, old, new, ENVIRONMENT | variables | {"PATH": f"{binaries()}:{ENVIRONMENT['PATH']}"}


def test_a_restored_backup_goes_on_exactly_as_the_original_did(engine, tmp_path):
    heading, old, new, environment = engine
    back_up, restore = commands(heading)
    with Server(old, tmp_path) as original:
        create_pool(original, "kept")
        reader = ok(original.http.post("/v1/tokens", json={"role": "reader", "pool": "kept"}))["token"]
        play(original, "kept", 8)
        audit = ok(original.http.get("/v1/audit"))
        run(back_up, tmp_path, environment)
        afterwards = play(original, "kept", 8)
        create_pool(original, "lost")
    # It was killed, so SQLite's write-ahead log is left beside the file.
    run(restore, tmp_path, environment)
    with Server(new, tmp_path) as restored:
        assert restored.http.get("/v1/pools/lost").status_code == 404
        assert ok(restored.http.get("/v1/audit")) == audit
        assert play(restored, "kept", 8) == afterwards
        ok(restored.http.get("/v1/pools/kept", headers={"Authorization": f"Bearer {reader}"}))
        create_pool(restored, "new")
