import random
import re
from fractions import Fraction

import pytest

from walras.errors import InputError
from walras.formats.quantity import QUANTITY_PATTERN, format_quantity, parse_quantity


@pytest.mark.parametrize(
    ("spellings", "value"),
    [
        (["500m", "0.5", ".5", 0.5, "5e-1"], Fraction(1, 2)),
        (["1000", "1k", "1e3", "1E3", "+1000.", 1000], 1000),
        (["1E"], 10**18),
        (["1G", "1000M"], 10**9),
        (["1Gi", "1024Mi"], 1073741824),
        (["1.1Gi"], Fraction(11811160064, 10)),
        (["100u", "0.1m", 0.0001], Fraction(1, 10000)),
        (["-1"], -1),
    ],
)
def test_values_are_exact(spellings, value):
    for spelling in spellings:
        assert parse_quantity(spelling) == value
        assert re.search(QUANTITY_PATTERN, str(spelling))


@pytest.mark.parametrize(
    "value",
    [
        *["", "Gi", "m", ".", "1e3Ki", "1e1.5", "0x10", "NaN", "1\n", "٣", "1e999999999", "9" * 65],
        *[float("nan"), float("inf"), True, None, [1], 10**400],
    ],
)
def test_refusals(value):
    with pytest.raises(InputError):
        parse_quantity(value)


@pytest.mark.parametrize(
    ("text", "hint"),
    [
        ("1GiB", "'1Gi'"),
        ("1 Gi", "'1Gi'"),
        ("1gi", "'1Gi'"),
        ("1K", "'1k'"),
        ("2GB", "'2G'"),
        ("1,5", "point"),
    ],
)
def test_hints(text, hint):
    with pytest.raises(InputError, match=hint):
        parse_quantity(text)


def test_formatting():
    assert [format_quantity(x) for x in (0, 64.0, 0.5, 6.3, 1e-7)] == ["0", "64", "500m", "6.3", "1e-7"]
    assert [format_quantity(x, binary=True) for x in (0, 1000, 1.5 * 2**30)] == ["0", "1000", "1536Mi"]


def test_formatted_amounts_parse_back():
    rng = random.Random(1)
    for _ in range(500):
        amount = round(rng.random() * 10 ** rng.randint(-6, 18), rng.randint(0, 12))
        assert float(parse_quantity(format_quantity(amount, binary=rng.random() < 0.5))) == amount
