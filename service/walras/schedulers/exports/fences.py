"""Limits that cannot add up to more than some accounts may hold together."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from walras.schedulers.exports.layout import Limits


class Fence(NamedTuple):
    """The most that the members may hold together. A key that `most` lacks is not limited."""

    members: frozenset[str]
    most: Limits


def fenced(
    wishes: Mapping[str, Limits],
    fences: Sequence[Fence],
    firm: Mapping[str, Mapping[str, int]],
    claims: Iterable[Mapping[str, Mapping[str, int]]],
) -> dict[str, Limits]:
    """The wished limits, cut where a fence applies: what is `firm`, then each round of claims that fits.

    The smallest claim of a round goes first, so that as many as possible are met in full.
    """
    limits, rounds = {name: dict(own) for name, own in wishes.items()}, list(claims)
    for key in {key for fence in fences for key in fence.most}:
        binding = [fence for fence in fences if key in fence.most]
        around: dict[str, list[int]] = {}
        for index, fence in enumerate(binding):
            for name in fence.members:
                around.setdefault(name, []).append(index)
        granted = {name: firm[name].get(key, 0) for name in around}
        room = [fence.most[key] - sum(granted[name] for name in fence.members) for fence in binding]
        for claim in rounds:
            more = {name: min(claim[name].get(key, 0), wishes[name][key]) - granted[name] for name in around}
            for count, name in sorted((count, name) for name, count in more.items() if count > 0):
                extra = max(min(count, *(room[index] for index in around[name])), 0)
                granted[name] += extra
                for index in around[name]:
                    room[index] -= extra
        for name, count in granted.items():
            limits[name][key] = min(count, wishes[name][key])
    return limits
