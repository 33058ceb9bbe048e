"""`walras report`: one measurement from a shell job."""

import argparse
import math
import re
import sys

from walras.cli.connection import add_connection_options, add_name_option, connect, parse_amounts
from walras.client import ApiError, ClientError, Receipt
from walras.errors import InputError, WalrasError

_TIMEOUT, _RETRIES = 10.0, 3
_BEST_EFFORT_TIMEOUT, _BEST_EFFORT_RETRIES = 2.0, 1


def configure(parser: argparse.ArgumentParser) -> None:
    # By itself, argparse takes -1e-3 for an option.
    parser._negative_number_matcher = re.compile(r"-\.?\d")
    parser.add_argument("value", metavar="VALUE", help="the performance, in the tenant's own unit")
    add_name_option(parser, "pool")
    add_name_option(parser, "tenant")
    parser.add_argument("--load", help="the work offered meanwhile, such as requests a second; 0 is idle")
    parser.add_argument(
        "--epoch", type=int, help="the epoch whose allocation the job had (default: the latest)"
    )
    parser.add_argument(
        "--used",
        action="append",
        default=[],
        metavar="RESOURCE=AMOUNT",
        help="what the job really held, if not its allocation; may be repeated",
    )
    parser.add_argument("--id", help="a name for this measurement: sent again, it counts once")
    parser.add_argument(
        "--best-effort",
        action="store_true",
        help="on any failure, give up within seconds, warn and exit with 0",
    )
    add_connection_options(parser)


def run(args: argparse.Namespace) -> None:
    try:
        receipt = _post(args)
    except WalrasError as error:
        if not args.best_effort:
            raise
        print(f"walras report: not reported: {error}", file=sys.stderr)
    else:
        print("Reported." if receipt["accepted"] else "Already reported: it counts once.")


def _post(args: argparse.Namespace) -> Receipt:
    value, used = _number("the value", args.value), parse_amounts("--used", args.used)
    load = None if args.load is None else _number("--load", args.load)
    if load and load < 0:
        raise InputError("--load cannot be negative")
    limits = (_BEST_EFFORT_TIMEOUT, _BEST_EFFORT_RETRIES) if args.best_effort else (_TIMEOUT, _RETRIES)
    with connect(args, *limits) as client:
        try:
            return client.report(
                args.pool, args.tenant, value, epoch=args.epoch, used=used, id=args.id, load=load
            )
        except ApiError as error:
            if error.code == "epoch_unavailable" and args.epoch is None:
                raise ClientError(f"{error}. `walras epoch` runs one") from error
            raise


def _number(what: str, text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{what} must be a finite number such as 1840.5, not {text[:70]!r}")
    return value
