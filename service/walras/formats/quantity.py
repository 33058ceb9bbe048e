"""Amounts as Kubernetes writes them ("500m", "1.5Gi", "1e3"), read exactly."""

import math
import re
from decimal import Decimal
from fractions import Fraction

from walras.errors import InputError

MAX_LENGTH = 64
MAX_EXPONENT = 99

_NUMBER = r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)"
_SUFFIX = r"[KMGTPE]i|[numkMGTPE]|[eE][+-]?[0-9]{1,2}"

# Valid in Python, JSON Schema and Rust alike. With MAX_LENGTH, it is exactly what parse_quantity takes.
QUANTITY_PATTERN = rf"^{_NUMBER}(?:{_SUFFIX})?$"

_BINARY = {f"{letter}i": Fraction(1024) ** power for power, letter in enumerate("KMGTPE", start=1)}
_DECIMAL = {
    suffix: Fraction(1000) ** power
    for power, suffix in enumerate(["n", "u", "m", "", "k", "M", "G", "T", "P", "E"], start=-3)
}
_SCALES = _BINARY | _DECIMAL
_QUANTITY = re.compile(rf"({_NUMBER})({_SUFFIX})?")


def parse_quantity(value: str | int | float) -> Fraction:
    """The exact value in the base unit, sign included. A float counts as the decimal that it prints as."""
    if isinstance(value, str):
        return _parse_text(value)
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise InputError('an amount must be a number or a quantity such as "500m" or "1.5Gi"')
    if isinstance(value, float):
        if not math.isfinite(value):
            raise InputError(f"an amount must be finite, not {value}")
        return Fraction(str(value))
    if abs(value) >= 10**MAX_LENGTH:
        raise InputError(f"an amount has at most {MAX_LENGTH} digits")
    return Fraction(value)


def format_quantity(amount: float | Fraction, binary: bool = False) -> str:
    """A quantity that parses back to `amount`: "64", "500m", "6.3", or with `binary` (bytes) "1536Mi"."""
    exact = amount if isinstance(amount, Fraction) else parse_quantity(float(amount))
    if exact.denominator == 1:
        for suffix, scale in reversed(_BINARY.items()) if binary and exact else ():
            if exact % scale == 0:
                return f"{exact / scale}{suffix}"
        return str(exact)
    if abs(exact) < 1 and (exact * 1000).denominator == 1:
        return f"{exact * 1000}m"
    return str(Decimal(str(float(exact)))).lower()


def default_step(resource: str) -> float:
    """The step of a resource that states none: 1m of CPU, 1Mi of memory, whole GPUs. 0 is divisible."""
    return {"cpu": 0.001, "memory": 2.0**20}.get(resource, float(resource.endswith("/gpu")))


def _parse_text(text: str) -> Fraction:
    if len(text) > MAX_LENGTH:
        raise InputError(f"a quantity has at most {MAX_LENGTH} characters, and this one has {len(text)}")
    match = _QUANTITY.fullmatch(text)
    if match is None:
        raise InputError(f"{text!r} is not a quantity: {_hint(text)}")
    number, suffix = match[1], match[2] or ""
    scale = _SCALES[suffix] if suffix in _SCALES else Fraction(10) ** int(suffix[1:])
    return Fraction(Decimal(number)) * scale


def _hint(text: str) -> str:
    compact = re.sub(r"[\s_]", "", text)
    if _QUANTITY.fullmatch(compact):
        return f"write {compact!r}"
    if sized := re.fullmatch(rf"({_NUMBER})([kmgtpe])(i?)b?", compact, re.IGNORECASE | re.ASCII):
        number, letter = sized[1], sized[2].upper()
        if sized[3]:
            return f"write '{number}{letter}i'"
        return f"write '{number}{letter}i' (powers of 1024) or '{number}{letter.replace('K', 'k')}' (of 1000)"
    if re.fullmatch(rf"{_NUMBER}[eE][+-]?[0-9]+", compact):
        return f"the exponent has at most two digits, up to {MAX_EXPONENT}"
    if re.search(r"[0-9],[0-9]", compact):
        return "write decimals with a point, and no thousands separator"
    return "write a number with at most one suffix, such as '4', '500m' or '1.5Gi'"
