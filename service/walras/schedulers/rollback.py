"""Notice that the service's database has gone back in time, by the epochs of the present limits."""

from typing import NamedTuple

from walras.client import ApiError, Client
from walras.client.calls import transport_of
from walras.client.transport import decode, pool_path
from walras.schedulers.exports.layout import Layout
from walras.schedulers.interface import Finding, Present, some_of

_CAUSE = "the service's database has gone back in time"


class _Stamp(NamedTuple):
    created_at: str  # Of one length and in UTC, so that text compares as time does.
    epoch: int


def rollback_finding(
    client: Client, layout: Layout, present: dict[str, Present], noun: str
) -> Finding | None:
    """Why no limit may change now: the epoch is older than the limits, or it lacks tenants that were lost."""
    stamps = {name: stamp for name, each in present.items() if (stamp := _parse(each.stamp))}
    if not stamps:
        return None
    newest = max(stamps.values())
    unknown = {name: stamp for name, stamp in stamps.items() if name not in layout.tenants}
    lost = {stamp for stamp in set(unknown.values()) if _is_lost(client, layout, stamp)}
    if forgotten := sorted(name for name, stamp in unknown.items() if stamp in lost):
        return Finding(
            "database_went_back",
            f"{_CAUSE}, and has no tenant for {noun} {some_of(forgotten)}, so all limits stay as they are",
            "add the tenants again with `walras apply`, or run `walras sync` once with --accept-rollback",
        )
    if layout.epoch["created_at"] < newest.created_at and _is_lost(client, layout, newest):
        return Finding(
            "database_went_back",
            f"{_CAUSE}: the limits are from epoch {newest.epoch} of {newest.created_at}, and its latest is "
            f"epoch {layout.epoch['epoch']} of {layout.epoch['created_at']}, so they stay until its next",
            "check the pool's configuration, and run an epoch",
        )
    return None


def _parse(stamp: str | None) -> _Stamp | None:
    number, _, created_at = (stamp or "").partition(" ")
    return _Stamp(created_at, int(number)) if number.isdecimal() and len(number) < 19 and created_at else None


def _is_lost(client: Client, layout: Layout, stamp: _Stamp) -> bool:
    if stamp.epoch > layout.epoch["epoch"]:
        return True
    path = pool_path(layout.pool["name"], "epochs", stamp.epoch)
    try:
        epoch = decode(transport_of(client).send("GET", path, params={"limit": 1}))
    except ApiError as error:
        if error.status == 404:  # Too old to be kept.
            return False
        raise
    return epoch["created_at"] != stamp.created_at
