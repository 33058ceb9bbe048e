"""The latest allocations in a scheduler's own terms."""

from typing import Annotated

import numpy as np
from fastapi import Path, Response

from walras.api.rendering import department_json, epoch_json, pool_json, rows_json, tenant_json
from walras.api.routing import Group, PoolName, TheService, new_router, operation
from walras.schedulers.exports.layout import EpochOutdated, Inexpressible
from walras.schedulers.exports.targets import Target, export
from walras.store.departments import list_departments
from walras.store.epochs import get_epoch, read_allocations
from walras.store.errors import Code, Refusal
from walras.store.pools import get_pool
from walras.store.tenants import list_tenants

router = new_router()

_YAML, _TEXT = "application/yaml", "text/plain"
_ANSWER = {
    "description": "A YAML stream for `kubernetes` and `kueue`, a shell script for `slurm`.",
    # A schema would describe one parsed YAML document, and cannot describe a stream of them.
    "content": {_YAML: {}, _TEXT: {"schema": {"type": "string"}}},
}
_Scheduler = Annotated[
    Target, Path(description="The scheduler.", openapi_examples={"kubernetes": {"value": "kubernetes"}})
]


@router.get(
    "/v1/pools/{pool}/exports/{target}",
    summary="Export the latest allocations",
    response_class=Response,
    **operation(
        Group.SCHEDULERS,
        Code.POOL_NOT_FOUND,
        Code.EPOCH_NOT_FOUND,
        Code.CANNOT_EXPORT,
        also={200: _ANSWER},
    ),
)
def get_export(pool: PoolName, target: _Scheduler, service: TheService) -> Response:
    """ResourceQuotas, Kueue ClusterQueues and Cohorts, or `sacctmgr` lines, in whole units, zeros included.

    Resources named `cpu`, `memory` and `nvidia.com/gpu` need no settings, except that Slurm needs a whole
    `step` for `cpu`. Other names are mapped by the `kubernetes_*`, `kueue_*` and `slurm_*` fields of the
    pool, its resources and its tenants. Tenants added or deleted since the epoch are left out.

    To keep a cluster in step, use `walras sync`: it lowers quotas before it raises others, and keeps what
    an administrator has added to a ClusterQueue, which applying this export would replace.
    """
    with service.store.read() as connection:
        row = get_pool(connection, pool)
        epoch = get_epoch(connection, row)
        allocations = read_allocations(connection, row, epoch)
        tenants = list_tenants(connection, row)
        departments = list_departments(connection, row)
    # By id, because a name that is used again inherits nothing.
    present = allocations.take(np.isin(allocations.records["id"], [tenant.id for tenant in tenants]))
    latest = epoch_json(epoch, rows_json(present))
    try:
        text = export(
            target, pool_json(row), map(tenant_json, tenants), latest, map(department_json, departments)
        )
    except (Inexpressible, EpochOutdated) as error:
        raise Refusal(Code.CANNOT_EXPORT, str(error)) from None
    return Response(text, media_type=_TEXT if target == "slurm" else _YAML)
