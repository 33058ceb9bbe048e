"""What changed for a tenant since the previous epoch, and why, in words."""

import math

from walras.insight.facts import Cause, Change, amount_change, changed, price_changes
from walras.insight.phrases import amount_of, joined, listed, signed_percent
from walras.insight.standing import Standing

_NEW_STATUS = {
    "solved": "trade began",
    "warmup": "the opening phase began",
    "paused": "the pool was paused",
    "fallback": "the solver failed",
}
_PLAIN: dict[Cause, str] = {
    "entitlement": "its entitlement changed",
    "minimum": "its minimum changed",
    "limit": "its limit or demand changed",
    "learning": "the learner drew a new estimate of its utility",
    "market": "the market's answer for it changed",
    "pacing": "it moved on towards the market's answer",
    "rounding": "whole steps are held in turns",
    "warmup": "the opening phase moved on",
}


def told(now: Standing, before: Standing, change: Change) -> str:
    if not change.causes:
        return f"Its amounts have not changed since epoch {change.since}."
    moves = {name: amount_change(now, before, name) for name in now.holdings}
    names = sorted(moves, key=lambda name: -now.holdings[name].worth(abs(moves[name])))
    gained = listed([amount_of(name, moves[name]) for name in names if moves[name] > 0])
    lost = listed([amount_of(name, -moves[name]) for name in names if moves[name] < 0])
    what = ", and ".join(
        f"{verb} {items}" for verb, items in (("gained", gained), ("gave up", lost)) if items
    )
    why = joined([_reason(cause, now, before) for cause in change.causes])
    return f"Since epoch {change.since} it {what}, because {why}."


def _reason(cause: Cause, now: Standing, before: Standing) -> str:
    match cause:
        case "status":
            return _NEW_STATUS[now.status]
        case "pinned":
            return "an operator pinned it" if now.pinned else "an operator unpinned it"
        case "guard":
            return "the guard set a new floor for it" if now.guarded else "the guard released it"
        case "silent":
            return "it fell silent" if now.silent else "it began to report"
        case "capacity":
            return f"the capacity of {listed(changed(now, before, 'capacity')) or 'the pool'} changed"
        case "prices":
            return _price_move(*next(iter(price_changes(now, before).items())))
    return _PLAIN[cause]


def _price_move(resource: str, ratio: float) -> str:
    if math.isinf(ratio):
        return f"{resource} became scarce"
    return f"prices moved (most of all {resource}, by {signed_percent(ratio)})"
