"""The compose demo on the Docker engine at hand. `make test-compose` runs this, and `make test` does not."""

import os
import re
import subprocess
import time
import uuid

import httpx
import pytest

from tests.support import installation
from tests.support.server import free_port, wait_for

PATIENCE_SECONDS = 900
CLEAR_GAIN = 1.02


def compose_program():
    for words in (["docker", "compose"], ["docker-compose"]):
        if subprocess.run(["sh", "-c", " ".join([*words, "version"])], capture_output=True).returncode == 0:
            return words
    pytest.fail("needs Docker Compose")


@pytest.fixture
def compose():
    """Under a name and a port of its own, so that a demo that is running keeps its data."""
    project = ["--project-name", f"walras-test-{uuid.uuid4().hex[:8]}", "--file", "docker/compose.yaml"]
    command = [*compose_program(), *project]
    environment = os.environ | {"WALRAS_PORT": str(free_port())}

    def run(*words):
        done = subprocess.run(
            [*command, *words], cwd=installation.ROOT, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    yield run
    print(run("logs", "--no-color", "--tail=40"))
    run("down", "--volumes", "--rmi=local")


def eventually(condition, what):
    return wait_for(lambda: condition() or time.sleep(2), what, PATIENCE_SECONDS)


def test_the_demo_prints_an_address_that_opens_and_shows_a_gain(compose):
    compose("up", "--build", "--detach")
    printed = eventually(
        lambda: re.search(r"Dashboard +(\S+)", compose("logs", "--no-color", "demo")), "the address"
    )
    token = compose("exec", "-T", "walras", "cat", "walras-admin.token").strip()
    with httpx.Client(
        base_url=printed[1], headers={"Authorization": f"Bearer {token}"}, timeout=60, trust_env=False
    ) as http:
        installation.check_pages(http)

        def least_gain():
            """The lower end of the interval."""
            found = re.search(r'^walras_gain_low_ratio\{pool="demo"\} (\S+)', http.get("/metrics").text, re.M)
            return float(found[1]) if found else 0

        eventually(lambda: least_gain() > CLEAR_GAIN, "a gain")
        epoch = http.get("/v1/pools/demo").json()["latest_epoch"]
        print(f"The gain is at least {least_gain():.2f} at epoch {epoch}.")
        compose("stop", "demo")
        compose("up", "--detach", "--force-recreate", "postgres", "walras")
        eventually(lambda: is_ready(http), "the new containers")
        assert http.get("/v1/pools/demo").json()["latest_epoch"] >= epoch


def is_ready(http):
    try:
        return http.get("/readyz").is_success
    except httpx.TransportError:
        return False
