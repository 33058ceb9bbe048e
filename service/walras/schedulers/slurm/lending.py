"""Lending by limits that overlap, since Slurm has no borrowing under GrpTRES.

An account's limit is its guarantee, plus what the others neither hold nor wait for. Jobs count whole, so
that no share is kept for a job that could not start in it. Where a department has a limit, or somebody has
reserved a resource, limits do not overlap, or two accounts could break the bound between two passes.
"""

import heapq
from collections import Counter, deque
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from walras.schedulers.exports.fences import Fence, fenced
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
    reserved: Limits = field(default_factory=dict)

    @property
    def kept(self) -> Counter[str]:
        """What it does not lend."""
        return Counter(self.guarantee) if self.pinned else Counter(self.reserved) & Counter(self.guarantee)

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


def overlapping_limits(
    capacity: Limits, shares: Mapping[str, Share], departments: Sequence[Fence] = ()
) -> dict[str, Limits]:
    """`departments` have their limits, and come before those under them."""
    kept = {key: capacity[key] for share in shares.values() for key in share.reserved}
    loans = _Loans(shares, [Fence(frozenset(shares), capacity), *departments])
    owed = {name: promised.copy() for name, promised in loans.promised.items()}
    # A department's idle guarantees go to its own members first.
    for members, _ in reversed(departments):
        loans.lend(members, {key: sum(shares[name].guarantee[key] for name in members) for key in capacity})
    loans.lend(shares.keys(), None)
    any_pinned = any(share.pinned for share in shares.values())

    def limits(name: str, share: Share) -> Limits:
        if share.pinned or loans.must_yield(name):
            return share.guarantee
        # A limit that is wide open need not be written at every pass, but would reach what a pin keeps idle.
        is_open = not (share.waiting or any_pinned)
        room = (
            capacity if is_open else {key: loans.taken(name)[key] + loans.spare[0][key] for key in capacity}
        )
        return {key: max(own, min(room[key], share.ceiling[key])) for key, own in share.guarantee.items()}

    wishes = {name: limits(name, share) for name, share in shares.items()}
    firm = {name: share.held | share.kept for name, share in shares.items()}
    guarantees = {name: share.guarantee for name, share in shares.items()}
    return fenced(
        wishes, [Fence(frozenset(shares), kept), *departments], firm, [owed, loans.promised, guarantees]
    )


class _Loans:
    """What is promised to each account's jobs, and what that leaves spare within each fence."""

    def __init__(self, shares: Mapping[str, Share], fences: Sequence[Fence]) -> None:
        self._shares = shares
        self._around = {
            name: [i for i, fence in enumerate(fences) if name in fence.members] for name in shares
        }
        self.promised = {name: share.held.copy() for name, share in shares.items()}
        self._beyond: dict[str, deque[Waiting]] = {name: deque() for name in shares}
        for name, share in shares.items():
            owed = within_guarantee(share.guarantee, share.held, (job.size for job in share.waiting))
            for job, is_owed in zip(share.waiting, owed, strict=True):
                if is_owed:
                    self.promised[name] += job.size
                elif not share.pinned:
                    self._beyond[name].append(job)
        self.spare = [self._left(*fence) for fence in fences]
        # The fences within which somebody with a better right than a borrower's waits.
        self._contested = {
            index
            for name, share in shares.items()
            for index in self._around[name]
            if any(
                left < 0 and self.taken(name)[key] > share.held[key]
                for key, left in self.spare[index].items()
            )
        }
        self._siblings_waiting: set[str] = set()

    def taken(self, name: str) -> Counter[str]:
        return self.promised[name] | self._shares[name].kept

    def must_yield(self, name: str) -> bool:
        """Slurm would start a borrower's next job as its last one ends, and nobody else would get a turn."""
        share = self._shares[name]
        is_first = self.promised[name] != share.held or name in self._siblings_waiting
        return share.borrows and not is_first and not self._contested.isdisjoint(self._around[name])

    def lend(self, names: Collection[str], guaranteed: Limits | None) -> None:
        """Promise one job at a time to whoever holds the least for its guarantee.

        With `guaranteed`, these accounts take no more than that together. Other jobs wait for a later round.
        """
        own = self._left(names, guaranteed or {})
        queues = {name: self._beyond[name] for name in names}
        self._beyond |= {name: deque() for name in names}

        def turn(name: str) -> tuple[float, int, str]:
            parts = (self.promised[name][key] / max(n, 1) for key, n in self._shares[name].guarantee.items())
            return max(parts), -queues[name][0].priority, name

        turns = sorted(turn(name) for name in names if queues[name])
        while turns:
            *_, name = heapq.heappop(turns)
            job, share = queues[name].popleft(), self._shares[name]
            more = ((self.promised[name] + job.size) | share.kept) - self.taken(name)
            if not fits(more, own):
                self._beyond[name].append(job)
            elif fits(job.size, _less(share.ceiling, self.promised[name])):
                if full := {index for index in self._around[name] if not fits(more, self.spare[index])}:
                    self._refuse(name, full, is_sibling=guaranteed is not None)
                else:
                    self.promised[name] += job.size
                    own = _less(own, more)
                    for index in self._around[name]:
                        self.spare[index] = _less(self.spare[index], more)
            if queues[name]:
                heapq.heappush(turns, turn(name))

    def _refuse(self, name: str, full: set[int], is_sibling: bool) -> None:
        if is_sibling:
            self._siblings_waiting.add(name)
        if is_sibling or not self._shares[name].borrows:
            self._contested |= full

    def _left(self, names: Iterable[str], most: Limits) -> Limits:
        return _less(most, sum(map(self.taken, names), Counter())) if most else {}


def _less(room: Limits, taken: Counter[str]) -> Limits:
    return {key: count - taken[key] for key, count in room.items()}
