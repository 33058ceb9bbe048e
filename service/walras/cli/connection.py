"""The options by which every command finds the service."""

import argparse
from pathlib import Path

from walras.client import Client
from walras.client.calls import DEFAULT_URL
from walras.errors import InputError
from walras.text import read_text


def add_connection_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("connection")
    group.add_argument("--url", help=f"the service (default: $WALRAS_URL, or {DEFAULT_URL})")
    secret = group.add_mutually_exclusive_group()
    secret.add_argument("--token", help="the token (default: $WALRAS_TOKEN, or $WALRAS_ADMIN_TOKEN)")
    secret.add_argument(
        "--token-file", type=Path, metavar="FILE", help="read the token from a file, where `ps` cannot see it"
    )


def connect(args: argparse.Namespace, timeout: float = 30.0, retries: int = 3) -> Client:
    token = args.token
    if args.token_file and not (token := read_text(args.token_file).strip()):
        raise InputError(f"{args.token_file} holds no token")
    return Client(args.url, token, timeout=timeout, retries=retries)
