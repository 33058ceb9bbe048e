import uuid
from pathlib import Path
from typing import NamedTuple

import pytest
from openpyxl import Workbook

from tests.support.proxy import FlakyProxy
from walras.cli import main
from walras.client import Client


class Outcome(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture
def client(server):
    with Client(server.url, server.token) as connected:
        yield connected


@pytest.fixture
def name():
    return f"pool-{uuid.uuid4().hex[:12]}"


@pytest.fixture
def pool(client, name):
    """A pool of 8 CPUs and 16Gi, with the tenants a and b."""
    resources = {"cpu": {"capacity": 8}, "memory": {"capacity": "16Gi", "unit": "1Gi"}}
    client.put_pool(name, {"resources": resources, "epoch_seconds": None})
    client.put_tenants(name, [{"name": "a"}, {"name": "b"}])
    return name


@pytest.fixture
def observations(client, pool):
    """How many reports the service has counted for a tenant."""

    def count(tenant):
        client.run_epoch(pool)
        return client.estimate(pool, tenant)["observations"]

    return count


@pytest.fixture
def proxy(server, monkeypatch):
    monkeypatch.setattr("walras.client.transport.FIRST_PAUSE", 0.001)
    with FlakyProxy(server.url) as flaky:
        yield flaky


@pytest.fixture
def walras(server, name, monkeypatch, capsys, tmp_path):
    """Runs a command against the live service, with this test's pool as the default."""
    for variable, value in {"URL": server.url, "TOKEN": server.token, "POOL": name}.items():
        monkeypatch.setenv(f"WALRAS_{variable}", value)
    # Whatever goes wrong, nobody's own cluster is found.
    monkeypatch.setenv("KUBECONFIG", str(tmp_path / "kubeconfig"))
    return lambda *words: Outcome(main([str(word) for word in words]), *capsys.readouterr())


@pytest.fixture
def sample():
    return lambda name: Path(__file__).with_name("samples") / name


@pytest.fixture
def workbook(tmp_path):
    """Saves sheets, each a list of rows, as an .xlsx file."""

    def save(**sheets):
        book = Workbook()
        book.remove(book.active)
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        book.save(path := tmp_path / "input.xlsx")
        return path

    return save


@pytest.fixture
def quotas(client, name):
    """Runs an epoch, and gives a field of each tenant's row."""
    return lambda field="entitlement": {r["tenant"]: r[field] for r in client.run_epoch(name)["allocations"]}


@pytest.fixture
def write(tmp_path):
    def save(content, name="input.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save
