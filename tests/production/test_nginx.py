"""Behind a real nginx, under a prefix, with its default limit of 1 MB for a body."""

import shutil
import subprocess

import pytest

from tests.support.browser import chromium, chromium_path
from tests.support.require import require
from tests.support.server import free_port, is_listening, wait_for
from tests.support.workload import create_pool, observations, run_epoch
from walras.client import Client

CONFIGURATION = """daemon off; master_process off; pid nginx.pid; events {{}}
http {{
    access_log off;
    client_body_temp_path body; proxy_temp_path proxy;
    fastcgi_temp_path unused; uwsgi_temp_path unused; scgi_temp_path unused;
    server {{
        listen 127.0.0.1:{port};
        location /walras/ {{ proxy_pass {upstream}/; }}
        location / {{ return 404; }}
    }}
}}"""


@pytest.fixture
def proxied(server, tmp_path):
    nginx, port = shutil.which("nginx") or shutil.which("nginx", path="/usr/sbin"), free_port()
    require(nginx, "needs nginx")
    (tmp_path / "nginx.conf").write_text(CONFIGURATION.format(port=port, upstream=server.url))
    with subprocess.Popen([nginx, "-p", tmp_path, "-c", "nginx.conf", "-e", "errors.log"]) as process:
        try:
            wait_for(lambda: is_listening(port), "nginx")
            yield f"http://127.0.0.1:{port}/walras"
        finally:
            process.terminate()


def test_the_client_sends_batches_that_the_proxy_takes(server, proxied):
    create_pool(server, "proxied")
    reports = [{"tenant": "vision", "value": 1, "id": f"{number:200}"} for number in range(10_001)]
    with Client(proxied, server.token) as client:
        assert client.report_many("proxied", reports) == {"accepted": 10_001, "duplicates": 0}
    run_epoch(server, "proxied")
    assert observations(server, "proxied")["vision"] == 10_001


def test_the_console_loads_and_calls_the_service(proxied):
    require(chromium_path(), "needs Chromium")
    with chromium() as browser:
        page = browser.new_page()
        page.set_default_timeout(60_000)
        page.goto(f"{proxied}/docs")
        page.get_by_text("Is it alive?").click()
        with page.expect_response(f"{proxied}/healthz") as answer:
            page.get_by_role("button", name="Execute").click()
        assert answer.value.status == 200
