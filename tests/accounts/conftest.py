import time
from datetime import datetime
from types import SimpleNamespace

import pytest

from tests.support.service import replica
from walras.api.routes import accounts
from walras.engine import runs, samples, service, statements
from walras.store import rollup


class Clock:
    now = 0.0

    def set(self, text):
        self.now = datetime.fromisoformat(f"{text}Z").timestamp()


@pytest.fixture
def clock(monkeypatch):
    """The time of epochs, of usage and of accounts."""
    clock = Clock()
    stand_in = SimpleNamespace(
        time=lambda: clock.now, perf_counter=time.perf_counter, monotonic=time.monotonic
    )
    for module in (accounts, runs, samples, statements, rollup):
        monkeypatch.setattr(module, "time", stand_in)
    return clock


@pytest.fixture(scope="module", params=["sqlite", "postgresql"])
def shared_url(request, tmp_path_factory):
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path_factory.mktemp('accounts') / 'walras.db'}"
    return request.getfixturevalue("postgres").new_database()


@pytest.fixture(scope="module")
def http(shared_url):
    """It keeps only two epochs, so that the others are known from the accounts alone. Its
    housekeeping runs only where a test calls for it."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(service, "SWEEP_SECONDS", 3600)
        with replica(shared_url, keep_epochs=2) as client:
            yield client
