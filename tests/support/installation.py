"""Install Walras outside the checkout.

The dependencies and the compiled kernels are borrowed from the running environment, which takes seconds and
no network. With WALRAS_TEST_FRESH_INSTALL=1 they are downloaded and compiled, as they are for a user.
"""

import os
import re
import shutil
import subprocess
import sysconfig
from pathlib import Path

from numba.core.caching import UserProvidedCacheLocator

ROOT = Path(__file__).parents[2]
FRESH = os.environ.get("WALRAS_TEST_FRESH_INSTALL") == "1"
ENVIRONMENT = {name: value for name, value in os.environ.items() if not re.match("WALRAS_|PYTHONPATH", name)}
if not FRESH:
    ENVIRONMENT["PIP_NO_INDEX"] = "1"


def run(command, cwd, env=ENVIRONMENT):
    """A list of words, or a shell script."""
    words = ["sh", "-ec", command] if isinstance(command, str) else command
    result = subprocess.run(words, cwd=cwd, env=env, capture_output=True, text=True, timeout=1200)
    assert result.returncode == 0, f"{command}\n{result.stdout}{result.stderr}"
    return result.stdout


def site_packages(venv):
    return Path(sysconfig.get_path("purelib", "venv", {"base": venv}))


def lend_dependencies(venv):
    """The checkout's own link is not followed from there, so only an installed Walras can be imported."""
    if not FRESH:
        site_packages(venv).mkdir(parents=True, exist_ok=True)
        (site_packages(venv) / "borrowed.pth").write_text(sysconfig.get_path("purelib"))


def lend_kernels(venv, cache):
    """Into `cache`, a NUMBA_CACHE_DIR. Numba takes only those whose source is the same."""
    for kernel in () if FRESH else (ROOT / "service").glob("**/__pycache__/*.nb[ic]"):
        installed = site_packages(venv) / kernel.parent.relative_to(ROOT / "service")
        folder = cache / UserProvidedCacheLocator.get_suitable_cache_subpath(str(installed))
        folder.mkdir(parents=True, exist_ok=True)
        shutil.copy(kernel, folder)


def copy_source(source, target):
    if source.is_dir():
        shutil.copytree(source, target, ignore=shutil.ignore_patterns("__pycache__"))
    else:
        shutil.copy(source, target)


def check_pages(http):
    """The dashboard and the console are served, with all that they link to."""
    for page in ("/", "/docs"):
        assets = re.findall(r'(?:src|href)="([^"#]+\.(?:js|css|svg|png))"', http.get(page).text)
        assert len(assets) >= 2
        for asset in assets:
            assert "//" not in asset
            assert http.get(asset).status_code == 200, asset
    assert "/v1/pools" in http.get("/openapi.json").json()["paths"]
