"""Against a real Prometheus, which scrapes a page that the tests write."""

import json
import shutil
import subprocess
import threading
import time
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qs

import httpx
import pytest

from tests.support.require import require
from tests.support.server import free_port, wait_for
from walras.client import Client
from walras.schedulers.prometheus import collector

pytestmark = pytest.mark.xdist_group("prometheus")

CONFIG = """\
scrape_configs:
  - job_name: teams
    scrape_interval: 100ms
    static_configs: [{{targets: ["127.0.0.1:{port}"]}}]
"""
PAGE = """\
speed{{team="steady",namespace="ns-steady"}} 40
speed{{team="zero"}} 0
speed{{team="nan"}} NaN
speed{{team="infinite"}} +Inf
speed{{team="stale"}} 7 {long_ago}
speed{{team="double",pod="1"}} 1
speed{{team="double",pod="2"}} 2
speed{{team="stranger"}} 1
level{{team="steady"}} {level}
requests{{team="steady"}} 55
requests{{team="nan"}} 0
requests{{team="infinite"}} 9
requests{{team="zero"}} -1
"""
TENANTS = ["double", "empty", "infinite", "nan", "stale", "steady", "zero"]


class Exporter(BaseHTTPRequestHandler):
    level = 1

    def do_GET(self):
        self.send_response(200)
        self.send_header("Content-Type", "text/plain; version=0.0.4")
        self.end_headers()
        self.wfile.write(PAGE.format(level=self.level, long_ago=self.server.long_ago).encode())

    def log_message(self, *_):
        pass


def value_now(url, query):
    with suppress(httpx.TransportError, ValueError, IndexError):
        return httpx.get(f"{url}/api/v1/query", params={"query": query}).json()["data"]["result"][0]["value"][
            1
        ]
    return None


@pytest.fixture(scope="module")
def prometheus(tmp_path_factory):
    require(shutil.which("prometheus"), "needs prometheus")
    home, address = tmp_path_factory.mktemp("prometheus"), f"127.0.0.1:{free_port()}"
    with HTTPServer(("127.0.0.1", 0), Exporter) as exporter, (home / "log").open("wb") as log:
        exporter.long_ago = round((time.time() - 20) * 1000)
        threading.Thread(target=exporter.serve_forever, daemon=True).start()
        (home / "config.yml").write_text(CONFIG.format(port=exporter.server_port))
        flags = ["--config.file=config.yml", "--storage.tsdb.path=data", f"--web.listen-address={address}"]
        process = subprocess.Popen(["prometheus", *flags], cwd=home, stdout=log, stderr=log)
        try:
            wait_for(lambda: value_now(f"http://{address}", "level"), "the first scrape")
            yield f"http://{address}"
        finally:
            process.kill()
            process.wait()
            exporter.shutdown()


@pytest.fixture
def end_epoch(pool, prometheus):
    """Starts epoch 1. Each call lets Prometheus see a level, and then starts the next epoch."""
    pool.configure({"cpu": {"capacity": 7}})
    tenants = [{"name": name, "kubernetes_namespace": f"ns-{name}"} for name in TENANTS]
    pool.client.put_tenants(pool.name, tenants)
    pool.run_epoch()

    def end(level=1):
        Exporter.level = level
        fresh = f"level == {level} and timestamp(level) > {time.time()}"
        wait_for(lambda: value_now(prometheus, fresh), "a scrape")
        pool.run_epoch()

    return end


@pytest.fixture
def collect(walras, prometheus):
    return lambda *words, **status: walras(
        "collect", "prometheus", "--prometheus", prometheus, *words, **status
    )


@pytest.fixture
def sent(monkeypatch):
    """The reports that went to the service."""
    reports, report_many = [], Client.report_many

    def record(client, pool, batch):
        receipt = report_many(client, pool, batch)
        reports.extend(
            tuple(each[key] for key in ("epoch", "tenant", "value", "load") if key in each) for each in batch
        )
        return receipt

    monkeypatch.setattr(Client, "report_many", record)
    return reports


def observations(pool, tenant):
    return pool.client.estimate(pool.name, tenant)["observations"]


@pytest.mark.parametrize("query", [["speed", "--label", "team"], ['speed{team="$tenant"} # a comment']])
def test_only_fresh_numbers_are_reported_and_only_once(pool, end_epoch, collect, sent, query):
    end_epoch()
    output = collect("--query", *query)
    assert sent == [(1, "steady", 40), (1, "zero", 0)]
    for tenant, reason in [
        ("double", "there are 2 series"),
        ("empty", "the result is empty"),
        ("nan", "the result is NaN"),
        ("infinite", "the result is +Inf"),
        ("stale", ""),
    ]:
        assert f"{tenant} is skipped: {reason}" in output
    assert "epoch 1: 0 reported, 2 reported before, 5 skipped" in collect("--query", *query)
    pool.run_epoch()
    assert [observations(pool, name) for name in TENANTS] == [0, 0, 0, 0, 0, 1, 1]


def test_each_epoch_gets_the_value_of_its_own_time(end_epoch, collect, sent):
    for level in (10, 20, 30):
        end_epoch(level)
    collect("--query", "last_over_time(level[$window])", "--label", "team", "--epochs", "5")
    assert sent == [(1, "steady", 10), (2, "steady", 20), (3, "steady", 30)]


def test_queries_from_a_file_and_other_names(end_epoch, collect, sent, tmp_path):
    end_epoch()
    file = tmp_path / "queries.yaml"
    file.write_text("double: sum(speed{team='${tenant}'})\nnan: scalar(nothing)\nzero: 1e21 * 1\ngone: up\n")
    output = collect("--queries", file, "--query", "speed", "--label", "namespace", "--label-is", "namespace")
    assert sent == [(1, "double", 3), (1, "steady", 40), (1, "zero", 1e21)]
    assert "there is a query for gone" in output


def test_load_goes_with_the_value_and_an_idle_tenant_is_not_silent(pool, end_epoch, collect, sent):
    end_epoch()
    query = ("--query", "speed", "--load-query", "requests", "--label", "team")
    assert "steady: 40 at load 55" in collect(*query, "--dry-run")
    output = collect(*query)
    assert sent == [(1, "nan", 0, 0), (1, "steady", 40, 55), (1, "zero", 0)]
    assert "zero is reported without its load: the result is negative" in output
    assert "infinite is skipped" in output
    loads = {row["tenant"]: row.get("load") for row in pool.client.run_epoch(pool.name)["allocations"]}
    assert (loads["steady"], loads["nan"], loads["zero"]) == (55, 0, None)


def test_load_queries_from_a_file(end_epoch, collect, sent, tmp_path):
    end_epoch()
    file = tmp_path / "loads.yaml"
    file.write_text("steady: 2 * requests{team='$tenant'}\nzero: sum(\ngone: up\n")
    output = collect("--query", "speed", "--label", "team", "--load-queries", file, status=1)
    assert sent == [(1, "steady", 40, 110), (1, "zero", 0)]
    assert "zero is reported without its load: the query failed" in output
    assert "there is a query for gone" in output


def test_a_bad_query_or_value_spoils_only_its_own_tenant(end_epoch, collect, sent, tmp_path):
    end_epoch()
    file = tmp_path / "queries.yaml"
    file.write_text("nan: sum(\nzero: speed[1m]\nempty: vector(1.7e308)\nsteady: level\n")
    output = collect("--queries", file, status=1)
    assert "answered 400" in output and "gives a matrix" in output
    assert (1, "steady", 1) in sent


def test_epochs_that_cannot_be_measured(pool, end_epoch, collect, sent, monkeypatch):
    query = ("--query", "speed", "--label", "team")
    assert "no epoch has ended yet" in collect(*query)
    end_epoch()
    assert "steady: 40" in collect(*query, "--dry-run")
    assert "over before --settle" in collect(*query, "--settle", "600")
    monkeypatch.setattr(collector, "OLDEST_SECONDS", 0)
    assert "too long ago" in collect(*query)
    assert not sent


def test_following_reports_every_epoch(pool, end_epoch, prometheus, background):
    log = background(
        "collect", "prometheus", "--prometheus", prometheus, "--query", "level", "--label", "team", "--follow"
    )
    wait_for(lambda: "no epoch has ended" in log(), "the first pass")
    for _ in range(3):
        end_epoch()
    wait_for(lambda: "epoch 3: 1 reported" in log(), "the third epoch")
    pool.run_epoch()
    assert observations(pool, "steady") >= 3
    assert log().count("zero is skipped") == 1


def test_a_wrong_address_is_named_without_its_password(end_epoch, prometheus, walras):
    end_epoch()
    command = ("collect", "prometheus", "--query", "speed", "--label", "team", "--prometheus")
    assert "not an answer of its query API" in walras(*command, f"{prometheus}/wrong", status=1)
    output = walras(*command, f"http://user:secret@127.0.0.1:{free_port()}", status=1)
    assert "is not available" in output and "secret" not in output


@pytest.mark.parametrize(
    ("words", "reason"),
    [
        ([], "give --query"),
        (["--query", "speed"], "every tenant the same number"),
        (["--query", "$tenant", "--label", "team"], "cannot hold $tenant"),
        (["--query", "$tenant", "--load-query", "requests"], "--load-query would give every tenant"),
        (["--query", "$tenant", "--epochs", "0"], "at least 1"),
        (["--query", "$tenant", "--header", "a: b\nc: d"], "one line of ASCII"),
        (["--query", "$tenant", "--prometheus", "nonsense"], "must be a URL"),
    ],
)
def test_mistakes_in_the_command_are_named(walras, words, reason):
    assert reason in walras(
        "collect", "prometheus", "--prometheus", f"http://127.0.0.1:{free_port()}", *words, status=2
    )


SEVEN = {"status": "success", "data": {"resultType": "scalar", "result": [2, "7"]}}
TIMED_OUT = {"status": "error", "errorType": "timeout", "error": "query timed out"}


class StandIn(BaseHTTPRequestHandler):
    """For answers that the installed Prometheus cannot be made to give."""

    def do_POST(self):
        (query,) = parse_qs(self.rfile.read(int(self.headers["Content-Length"])).decode())["query"]
        status, body, headers = self.server.answer(query, self.headers)
        self.send_response(status)
        for header in headers.items():
            self.send_header(*header)
        self.end_headers()
        self.wfile.write(json.dumps(body).encode())

    def log_message(self, *_):
        pass


@pytest.fixture
def stand_in(pool):
    """With an epoch that has ended. Set its `answer`, and run its `command`, whose queries are the names."""
    pool.configure({"cpu": {"capacity": 2}})
    pool.endow(first={}, second={})
    pool.run_epoch()
    with HTTPServer(("127.0.0.1", 0), StandIn) as server:
        url = f"http://127.0.0.1:{server.server_port}"
        server.command = ("collect", "prometheus", "--prometheus", url, "--query", "$tenant")
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


@pytest.mark.parametrize(
    ("answer", "exit_status"),
    [
        ((200, SEVEN | {"warnings": ["a store is down"]}, {}), 0),
        ((200, SEVEN | {"warnings": ["PromQL info: not a counter", "PromQL warning: bad bucket"]}, {}), 0),
        ((200, SEVEN | {"isPartial": True}, {}), 0),
        ((200, SEVEN, {"M3-Results-Limited": "max_fetch_series_limit_applied"}), 0),
        ((206, SEVEN, {}), 0),
        ((503, TIMED_OUT, {}), 1),
        ((504, "Gateway Time-out", {}), 1),
    ],
)
def test_a_partial_or_late_answer_skips_only_its_own_tenant(stand_in, walras, sent, answer, exit_status):
    whole = SEVEN | {"isPartial": False, "warnings": ["PromQL info: metric might not be a counter"]}
    stand_in.answer = lambda query, _: answer if query == "first" else (200, whole, {})
    assert "first is skipped" in walras(*stand_in.command, status=exit_status)
    assert sent == [(1, "second", 7)]


def test_an_epoch_is_asked_for_again_if_no_query_was_answered(stand_in, walras, sent):
    answers = iter([(503, TIMED_OUT, {})] * 2 + [(200, SEVEN, {})] * 2)
    stand_in.answer = lambda *_: next(answers)
    assert "trying again" in walras(*stand_in.command)
    assert sent == [(1, "first", 7), (1, "second", 7)]


def test_a_rotated_token_is_read_again_and_no_epoch_is_lost(stand_in, walras, sent, tmp_path):
    file = tmp_path / "token"
    file.write_text("old\n")
    contents = iter(["", "new\n"])

    def answer(_, headers):
        if headers["Authorization"] == "Bearer new":
            return 200, SEVEN, {}
        file.write_text(next(contents))
        return 401, "Unauthorized", {}

    stand_in.answer = answer
    walras(*stand_in.command, "--prometheus-token-file", file)
    assert sent == [(1, "first", 7), (1, "second", 7)]
