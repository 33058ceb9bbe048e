"""A pool's configuration as the arrays that an epoch takes."""

from bisect import bisect_left
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from walras.arrays import Floats, Ints, Mask
from walras.engine.grants import Grants, grants_of
from walras.engine.rules import groups_of
from walras.epoch import Pool, Tenants
from walras.epoch.carry import former_rows
from walras.epoch.types import DEFAULT_RISK, Departments
from walras.formats.shares import resolved
from walras.learning.paper.settings import PaperSettings
from walras.market.general import curve_of, link_of
from walras.market.utilities import Family
from walras.store.departments import DepartmentRow
from walras.store.pools import PoolRow
from walras.store.schema import Json
from walras.store.tenants import TenantRow, no_such_tenant

SCHEDULER_NAMES = ("kubernetes_namespace", "kueue_queue", "slurm_account")
_SETTINGS = (
    "seed",
    "learner",
    "max_movement",
    "silent_after",
    "paused",
    "observe",
    "credit_epochs",
    "lending",
)
_ARRAYS = [field.name for field in fields(Tenants) if field.name != "names"]


@dataclass(frozen=True)
class Model:
    """Shares have become amounts. Grants are in the endowments only after `at`."""

    row: PoolRow
    pool: Pool
    tenants: Tenants
    revisions: Ints  # (n,), of the rows that `tenants` was made from
    departments: Sequence[DepartmentRow]  # sorted by name
    grants: Grants
    aliases: Mapping[int, set[str]]  # by tenant id: what it is called in schedulers, where that is set

    def position(self, tenant: str) -> int:
        """The tenant's row in `tenants`; a 404 if there is none."""
        names = self.tenants.names
        position = bisect_left(names, tenant)
        if names[position : position + 1] != (tenant,):
            raise no_such_tenant(self.row, tenant)
        return position

    def at(self, moment: float) -> "Model":
        """With the grants that are active then added to the endowments."""
        grants = self.grants.take(self.grants.active(moment))
        if not len(grants.end):
            return self
        endowment = self.tenants.endowment.copy()
        np.add.at(endowment, former_rows(self.tenants.ids, grants.tenant_ids), grants.endowment)
        return replace(self, tenants=replace(self.tenants, endowment=endowment))

    def suits(self, row: PoolRow) -> bool:
        """Whether an unchanged tenant has the same arrays in that version of the pool."""
        return _layout(self.row) == _layout(row) and (
            not self.row.varying_count or self.row.resources_now == row.resources_now
        )

    def merged(self, changed: "Model", kept: Mask) -> "Model":
        """`changed`, which this must suit, with the `kept` tenants of this model added."""
        places = {row.name: place for place, row in enumerate(changed.departments)}
        moved = np.array([*(places.get(row.name, -1) for row in self.departments), -1])
        old, new = replace(self.tenants, department=moved[self.tenants.department]), changed.tenants
        rows = np.flatnonzero(kept)
        names = np.array(old.names, object)[rows]
        before = np.searchsorted(names, np.array(new.names, object))
        order = np.insert(rows, before, len(kept) + np.arange(len(before)))

        def both(earlier: NDArray[Any], later: NDArray[Any]) -> NDArray[Any]:
            return np.concatenate([earlier, later]).take(order, axis=0)

        arrays: dict[str, Any] = {name: both(getattr(old, name), getattr(new, name)) for name in _ARRAYS}
        gone = old.ids[~kept]
        aliases = dict(self.aliases)
        for id in gone.tolist():
            aliases.pop(id, None)
        return replace(
            changed,
            tenants=Tenants(names=tuple(np.insert(names, before, new.names).tolist()), **arrays),
            revisions=both(self.revisions, changed.revisions),
            grants=self.grants.take(~np.isin(self.grants.tenant_ids, gone)).joined(changed.grants),
            aliases=aliases | dict(changed.aliases),
        )


def model_of(pool: PoolRow, rows: Iterable[TenantRow], departments: Sequence[DepartmentRow]) -> Model:
    rows, config = sorted(rows, key=lambda row: row.name), pool.config_now
    configs = {row.name: row.config for row in departments}
    return Model(
        pool,
        pool_of(config, configs),
        tenants_of(rows, config, tuple(configs)),
        np.array([row.revision for row in rows], np.int64),
        departments,
        grants_of(rows, config["resources"]),
        {
            row.id: {row.config[field] for field in SCHEDULER_NAMES if field in row.config}
            for row in rows
            if not row.config.keys().isdisjoint(SCHEDULER_NAMES)
        },
    )


def pool_of(config: Json, departments: Mapping[str, Json]) -> Pool:
    """`departments` has their configurations, sorted by name."""

    def column(field: str) -> NDArray[np.float64]:
        return np.array([resource[field] or 0 for resource in config["resources"].values()], float)

    settings = {name: config[name] for name in _SETTINGS if config.get(name) is not None}
    columns = {name: j for j, name in enumerate(config["resources"])}
    groups = groups_of(config["resources"]).values()
    return Pool(
        tuple(config["resources"]),
        column("capacity"),
        column("unit"),
        column("step"),
        paper=PaperSettings(**config["paper"]),
        groups=tuple(tuple(columns[name] for name in members) for members in groups),
        departments=_departments_of(departments, config["resources"]) if departments else None,
        **settings,
    )


def tenants_of(rows: Sequence[TenantRow], pool: Json, departments: Sequence[str] = ()) -> Tenants:
    """`pool` is the pool's configuration."""
    resources = tuple(pool["resources"])
    columns, places = _Columns(pool["resources"]), {name: place for place, name in enumerate(departments)}
    rows = sorted(rows, key=lambda row: row.name)
    tenants = Tenants.default(tuple(row.name for row in rows), len(resources), len(columns.of_group))
    for i, row in enumerate(rows):
        config, utility = row.config, row.config["utility"]
        tenants.ids[i] = row.id
        tenants.weight[i] = config["weight"]
        tenants.minimize[i] = config["goal"] == "minimize"
        tenants.pinned[i] = bool(config["pinned"])
        tenants.risk[i] = config.get("risk", pool.get("risk", DEFAULT_RISK))
        tenants.family[i] = Family[utility["family"].upper()]
        tenants.rho[i] = utility.get("rho", 1)
        if "link" in utility:
            tenants.link[i] = link_of(utility["link"])
        for resource, curve in utility.get("phi", {}).items():
            if resource in columns.of_resource:
                tenants.phi[i, columns.of_resource[resource]] = curve_of(curve)
        f = utility.get("f", {})
        columns.fill(tenants.theta, i, utility.get("theta"))
        columns.fill(tenants.f, i, f if isinstance(f, dict) else dict.fromkeys(resources, f))
        columns.fill_terms(tenants, i, config)
        columns.fill(tenants.reserved, i, config.get("reserved"))
        columns.fill(tenants.demand, i, row.demand, tenants.group_demand)
        if "department" in config:
            tenants.department[i] = places.get(config["department"], -1)
    return tenants


def _departments_of(configs: Mapping[str, Json], resources: Json) -> Departments:
    columns, places = _Columns(resources), {name: place for place, name in enumerate(configs)}
    shape = len(configs), len(resources)
    departments = Departments(
        names=tuple(configs),
        parent=np.array([places.get(config.get("parent", ""), -1) for config in configs.values()]),
        weight=np.array([config["weight"] for config in configs.values()], float),
        endowment=np.zeros(shape),
        minimum=np.zeros(shape),
        limit=np.full(shape, np.inf),
        group_limit=np.full((len(configs), len(columns.of_group)), np.inf),
    )
    for i, config in enumerate(configs.values()):
        columns.fill_terms(departments, i, config)
    return departments


class _Columns:
    """Writes amounts by name into tables by column."""

    def __init__(self, resources: Json) -> None:
        self._amount_of = cache(lambda name, share, whole: resolved({name: share}, resources, whole)[name])
        self.of_resource = {name: j for j, name in enumerate(resources)}
        self.of_group = {name: g for g, name in enumerate(groups_of(resources))}

    def fill_terms(self, tables: Tenants | Departments, i: int, config: Json) -> None:
        self.fill(tables.endowment, i, config["endowment"], whole=False)
        self.fill(tables.minimum, i, config["minimum"])
        self.fill(tables.limit, i, config["limit"], tables.group_limit)

    def fill(
        self, table: Floats, i: int, amounts: Json | None, of_groups: Floats | None = None, whole: bool = True
    ) -> None:
        """Passes over unknown names: a change compares what was with what will be, in its own resources."""
        if not amounts:
            return
        for name, written in amounts.items():
            amount = self._amount_of(name, written, whole) if isinstance(written, str) else written
            if name in self.of_resource:
                table[i, self.of_resource[name]] = amount
            elif of_groups is not None and name in self.of_group:
                of_groups[i, self.of_group[name]] = amount


def _layout(row: PoolRow) -> object:
    """What every tenant's arrays depend on."""
    return row.resources, list(groups_of(row.config["resources"])), row.config.get("risk")
