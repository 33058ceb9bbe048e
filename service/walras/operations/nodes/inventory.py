"""Nodes, whichever way they were listed, and the resources that they give a pool."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction

from walras.client.types import Json
from walras.formats.measurements import resource_named
from walras.formats.names import label_of
from walras.formats.numerals import split_unit
from walras.formats.tables import loose

ANY_GPU = "nvidia.com/gpu"

_ALIASES = {
    **dict.fromkeys(["cpu", "cpus", "cores", "vcpu", "vcpus"], "cpu"),
    **dict.fromkeys(["memory", "mem", "ram"], "memory"),
    **dict.fromkeys(["gpu", "gpus", "gpucount", ANY_GPU], ANY_GPU),
}
RESOURCE_COLUMNS = tuple(_ALIASES)


@dataclass(frozen=True)
class Node:
    """`amounts` has the names by which pods ask. `models` tells its ANY_GPU apart, where that is known."""

    name: str
    amounts: dict[str, Fraction]
    models: dict[str, Fraction] = field(default_factory=dict)
    labels: Mapping[str, object] = field(default_factory=dict)
    schedulable: bool = True
    count: int = 1  # of the nodes that the amounts are the sum of


def common_resource(column: str) -> str | None:
    """cpu, memory or ANY_GPU, if the column has one of their usual names."""
    return _ALIASES.get(loose(split_unit(column)[0]))


def model_settings(model: str) -> Json:
    """Whole devices, under the names that the schedulers give to a model of GPU."""
    return {"step": 1, "kubernetes_resource": ANY_GPU, "slurm_tres": f"gres/gpu:{model}"}


def gpu_group(models: Collection[str]) -> str:
    """The name under which a limit counts all these together."""
    if len(models) == 1:
        return min(models)
    return "any-gpu" if "gpu" in models else "gpu"


def default_settings(resource: str) -> Json:
    if resource == "memory":
        return {"unit": "1Gi"}
    return {"step": 1} if "/" in resource and not resource.endswith("/gpu") else {}


def capacities(nodes: Sequence[Node], present: Mapping[str, Json], merge_gpus: bool) -> dict[str, Json]:
    """The resources that the nodes have, with their `present` settings and the schedulable nodes' sum."""
    any_gpu = resource_named("gpu", present)
    # A pool that counts all GPUs as one resource would get them twice if models were added beside it.
    by_model = not (merge_gpus or any_gpu) and all(
        sum(node.models.values()) == node.amounts.get(ANY_GPU, 0) for node in nodes
    )
    totals: dict[str, Fraction] = defaultdict(Fraction)
    defaults: dict[str, Json] = {}
    for node in nodes:
        amounts = {name: amount for name, amount in node.amounts.items() if name != ANY_GPU}
        if by_model:
            for model, devices in node.models.items():
                resource = resource_named(model, present) or label_of(model) or model
                amounts[resource], defaults[resource] = devices, model_settings(model)
        elif ANY_GPU in node.amounts and (any_gpu or node.amounts[ANY_GPU]):
            amounts[any_gpu or ANY_GPU] = node.amounts[ANY_GPU]
        for resource, amount in amounts.items():
            totals[resource] += amount * node.schedulable
    return {
        name: present.get(name, {"capacity": 0} | defaults.get(name, default_settings(name)))
        | {"capacity": float(totals[name])}
        for name in sorted(totals, key=lambda name: (name not in ("cpu", "memory"), name))
    }
