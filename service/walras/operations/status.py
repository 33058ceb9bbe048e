"""A pool's health, prices and allocations, in words and tables."""

from collections.abc import Mapping, Sequence
from datetime import UTC, datetime

from walras.client import Allocation, Epoch
from walras.client.types import Json
from walras.formats.display import aligned, counted, rounded
from walras.formats.times import duration, overdue_by

_STATES = ("silent", "guarded", "pinned")


def describe_pools(pools: Sequence[Json]) -> str:
    if not pools:
        return "There are no pools yet. `walras apply FILE` makes one."
    rows = [
        [pool["name"], str(pool["latest_epoch"] or "-"), _schedule(pool), ", ".join(pool["resources"])]
        for pool in pools
    ]
    return aligned([["POOL", "EPOCH", "RUNS", "RESOURCES"], *rows], range(1, 2))


def describe_pool(pool: Json, epoch: Epoch | None, most_rows: int | None) -> str:
    summary = f"Pool {pool['name']}: {pool['learner']} learner, epochs {_schedule(pool)}"
    if epoch is None:
        rows = [[name, rounded(name, r["capacity"])] for name, r in pool["resources"].items()]
        return (
            f"{summary}\nNo epoch has run yet.\n\n{aligned([['RESOURCE', 'CAPACITY'], *rows], range(1, 2))}"
        )
    lines = [summary, _headline(epoch), *(f"Warning: {warning}" for warning in warnings_of(pool, epoch))]
    lines += ["", _resources(pool, epoch)]
    if allocations := epoch["allocations"]:
        lines += ["", describe_allocations(allocations[:most_rows])]
        if most_rows is not None and len(allocations) > most_rows:
            lines.append(f"... and {len(allocations) - most_rows:,} more: pass --all, or --tenant NAME")
    return "\n".join(lines)


def describe_allocations(allocations: Sequence[Allocation]) -> str:
    resources = list(allocations[0]["amounts"])
    rows = [
        [
            row["tenant"],
            f"{row['budget']:.1%}",
            *(f"{rounded(r, row['amounts'][r])} ({rounded(r, row['entitlement'][r])})" for r in resources),
            ", ".join(state for state in _STATES if row.get(state)),
        ]
        for row in allocations
    ]
    header = ["TENANT", "BUDGET", *(f"{resource} (entitled)" for resource in resources), "STATE"]
    return aligned([header, *rows], range(1, len(header) - 1))


def warnings_of(pool: Json, epoch: Epoch) -> list[str]:
    if late := overdue_by(_age(epoch), pool["epoch_seconds"]):
        return [f"the next epoch is {duration(late)} overdue", *epoch["warnings"]]
    return epoch["warnings"]


def _headline(epoch: Epoch) -> str:
    facts = [epoch["status"], f"{duration(_age(epoch))} ago", counted(len(epoch["allocations"]), "tenant")]
    if epoch["certificate"]:
        facts.append(f"regret {epoch['certificate']['max_regret']:.1g}")
    return f"Epoch {epoch['epoch']}: {', '.join(facts)}"


def _resources(pool: Json, epoch: Epoch) -> str:
    # The epoch may be older than the configuration, and list other resources.
    configured: Mapping[str, Json] = pool["resources"]
    rows = [
        [
            name,
            rounded(name, resource["capacity"]),
            rounded(name, sum(row["amounts"].get(name, 0) for row in epoch["allocations"])),
            f"{epoch['prices'][name]:.3g}" if name in epoch["prices"] else "-",
            rounded(name, resource["unit"]),
            f"{epoch['movement'].get(name, 0):.1%}",
        ]
        for name, resource in configured.items()
    ]
    return aligned([["RESOURCE", "CAPACITY", "ALLOCATED", "PRICE", "PER", "MOVED"], *rows], range(1, 6))


def _schedule(pool: Json) -> str:
    runs = f"every {duration(pool['epoch_seconds'])}" if pool["epoch_seconds"] else "on request"
    return f"{runs} (paused)" if pool["paused"] else runs


def _age(epoch: Epoch) -> float:
    return max(round((datetime.now(UTC) - datetime.fromisoformat(epoch["created_at"])).total_seconds()), 0)
