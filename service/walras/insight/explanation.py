"""The answer to "why did I get this?": the facts of one tenant's epoch, and the same in words."""

from pydantic import BaseModel, Field

from walras.epoch.types import Status
from walras.insight import belonging, promises, sentences
from walras.insight.comparison import Change, change_of, describe_change
from walras.insight.exchange import Exchange, exchange_of
from walras.insight.gains import Gain, finite
from walras.insight.reasons import reasons, ways_back
from walras.insight.tenant_epoch import Configuration, TenantEpoch
from walras.insight.trades import Budget, Trade, budget_of, noticeable, trades_of
from walras.insight.utility import Certainty, Utility


class Explanation(BaseModel):
    tenant: str
    epoch: int
    status: Status
    sentences: list[str] = Field(
        description="For the tenant's team: the reason, then how to get quota back, then the rest. "
        "The wording may change: programs read the other fields."
    )
    budget: Budget
    resources: dict[str, Trade]
    exchange: Exchange | None = Field(description="Null unless it sells one resource to buy another.")
    change: Change | None = Field(description="Null if the previous epoch lacks the tenant, or is pruned.")
    gain: Gain
    estimate: Certainty
    departments: list[belonging.DepartmentAbove] = Field(
        default=[], description="The tenant's own first, and then upwards. Absent if it is in none."
    )
    reserved: dict[str, float] = Field(
        default={}, description="What it keeps even when idle. Absent if nothing."
    )
    grants: list[promises.GrantAhead] = Field(
        default=[],
        description="Those that had not ended by this epoch, the first to end first. Absent if none.",
    )
    balance: float = Field(description="Its credit, in epochs of its quota's worth.")
    load: float | None = Field(description="The mean `load` of the reports that this epoch learned.")
    epoch_seconds: float | None = Field(description="The pool's.")
    silent: bool = Field(description="Without recent reports, so it gets at least its quota.")
    guarded: bool = Field(description="It failed or measurably did worse, so its allocation is held up.")
    pinned: bool = Field(description="An operator holds it at its quota.")
    unresponsive: bool = Field(description="Its reports measurably do not depend on its allocation.")


def explain(
    now: TenantEpoch, before: TenantEpoch | None, config: Configuration, utility: Utility
) -> Explanation:
    trades = trades_of(now, before, config)
    deals = noticeable(now, trades)
    exchange = exchange_of(now, deals, config, utility)
    change = change_of(now, before, config) if before else None
    why, held = reasons(now, deals, exchange, config), sentences.holding(now)
    said = [
        *([held, *why] if now.status == "observing" else [*why, *ways_back(now, deals, config), held]),
        belonging.origin(now),
        promises.shares(config),
        *promises.grants(now, config),
        promises.reserved(now),
        sentences.lending(now, config),
        sentences.usage(now),
        sentences.credit(now, config),
        sentences.bounds(now, trades, config),
        sentences.gaps(now, trades),
        describe_change(now, before, change, config) if before and change else None,
        sentences.outcome(now),
        sentences.evidence(utility),
    ]
    return Explanation(
        tenant=now.tenant,
        epoch=now.epoch,
        status=now.status,
        sentences=[sentence for sentence in said if sentence],
        budget=budget_of(now, config),
        resources=trades,
        exchange=exchange,
        change=change,
        gain=now.gain,
        estimate=utility,
        departments=belonging.departments_above(now),
        reserved=promises.reserved_of(now),
        grants=promises.grants_ahead(now, config),
        balance=now.balance,
        load=finite(now.load),
        epoch_seconds=config.epoch_seconds,
        silent=now.silent,
        guarded=now.guarded,
        pinned=now.pinned,
        unresponsive=now.unresponsive,
    )
