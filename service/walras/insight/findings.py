"""What is wrong with a pool, or worth knowing, with its cure. Health, `doctor` and the alerts share these."""

from collections.abc import Sequence
from typing import Literal

from pydantic import BaseModel, Field

from walras.formats.display import counted
from walras.insight.phrases import joined

Severity = Literal["critical", "warning", "info"]
Code = Literal[
    "no_epoch",
    "overdue",
    "fallback",
    "warning",
    "paused",
    "observing",
    "warmup",
    "not_enforced",
    "overridden",
    "scheduler",
    "worse_off",
    "silent",
    "unresponsive",
    "guarded",
    "pinned",
    "department_limit",
    "department_empty",
    "grant_ending",
    "reserved_idle",
]

MOST_NAMED = 5


class Finding(BaseModel):
    code: Code
    severity: Severity
    text: str
    cure: str | None = Field(default=None, description="What to do. Commands stand between backticks.")
    tenants: list[str] = Field(default_factory=list, description="The first few that it concerns.")


def some_tenants(count: int, names: Sequence[str]) -> str:
    return some_of("tenant", count, names)


def some_of(noun: str, count: int, names: Sequence[str]) -> str:
    """3 tenants (a, b and c), of which `names` may be only the first."""
    more = [f"{count - len(names):,} more"] if count > len(names) else []
    return counted(count, noun) + (f" ({joined([*names, *more])})" if names else "")
