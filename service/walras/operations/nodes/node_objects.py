"""Nodes from Kubernetes: what each can allocate to pods, and whether pods go there."""

from collections.abc import Collection, Iterable
from typing import Any

from walras.client.types import Json
from walras.formats.names import label_of
from walras.operations.kubectl_output import KubernetesObject, Part, Quantity, is_device, of_kind
from walras.operations.nodes import inventory

_MODEL_LABELS = (
    "nvidia.com/gpu.product",
    "cloud.google.com/gke-accelerator",
    "karpenter.k8s.aws/instance-gpu-name",
    "k8s.amazonaws.com/accelerator",
)
# Other taints, such as that of GPU nodes, are tolerated by the work that the nodes are for.
_CLOSING_TAINTS = (
    *(f"node-role.kubernetes.io/{role}" for role in ("control-plane", "master")),
    *(f"node.kubernetes.io/{state}" for state in ("unschedulable", "unreachable", "out-of-service")),
)


class _Taint(Part):
    key: str
    effect: str = "NoSchedule"


class _Condition(Part):
    type: str
    status: Any


class _Spec(Part):
    unschedulable: bool = False
    taints: list[_Taint] | None = None


class _Status(Part):
    capacity: dict[str, Quantity] | None = None
    allocatable: dict[str, Quantity] | None = None
    conditions: list[_Condition] | None = None


class Node(KubernetesObject):
    spec: _Spec = _Spec()
    status: _Status


def kubernetes_nodes(objects: Iterable[tuple[str, Json]], also: Collection[str] = ()) -> list[inventory.Node]:
    """With their CPU, memory and devices, and the resources that `also` names."""
    return [_node(each, also) for each in of_kind(Node, objects)]


def _node(node: Node, also: Collection[str]) -> inventory.Node:
    offered, labels = node.status.allocatable or node.status.capacity or {}, node.metadata.labels or {}
    amounts = {
        name: amount
        for name, amount in offered.items()
        if name in ("cpu", "memory", *also) or (amount and is_device(name))
    }
    model = next((label_of(str(labels[key])) for key in _MODEL_LABELS if key in labels), None)
    models = {model: amounts[inventory.ANY_GPU]} if model and inventory.ANY_GPU in amounts else {}
    return inventory.Node(node.metadata.name, amounts, models, labels, _is_schedulable(node))


def _is_schedulable(node: Node) -> bool:
    closed = any(t.key in _CLOSING_TAINTS and t.effect != "PreferNoSchedule" for t in node.spec.taints or [])
    ready = all(str(each.status) == "True" for each in node.status.conditions or [] if each.type == "Ready")
    return ready and not closed and not node.spec.unschedulable
