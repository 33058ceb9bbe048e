"""GrpTRES limits on each tenant's account. A key is a TRES name."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property

from walras.schedulers.exports.fences import Fence, fenced
from walras.schedulers.exports.layout import (
    MEBIBYTE,
    WHOLE,
    Inexpressible,
    Json,
    Layout,
    Limits,
    Unit,
    by_name,
    resource_keys,
    tenant_names,
    unexported_keys,
)

_OWN_NAMES = {"cpu": "cpu", "memory": "mem"}

# Without cluster=, sacctmgr would change the account on every cluster that shares its database.
_LOCAL_CLUSTER = """cluster=$(scontrol show config | sed -n 's/^ClusterName *= *//p')\n"""
_NO_LENDING = "# These allocations are hard limits: only `walras sync slurm` lends what is idle.\n"

# Pools that also serve Kubernetes count CPUs in thousandths, so their fractions are rounded, not refused.
_CPU = replace(WHOLE, coarse=False)


class SlurmLayout(Layout):
    @cached_property
    def capacity(self) -> Limits:
        return self.in_units({name: each["capacity"] for name, each in self.pool["resources"].items()})

    def quotas(self) -> dict[str, Limits]:
        """An idle account keeps its quota: a limit of 0 would hold or refuse its next job.

        An account is idle if it has nothing beyond what it has reserved.
        """
        amounts, entitlements = self.amounts(), self.entitlements()
        idle = {name for name, own in amounts.items() if Counter(own) <= Counter(self.reserved(name))}
        wishes = {name: entitlements[name] if name in idle else own for name, own in amounts.items()}
        return fenced(wishes, self.fences, amounts, [wishes])

    @cached_property
    def department_fences(self) -> dict[str, Fence]:
        """By department, parents first: its limit, where that is below the capacity."""
        fences = {}
        for department, members in self.members.items():
            most = self._split(
                self._most(self.department_limit(department)), self.department_ceilings(department)
            )
            fences[department] = Fence(
                frozenset(members), {k: n for k, n in most.items() if n < self.capacity[k]}
            )
        return fences

    @cached_property
    def fences(self) -> list[Fence]:
        """Those, and the capacity of whatever somebody has reserved: limits that overlap would reach it."""
        kept = {key: self.capacity[key] for name in self.rows for key in self.reserved(name)}
        return [
            each
            for each in (*self.department_fences.values(), Fence(frozenset(self.rows), kept))
            if each.most
        ]

    def reserved(self, name: str) -> Limits:
        kept = super().reserved(name)
        totals = {total: sum(kept.get(key, 0) for key in parts) for total, parts in self.totals.items()}
        return kept | {total: count for total, count in totals.items() if count}

    def amounts(self) -> dict[str, Limits]:
        return self._whole({name: row["amounts"] for name, row in self.rows.items()})

    def entitlements(self) -> dict[str, Limits]:
        """Within each tenant's limit."""
        whole = self._whole({name: row.get("entitlement", row["amounts"]) for name, row in self.rows.items()})
        return {name: _lesser(own, self.ceiling(name)) for name, own in whole.items()}

    def most(self, name: str) -> Limits:
        """What the pool's capacity and the limits on the tenant allow of each key by itself."""
        return self._most(self.tightest_limit(name))

    def ceiling(self, name: str) -> Limits:
        return self._split(self.most(name), self.ceilings(name))

    def _most(self, limit: dict[str, float]) -> Limits:
        most = dict(self.capacity)
        for named, resources in ({each: [each] for each in self.keys} | self.groups).items():
            if named in limit:
                keys = [self.keys[each] for each in resources]
                keys += [total for total, parts in self.totals.items() if set(parts) <= set(keys)]
                most = _lesser(most, {key: unit_of(key).floor(limit[named]) for key in keys})
        return most

    def _split(self, most: Limits, ceilings: Limits) -> Limits:
        """A group's limit is split among its keys where no total can carry it."""
        totals = [set(parts) for parts in self.totals.values()]
        groups = [{self.keys[each] for each in members} for members in self.groups.values()]
        split = {key for keys in groups if keys not in totals for key in keys}
        return _lesser(most, {key: n for key, n in ceilings.items() if key in split})

    def _whole(self, amounts: dict[str, Json]) -> dict[str, Limits]:
        """The CPUs that rounding down would lose go to the largest fractions."""
        whole = {name: self.in_units(own) for name, own in amounts.items()}
        for resource in (each for each, key in self.keys.items() if key == "cpu"):
            lost = {name: own[resource] - whole[name]["cpu"] for name, own in amounts.items()}
            takers = [
                name for name in whole if lost[name] > 0 and whole[name]["cpu"] < self.most(name)["cpu"]
            ]
            count = max(_CPU.floor(math.fsum(lost.values())), 0)
            room = {
                department: _CPU.floor(limit[resource]) - sum(whole[name]["cpu"] for name in members)
                for department, members in self.members.items()
                if resource in (limit := self.department_limit(department))
            }
            for name in sorted(takers, key=lambda name: (-lost[name], name)):
                above = room.keys() & self.lineage(self.tenants[name].get("department"))
                if count and all(room[each] > 0 for each in above):
                    whole[name]["cpu"] += 1
                    count -= 1
                    room |= {each: room[each] - 1 for each in above}
        return whole


def layout(pool: Json, tenants: Iterable[Json], departments: Iterable[Json] = ()) -> SlurmLayout:
    keys = resource_keys(pool, _tres, 'give each a `slurm_tres` of its own, such as "gres/gpu:a100"')
    names = tenant_names(tenants, "slurm_account")
    for tenant, account in names.items():
        if account == "root":
            raise Inexpressible(
                f"a limit on the account root would cap the whole cluster: "
                f"give tenant {tenant!r} another `slurm_account`"
            )
    return SlurmLayout(
        pool,
        names,
        keys,
        _totals(keys),
        unit_of,
        unexported=unexported_keys(pool, _tres),
        departments=by_name(departments),
    )


def render(layout: Layout, quotas: dict[str, Limits]) -> str:
    # Nothing here needs quoting: the mapping's patterns allow no character that a shell acts on.
    cluster = layout.pool.get("slurm_cluster")
    commands = (command(account, cluster or "${cluster:?}", limits) for account, limits in quotas.items())
    opening = (_NO_LENDING if layout.lends else "") + ("" if cluster else _LOCAL_CLUSTER)
    return opening + "".join(" ".join(words) + "\n" for words in commands)


def command(account: str, cluster: str, limits: Limits) -> list[str]:
    # Bare integers only: sacctmgr stores 500m as 524288000 and 1.5G as 1M, and exits with 0.
    tres = ",".join(f"{key}={count:d}" for key, count in limits.items())
    where = [f"name={account}", f"cluster={cluster}"]
    return ["sacctmgr", "-i", "modify", "account", "where", *where, "set", f"GrpTRES={tres}"]


def unit_of(key: str) -> Unit:
    return {"cpu": _CPU, "mem": MEBIBYTE}.get(key, WHOLE)


def _lesser(limits: Limits, bounds: Limits) -> Limits:
    return {key: min(count, bounds.get(key, count)) for key, count in limits.items()}


def _tres(resource: str, settings: Json) -> str:
    own = "gres/gpu" if resource.endswith("/gpu") else _OWN_NAMES.get(resource)
    if tres := settings.get("slurm_tres") or own:
        return tres
    raise Inexpressible(
        f"Slurm has no name for resource {resource!r}: give it a `slurm_tres` such as "
        '"gres/gpu:a100", or set its `exported` to false'
    )


def _totals(keys: dict[str, str]) -> dict[str, list[str]]:
    """A typed limit does not stop an untyped request, so the types' sum is a limit too."""
    totals: dict[str, list[str]] = {}
    for key in keys.values():
        if key.startswith("gres/") and ":" in key:
            totals.setdefault(key.partition(":")[0], []).append(key)
    for resource, key in keys.items():
        if key in totals:
            raise Inexpressible(
                f"resource {resource!r} is {key}, in which Slurm also counts {totals[key][0]}: "
                "give it a `slurm_tres` with a type"
            )
    return totals
