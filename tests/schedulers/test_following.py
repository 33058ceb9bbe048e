"""Which answers about the nodes move the capacity, and when."""

from fractions import Fraction
from types import SimpleNamespace

import pytest

from walras.operations.nodes.follower import NodeFollower, Offer
from walras.schedulers.errors import Unreachable
from walras.schedulers.running import Journal


def capacities(*answers):
    """After each answer, five minutes apart. A node has 10 CPUs: u is up, d is down, and s has 3 taken."""
    pool, now, seen = {"resources": {"cpu": {"capacity": 40, "step": 1}}}, 0, []

    def read(_):
        if answer is None:
            raise Unreachable("no answer")
        return [
            Offer({"cpu": Fraction(10)}, {"cpu": Fraction(7 if n == "s" else 10)}, n != "d") for n in answer
        ]

    def store(available):
        pool["available"], pool["resources"]["cpu"]["capacity"] = available, available["cpu"]

    follow = NodeFollower(read, SimpleNamespace(available=store, journal=Journal()), lambda: now)
    for answer in answers:  # noqa: B007
        list(follow(SimpleNamespace(pool=pool, keys={"cpu": "cpu"})))
        seen.append(pool["resources"]["cpu"]["capacity"])
        now += 300
    return seen


@pytest.mark.parametrize(
    ("answers", "expected"),
    [
        pytest.param(
            ["uuus", "uddd", "uuuuu"], [37, 10, 50], id="what the list explains is followed at once"
        ),
        pytest.param(["uuuu", "", "", "", "dddd", "dddd", "dddd"], [40] * 7, id="no node in service"),
        pytest.param(["uuuu", "uu", "uu", "uu"], [40, 40, 40, 20], id="absence has to last"),
        pytest.param(["uuuu", "uu", "uu", "uuuu", "uu", "uu"], [40] * 6, id="without a break"),
        pytest.param(["uuuu", "uu", None, "uu", "uu"], [40] * 5, id="and to be seen"),
        pytest.param(["uudd", "udd"], [20, 20], id="nodes that are down do not hide an absent one"),
        pytest.param(["u", "uuu"], [40, 30], id="a first answer far below the configuration"),
    ],
)
def test_capacity(answers, expected):
    assert capacities(*answers) == expected
