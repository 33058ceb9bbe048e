"""GrpTRES limits on each tenant's account. A key is a TRES name."""

from collections.abc import Iterable

from walras.schedulers.exports.layout import (
    MEBIBYTE,
    WHOLE,
    Inexpressible,
    Json,
    Layout,
    Limits,
    Unit,
    resource_keys,
    tenant_names,
)

_OWN_NAMES = {"cpu": "cpu", "memory": "mem"}

# Without cluster=, sacctmgr would change the account on every cluster that shares its database.
_LOCAL_CLUSTER = """cluster=$(scontrol show config | sed -n 's/^ClusterName *= *//p')\n"""


def layout(pool: Json, tenants: Iterable[Json]) -> Layout:
    keys = resource_keys(pool, _tres, 'give each a `slurm_tres` of its own, such as "gres/gpu:a100"')
    names = tenant_names(tenants, "slurm_account")
    for tenant, account in names.items():
        if account == "root":
            raise Inexpressible(
                f"a limit on the account root would cap the whole cluster: "
                f"give tenant {tenant!r} another `slurm_account`"
            )
    return Layout(pool, names, keys, _totals(keys), unit_of)


def render(layout: Layout, quotas: dict[str, Limits]) -> str:
    # Nothing here needs quoting: the mapping's patterns allow no character that a shell acts on.
    cluster = layout.pool.get("slurm_cluster")
    commands = (command(account, cluster or "${cluster:?}", limits) for account, limits in quotas.items())
    return ("" if cluster else _LOCAL_CLUSTER) + "".join(" ".join(words) + "\n" for words in commands)


def command(account: str, cluster: str, limits: Limits) -> list[str]:
    # Bare integers only: sacctmgr stores 500m as 524288000 and 1.5G as 1M, and exits with 0.
    tres = ",".join(f"{key}={count:d}" for key, count in limits.items())
    where = [f"name={account}", f"cluster={cluster}"]
    return ["sacctmgr", "-i", "modify", "account", "where", *where, "set", f"GrpTRES={tres}"]


def unit_of(key: str) -> Unit:
    return MEBIBYTE if key == "mem" else WHOLE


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
