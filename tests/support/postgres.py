"""A throwaway PostgreSQL on loopback, from the system's binaries."""

import itertools
import os
import shutil
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import psutil
import psycopg

from tests.support.server import free_port, frozen


def binaries():
    """The folder with initdb and pg_ctl, or None."""
    debian = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))
    initdb = debian[-1] if debian else shutil.which("initdb")
    return Path(initdb).resolve().parent if initdb else None


class Postgres:
    """Starts on entering a `with` block. `durable=False` spares tests the fsyncs."""

    def __init__(self, durable=False):
        self.port = free_port()
        self.durable = durable
        # PostgreSQL refuses to run as root, and another user cannot reach pytest's folders.
        self.user = "nobody" if os.geteuid() == 0 else None
        self.directory = Path(tempfile.mkdtemp(prefix="walras-postgres-"))
        if self.user:
            shutil.chown(self.directory, self.user)
        self.data = self.directory / "data"
        self._numbers = itertools.count()

    def run(self, program, *arguments):
        command = [binaries() / program, *map(str, arguments)]
        result = subprocess.run(command, user=self.user, cwd=self.directory, capture_output=True, text=True)
        if result.returncode:
            raise RuntimeError(f"{program} failed: {result.stderr}")
        return result.stdout

    def start(self):
        options = (
            f"-p {self.port} -h 127.0.0.1 -k {self.directory} -c fsync={'on' if self.durable else 'off'}"
        )
        self.run("pg_ctl", "start", "-w", "-D", self.data, "-l", self.directory / "log", "-o", options)

    def stop(self, mode="immediate"):
        self.run("pg_ctl", "stop", "-w", "-D", self.data, "-m", mode)

    @property
    def pid(self):
        return int((self.data / "postmaster.pid").read_text().split()[0])

    @contextmanager
    def hung(self):
        postmaster = psutil.Process(self.pid)
        with frozen([postmaster]), frozen(postmaster.children()):
            yield

    def url(self, database):
        return f"postgresql://walras@127.0.0.1:{self.port}/{database}"

    def new_database(self):
        name = f"walras_{next(self._numbers)}"
        with psycopg.connect(self.url("postgres"), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return self.url(name)

    def __enter__(self):
        self.run("initdb", "-D", self.data, "-U", "walras", "-A", "trust", "-E", "UTF8", "--no-locale", "-N")
        self.start()
        return self

    def __exit__(self, *_):
        if (self.data / "postmaster.pid").exists():
            self.stop()
        shutil.rmtree(self.directory)
