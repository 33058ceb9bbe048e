"""Amounts that are written as a share of the pool's capacity, such as "25%"."""

import re
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

from walras.errors import InputError
from walras.formats.quantity import parse_quantity

SHARE_PATTERN = r"^(?:100(?:\.0{1,12})?|[0-9]{1,2}(?:\.[0-9]{1,12})?)%$"


def is_share(amount: object) -> bool:
    return isinstance(amount, str) and amount.endswith("%")


def parse_share(text: str) -> Fraction:
    if not re.fullmatch(SHARE_PATTERN, text):
        raise InputError("a share of the capacity runs from '0%' to '100%', as in '25%' or '12.5%'")
    return Fraction(text[:-1]) / 100


def resources_now(pool: Mapping[str, Any]) -> dict[str, Any]:
    """A pool's `resources`, with what is `available` in place of the configured capacity."""
    resources, available = pool["resources"], pool.get("available") or {}
    return resources | {
        name: resources[name] | {"capacity": amount}
        for name, amount in available.items()
        if name in resources
    }


def resolved(
    amounts: Mapping[str, Any], resources: Mapping[str, Any], whole: bool = True
) -> dict[str, float]:
    """With numbers for shares, rounded down to the step if `whole`. A group's is of its members' sum."""
    return {
        name: _amount(parse_share(amount), name, resources, whole) if is_share(amount) else amount
        for name, amount in amounts.items()
    }


def _amount(share: Fraction, name: str, resources: Mapping[str, Any], whole: bool) -> float:
    members = [each for own, each in resources.items() if name in (own, each.get("group"))]
    capacity = sum(_rounded_down(parse_quantity(each["capacity"]), each["step"]) for each in members)
    step = min((each["step"] or 0 for each in members), default=0) if whole else 0
    amount = _rounded_down(share * capacity, step)
    return int(amount) if amount.denominator == 1 else float(amount)


def _rounded_down(amount: Fraction, step: float | None) -> Fraction:
    return amount - amount % parse_quantity(step) if step else amount
