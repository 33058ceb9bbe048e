"""A real server is killed, or asked to stop, and started again."""

import signal
import socket
from collections import Counter

from tests.support.server import Server, is_listening, wait_for
from tests.support.stalls import stalled_publishing
from tests.support.workload import Load, create_pool, events, observations, play, read_epoch, run_epoch


def test_kill_9_under_load_loses_no_acknowledged_report_and_leaves_no_half_epoch(database_url, tmp_path):
    with Server(database_url, tmp_path) as server:
        create_pool(server, "busy")
        with Load([server], "busy") as load:
            load.advance()
            server.kill()
            server.start()
            load.advance()
            with stalled_publishing(database_url, "busy"):
                server.kill()
            server.start()
            load.advance()
        assert load.failures == {"no answer"}
        load.check_books(server)


def test_a_restart_changes_no_later_epoch(database_url, tmp_path):
    with Server(database_url, tmp_path) as server:
        for pool in ("steady", "restarted"):
            create_pool(server, pool)
        expected, before = play(server, "steady", 16), play(server, "restarted", 8)
        assert server.stop() == 0
        server.start()
        assert before + play(server, "restarted", 8) == expected
        assert len({str(epoch["prices"]) for epoch in expected[8:]}) > 1


def test_sigterm_finishes_what_is_under_way_and_takes_nothing_new(postgres_url, tmp_path):
    with Server(postgres_url, tmp_path) as server:
        create_pool(server, "idle")
        create_pool(server, "timed", epoch_seconds=0.2)
        long_poll = begin(server, "GET /v1/pools/idle/epochs/latest?after=1&wait=60")
        body = b'{"tenant": "vision", "value": 3}'
        upload = begin(server, "POST /v1/pools/idle/feedback", len(body))
        with long_poll, upload:
            with stalled_publishing(postgres_url, "timed"):
                stuck = read_epoch(server, "timed")["epoch"] + 1
                server.process.send_signal(signal.SIGTERM)
                wait_for(lambda: not is_listening(server.port), "the port to close")
                assert long_poll.recv(12) == b"HTTP/1.1 304"
                upload.sendall(body)
                assert upload.recv(12) == b"HTTP/1.1 200"
                assert server.process.poll() is None
            assert server.process.wait(60) == 0
        published, stopped = events(server)[-2:]
        assert (published["pool"], published["epoch"], stopped["message"]) == ("timed", stuck, "stopped")

        server.start()
        run_epoch(server, "idle")
        assert observations(server, "idle") == Counter(vision=1)


def begin(server, request, length=0):
    connection = socket.create_connection(("127.0.0.1", server.port), timeout=30)
    headers = f"Host: walras\r\nAuthorization: Bearer {server.token}\r\nContent-Length: {length}"
    connection.sendall(f"{request} HTTP/1.1\r\n{headers}\r\n\r\n".encode())
    return connection
