import subprocess
import sys

import pytest

from tests.support.server import wait_for
from walras.client import Reporter


@pytest.fixture
def reporter(client, proxy, server, pool):
    client.run_epoch(pool)
    with Reporter(pool, "a", proxy.url, server.token, max_pending=5, flush_timeout=0.05) as background:
        yield background


def run_job(url, server, pool, code, flush_timeout=30):
    setup = f"reporter = Reporter({pool!r}, 'a', {url!r}, {server.token!r}, flush_timeout={flush_timeout})"
    program = f"import os\nfrom walras.client import Reporter\n{setup}\n{code}"
    return subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, timeout=60, check=True
    )


def test_reports_outlast_an_outage_and_count_once(reporter, proxy, observations):
    proxy.fail_next("busy", "lose")
    for value in range(3):
        reporter.report(value)
    assert reporter.flush(30)
    assert (observations("a"), reporter.dropped) == (3, 0)


def test_one_bad_report_does_not_take_others_along(reporter, proxy, observations):
    proxy.fail_next("busy")
    for epoch in (1, 1, 99, 1, object()):
        reporter.report(1.0, epoch=epoch)
    assert reporter.flush(30)
    assert (observations("a"), reporter.dropped) == (3, 2)


def test_a_stalled_service_neither_blocks_nor_fills_memory(reporter, proxy):
    proxy.fault = lambda *_: "stall"
    reporter.report(0)
    wait_for(lambda: proxy.requests, "the first report to be under way")
    for value in range(100):
        reporter.report(value)
    assert reporter.dropped == 95
    assert not reporter.flush()
    reporter.close()
    reporter.report(0)
    assert reporter.dropped == 102


def test_a_report_is_not_learned_against_later_amounts(reporter, observations, monkeypatch):
    monkeypatch.setattr("walras.client.reporter._UNDATED_LIFETIME", -1)
    reporter.report(1.0)
    reporter.report(1.0, epoch=1)
    assert reporter.flush(30)
    assert (observations("a"), reporter.dropped) == (1, 1)


@pytest.mark.parametrize(("url", "token"), [("nonsense", "token"), (None, "wrong"), (None, "tök\nen")])
def test_nothing_raises(server, pool, caplog, url, token):
    with Reporter(pool, "a", url or server.url, token) as reporter:
        for value in (1.0, float("nan"), None, "fast"):
            reporter.report(value)
        assert reporter.flush(30)
    assert reporter.dropped == 4
    assert len([record for record in caplog.records if record.name == "walras.client"]) == 1


def test_the_end_of_a_job_flushes_also_in_a_forked_child(client, server, pool, observations):
    client.run_epoch(pool)
    run_job(
        server.url,
        server,
        pool,
        "reporter.report(1)\nchild = os.fork()\nreporter.report(2)\nchild and os.wait()",
    )
    assert observations("a") == 3


def test_a_stalled_service_does_not_keep_a_job_from_ending(proxy, server, pool):
    proxy.fault = lambda *_: "stall"
    assert (
        "1 report(s) were still unsent" in run_job(proxy.url, server, pool, "reporter.report(1)", 0.1).stderr
    )
