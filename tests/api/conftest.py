from functools import partial

import pytest

from tests.support.service import PoolClient, replica


@pytest.fixture(scope="session", params=["sqlite", "postgresql"])
def shared_url(request, tmp_path_factory):
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path_factory.mktemp('api') / 'walras.db'}"
    return request.getfixturevalue("postgres").new_database()


@pytest.fixture(scope="session")
def http(shared_url):
    with replica(shared_url) as client:
        yield client


@pytest.fixture(scope="session")
def other(http, shared_url):
    """A second replica on the same database."""
    with replica(shared_url) as client:
        yield client


@pytest.fixture
def new_pool(http):
    return partial(PoolClient.create, http)


@pytest.fixture
def pool(new_pool):
    """8 CPUs and 4 GPUs, and the tenants `a` and `b`, both `{}`."""
    return new_pool()
