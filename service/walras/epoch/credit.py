"""Credit: how much of its entitlement's worth each tenant spends in an epoch, and what it then saves or owes.

A tenant spends until more would do less for it than credit does. It values credit at what spending does for
it in a usual epoch, and less the more it has saved (pacing, as in Gao, Peysakhovich and Kroer, NeurIPS 2021).
Lending moves endowments before the market is solved, so every epoch is still a certified equilibrium.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from walras.arrays import Floats, balanced
from walras.market.departments.tree import Tree
from walras.market.entitlements import even_prices

_SPACING = 0.2
# The multiples of a bundle at which a tenant's aim is known. Marginal values lie between them, one at 1.
SPENDINGS = np.exp(_SPACING * (np.arange(24) - 11.5))
_AT_ONE = len(SPENDINGS) // 2 - 1

# A tenant that has saved all it may values credit at exp(-PACING) of the usual. Higher, and savings are spent
# on little; lower, and they take longer than three times `credit_epochs` to spend.
PACING = 2.5
# Balances near their bounds, and small bounds, move over at least this many epochs, so that they do not
# swing.
RAMP = 8.0
# Marginal values fall at least this fast with spending, so that a near-tie does not move everything.
LEAST_CURVATURE = 0.3
_CHEAPEST, _DEAREST = -7.0, 30.0  # the logarithms between which the price of lent quota is sought
_TOKEN = 1e-9  # what a tenant that owes all it may still offers, so that idle quota goes to siblings first


@dataclass(frozen=True)
class Accounts:
    """Credit is counted in epochs of the whole pool at full price. It sums to 0."""

    credit: Floats  # (n,)
    size: Floats  # (n,), the tenant's mean share of the pool's resources
    epochs: float  # the bound, in epochs of that share

    @classmethod
    def opened(cls, credit: Floats, entitlement: Floats, capacity: Floats, epochs: float) -> "Accounts":
        """After tenants have left or shrunk, the larger of all savings and all debts is cut in proportion."""
        size = entitlement @ even_prices(capacity)
        credit = np.clip(credit, -epochs * size, epochs * size)
        return cls(balanced(credit), size, epochs)

    @property
    def balance(self) -> Floats:
        return np.clip(self.credit / np.where(self.size > 0, self.size, 1.0), -self.epochs, self.epochs)

    def room(self, worth: Floats) -> tuple[Floats, Floats]:
        """How much more each tenant may save, and how much more it may pay, given its entitlement's worth."""
        bound = self.epochs * np.minimum(self.size, worth)
        return np.maximum(bound - self.credit, 0), np.maximum(bound + self.credit, 0)

    def settled(self, worth: Floats, spent: Floats, rates: Floats | float) -> "Accounts":
        """Those who spent more than their entitlement's worth pay those who spent less, within the bounds."""
        (to_save, to_pay), lent = self.room(worth), rates * (worth - spent)
        moved = balanced(np.clip(lent, -to_pay, to_save))
        return Accounts(self.credit + moved, self.size, self.epochs)


@dataclass(frozen=True)
class Loans:
    spending: Floats  # (n,), in multiples of the entitlement's worth
    rate: float  # the credit that changes hands for a unit of worth: under 1 when more is offered than wanted
    # (n,), the rate at which a tenant's departments take up their own idle quota
    ceiling: Floats | float = 1.0

    @property
    def rates(self) -> Floats | float:
        return np.minimum(self.rate, self.ceiling)


def appetites(aims: Floats) -> Floats:
    """From aims (n, 2, g) at SPENDINGS, now and usually, to log marginal values over the usual one.

    They are made to fall on the cautious side: lending never looks cheaper, nor borrowing better, further
    out.
    """
    slopes = np.maximum(np.diff(aims) / np.diff(SPENDINGS), 0)
    least = 1e-6 * np.abs(aims).max(axis=(1, 2))[:, None] + 1e-300
    tilt = LEAST_CURVATURE * _SPACING * (np.arange(slopes.shape[2]) - _AT_ONE)
    logs = np.log((slopes[:, 0] + least) / (slopes[:, 1, _AT_ONE, None] + least)) + tilt
    logs[:, _AT_ONE:] = np.minimum.accumulate(logs[:, _AT_ONE:], axis=1)
    logs[:, _AT_ONE::-1] = np.maximum.accumulate(logs[:, _AT_ONE::-1], axis=1)
    return logs - tilt


def arrange_loans(
    accounts: Accounts, appetite: Floats, worth: Floats, least: Floats, most: Floats, tree: Tree | None
) -> Loans:
    """Who lends and who borrows. `least` and `most` (n,) bound each tenant's spending; `most` comes first.

    Lent quota never costs more than full price, so nobody pays more than one epoch's worth for one epoch's
    worth: when too many want it, those that it does most for get it. When too few do, the price falls.
    """
    to_save, to_pay = (room / np.where(worth > 0, worth, np.inf) / RAMP for room in accounts.room(worth))
    marginal = appetite + (PACING * accounts.balance / max(accounts.epochs, RAMP))[:, None]
    fall, least = -np.diff(marginal), np.maximum(least, 1 - to_save)

    def wanted(log_price: Floats | float) -> Floats:
        steps = np.clip((marginal[:, :-1] - np.reshape(log_price, (-1, 1))) / fall, 0, 1).sum(axis=1)
        affordable = 1 + to_pay * np.exp(np.maximum(-log_price, 0))
        return np.minimum(np.clip(np.exp(_SPACING * (steps - _AT_ONE)), least, affordable), most)

    own_choice = np.minimum(wanted(0.0), 1)
    ceiling: Floats | float = _DEAREST
    if tree and (idle := worth * np.maximum(1 - most, 0)).any():
        to_pay = np.maximum(to_pay, _TOKEN)
        ceiling = _prices_for_siblings(tree, idle, lambda price: worth * np.maximum(wanted(price) - 1, 0))

    def spending(log_price: float) -> Floats:
        return np.maximum(wanted(np.minimum(log_price, ceiling)), own_choice)

    is_short = worth @ (spending(0.0) - 1) > 0
    low, high = (0.0, _DEAREST) if is_short else (_CHEAPEST, 0.0)
    for _ in range(16):
        middle = (low + high) / 2
        # Of the prices at which all that is offered is taken, the highest.
        is_taken = worth @ (spending(middle) - 1) > (1e-9 if is_short else -1e-9)
        low, high = (middle, high) if is_taken else (low, middle)
    return Loans(spending(low), float(np.exp(min(high, 0.0))), np.exp(np.minimum(ceiling, 0.0)))


def _prices_for_siblings(tree: Tree, idle: Floats, borrowed: Callable[[Floats], Floats]) -> Floats:
    """The highest log price (n,) at which each of a tenant's departments borrows all that is `idle` in it."""
    offered, ceiling = tree.sums(idle[:, None])[:, 0], np.full(len(idle), _DEAREST)
    offered[-1] = 0.0
    for above in reversed(tree.above):
        low, high = np.full(len(offered), -_DEAREST), np.full(len(offered), _DEAREST)
        for _ in range(21):
            middle = (low + high) / 2
            is_taken = tree.sums(borrowed(np.minimum(middle[above], ceiling))[:, None])[:, 0] >= offered
            low, high = np.where(is_taken, middle, low), np.where(is_taken, high, middle)
        ceiling = np.minimum(ceiling, low[above])
    return ceiling


def lent_out(loans: Loans, entitlement: Floats, own_quota: Floats, floor: Floats, prices: Floats) -> Floats:
    """The endowments after the loans. A lender parts first with what it cannot use, never its floor."""
    change = (loans.spending - 1) * (entitlement @ prices)
    borrowed, due = np.maximum(change, 0), np.maximum(-change, 0)
    if not borrowed.any():
        return entitlement
    kept = entitlement
    for limit in (own_quota, floor):
        spare = (kept - limit) @ prices
        part = np.minimum(due / np.where(spare > 0, spare, np.inf), 1)
        kept, due = limit + (1 - part)[:, None] * (kept - limit), due - part * spare
    return kept + np.outer(borrowed / borrowed.sum(), (entitlement - kept).sum(axis=0))


def called_in(
    accounts: Accounts, loans: Loans, entitlement: Floats, held: Floats, goal: Floats, prices: Floats
) -> Floats:
    """What is `held`, moved towards `goal` as far as cannot wait for the pool's bound on movement.

    A lender has back at once what it no longer lends, and a borrower gives up what it cannot pay for.
    """
    worth, now, then = entitlement @ prices, held @ prices, goal @ prices
    due = np.clip(now, np.minimum(then, worth), worth + accounts.room(worth)[1] / loans.rates)
    part = np.clip((due - now) / np.where(then != now, then - now, np.inf), 0, 1)
    return held + part[:, None] * (goal - held)
