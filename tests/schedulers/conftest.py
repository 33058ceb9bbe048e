import subprocess
import sys
import uuid

import pytest

from walras.cli import main
from walras.client import Client
from walras.client.calls import transport_of
from walras.schedulers import running


class Pool:
    """A pool on the live service. Its tenants never report, so each gets its endowment within its demand."""

    def __init__(self, client):
        self.client = client
        self.name = f"pool-{uuid.uuid4().hex[:8]}"

    def configure(self, resources, **fields):
        self.client.put_pool(self.name, {"resources": resources, "epoch_seconds": None, "seed": 1, **fields})

    def endow(self, **endowments):
        tenants = [{"name": name, "endowment": amounts} for name, amounts in endowments.items()]
        self.client.put_tenants(self.name, tenants)
        return self.run_epoch()

    def declare(self, **worth):
        """Give each tenant a linear utility, so that it trades."""
        for name, theta in worth.items():
            self.client.patch_tenant(self.name, name, {"utility": {"family": "linear", "theta": theta}})
        return self.run_epoch()

    def token(self, role):
        body = {"role": role, "pool": self.name}
        return transport_of(self.client).send("POST", "/v1/tokens", body).json()["token"]

    def enforcement(self):
        return transport_of(self.client).send("GET", f"/v1/pools/{self.name}/enforcement").json()

    def run_epoch(self):
        return {row["tenant"]: row["amounts"] for row in self.client.run_epoch(self.name)["allocations"]}

    def demands(self):
        return {tenant["name"]: tenant["demand"] for tenant in self.client.tenants(self.name)}


@pytest.fixture
def pool(server, monkeypatch, tmp_path):
    with Client(server.url, server.token) as client:
        pool = Pool(client)
        monkeypatch.setenv("WALRAS_URL", server.url)
        monkeypatch.setenv("WALRAS_TOKEN", server.token)
        monkeypatch.setenv("WALRAS_POOL", pool.name)
        # Whatever goes wrong, nobody's own cluster or state is found.
        monkeypatch.setenv("KUBECONFIG", str(tmp_path / "kubeconfig"))
        monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
        yield pool


@pytest.fixture
def walras(pool, capsys, monkeypatch):
    """Runs a command, checks its exit status, and returns all that it printed."""
    monkeypatch.setattr(running, "FIRST_PAUSE", 0.01)

    def run(*words, status=0):
        actual = main([str(word) for word in words])
        output = "".join(capsys.readouterr())
        assert actual == status, output
        return output

    return run


@pytest.fixture
def background(pool, tmp_path):
    """Starts a command as a process, and returns a function that reads what it has printed."""
    log = tmp_path / "background.log"
    processes = []

    def start(*words):
        with log.open("wb") as file:
            command = [sys.executable, "-m", "walras", *words]
            processes.append(subprocess.Popen(command, stdout=file, stderr=file))
        return log.read_text

    yield start
    for process in processes:
        process.terminate()
        assert process.wait(30) == 0, log.read_text()
