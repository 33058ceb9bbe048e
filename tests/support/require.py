import pytest

LACKS_FILE = "needs third-party files"


def require(condition, reason):
    """Skip where a program is missing. In CI, `skipping.py` turns that into a failure."""
    if not condition:
        pytest.skip(reason)
