import argparse
import logging
import socket
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.server import free_port
from tests.support.service import bearer, ok, replica
from walras.api.server import serve
from walras.cli import serve as command
from walras.engine.admin_token import ensure_admin_token
from walras.engine.settings import Settings
from walras.errors import InputError, WalrasError
from walras.store.database import Database
from walras.store.migrate import migrate


def settings(*flags):
    parser = argparse.ArgumentParser()
    command.configure(parser)
    return command.settings_from(parser.parse_args(flags))


def test_flags_win_over_the_environment(monkeypatch):
    for name, value in (("KEEP_EPOCHS", "5"), ("DATABASE_URL", "sqlite:///a"), ("PORT", "tcp://service:80")):
        monkeypatch.setenv(f"WALRAS_{name}", value)
    chosen = settings("--database", "sqlite:///b", "--public-metrics")
    assert (chosen.database_url, chosen.keep_epochs, chosen.port) == ("sqlite:///b", 5, 8000)
    assert chosen.public_metrics


def test_a_bad_setting_is_named_by_where_it_came_from(monkeypatch):
    with pytest.raises(InputError, match="--port"):
        settings("--port", "70000")
    monkeypatch.setenv("WALRAS_ADMIN_TOKEN", "two words")
    with pytest.raises(InputError, match=r"^WALRAS_ADMIN_TOKEN: must be printable ASCII without spaces$"):
        settings()


def test_a_start_that_cannot_work_says_why(tmp_path, monkeypatch):
    monkeypatch.setattr("walras.api.server.configure_logs", lambda *_: None)
    (tmp_path / "notes.txt").write_text("not a database, but long enough to have a header " * 9)
    for url, cause in (
        ("mysql://db/walras", "sqlite:///FILE"),
        ("sqlite://", "sqlite:///FILE"),
        (f"sqlite:///{tmp_path}/missing/walras.db", "unable to open"),
        (f"sqlite:///{tmp_path}/notes.txt", "not a database"),
    ):
        with pytest.raises(WalrasError, match=cause):
            serve(Settings(database_url=url, port=free_port()))
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(WalrasError, match="cannot listen"):
        serve(Settings(database_url=f"sqlite:///{tmp_path}/walras.db", port=taken.getsockname()[1]))


def test_replicas_that_start_together_make_one_admin_token_which_lasts(database_url, tmp_path):
    def start(number):
        database = Database(database_url)
        migrate(database)
        ensure_admin_token(database, tmp_path / f"{number}.token")
        database.close()

    with ThreadPoolExecutor(4) as threads:
        list(threads.map(start, range(4)))
    start(5)
    (file,) = tmp_path.glob("*.token")
    assert file.stat().st_mode & 0o777 == 0o600
    with replica(database_url) as http:
        assert ok(http.get("/v1/whoami", headers=bearer(file.read_text().strip())))["role"] == "admin"


def test_an_epoch_that_waits_for_the_compilation_says_so(pool, caplog, monkeypatch):
    caplog.set_level(logging.INFO, "walras")
    pool.epoch()
    assert "waits for the numeric kernels" not in caplog.text
    monkeypatch.setattr(pool.http.service.warming_up, "is_alive", lambda: True)
    pool.epoch()
    assert "waits for the numeric kernels" in caplog.text
