"""`walras demo`: the real service, with simulated teams as its tenants."""

import argparse
import signal
import sys
import time
from collections.abc import Callable
from contextlib import suppress

from walras.cli.connection import add_connection_options, connect
from walras.client import Client, Unavailable
from walras.errors import InputError
from walras.simulation.demo.agents import CALM_SECONDS, NOISE, Agents
from walras.simulation.demo.last_day import LastDay
from walras.simulation.demo.live_table import display_of
from walras.simulation.demo.local_server import throwaway_service
from walras.simulation.demo.teams import RESOURCES, TEAMS
from walras.simulation.options import within

_SECONDS_TO_WATCH = 0.1  # the least that an epoch stays on a terminal
_RETRIES_AT_START = 12  # over a minute, for a service that starts at the same time

_INTRODUCTION = f"""\
{len(TEAMS)} made-up tenants share {RESOURCES["cpu"]["capacity"]} cores, {RESOURCES["memory"]["capacity"]} \
of memory, {RESOURCES["a100"]["capacity"]} A100s and {RESOURCES["l4"]["capacity"]} L4s.
Three run batch work, and three run services whose traffic peaks at different
hours. Each has an equal quota, and reports only its throughput, with {NOISE:.0%} noise,
and its load. Walras observes for one simulated day, and then enforces."""


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--port", type=within(int, 0, 65535), help="of the service, on 127.0.0.1 (default: a free one)")
    add("--epochs", type=within(int, 1, 10**9), metavar="N", help="stop after N (default: run until Ctrl-C)")
    add("--seed", type=within(int, 0, 2**32 - 1), default=0, help="of the pool and the noise (default: 0)")
    add("--pool", default="demo", help="the pool to create (default: demo)")
    add_connection_options(
        parser, url_help="start no service, and run only the simulated jobs against this one"
    )
    add("--public-url", metavar="URL", help="where a browser finds the service of --url (default: the same)")


def run(args: argparse.Namespace) -> None:
    if args.url and args.port is not None:
        raise InputError("--port is for the demo's own service, and --url for another one: give one of them")
    if not args.url and (args.token or args.token_file):
        raise InputError("a token needs --url: the demo's own service makes its own")
    if args.public_url and not args.url:
        raise InputError("--public-url needs --url: the demo prints the address of its own service")
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        # A hang-up that `nohup` ignores stays ignored.
        if hasattr(signal, name) and (name != "SIGHUP" or signal.getsignal(signal.SIGHUP) != signal.SIG_IGN):
            signal.signal(getattr(signal, name), signal.default_int_handler)
    with suppress(KeyboardInterrupt, BrokenPipeError):
        print(_INTRODUCTION, flush=True)
        (_against_given_service if args.url else _with_own_service)(args)


def _with_own_service(args: argparse.Namespace) -> None:
    print("\nStarting the service. A first start compiles its numerics, in up to half a minute.", flush=True)
    with throwaway_service(args.port or 0) as service, Client(service.url, service.token) as client:
        directions = (
            f"Dashboard  {service.url}/#token={service.token}\n"
            f"API docs   {service.url}/docs\n"
            f"Address    {service.url}\n"
            f"Token      {service.token}\n"
            "Ctrl-C stops everything and erases the database."
        )
        _watch(Agents(client, args.pool, args.seed), directions, args.epochs, service.require_running)


def _against_given_service(args: argparse.Namespace) -> None:
    url = (args.public_url or args.url).rstrip("/")
    directions = (
        f"Dashboard  {url}/\nAPI docs   {url}/docs\n"
        f"Ctrl-C stops the simulated jobs. The pool {args.pool} stays."
    )
    with connect(args, retries=_RETRIES_AT_START) as client:
        _watch(Agents(client, args.pool, args.seed), directions, args.epochs, require_service=lambda: None)


def _watch(agents: Agents, directions: str, epochs: int | None, require_service: Callable[[], None]) -> None:
    day, seen = LastDay(), 0
    with display_of(day, directions) as display:
        while seen != epochs:
            began = time.monotonic()
            try:
                epoch, samples = agents.next_epoch()
            except Unavailable as error:
                require_service()
                print(f"walras demo: {error}; trying again", file=sys.stderr)
                time.sleep(CALM_SECONDS)
                continue
            day.record(epoch["epoch"], epoch["status"], samples)
            display.update()
            seen += 1
            if sys.stdout.isatty():
                time.sleep(max(0, began + _SECONDS_TO_WATCH - time.monotonic()))
