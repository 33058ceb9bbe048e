"""What the next epoch would be after some changes, none of which is made."""

from collections.abc import Sequence

from walras.client import Client
from walras.client.calls import LARGE_POOL_PATIENCE, transport_of
from walras.client.transport import decode, pool_path
from walras.client.types import Json
from walras.formats.display import aligned, rounded
from walras.operations.changes import Configuration, Snapshot, as_input_error, as_list
from walras.operations.difference import movement

_ROWS = 50
_EMPTY: Json = {
    "endowment": {},
    "minimum": {},
    "limit": {},
    "reserved": {},
    "grants": [],
    "department": None,
    "parent": None,
}


def preview(client: Client, before: Snapshot, wanted: Configuration, without: Sequence[str]) -> Json:
    body: Json = {"tenants": _overlays(before.tenants, wanted.tenants), "delete": without}
    if wanted.departments:
        body["departments"] = _overlays(before.departments, wanted.departments)
    if wanted.pool is not None:
        settings = dict(wanted.pool)
        body |= {"resources": settings.pop("resources"), "pool": settings}
    path = pool_path(before.name, "epochs")
    with as_input_error(wanted):
        return decode(
            transport_of(client).send("POST", path, body, {"dry_run": True}, None, LARGE_POOL_PATIENCE)
        )


def describe_preview(epoch: Json) -> str:
    resources = list(epoch["prices"])
    # Those whose amounts change come first, in case not all can be shown.
    rows = sorted(epoch["allocations"], key=lambda row: row.get("before") == row["amounts"])
    table = [[row["tenant"], *(_cell(row, resource) for resource in resources)] for row in rows[:_ROWS]]
    lines = [f"Epoch {epoch['epoch']} would be: {epoch['status']}. Nothing was changed."]
    lines += [f"Warning: {warning}" for warning in epoch["warnings"]]
    lines += ["", aligned([["TENANT", *resources], *table], range(1, len(resources) + 1))]
    if len(rows) > _ROWS:
        lines.append(f"... and {len(rows) - _ROWS:,} more: pass -o json")
    if any(cell.endswith(")") for cells in table for cell in cells):
        lines += ["", "In brackets: the target that trade is heading for, by what is known now."]
    return "\n".join(lines)


def _overlays(present: dict[str, Json], wanted: dict[str, Json]) -> list[Json]:
    """The service lays these over what it has, so what was taken out must be named."""
    return as_list(
        {
            name: {field: _EMPTY[field] for field in _EMPTY.keys() & present.get(name, {})} | settings
            for name, settings in wanted.items()
        }
    )


def _cell(row: Json, resource: str) -> str:
    amount, goal = row["amounts"][resource], (row.get("proposed") or row["equilibrium"])[resource]
    heading = "" if rounded(resource, goal) == rounded(resource, amount) else f" ({rounded(resource, goal)})"
    return movement(resource, (row.get("before") or {}).get(resource), amount) + heading
