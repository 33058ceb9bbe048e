"""Optional fields that say what a pool's names are called in Kubernetes, Kueue and Slurm."""

from pydantic import BaseModel, Field

_LABEL = r"[a-z0-9](?:[-a-z0-9]{0,61}[a-z0-9])?"
_SUBDOMAIN = rf"{_LABEL}(?:\.{_LABEL})*"
_QUALIFIED = r"[A-Za-z0-9](?:[-A-Za-z0-9_.]{0,61}[A-Za-z0-9])?"
# Nothing that a shell or sacctmgr's own parser would split on. Slurm lower-cases these names.
_SLURM_WORD = r"[a-z0-9_][-a-z0-9_.]{0,63}"

KUBERNETES_RESOURCE = (
    rf"^(?:cpu|memory|ephemeral-storage|hugepages-[0-9]{{1,4}}[KMG]i|{_SUBDOMAIN}/{_QUALIFIED})$"
)
OBJECT_NAME = rf"^{_SUBDOMAIN}$"
SLURM_TRES = rf"^(?:cpu|mem|node|billing|(?:gres|license)/{_SLURM_WORD}(?::{_SLURM_WORD})?)$"


class ResourceMapping(BaseModel):
    exported: bool = Field(True, description="False leaves this resource out of exports and `walras sync`.")
    kubernetes_resource: str | None = Field(
        None,
        pattern=KUBERNETES_RESOURCE,
        max_length=253,
        description="The name by which pods request it, such as `nvidia.com/gpu`. Default: its own name.",
    )
    kueue_flavor: str | None = Field(
        None,
        pattern=OBJECT_NAME,
        max_length=253,
        description="Its ResourceFlavor. Default: its own name if `kubernetes_resource` names a device "
        "(`a100` as `nvidia.com/gpu`), otherwise the pool's `kueue_flavor`.",
    )
    slurm_tres: str | None = Field(
        None,
        pattern=SLURM_TRES,
        description="Its Slurm TRES, such as `gres/gpu:a100`. Default: `cpu` for `cpu`, `mem` for `memory`, "
        "`gres/gpu` for `*/gpu`.",
    )


class TenantMapping(BaseModel):
    kubernetes_namespace: str | None = Field(
        None, pattern=rf"^{_LABEL}$", description="Its namespace. Default: the tenant's name."
    )
    kueue_queue: str | None = Field(
        None, pattern=OBJECT_NAME, max_length=253, description="Its ClusterQueue. Default: the tenant's name."
    )
    slurm_account: str | None = Field(
        None, pattern=rf"^{_SLURM_WORD}$", description="Its Slurm account. Default: the tenant's name."
    )


class DepartmentMapping(BaseModel):
    kueue_cohort: str | None = Field(
        None,
        pattern=OBJECT_NAME,
        max_length=253,
        description="Its Cohort, under `lending: scheduler`. Default: POOL-DEPARTMENT.",
    )


class PoolMapping(BaseModel):
    kueue_flavor: str | None = Field(
        None,
        pattern=OBJECT_NAME,
        max_length=253,
        description="The ResourceFlavor of resources that have none of their own. Default: `default-flavor`.",
    )
    kueue_cohort: str | None = Field(
        None,
        pattern=OBJECT_NAME,
        max_length=253,
        description="The cohort of the ClusterQueues, above those of departments. Under `market` lending it "
        "lets Kueue preempt work above a lowered allocation, which stays a hard cap. Default: none, or under "
        "`scheduler` lending the queues' present cohort or the pool's name.",
    )
    slurm_cluster: str | None = Field(
        None,
        pattern=rf"^{_SLURM_WORD}$",
        description="The Slurm cluster whose limits are set. Default: the `ClusterName` of slurm.conf.",
    )
