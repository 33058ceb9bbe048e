"""Lending by limits that overlap, since Slurm has no borrowing under GrpTRES.

An account's limit is its guarantee, plus what the others neither hold nor wait for. Jobs count whole, so
that no share is kept for a job that could not start in it.
"""

import heapq
from collections import Counter, deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from walras.schedulers.exports.layout import Limits
from walras.schedulers.slurm.sizes import fits


@dataclass(frozen=True)
class Waiting:
    size: Counter[str]
    priority: int


@dataclass(frozen=True)
class Share:
    guarantee: Limits
    ceiling: Limits  # The most that it may hold by borrowing.
    held: Counter[str]
    waiting: Sequence[Waiting]  # In Slurm's order.
    pinned: bool = False  # It neither lends nor borrows.

    @property
    def borrows(self) -> bool:
        return not fits(self.held, self.guarantee)


def within_guarantee(guarantee: Limits, held: Counter[str], sizes: Iterable[Counter[str]]) -> Iterator[bool]:
    """For each waiting job in turn, whether the guarantee has room for it."""
    room = _less(guarantee, held)
    for size in sizes:
        yield (has_room := fits(size, room))
        if has_room:
            room = _less(room, size)


def overlapping_limits(capacity: Limits, shares: Mapping[str, Share]) -> dict[str, Limits]:
    promised = {name: share.held.copy() for name, share in shares.items()}
    beyond: dict[str, deque[Waiting]] = {name: deque() for name in shares}
    for name, share in shares.items():
        owed = within_guarantee(share.guarantee, share.held, (job.size for job in share.waiting))
        for job, is_owed in zip(share.waiting, owed, strict=True):
            if is_owed:
                promised[name] += job.size
            elif not share.pinned:
                beyond[name].append(job)
        if share.pinned:
            promised[name] |= Counter(share.guarantee)
    spare = _less(capacity, sum(promised.values(), Counter()))
    overdrawn = any(
        spare[key] < 0 and promised[name][key] > share.held[key]
        for name, share in shares.items()
        for key in capacity
    )
    spare, refused = _lend(spare, shares, promised, beyond)
    owner_waits = overdrawn or any(not shares[name].borrows for name in refused)
    any_pinned = any(share.pinned for share in shares.values())

    def limits(name: str, share: Share) -> Limits:
        # Slurm would start a borrower's next job as its last one ends, and nobody else would get a turn.
        must_yield = owner_waits and share.borrows and promised[name] == share.held
        if share.pinned or must_yield:
            return share.guarantee
        # A limit that is wide open need not be written at every pass, but would reach what a pin keeps idle.
        is_open = not (share.waiting or any_pinned)
        room = capacity if is_open else {key: promised[name][key] + spare[key] for key in capacity}
        return {key: max(own, min(room[key], share.ceiling[key])) for key, own in share.guarantee.items()}

    return {name: limits(name, share) for name, share in shares.items()}


def _lend(
    spare: Limits,
    shares: Mapping[str, Share],
    promised: dict[str, Counter[str]],
    beyond: dict[str, deque[Waiting]],
) -> tuple[Limits, set[str]]:
    """Promise one job at a time to whoever holds the least for its guarantee, as far as `spare` goes.

    Returns what is left, and the accounts with a job that it was too little for.
    """

    def turn(name: str) -> tuple[float, int, str]:
        parts = (promised[name][key] / max(own, 1) for key, own in shares[name].guarantee.items())
        return max(parts), -beyond[name][0].priority, name

    refused = set()
    turns = sorted(turn(name) for name in shares if beyond[name])
    while turns:
        *_, name = heapq.heappop(turns)
        size = beyond[name].popleft().size
        if fits(size, _less(shares[name].ceiling, promised[name])):
            if fits(size, spare):
                promised[name] += size
                spare = _less(spare, size)
            else:
                refused.add(name)
        if beyond[name]:
            heapq.heappush(turns, turn(name))
    return spare, refused


def _less(room: Limits, taken: Counter[str]) -> Limits:
    return {key: count - taken[key] for key, count in room.items()}
