"""The campaign's faults. Each touches only the deployment's own processes, and ends with them running."""

import time
from random import Random

import psutil
import psycopg

from benchmarks.live.deployment import Deployment
from tests.support.server import frozen


def kill_replica(live: Deployment, rng: Random) -> None:
    server = rng.choice(live.servers)
    server.kill()
    server.start()


def restart_replica(live: Deployment, rng: Random) -> None:
    server = rng.choice(live.servers)
    if status := server.stop():
        raise RuntimeError(f"a replica exited with {status} on SIGTERM")
    server.start()


def freeze_replica(live: Deployment, rng: Random) -> None:
    with frozen([psutil.Process(rng.choice(live.servers).process.pid)]):
        time.sleep(_duration(rng))


def cut_connections(live: Deployment, rng: Random) -> None:
    ours = "SELECT pid FROM pg_stat_activity WHERE application_name = 'walras'"
    share = rng.choice((0.3, 1.0))
    with psycopg.connect(live.database_url, autocommit=True) as connection:
        connection.execute(
            f"SELECT pg_terminate_backend(pid) FROM ({ours}) ours WHERE random() < %s", [share]
        )


def freeze_database(live: Deployment, rng: Random) -> None:
    with live.postgres.hung():
        time.sleep(_duration(rng))


def crash_database(live: Deployment, _: Random) -> None:
    live.postgres.stop("immediate")
    live.postgres.start()


def restart_database(live: Deployment, _: Random) -> None:
    live.postgres.stop("fast")
    live.postgres.start()


FAULTS = (
    kill_replica,
    restart_replica,
    freeze_replica,
    cut_connections,
    freeze_database,
    crash_database,
    restart_database,
)


def _duration(rng: Random) -> float:
    """Now and then, longer than a timer's lease and than the wait for a hung database."""
    return 6.5 if rng.random() < 0.15 else rng.uniform(0.05, 1)
