"""`walras tokens`: issue, list and revoke them."""

import argparse
import secrets
import sys

from walras.cli.connection import add_connection_options, add_name_option, connect
from walras.cli.output import add_output_option, show
from walras.client import Client
from walras.client.calls import transport_of
from walras.client.transport import decode
from walras.errors import InputError
from walras.formats.display import aligned
from walras.formats.names import label_of
from walras.operations.api_reads import listing

_PATH = "/v1/tokens"
_SCOPES = {
    "admin": (),
    "reader": ("pool",),
    "scheduler": ("pool",),
    "department": ("pool", "department"),
    "tenant": ("pool", "tenant"),
}
_COLUMNS = ("id", "role", "pool", "department", "tenant", "created_at", "description")


def configure(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(dest="action", required=True, metavar="ACTION")
    create = actions.add_parser("create", help="issue a token, and print its secret this once")
    create.add_argument("--role", choices=list(_SCOPES), required=True)
    add_name_option(create, "pool", required=False)
    add_name_option(create, "department", required=False)
    add_name_option(create, "tenant", required=False)
    create.add_argument("--id", help="its name in logs and in the audit trail (default: random)")
    create.add_argument("--description", default="", metavar="TEXT")
    shown = actions.add_parser("list", help="list the tokens, without their secrets")
    shown.add_argument("--pool", help="only this pool's")
    revoke = actions.add_parser("revoke", help="make a token stop working")
    revoke.add_argument("id", metavar="ID")
    for action in (create, shown):
        add_output_option(action)
    for action in (create, shown, revoke):
        add_connection_options(action)


def run(args: argparse.Namespace) -> None:
    with connect(args) as client:
        {"create": _create, "list": _list, "revoke": _revoke}[args.action](client, args)


def _create(client: Client, args: argparse.Namespace) -> None:
    scope = {field: getattr(args, field) for field in _SCOPES[args.role]}
    if missing := [field for field, name in scope.items() if not name]:
        raise InputError(f"a token of the role {args.role} needs --{missing[0]}")
    # With an id, a retry cannot issue a second token whose secret nobody saw.
    request = {"role": args.role, "id": args.id or secrets.token_hex(8), "description": args.description}
    token = decode(transport_of(client).send("POST", _PATH, request | scope))
    show(args, token, token["token"])
    print(f"Issued the {args.role} token {token['id']}. Its secret is not shown again.", file=sys.stderr)


def _list(client: Client, args: argparse.Namespace) -> None:
    tokens = [each for each in listing(client, _PATH, "tokens") if args.pool in (None, each["pool"])]
    columns = [each for each in _COLUMNS if each != "department" or any(token.get(each) for token in tokens)]
    rows = [[token.get(column) or "-" for column in columns] for token in tokens]
    show(args, {"tokens": tokens}, aligned([[column.upper() for column in columns], *rows]))


def _revoke(client: Client, args: argparse.Namespace) -> None:
    # A secret that was given by mistake must not reach the service's log.
    if label_of(args.id) != args.id:
        raise InputError("give the token's id, as `walras tokens list` shows it, and not its secret")
    transport_of(client).send("DELETE", f"{_PATH}/{args.id}")
    print(f"Revoked the token {args.id}.")
