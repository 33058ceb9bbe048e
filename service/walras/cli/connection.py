"""The options by which every command finds the service, and others that commands share."""

import argparse
import os
from collections.abc import Iterable
from pathlib import Path

from walras.client import Client
from walras.client.calls import DEFAULT_URL
from walras.errors import InputError
from walras.formats.quantity import parse_quantity
from walras.formats.text import read_text


def add_connection_options(parser: argparse.ArgumentParser, url_help: str | None = None) -> None:
    group = parser.add_argument_group("connection")
    group.add_argument("--url", help=url_help or f"the service (default: $WALRAS_URL, or {DEFAULT_URL})")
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


def add_name_option(parser: argparse.ArgumentParser, kind: str, required: bool = True) -> None:
    """--pool or --tenant, with WALRAS_POOL or WALRAS_TENANT as its default."""
    variable = f"WALRAS_{kind.upper()}"
    default = os.environ.get(variable) or None
    parser.add_argument(
        f"--{kind}",
        default=default,
        required=required and not default,
        help=f"the {kind} (default: ${variable})",
    )


def parse_amounts(option: str, words: Iterable[str]) -> dict[str, float]:
    """Words such as "cpu=2" and "memory=8Gi,a100=1", in base units."""
    amounts = {}
    for pair in (pair for word in words for pair in word.split(",")):
        resource, _, amount = (part.strip() for part in pair.partition("="))
        if not resource or not amount or resource in amounts:
            raise InputError(f"{option} {pair!r}: write RESOURCE=AMOUNT, once for each resource")
        try:
            amounts[resource] = float(parse_quantity(amount))
        except InputError as error:
            raise InputError(f"{option} {resource}: {error}") from None
        if amounts[resource] < 0:
            raise InputError(f"{option} {resource}: an amount cannot be negative")
    return amounts
