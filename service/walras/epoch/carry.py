"""The format of `State`, and the last epoch's allocation carried over to today's tenants and resources."""

from dataclasses import dataclass

import numpy as np

from walras.arrays import Floats, Ints, Mask, NamedArrays
from walras.epoch.terms import Terms
from walras.epoch.types import Pool, State, Tenants
from walras.epoch.versions import STATE_VERSION
from walras.market.entitlements import even_prices


@dataclass(frozen=True)
class Previous:
    """The last epoch, in today's rows, columns and capacities. Newcomers stand at their own quota."""

    present: Mask  # (n,), the tenant was in the last epoch
    same_capacity: bool
    shares: Floats  # (n, m), the amounts before rounding; while the pool observes, those proposed
    amounts: Floats  # (n, m), 0 for newcomers
    dither: Floats  # (n, m), what was added to the shares
    remainder: Floats  # (n, m), what rounding owes, in steps
    own_quota: Floats  # (n, m)
    minimum: Floats  # (n, m)
    limit: Floats  # (n, m)
    pinned: Mask  # (n,)
    last_heard: Ints  # (n,), the epoch that took the latest report, or 0
    credit: Floats  # (n,), see `Accounts`
    prices: Floats  # (m,), per base unit; the pool is worth 1


def previous_of(pool: Pool, tenants: Tenants, terms: Terms, state: State) -> Previous:
    rows = former_rows(state.arrays.get("ids"), tenants.ids)
    columns = former_columns(state, pool)
    present = rows >= 0
    zeros = np.zeros_like(terms.own_quota)
    defaults = {
        "shares": terms.own_quota,
        "amounts": zeros,
        "dither": zeros,
        "remainder": zeros,
        "own_quota": terms.own_quota,
        "minimum": terms.minimum,
        "limit": terms.limit,
    }
    if not present.any():
        return Previous(
            present,
            same_capacity=False,
            pinned=tenants.pinned,
            last_heard=np.zeros(len(rows), np.int64),
            credit=np.zeros(len(rows)),
            prices=even_prices(terms.capacity),
            **defaults,
        )

    if is_identity(rows, len(state.arrays["ids"])) and is_identity(columns, len(state.header["resources"])):
        tables = {name: state.arrays[name] for name in defaults}
    else:
        known = present[:, None] & (columns >= 0)
        tables = {
            name: np.where(known, state.arrays[name][rows][:, columns], default)
            for name, default in defaults.items()
        }
    if state.header["observing"] and not pool.observe:
        tables["shares"] = tables["own_quota"]
    # A remainder counts steps, so it means nothing once the step is another.
    tables["remainder"] = tables["remainder"] * (np.take(state.header["step"], columns) == pool.step)
    capacity = np.where(columns >= 0, np.take(state.header["capacity"], columns), 0.0)
    resized = capacity != terms.capacity
    if resized.any():
        scalable = present[:, None] & (capacity > 0)
        growth = terms.capacity / np.where(capacity > 0, capacity, 1.0)
        tables["dither"] = zeros
        for name in ("shares", "own_quota"):
            tables[name] = np.where(scalable, tables[name] * growth, terms.own_quota)
    same_capacity = not resized.any() and len(columns) == len(state.header["resources"])
    credit = np.where(present, state.arrays["credit"][rows], 0.0)
    prices = state.arrays["prices"][columns] if same_capacity else 0 * capacity
    prices = prices if prices.any() else even_prices(terms.capacity)
    return Previous(
        present,
        same_capacity,
        pinned=state.arrays["pinned"][rows],
        last_heard=state.arrays["last_heard"][rows] * present,
        credit=credit,
        prices=prices,
        **tables,
    )


def state_after(number: int, pool: Pool, tenants: Tenants, terms: Terms, carried: NamedArrays) -> State:
    """`carried` holds the epoch's shares, amounts and remainder, and the learner's memory."""
    header = {
        "version": STATE_VERSION,
        "learner": pool.learner,
        "observing": pool.observe,
        "resources": list(pool.resources),
        "capacity": terms.capacity.tolist(),
        "unit": pool.unit.tolist(),
        "step": pool.step.tolist(),
    }
    arrays: NamedArrays = {
        "ids": tenants.ids,
        "pinned": tenants.pinned,
        "own_quota": terms.own_quota,
        "minimum": terms.minimum,
        "limit": terms.limit,
    }
    return State(number, header, arrays | carried)


def former_columns(state: State, pool: Pool) -> Ints:
    """Where each of the pool's resources stands in the state, or -1."""
    places = {name: j for j, name in enumerate(state.header.get("resources", ()))}
    return np.array([places.get(name, -1) for name in pool.resources], np.int64)


def former_rows(former_ids: Ints | None, ids: Ints) -> Ints:
    """Where each id stands among the former ones, or -1."""
    if former_ids is None or len(former_ids) == 0:
        return np.full(len(ids), -1)
    if np.array_equal(former_ids, ids):
        return np.arange(len(ids))
    order = np.argsort(former_ids)
    rows = order[np.minimum(np.searchsorted(former_ids, ids, sorter=order), len(order) - 1)]
    return np.where(former_ids[rows] == ids, rows, -1)


def is_identity(places: Ints, former_count: int) -> bool:
    return len(places) == former_count and bool((places == np.arange(former_count)).all())


def carried_over(pool: Pool, tenants: Tenants, state: State, name: str, default: float) -> Floats:
    """A table (n, m) of the state in today's rows and columns, with `default` wherever it has no entry."""
    rows, columns = former_rows(state.arrays.get("ids"), tenants.ids), former_columns(state, pool)
    if name not in state.arrays or not (rows >= 0).any():
        return np.full(tenants.usage.shape, default)
    return np.where((rows >= 0)[:, None] & (columns >= 0), state.arrays[name][rows][:, columns], default)
