"""The options by which every command finds the service, and others that commands share."""

import argparse
import os
from collections.abc import Iterable
from pathlib import Path

from walras.client import Client
from walras.client.calls import DEFAULT_URL
from walras.errors import InputError, WalrasError
from walras.formats.quantity import parse_quantity
from walras.formats.shares import is_share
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
    option = parser.add_argument(
        f"--{kind}",
        default=default,
        required=required and not default,
        help=f"the {kind} (default: ${variable})",
    )
    complete_names(option, kind)


def add_pool_options(parser: argparse.ArgumentParser) -> None:
    add_name_option(parser, "pool")
    add_connection_options(parser)


def add_tenant_argument(parser: argparse.ArgumentParser) -> None:
    complete_names(
        parser.add_argument("name", nargs="?", metavar="TENANT", help="the same as --tenant"), "tenant"
    )
    add_name_option(parser, "tenant", required=False)


def tenant_of(name: str | None, args: argparse.Namespace) -> str:
    if not (name or args.tenant):
        raise InputError("name the tenant, or set WALRAS_TENANT")
    return name or args.tenant


def add_cluster_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--kubeconfig",
        metavar="FILE",
        help="default: $KUBECONFIG, ~/.kube/config, or the pod's service account",
    )
    parser.add_argument("--context", help="the kubeconfig's context (default: its current one)")


def complete_names(argument: argparse.Action, kind: str) -> None:
    """Let the shell offer the service's pools, departments or tenants for this argument."""

    def names(parsed_args: argparse.Namespace, **_: object) -> list[str]:
        try:
            with connect(parsed_args, timeout=2.0, retries=0) as client:
                members = client.departments if kind == "department" else client.tenants
                found = client.pools() if kind == "pool" else members(parsed_args.pool or "")
        except WalrasError:
            return []
        return [each["name"] for each in found]

    vars(argument)["completer"] = names


def parse_amounts(option: str, words: Iterable[str]) -> dict[str, float]:
    """Words such as "cpu=2" and "memory=8Gi,a100=1", in base units."""
    return {resource: _amount(option, resource, text) for resource, text in _pairs(option, words).items()}


def parse_written_amounts(option: str, words: Iterable[str]) -> dict[str, float | str]:
    """The same, where "cpu=25%" may stand too."""
    return {
        resource: text if is_share(text) else _amount(option, resource, text)
        for resource, text in _pairs(option, words).items()
    }


def _pairs(option: str, words: Iterable[str]) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for pair in (pair for word in words for pair in word.split(",")):
        resource, _, amount = (part.strip() for part in pair.partition("="))
        if not resource or not amount or resource in pairs:
            raise InputError(f"{option} {pair!r}: write RESOURCE=AMOUNT, once for each resource")
        pairs[resource] = amount
    return pairs


def _amount(option: str, resource: str, text: str) -> float:
    try:
        amount = float(parse_quantity(text))
    except InputError as error:
        raise InputError(f"{option} {resource}: {error}") from None
    if amount < 0:
        raise InputError(f"{option} {resource}: an amount cannot be negative")
    return amount
