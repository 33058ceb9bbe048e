"""The options that describe a setting of the paper's general model."""

import argparse
from collections.abc import Mapping
from typing import Any

from walras.errors import InputError
from walras.market.general import CURVE_EXPONENTS, LINK_EXPONENTS, MIDPOINTS, curve_of, link_of
from walras.market.utilities import Family
from walras.simulation.options import within
from walras.simulation.paper.economies import ECONOMIES, GeneralEconomy

MAX_RESOURCES = 64
AGENTS, LINK, THETA_SUM = 5, "identity", 1.0

# Each kind's parameter, if it has one, with its range.
Kinds = Mapping[str, tuple[str, float, float] | None]
CURVES: Kinds = {
    "power": ("exponent", *CURVE_EXPONENTS),
    "log": ("scale", 1e-6, 1e6),
    "saturating": ("scale", 1e-6, 1e6),
}
LINKS: Kinds = {
    "identity": None,
    "power": ("exponent", *LINK_EXPONENTS),
    "logistic": ("midpoint", *MIDPOINTS),
    "saturating": None,
}


def configure(group: argparse._ArgumentGroup) -> None:
    add = group.add_argument
    add(
        "--phi",
        nargs="+",
        metavar="CURVE",
        help=f"run the general model in place of the six settings, with one curve for each resource: "
        f"{_forms(CURVES)}",
    )
    add("--link", default=LINK, help=f"with --phi: {_forms(LINKS)} (default: {LINK})")
    add(
        "--agents",
        type=within(int, 2, 1000),
        default=AGENTS,
        metavar="N",
        help=f"with --phi (default: {AGENTS})",
    )
    add(
        "--theta-sum",
        type=within(float, 1e-3, 1e3),
        default=THETA_SUM,
        metavar="X",
        help=f"with --phi: what theta . phi comes to with the whole pool (default: {THETA_SUM:g})",
    )


def economy_of(args: argparse.Namespace) -> GeneralEconomy | None:
    if args.phi is None:
        if (args.link, args.agents, args.theta_sum) != (LINK, AGENTS, THETA_SUM):
            raise InputError("--link, --agents and --theta-sum need --phi")
        return None
    if args.settings != list(ECONOMIES):
        raise InputError("give one of --phi and --settings")
    if len(args.phi) > MAX_RESOURCES:
        raise InputError(f"--phi takes at most {MAX_RESOURCES} curves, not {len(args.phi)}")
    phi = tuple(curve_of(_declared("--phi", word, CURVES)) for word in args.phi)
    link = _declared("--link", args.link, LINKS)
    if link["kind"] in ("logistic", "saturating"):
        link["ceiling"] = 1.0
    words = f"phi {' '.join(args.phi)}, link {args.link}"
    return GeneralEconomy(Family.GENERAL, args.theta_sum, args.agents, len(phi), phi, link_of(link), words)


def _declared(option: str, word: str, kinds: Kinds) -> dict[str, Any]:
    """From "log:0.2" to the API's form."""
    kind, colon, number = word.partition(":")
    if kind not in kinds or bool(colon) != bool(parameter := kinds[kind]):
        raise InputError(f"{option} {word!r}: write one of {_forms(kinds)}")
    if parameter is None:
        return {"kind": kind}
    name, low, high = parameter
    try:
        return {"kind": kind, name: within(float, low, high)(number)}
    except argparse.ArgumentTypeError as error:
        raise InputError(f"{option} {word!r}: the {name} {error}") from None


def _forms(kinds: Kinds) -> str:
    return ", ".join(f"{kind}:{given[0].upper()}" if given else kind for kind, given in kinds.items())
