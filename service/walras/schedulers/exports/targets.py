"""An epoch as text for any of the schedulers."""

from collections.abc import Iterable
from typing import Literal

from walras.formats.shares import resources_now
from walras.schedulers.exports import cluster_queues, grptres, resource_quotas
from walras.schedulers.exports.layout import Json

Target = Literal["kubernetes", "kueue", "slurm"]

_MODULES = {"kubernetes": resource_quotas, "kueue": cluster_queues, "slurm": grptres}


def export(
    target: Target, pool: Json, tenants: Iterable[Json], epoch: Json, departments: Iterable[Json] = ()
) -> str:
    """The arguments have the shapes that the API returns. Raises Inexpressible or EpochOutdated."""
    module, tenants = _MODULES[target], list(tenants)
    layout = module.layout({**pool, "resources": resources_now(pool)}, tenants, departments).at(
        tenants, epoch
    )
    return f"# Walras pool {pool['name']}, epoch {epoch['epoch']}\n" + module.render(layout, layout.quotas())
