import os
import re
import signal
import socket
import subprocess
import sys

import httpx
import psutil
import pytest

from tests.support.server import wait_for
from walras.client import Client
from walras.errors import InputError
from walras.simulation.demo import agents
from walras.simulation.demo.agents import Agents
from walras.simulation.demo.teams import RESOURCES, TEAMS

DEMO = [sys.executable, "-m", "walras", "demo"]


def demo(*options):
    return subprocess.run([*DEMO, *options], capture_output=True, text=True, timeout=120)


@pytest.fixture
def client(server):
    with Client(server.url, server.token) as client:
        yield client


def test_the_demo_shows_a_gain_stays_up_and_leaves_nothing_behind(tmp_path):
    log, scratch = tmp_path / "demo.log", tmp_path / "scratch"
    scratch.mkdir()
    real_database = tmp_path / "real.db"
    environment = os.environ | {"TMPDIR": str(scratch), "WALRAS_DATABASE_URL": f"sqlite:///{real_database}"}
    with log.open("w") as output:
        process = subprocess.Popen(DEMO, stdout=output, stderr=subprocess.STDOUT, env=environment)
    try:
        wait_for(lambda: "stays up" in log.read_text() or process.poll() is not None, "the quick epochs", 240)
        printed = log.read_text()
        assert "\x1b" not in printed
        assert printed.index("Observing:") < printed.index("Enforcing:")
        table = printed[printed.index(f"Epoch {agents.QUICK_EPOCHS}:") :].splitlines()[3:10]
        rows = {name: [cell.rstrip("%") for cell in cells] for name, *cells in map(str.split, table)}
        assert float(rows["all"][-2]) > 10, printed
        for team in TEAMS:
            saved, spent, gain, worst_hour = map(float, rows[team.name][-4:])
            assert gain > -5, printed
            assert worst_hour <= gain
            assert team.traffic is None or min(saved, spent) > 0, printed

        url, token = re.search(r"Dashboard +(\S+)/#token=(\S+)", printed).groups()
        with Client(url, token) as own:
            first = own.epoch("demo", agents.OBSERVED_EPOCHS)
            assert first["status"] == "observing"
            assert all(row["amounts"] == row["entitlement"] for row in first["allocations"])
            assert own.wait_for_epoch("demo", after=agents.QUICK_EPOCHS)["status"] == "solved"
        assert httpx.get(f"{url}/docs", trust_env=False).status_code == 200

        (service,) = psutil.Process(process.pid).children()
        process.send_signal(signal.SIGTERM)
        assert process.wait(30) == 0
    finally:
        process.kill()
    assert not service.is_running()
    assert not list(scratch.iterdir())
    assert not real_database.exists()


def test_agents_alone_stop_on_time_and_keep_the_token_to_themselves(server, client):
    options = ["--pool", "demo-alone", "--epochs", "3", "--public-url", "http://walras.example/"]
    result = demo("--url", server.url, "--token", server.token, *options)
    assert result.returncode == 0, result.stderr
    assert "Epoch 3:" in result.stdout
    assert "Dashboard  http://walras.example/\n" in result.stdout
    assert server.token not in result.stdout
    assert Agents(client, "demo-alone", seed=0).number == 3
    client.run_epoch("demo-alone")
    assert client.estimate("demo-alone", "llm")["observations"] == 3


def test_agents_go_on_when_a_team_is_removed(client):
    running = Agents(client, "demo-removed", seed=0)
    assert len(running.next_epoch()[1]) == len(TEAMS)
    client.delete_tenant("demo-removed", "llm")
    assert {each.team.name for each in running.next_epoch()[1]} == {team.name for team in TEAMS} - {"llm"}


def test_the_pool_of_an_older_demo_goes_on_trading_and_gains_credit(client):
    client.put_pool("demo-older", {"resources": RESOURCES, "epoch_seconds": None})
    client.put_tenants("demo-older", [{"name": team.name} for team in TEAMS])
    assert Agents(client, "demo-older", seed=0).next_epoch()[0]["status"] == "solved"
    assert client.pool("demo-older")["credit_epochs"] > 0


def test_somebody_elses_pool_is_left_alone(client):
    before = client.put_pool("demo-taken", {"resources": {"cpu": {"capacity": 4}}, "epoch_seconds": None})
    with pytest.raises(InputError, match="not the demo's"):
        Agents(client, "demo-taken", seed=0)
    assert (client.pool("demo-taken"), client.tenants("demo-taken")) == (before, [])


def test_a_port_in_use_is_named():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        result = demo("--port", str(port))
    assert result.returncode == 2
    assert f"cannot listen on port {port}" in result.stderr
