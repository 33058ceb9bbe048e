"""The answer to "why did I get this?": the facts of one tenant's epoch, and the same in words."""

from pydantic import BaseModel, Field

from walras.epoch.types import Status
from walras.insight import comparison, sentences
from walras.insight.facts import Budget, Change, Trade, budget_of, change_of, trades_of
from walras.insight.gains import Gain
from walras.insight.standing import Caps, Standing
from walras.insight.utility import Certainty


class Explanation(BaseModel):
    tenant: str
    epoch: int
    status: Status
    sentences: list[str] = Field(description="For people. The wording may change: programs read the rest.")
    budget: Budget
    resources: dict[str, Trade]
    change: Change | None = Field(description="Null if the previous epoch lacks the tenant, or is pruned.")
    gain: Gain
    estimate: Certainty
    silent: bool = Field(description="Without recent reports, so it gets at least its entitlement.")
    guarded: bool = Field(description="It measurably did worse, so the guard has raised its minimum.")
    pinned: bool = Field(description="An operator holds it at its entitlement.")


def explain(now: Standing, before: Standing | None, caps: Caps, certainty: Certainty) -> Explanation:
    budget, trades = budget_of(now), trades_of(now, before, caps)
    change = change_of(now, before) if before else None
    said = [
        sentences.holding(now),
        sentences.trading(now, trades),
        sentences.spending(now, budget),
        sentences.protection(now),
        sentences.bounds(now, trades),
        sentences.gaps(now, trades),
        comparison.told(now, before, change)
        if before and change
        else "There is no earlier epoch to compare.",
        sentences.outcome(now.gain),
        sentences.certainty(certainty),
    ]
    return Explanation(
        tenant=now.tenant,
        epoch=now.epoch,
        status=now.status,
        sentences=[sentence for sentence in said if sentence],
        budget=budget,
        resources=trades,
        change=change,
        gain=now.gain,
        estimate=certainty,
        silent=now.silent,
        guarded=now.guarded,
        pinned=now.pinned,
    )
