"""With WALRAS_TEST_REQUIRE_ALL=1, as in CI, every skip fails, except for want of third-party files."""

import os

import pytest

from tests.support.require import LACKS_FILE


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_makereport():
    return _strict((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _strict((yield))


def pytest_terminal_summary(terminalreporter):
    if count := sum(map(_lacks_file, terminalreporter.stats.get("skipped", []))):
        terminalreporter.write_line(
            f"{count} of the tests did not run for want of third-party files: "
            "set WALRAS_TEST_FILES to their folder."
        )


def _strict(report):
    is_skip = report.skipped and not hasattr(report, "wasxfail")
    if is_skip and os.environ.get("WALRAS_TEST_REQUIRE_ALL") == "1" and not _lacks_file(report):
        report.outcome, report.longrepr = (
            "failed",
            f"WALRAS_TEST_REQUIRE_ALL forbids this. {report.longrepr[2]}",
        )
    return report


def _lacks_file(report):
    return report.longrepr[2].endswith(LACKS_FILE)
