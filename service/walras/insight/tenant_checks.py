"""Do reports arrive and depend on the amounts, and is anyone worse off than with its quota?"""

from collections.abc import Callable, Iterator
from typing import Literal

from walras.insight.findings import Finding, some_tenants
from walras.insight.gains import MARGIN
from walras.insight.phrases import signed_percent
from walras.insight.summary import LatestEpoch

Condition = Literal["worse", "silent", "unresponsive", "guarded", "pinned", "reserved_idle"]
# The first few tenants in a condition. It is asked only if there are any, and may name none.
Names = Callable[[Condition], list[str]]


def check_tenants(epoch: LatestEpoch, names: Names, idle_is_usual: bool) -> Iterator[Finding]:
    def finding(
        condition: Condition, count: int, text: str, cure: str, is_serious: bool = False
    ) -> Iterator[Finding]:
        if count:
            named = names(condition)
            yield Finding(
                code="worse_off" if condition == "worse" else condition,
                severity="warning" if is_serious else "info",
                text=text.format(some_tenants(count, named)),
                cure=cure.replace("TENANT", named[0]) if named else cure,
                tenants=named,
            )

    gain = epoch.gain
    if gain.high is not None and gain.high < 1 - MARGIN:
        yield Finding(
            code="worse_off",
            severity="warning",
            text=f"On average, tenants stand at {signed_percent(gain.value or 0)} against static quotas.",
            cure="Lower the pool's `risk`, or give every tenant its quota with `walras pause`.",
        )
    yield from finding(
        "worse",
        gain.verdicts["worse"],
        f"Worse off than with their quota: {{}}, the worst at {signed_percent(gain.worst or 0)}."
        + ("" if gain.harmed else " Noise could explain that."),
        "`walras explain TENANT` tells why. Walras gives quota back by itself, and `walras pin TENANT` does "
        "so at once.",
        is_serious=gain.harmed > 0,
    )
    # Before the second epoch nobody could report, and a queue without jobs has nothing to report.
    are_too_few = epoch.reporting < (min(epoch.learning, 1) if idle_is_usual else epoch.learning / 2)
    yield from finding(
        "silent",
        epoch.silent,
        "No recent reports arrive from {}. A silent tenant keeps at least its quota, and gains little.",
        "Have its jobs run `walras report`, or let `walras collect prometheus` report for them.",
        is_serious=are_too_few and epoch.number > 1,
    )
    yield from finding(
        "unresponsive",
        epoch.unresponsive,
        "The reports of {} do not depend on the allocations, so Walras keeps them near their quotas.",
        "Check that the allocations are enforced, that jobs grow and shrink with them, and that the number "
        "reported is one that they limit. `walras pin TENANT` takes a tenant out of trade.",
        is_serious=epoch.unresponsive >= epoch.reporting / 2,
    )
    yield from finding(
        "guarded",
        epoch.guarded,
        "After a failure or a measured loss, Walras holds up the allocation of {}.",
        "Nothing is needed. If the tenant has a known need, give it a `minimum`.",
    )
    yield from finding(
        "pinned", epoch.pinned, "An operator has pinned {}.", "`walras unpin TENANT` lets it trade again."
    )
    yield from finding(
        "reserved_idle",
        epoch.reserved_idle,
        "Part of what is reserved for {} stands idle, and nobody else may use it.",
        "Nothing is needed if that is meant. Unlike `reserved`, a `minimum` is lent while it is idle.",
    )
