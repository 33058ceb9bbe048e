"""What an operator has promised a tenant: grants, reserved amounts, and shares of the capacity."""

import math
import time
from collections.abc import Iterator

from pydantic import BaseModel, Field

from walras.formats.display import counted
from walras.insight.phrases import amounts_of, joined, listed, moment, sentence
from walras.insight.tenant_epoch import Configuration, GrantSpan, TenantEpoch

_MOST_GRANTS = 3
_SHARES = {
    "endowment": "your endowment is",
    "minimum": "your minimum is",
    "limit": "your limit is",
    "reserved": "you have reserved",
}


class GrantAhead(BaseModel):
    endowment: dict[str, float]
    begins: str | None = Field(description="Null if it is in this epoch's quota already.")
    until: str


def grants_ahead(now: TenantEpoch, config: Configuration) -> list[GrantAhead]:
    return [
        GrantAhead(
            endowment=grant.endowment,
            begins=None if grant.is_active(now.created_at) else _rfc_3339(grant.start),
            until=_rfc_3339(grant.end),
        )
        for grant in _ahead(now, config)
    ]


def grants(now: TenantEpoch, config: Configuration) -> Iterator[str]:
    ahead = sorted(_ahead(now, config), key=lambda grant: not grant.is_active(now.created_at))
    for grant in ahead[:_MOST_GRANTS]:
        amounts, end = amounts_of(grant.endowment), moment(grant.end)
        if grant.is_active(now.created_at):
            yield f"Your endowment includes a grant of {amounts} that ends with the first epoch after {end}."
        else:
            yield f"A grant of {amounts} is added to your endowment from {moment(grant.start)} until {end}."
    if len(ahead) > _MOST_GRANTS:
        yield f"You have {counted(len(ahead) - _MOST_GRANTS, 'more grant')}."


def reserved_of(now: TenantEpoch) -> dict[str, float]:
    return {name: held.reserved for name, held in now.holdings.items() if held.reserved}


def reserved(now: TenantEpoch) -> str | None:
    if not (amounts := reserved_of(now)):
        return None
    return f"You have reserved {amounts_of(amounts)}, which is never traded or lent, even while you are idle."


def shares(config: Configuration) -> str | None:
    by_field = {
        words: [f"{share} of the pool's {name}" for each, name, share in config.shares if each == field]
        for field, words in _SHARES.items()
    }
    clauses = [f"{words} {listed(parts)}" for words, parts in by_field.items() if parts]
    return sentence(f"{joined(clauses)}, and that follows the capacity as it changes") if clauses else None


def _ahead(now: TenantEpoch, config: Configuration) -> list[GrantSpan]:
    return sorted(
        (grant for grant in config.grants if grant.end > now.created_at), key=lambda grant: grant.end
    )


def _rfc_3339(seconds: float) -> str:
    return time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(math.ceil(seconds)))
