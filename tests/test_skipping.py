"""CI cannot pass by skipping."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

SKIPS = """
import pytest
from tests.support.require import LACKS_FILE, require

def test_lacks_a_program():
    require(False, "needs a program")

@pytest.mark.skipif(True, reason="by a mark")
def test_marked(): ...

@pytest.mark.parametrize("name", "ab")
def test_lacks_a_file(name):
    pytest.skip(LACKS_FILE)
"""


@pytest.mark.parametrize(("strict", "outcome"), [("", "5 skipped"), ("1", "1 failed, 2 skipped, 2 errors")])
def test_only_missing_third_party_files_may_skip_in_ci(tmp_path, strict, outcome):
    (tmp_path / "test_skips.py").write_text(SKIPS)
    (tmp_path / "test_module.py").write_text("import pytest\npytest.importorskip('no_such_module')")
    environment = {"WALRAS_TEST_REQUIRE_ALL": strict, "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    result = subprocess.run(
        [sys.executable, "-m", "pytest", "-p", "tests.support.skipping", "--continue-on-collection-errors"],
        cwd=tmp_path,
        env=os.environ | environment | {"PYTHONPATH": str(Path(__file__).parents[1])},
        capture_output=True,
        text=True,
    )
    assert (result.returncode != 0) == bool(strict) and f"= {outcome} in" in result.stdout
    assert result.stdout.count("2 of the tests did not run for want of third-party files") == 1
