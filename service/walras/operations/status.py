"""A pool's health, gains, prices and allocations, in words and tables."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial
from itertools import count
from typing import Any

from walras.client import Allocation, Client, Epoch
from walras.client.types import Json
from walras.formats.display import aligned, amounts_text, counted, listed, rounded
from walras.formats.shares import resources_now
from walras.formats.times import duration, overdue_by
from walras.operations.api_reads import read_overview
from walras.operations.outline import Branch, branches

_STATES = ("silent", "guarded", "pinned", "unresponsive")
_PAGE = 200


@dataclass(frozen=True)
class Status:
    """`gains` are by tenant: those of the rows that are shown, and of all who are worse off."""

    pool: Json
    epoch: Epoch | None
    overview: Json
    gains: dict[str, Json]

    @property
    def worse_off(self) -> list[str]:
        worse = [name for name, gain in self.gains.items() if gain["verdict"] == "worse"]
        return sorted(worse, key=lambda name: self.gains[name]["value"])

    def as_json(self) -> Json:
        return {
            "pool": self.pool,
            "epoch": self.epoch,
            "warnings": warnings_of(self.pool, self.epoch) if self.epoch else [],
            "overview": self.overview,
            "gains": self.gains,
            "worse_off": self.worse_off,
        }


def read_status(client: Client, name: str, most_rows: int | None) -> Status:
    pool, overview = client.pool(name), read_overview(client, name)
    if not overview["epoch"]:
        return Status(pool, None, overview, {})
    gains = _gains(client, name, most_rows) | _gains(client, name, None, only="worse")
    return Status(pool, client.epoch(name, overview["epoch"]["number"]), overview, gains)


def describe_pools(pools: Sequence[Json]) -> str:
    if not pools:
        return "There are no pools yet. `walras import` and `walras apply` make one."
    rows = [
        [pool["name"], str(pool["latest_epoch"] or "-"), _schedule(pool), ", ".join(pool["resources"])]
        for pool in pools
    ]
    return aligned([["POOL", "EPOCH", "RUNS", "RESOURCES"], *rows], range(1, 2))


def describe_pool(status: Status, most_rows: int | None) -> str:
    pool, epoch = status.pool, status.epoch
    summary = f"Pool {pool['name']}: {pool['learner']} learner, epochs {_schedule(pool)}{_policies(pool)}"
    if epoch is None:
        rows = [[name, rounded(name, r["capacity"])] for name, r in resources_now(pool).items()]
        table = aligned([["RESOURCE", "CAPACITY"], *rows], range(1, 2))
        return f"{summary}\nNo epoch has run yet. `walras epoch` runs one.\n\n{table}"
    lines = [summary, headline(epoch), _health(status.overview["health"]), *_outcome(status)]
    if available := pool.get("available"):
        configured = {name: pool["resources"][name]["capacity"] for name in available}
        lines.append(f"The capacity follows the nodes. Configured: {amounts_text(configured)}")
    lines += [f"Warning: {warning}" for warning in warnings_of(pool, epoch)]
    lines += ["", _resources(pool, epoch)]
    if allocations := epoch["allocations"]:
        lines += ["", describe_allocations(allocations[:most_rows], status.gains, _department_rows(epoch))]
        if most_rows is not None and len(allocations) > most_rows:
            lines.append(f"... and {len(allocations) - most_rows:,} more: pass --all, or --tenant NAME")
    return "\n".join(lines)


def describe_allocations(
    allocations: Sequence[Allocation], gains: Mapping[str, Json], departments: Sequence[Json] = ()
) -> str:
    """A column with nothing to tell is left out. `departments` make it a tree, with their totals."""
    columns: dict[str, Callable[[Any], str]] = {"BUDGET": lambda row: f"{row['budget']:.1%}"}
    bracket = "proposed" if allocations[0].get("proposed") else "entitlement"
    for resource in allocations[0]["amounts"]:
        title = f"{resource} ({'proposed' if bracket == 'proposed' else 'quota'})"
        columns[title] = partial(_amounts, resource, bracket)
    if any(gain["verdict"] != "unknown" for gain in gains.values()):
        title = "EXPECTED GAIN" if bracket == "proposed" else "GAIN"
        columns[title] = lambda row: _tenant_gain(gains.get(row["tenant"])) if "tenant" in row else ""
    if any(row.get("balance") for row in allocations):
        columns["CREDIT"] = lambda row: f"{row['balance']:+.2f}" if "balance" in row else ""
    named: dict[tuple[str, bool], Any] = {(row["tenant"], False): row for row in allocations}
    named |= {(row["department"], True): row for row in departments}
    tree = branches(
        {row["department"]: row["parent"] for row in departments},
        ((name, row.get("department")) for (name, is_department), row in named.items() if not is_department),
    )

    def line(branch: Branch) -> list[str]:
        row = named[branch.name, branch.is_department]
        return [branch.label, *(cell(row) for cell in columns.values()), ", ".join(_states(row, gains))]

    rows = list(map(line, tree))
    return aligned([["TENANT", *columns, "STATE"], *rows], range(1, len(columns) + 1))


def warnings_of(pool: Json, epoch: Epoch) -> list[str]:
    if late := overdue_by(_age(epoch), pool["epoch_seconds"]):
        return [f"the next epoch is {duration(late)} overdue", *epoch["warnings"]]
    return epoch["warnings"]


def headline(epoch: Epoch) -> str:
    facts = [epoch["status"], f"{duration(_age(epoch))} ago", counted(len(epoch["allocations"]), "tenant")]
    if epoch["certificate"]:
        facts.append(f"regret {epoch['certificate']['max_regret']:.1g}")
    return f"Epoch {epoch['epoch']}: {', '.join(facts)}"


def _department_rows(epoch: Any) -> list[Json]:
    """The epoch's, with the sums of what only tenants' rows have."""
    rows = {
        row["department"]: row | {"budget": 0.0, "proposed": Counter()}
        for row in epoch.get("departments", [])
    }
    for tenant in epoch["allocations"]:
        above = rows.get(tenant.get("department"))
        while above:
            above["budget"] += tenant["budget"]
            above["proposed"].update(tenant.get("proposed") or {})
            above = rows.get(above["parent"])
    return list(rows.values())


def _gains(client: Client, pool: str, most: int | None, **filters: str) -> dict[str, Json]:
    gains: dict[str, Json] = {}
    for offset in count(0, _PAGE):
        page = read_overview(client, pool, "tenants", offset=offset, limit=_PAGE, **filters)
        gains |= {row["tenant"]: row["gain"] for row in page["tenants"]}
        if offset + _PAGE >= min(page["total"], most or page["total"]):
            break
    return gains


def _health(health: Json) -> str:
    troubles = sum(finding["severity"] != "info" for finding in health["findings"])
    advice = f"; `walras doctor` explains {counted(troubles, 'finding')}" if troubles else ""
    return f"Health: {health['state']}{advice}"


def _outcome(status: Status) -> list[str]:
    latest = status.overview["epoch"]
    if latest["status"] == "observing":
        return [
            "Observing: every tenant keeps its quota, and `sync` writes nothing.",
            f"Expected gain of the proposal: {_interval(latest.get('expected_gain'))}",
        ]
    verdicts = ", ".join(f"{n:,} {verdict}" for verdict, n in latest["gain"]["verdicts"].items() if n)
    known = f"; tenants: {verdicts}" if latest["gain"]["value"] is not None else ""
    lines = [f"Gain over static quotas: {_interval(latest['gain'])}{known}"]
    if worse := [f"{name} ({_tenant_gain(status.gains[name])})" for name in status.worse_off]:
        lines.append(f"Worse off than with their quotas: {listed(worse)}")
    return lines


def _interval(gain: Json | None) -> str:
    if not gain or None in (gain["value"], gain["low"], gain["high"]):
        return "not known yet"
    value, low, high = (_percent(gain[part]) for part in ("value", "low", "high"))
    return value if low == high else f"{value} (90% interval {low} to {high})"


def _tenant_gain(gain: Json | None) -> str:
    return _percent(gain["value"]) if gain and gain["verdict"] != "unknown" else "-"


def _percent(ratio: float) -> str:
    return f"{ratio - 1:+z.1%}"


def _amounts(resource: str, bracket: str, row: Json) -> str:
    return f"{rounded(resource, row['amounts'][resource])} ({rounded(resource, row[bracket][resource])})"


def _states(row: Json, gains: Mapping[str, Json]) -> list[str]:
    if "tenant" not in row:
        return [f"limit {amounts_text(row['limit'])}"] if row["limit"] else []
    is_worse = gains.get(row["tenant"], {}).get("verdict") == "worse"
    states = ["worse off"] * is_worse + [state for state in _STATES if row.get(state)]
    reserved = {resource: amount for resource, amount in row.get("reserved", {}).items() if amount}
    return states + ([f"reserved {amounts_text(reserved)}"] if reserved else [])


def _resources(pool: Json, epoch: Epoch) -> str:
    # The epoch may be older than the configuration, and list other resources.
    configured: Mapping[str, Json] = resources_now(pool)
    rows = [
        [
            name,
            rounded(name, resource["capacity"]),
            rounded(name, sum(row["amounts"].get(name, 0) for row in epoch["allocations"])),
            f"{epoch['prices'][name]:.3g}" if name in epoch["prices"] else "-",
            rounded(name, resource["unit"]),
            f"{epoch['movement'].get(name, 0):.1%}",
            resource.get("group", ""),
        ]
        for name, resource in configured.items()
    ]
    group = "GROUP" if any(row[-1] for row in rows) else ""
    return aligned(
        [["RESOURCE", "CAPACITY", "ALLOCATED", "PRICE", "PER", "MOVED", group], *rows], range(1, 6)
    )


def _schedule(pool: Json) -> str:
    runs = f"every {duration(pool['epoch_seconds'])}" if pool["epoch_seconds"] else "on request"
    modes = [word for field, word in (("observe", "observing"), ("paused", "paused")) if pool.get(field)]
    return f"{runs} ({', '.join(modes)})" if modes else runs


def _policies(pool: Json) -> str:
    forms = {"lending": "{} lending", "credit_epochs": "credit for {:g} epochs", "risk": "risk {:g}"}
    return "".join(f", {form.format(pool[field])}" for field, form in forms.items() if field in pool)


def _age(epoch: Epoch) -> float:
    return max(round((datetime.now(UTC) - datetime.fromisoformat(epoch["created_at"])).total_seconds()), 0)
