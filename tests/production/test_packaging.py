"""Walras as users install it: from a wheel or a git URL, away from the checkout."""

import os
import subprocess
import sys

import pytest

from tests.support import installation
from tests.support.installation import FRESH, ROOT, run
from tests.support.mounts import with_read_only
from tests.support.server import Server
from tests.support.workload import create_pool

pytestmark = pytest.mark.xdist_group("packaging")

BUILT_FROM = ("pyproject.toml", "README.md", ".gitignore", "service", "migrations")
OFFLINE = [] if FRESH else ["--no-build-isolation", "--no-compile"]


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """The working tree as a commit, so that what git ignores is missing as it would be in a clone."""
    folder = tmp_path_factory.mktemp("repository")
    for name in BUILT_FROM:
        installation.copy_source(ROOT / name, folder / name)
    run("git init -q; git add .; git -c user.name=test -c user.email=test@example.org commit -qm All", folder)
    return folder


def install(source, venv):
    run([sys.executable, "-m", "venv", "--without-pip", venv], venv.parent)
    installation.lend_dependencies(venv)
    pip = [sys.executable, "-m", "pip", "--python", venv / "bin/python"]
    run([*pip, "install", *OFFLINE, source], venv.parent)
    installed, checkout = installation.site_packages(venv) / "walras", ROOT / "service/walras"
    assert files_in(installed) >= files_in(checkout)
    assert files_in(installed / "store/revisions") == files_in(ROOT / "migrations")
    return venv / "bin/walras"


def files_in(folder):
    return {path.relative_to(folder) for path in folder.rglob("*.*") if "__pycache__" not in path.parts}


def test_an_installed_wheel_migrates_serves_and_has_its_pages(repository, tmp_path, monkeypatch):
    run([sys.executable, "-m", "hatchling", "build", "--target=wheel", f"--directory={tmp_path}"], repository)
    (wheel,) = tmp_path.glob("*.whl")
    walras = install(wheel, tmp_path / "venv")
    check_that_no_writable_cache_is_needed(tmp_path / "venv")
    installation.lend_kernels(tmp_path / "venv", tmp_path / "kernels")
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "kernels"))
    with Server("sqlite:///walras.db", tmp_path, command=[walras]) as server:
        assert create_pool(server, "installed")["status"] == "solved"
        installation.check_pages(server.http)


def check_that_no_writable_cache_is_needed(venv):
    command = [*with_read_only(venv), venv / "bin" / "python", "-c", "import walras.api.server"]
    result = subprocess.run(
        command,
        cwd=venv,
        env={"HOME": venv, "PATH": os.environ["PATH"]},
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert result.returncode == 0, result.stderr


def test_the_demo_runs_when_installed_from_a_git_url(repository, tmp_path):
    walras = install(f"git+file://{repository}", tmp_path / "venv")
    installation.lend_kernels(tmp_path / "venv", tmp_path / "kernels")
    environment = installation.ENVIRONMENT | {"NUMBA_CACHE_DIR": str(tmp_path / "kernels")}
    printed = run([walras, "demo", "--epochs=3"], tmp_path, environment)
    assert "Dashboard" in printed
    assert "\nall " in printed
