"""Grants as people ask for them and read them."""

import re
from datetime import UTC, datetime, timedelta

from walras.client.types import Json
from walras.errors import InputError
from walras.formats.display import amounts_text
from walras.formats.times import timestamp

_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86400, "w": 7 * 86400}
_PART = r"([0-9]{1,6}(?:\.[0-9]{1,6})?)([smhdw])"


def new_grant(
    endowment: Json, start: str | None, until: str | None, length: str | None, now: datetime
) -> Json:
    """It ends at `until`, or `length` after its start."""
    try:
        begins = _time("--from", start) if start else now
        ends = _time("--until", until) if until else begins + _length(length or "")
    except OverflowError:
        raise InputError("the grant's times must be within the years 1 to 9999") from None
    if ends <= max(begins, now):
        cause = "is not after its start" if start and ends <= begins else "has passed"
        raise InputError(f"the grant's end, {_text(ends)}, {cause}")
    return {"endowment": endowment} | ({"from": _text(begins)} if start else {}) | {"until": _text(ends)}


def unended(tenant: Json, now: datetime) -> list[Json]:
    return [each for each in tenant.get("grants", []) if datetime.fromisoformat(each["until"].upper()) > now]


def describe_grant(grant: Json) -> str:
    start = f" from {grant['from']}" if grant.get("from") else ""
    return f"{amounts_text(grant['endowment'])}{start} until {grant['until']}"


def _time(option: str, text: str) -> datetime:
    try:
        return datetime.fromisoformat(text.strip().upper()).astimezone(UTC)
    except ValueError:
        raise InputError(
            f"{option} {text[:70]!r}: write a time such as 2031-05-17 or 2031-05-17T18:00Z"
        ) from None


def _length(text: str) -> timedelta:
    if not re.fullmatch(f"(?:{_PART})+", text):
        raise InputError(f"--for {text[:70]!r}: write a duration such as 90m, 36h, 3d, 2w or 1d12h")
    return timedelta(seconds=sum(float(count) * _SECONDS[unit] for count, unit in re.findall(_PART, text)))


def _text(time: datetime) -> str:
    return timestamp(time.timestamp(), "seconds")
