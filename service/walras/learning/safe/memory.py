"""What is remembered of each tenant. Its size depends on the number of resources alone."""

import numpy as np

from walras.arrays import Floats, Ints
from walras.learning.interface import Memory, Situation
from walras.learning.safe.model.curve import SHARED
from walras.learning.safe.model.forecast import HISTORY
from walras.learning.safe.model.running_figures import LEDGER, Ledger
from walras.learning.safe.model.walls import COUNTS, KINDS
from walras.learning.safe.tuning import Tuning
from walras.market.entitlements import even_prices

# Rows of `amounts`: the least that has worked, the most that has failed, the own quota in the last epoch,
# what counts as 1 in the curve, and the bundle that the tenant would hold if it spent just its quota's worth.
PROVEN, FAILED, QUOTA, SCALE, FOCUS, WORTH, ROWS = range(7)


def site_count(resources: int) -> int:
    """Enough to tell a slope and a bend in every resource apart."""
    return max(32, 2 * resources + 16)


def blank(tenants: int, resources: int) -> Memory:
    sites, amounts = site_count(resources), np.zeros((tenants, ROWS, resources))
    amounts[:, PROVEN], amounts[:, FAILED] = np.inf, -1.0
    sizes = {
        "points": (sites, resources + 1),
        "values": (sites + 1, 2),
        "information": ((sites + 1) * (sites + 2) // 2,),  # the lower triangle, row by row
        "parameters": (SHARED + 2 * resources,),
        "draw": (resources,),  # the standard normal draw behind the sample
        "loads": (0,),  # HISTORY long, once any tenant of the pool reports load
    }
    tables = {name: np.zeros((tenants, *size), np.float32) for name, size in sizes.items()}
    ledger, trouble = np.zeros((tenants, len(LEDGER.descr))), np.zeros((tenants, COUNTS, KINDS))
    return {"ledger": ledger, "trouble": trouble, "amounts": amounts, **tables}


def with_resources(memory: Memory, old_column: Ints) -> Memory:
    """Nobody held any of a new resource in the past."""
    result = blank(len(memory["ledger"]), len(old_column))
    new = np.flatnonzero(old_column >= 0)
    old = old_column[new]
    for name in ("amounts", "draw"):
        result[name][..., new] = memory[name][..., old]
    result |= {name: memory[name].copy() for name in ("ledger", "trouble", "loads")}
    ledger = ledger_of(result)
    result["amounts"][:, PROVEN, old_column < 0] = np.where(ledger["sites"] > 0, 0, np.inf)[:, None]

    # Where fewer resources leave room for fewer sites, the last ones are taken at their present values.
    sites = min(memory["points"].shape[1], result["points"].shape[1])
    ledger["sites"] = np.minimum(ledger["sites"], sites)
    result["points"][:, :sites, np.append(new, -1)] = memory["points"][:, :sites, np.append(old, -1)]
    for name, size in (("values", sites + 1), ("information", (sites + 1) * (sites + 2) // 2)):
        result[name][:, :size] = memory[name][:, :size]
    return result


def ledger_of(memory: Memory) -> Ledger:
    """The ledger (n,) with named fields; a view."""
    return memory["ledger"].view(LEDGER)[:, 0]


def working_copy(memory: Memory, situation: Situation, tuning: Tuning, with_loads: bool = False) -> Memory:
    """A copy that may be changed, with the scale and the focus of the coming epoch."""
    copy = {name: np.array(array, order="C") for name, array in memory.items()}
    if with_loads and copy["loads"].size == 0:
        copy["loads"] = np.zeros((len(copy["ledger"]), HISTORY), np.float32)
    amounts, scale = copy["amounts"], _natural_scale(situation)
    is_new = ~amounts[:, SCALE].any(axis=1)
    amounts[is_new, QUOTA] = amounts[is_new, FOCUS] = situation.own_quota[is_new]
    amounts[:, SCALE] = np.where(
        scale > 0, scale, np.where(amounts[:, SCALE] > 0, amounts[:, SCALE], situation.unit)
    )
    amounts[:, FOCUS] = _focus(amounts[:, FOCUS], amounts[:, QUOTA], situation)
    worth = amounts[:, SCALE] * situation.prices
    even = 1 / worth.shape[1]
    worth = even + tuning.conformity * (worth / np.maximum(worth.sum(axis=1, keepdims=True), 1e-300) - even)
    amounts[:, WORTH] += np.where(amounts[:, WORTH] > 0, 0.1 * (worth - amounts[:, WORTH]), even)
    return copy


def _focus(former: Floats, former_quota: Floats, situation: Situation) -> Floats:
    """What is held, carried along with an own quota that has changed, and scaled to that quota's worth."""
    # The little that a tenant keeps in its quiet hours says little of the mix that it wants.
    spent = np.maximum(situation.spending, 1e-9)[:, None]
    focus = former + np.minimum(spent, 1) ** 2 * (situation.held / spent - former)
    quota = situation.own_quota
    focus *= np.divide(quota, former_quota, out=np.ones_like(quota), where=former_quota > 0)
    return np.minimum(np.maximum(focus, quota * (former_quota == 0)), situation.limit)


def _natural_scale(situation: Situation) -> Floats:
    """About as much as the tenant may come to hold: positive wherever there is capacity."""
    capacity = situation.capacity
    exists = capacity > 0
    size = situation.entitlement @ even_prices(capacity)
    size = np.where(size > 0, size, 1 / situation.pool_size)
    return np.maximum(situation.entitlement, size[:, None] * capacity / 2) * exists
