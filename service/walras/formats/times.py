"""Times and durations as text, and when an epoch counts as late."""

from datetime import UTC, datetime

_PERIODS_UNTIL_OVERDUE = 2
_GRACE_SECONDS = 30  # for computing it


def overdue_by(age: float, period: float | None) -> float:
    """How many seconds late the next epoch is, given the age of the last; 0 while that is no worry."""
    return age - period if period and age > _PERIODS_UNTIL_OVERDUE * period + _GRACE_SECONDS else 0


def duration(seconds: float) -> str:
    for length, unit in ((86400, "days"), (3600, "h"), (60, "min")):
        if seconds >= 2 * length:
            return f"{round(seconds / length, 1):g} {unit}"
    return f"{seconds:g} s"


def timestamp(seconds: float, precision: str = "milliseconds") -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec=precision).replace("+00:00", "Z")
