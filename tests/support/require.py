import os

import pytest


def require(condition, reason):
    """Skip where a program is missing, except in CI, which must never pass by skipping."""
    if condition:
        return
    if os.environ.get("WALRAS_TEST_REQUIRE_ALL") == "1":
        pytest.fail(reason)
    pytest.skip(reason)
