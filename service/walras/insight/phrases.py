"""Amounts, shares and lists as a person would say them."""

import math
import time
from collections.abc import Mapping, Sequence

from walras.formats.display import counted, is_memory

GIB = 2**30
MOST_LISTED = 3
_BYTE_UNITS = ("bytes", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB")


def counts_bytes(resource: str) -> bool:
    return is_memory(resource) or resource == "ephemeral-storage" or resource.startswith("hugepages-")


def number(value: float, digits: int = 3) -> str:
    """At least `digits` significant digits, and an exponent only for the extremes."""
    if value == 0:
        return "0"
    if not 1e-6 <= abs(value) < 1e15:
        return f"{value:.{digits}g}"
    decimals = max(digits - 1 - math.floor(math.log10(abs(value))), 0)
    text = f"{value:,.{decimals}f}"
    return text.rstrip("0").rstrip(".") if decimals else text


def percent(share: float, digits: int = 3) -> str:
    return f"{number(100 * share, digits)}%"


def signed_percent(ratio: float) -> str:
    """A ratio as a difference: 1.12 is +12%."""
    points = round(100 * (ratio - 1), 1)
    return f"{'+' if points > 0 else ''}{number(points)}%"


def everyday_unit(resource: str) -> float:
    """Nobody thinks in single bytes."""
    return GIB if counts_bytes(resource) else 1


def size(resource: str, amount: float, digits: int = 3) -> str:
    """6.3, or 41.6 GiB."""
    if not counts_bytes(resource):
        return number(amount, digits)
    power = min(int(math.log2(max(amount, 1)) // 10), len(_BYTE_UNITS) - 1)
    return f"{number(amount / 1024**power, digits)} {_BYTE_UNITS[power]}"


def amount_of(resource: str, amount: float, digits: int = 3) -> str:
    """6.3 cpu, 41.6 GiB of memory, or no a100."""
    if amount == 0:
        return f"no {resource}"
    return f"{size(resource, amount, digits)} {'of ' if counts_bytes(resource) else ''}{resource}"


def exactly(resource: str, amount: float) -> str:
    """For a bound, where "no cpu" would read as no bound."""
    return amount_of(resource, amount) if amount else f"0 {resource}"


def joined(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def listed(items: Sequence[str]) -> str:
    """One phrase per resource, cut short so that 64 resources still make a sentence."""
    if len(items) <= MOST_LISTED + 1:
        return joined(items)
    return joined([*items[:MOST_LISTED], counted(len(items) - MOST_LISTED, "other resource")])


def sentence(clause: str) -> str:
    return f"{clause[:1].upper()}{clause[1:].removesuffix('.')}."


def amounts_of(amounts: Mapping[str, float]) -> str:
    """8 cpu and 2 a100; those of which there is none are left out."""
    return listed([amount_of(name, amount) for name, amount in amounts.items() if amount]) or "nothing"


def moment(seconds: float) -> str:
    """2026-12-24 14:05 UTC. Not by `datetime`, whose years end where a grant's may."""
    return time.strftime("%Y-%m-%d %H:%M UTC", time.gmtime(seconds))
