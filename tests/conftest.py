import os
from pathlib import Path

import pytest

from tests.support.postgres import Postgres, binaries
from tests.support.require import LACKS_FILE, require
from tests.support.server import Server

pytest_plugins = ["tests.support.skipping"]

# These need more than `make test` does, and run only when they are named: see the Makefile.
collect_ignore = ["cluster", "production/test_compose.py"]

THIRD_PARTY_FILES = Path(os.environ.get("WALRAS_TEST_FILES", Path(__file__).parents[2] / "shared"))


@pytest.fixture(scope="session")
def shared_file():
    """Other people's data and schemas, which are read in place and are not part of this repository."""

    def locate(name):
        path = THIRD_PARTY_FILES / name
        if not path.exists():
            pytest.skip(LACKS_FILE)
        return path

    return locate


@pytest.fixture(scope="session")
def postgres():
    require(binaries(), "needs PostgreSQL's initdb and pg_ctl")
    with Postgres() as instance:
        yield instance


@pytest.fixture
def postgres_url(postgres):
    return postgres.new_database()


@pytest.fixture(params=["sqlite", "postgresql"])
def database_url(request, tmp_path):
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path / 'walras.db'}"
    return request.getfixturevalue("postgres_url")


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """One live service for all tests of a worker: give each test a pool of its own."""
    directory = tmp_path_factory.mktemp("server")
    with Server(f"sqlite:///{directory / 'walras.db'}", directory) as live:
        yield live
