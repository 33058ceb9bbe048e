"""A tenant's main trade, in its own terms: what the resource bought does for it, and what it costs."""

import math

import numpy as np
from pydantic import BaseModel, Field

from walras.insight.gains import MARGIN
from walras.insight.tenant_epoch import Configuration, TenantEpoch
from walras.insight.trades import Trade, caps_of
from walras.insight.utility import Utility

# Beyond this multiple of its cost, a worth says only that the resource sold does next to nothing.
MOST_TELLING = 20.0


class Exchange(BaseModel):
    """Its largest purchase and sale by choice. A rate counts base units sold per base unit bought."""

    bought: str
    sold: str
    cost: float = Field(description="The rate that the prices set.")
    worth: float | None = Field(
        description="The rate at which the tenant would be as well off, over the amounts traded, and at "
        "most 20 times the cost. Null while its reports do not show that the trade gains."
    )


def exchange_of(
    now: TenantEpoch, trades: dict[str, Trade], config: Configuration, utility: Utility
) -> Exchange | None:
    caps = caps_of(now, config)
    idle = {cap.name for cap in caps if cap.cuts_quota}
    net = {
        name: now.holdings[name].worth(trade.bought - trade.sold)
        for name, trade in trades.items()
        if now.is_scarce(name) and name not in idle
    }
    if not net:
        return None
    bought, sold = max(net, key=net.__getitem__), min(net, key=net.__getitem__)
    if not net[sold] < 0 < net[bought]:
        return None
    cost = now.holdings[bought].worth(1) / now.holdings[sold].worth(1)
    direction = -1 if config.minimize and utility.source == "learned" else 1
    gained, lost = (direction * _mean_slope(utility, name, trades[name]) for name in (bought, sold))
    worth = gained / max(lost, gained / cost / MOST_TELLING) if gained > 0 and not math.isnan(lost) else 0.0
    # A tenant that can run only so many jobs buys the fastest, even where they are no bargain.
    least = 1.0 if any({bought, sold} <= set(cap.resources) for cap in caps) else math.inf
    is_shown = worth > min(cost, least) and _is_evident(now, utility)
    return Exchange(bought=bought, sold=sold, cost=cost, worth=worth if is_shown else None)


def _mean_slope(utility: Utility, name: str, trade: Trade) -> float:
    """From the quota to the market's answer. At that answer itself, every worth equals its cost."""
    curve = utility.curves.get(name)
    if curve is None:
        return math.nan
    ends = np.minimum([trade.entitlement, trade.equilibrium], curve.amounts[-1])
    values = np.interp(ends, curve.amounts, np.array(curve.value, float))
    return float(np.diff(values)[0] / np.diff(ends)[0]) if ends[0] != ends[1] else math.nan


def _is_evident(now: TenantEpoch, utility: Utility) -> bool:
    predicted = utility.gain.low if utility.gain else None
    return utility.source == "declared" or now.gain.verdict == "better" or (predicted or 0) > 1 + MARGIN
