"""What each node of a live cluster offers to a pool."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from fractions import Fraction
from typing import TYPE_CHECKING, NamedTuple

from walras.errors import InputError
from walras.operations.nodes.follower import Offer
from walras.operations.nodes.inventory import Node
from walras.operations.nodes.node_objects import kubernetes_nodes
from walras.schedulers.errors import Refused
from walras.schedulers.exports.cluster_queues import API_VERSION, split_key
from walras.schedulers.exports.layout import Json, Layout
from walras.schedulers.kueue.pods import Amounts, pod_requests, total
from walras.schedulers.kueue.spreading import SpreadLayout
from walras.schedulers.slurm.commands import Controller, configuration
from walras.schedulers.slurm.nodes import read_nodes, read_specialized

if TYPE_CHECKING:  # Its client is an optional extra.
    from walras.schedulers.kubernetes_api import Cluster

_UNFINISHED = "status.phase!=Succeeded,status.phase!=Failed,spec.nodeName!="
_SYSTEM_OWNERS = ("DaemonSet", "Node")  # A static pod's owner is its node.


class _Source(NamedTuple):
    """A pool's resource is what pods request by this name on nodes with these labels."""

    resource: str
    request: str
    labels: Mapping[str, object]


@dataclass(frozen=True)
class KubernetesOffers:
    cluster: "Cluster"
    selector: str
    system_namespaces: Sequence[str]  # Patterns.

    def __call__(self, layout: Layout) -> list[Offer]:
        try:
            sources = self._sources(layout)
            listed = self.cluster.items("/api/v1/nodes", labelSelector=self.selector)
            nodes = kubernetes_nodes(
                (("Kubernetes", each | {"kind": "Node"}) for each in listed),
                {each.request for each in sources},
            )
            taken = self._taken(layout)
        except (Refused, InputError) as error:
            raise Refused(f"check --node-selector, and apply docker/rbac/nodes.yaml: {error}") from None
        return [_offer(node, sources, taken[node.name]) for node in nodes]

    def _sources(self, layout: Layout) -> list[_Source]:
        if not isinstance(layout, SpreadLayout):
            return [_Source(name, key.removeprefix("requests."), {}) for name, key in layout.keys.items()]
        labels = {
            each["metadata"]["name"]: (each.get("spec") or {}).get("nodeLabels") or {}
            for each in self.cluster.items(f"/apis/{API_VERSION}/resourceflavors")
        }
        pairs = ((resource, *split_key(key)) for key, resource in layout.resources.items())
        return [_Source(name, request, labels[flavor]) for name, flavor, request in pairs if flavor in labels]

    def _taken(self, layout: Layout) -> dict[str, Amounts]:
        # A ResourceQuota already counts every pod of its namespace.
        counted = () if isinstance(layout, SpreadLayout) else layout.tenants
        taken: dict[str, Amounts] = defaultdict(dict)
        for pod in self.cluster.items("/api/v1/pods", fieldSelector=_UNFINISHED):
            if pod["metadata"]["namespace"] not in counted and self._is_system(pod["metadata"]):
                node = pod["spec"]["nodeName"]
                taken[node] = total(taken[node], pod_requests(pod["spec"], {}, None))
        return taken

    def _is_system(self, metadata: Json) -> bool:
        return any(owner["kind"] in _SYSTEM_OWNERS for owner in metadata.get("ownerReferences") or []) or any(
            fnmatchcase(metadata["namespace"], pattern) for pattern in ("kube-*", *self.system_namespaces)
        )


def slurm_offers(partitions: Sequence[str], layout: Layout) -> list[Offer]:
    cluster = layout.pool.get("slurm_cluster")
    controller = Controller(cluster if cluster and cluster != configuration()["ClusterName"] else None)
    nodes, specialized = read_nodes(controller), read_specialized(controller)
    if unknown := set(partitions).difference(*(node.partitions for node in nodes)):
        raise Refused(f"no node is in the partition {min(unknown)!r}")

    def amounts(tres: Mapping[str, int]) -> Amounts:
        return {name: tres.get(key, 0) * layout.unit_of(key).size for name, key in layout.keys.items()}

    return [
        Offer(
            amounts(node.tres), amounts(node.tres - specialized[node.name]), node.in_service and node.responds
        )
        for node in nodes
        if not partitions or node.partitions.intersection(partitions)
    ]


def _offer(node: Node, sources: Sequence[_Source], taken: Amounts) -> Offer:
    """A node counts once: for the flavor with the most labels that it matches, and on a tie for none."""
    installed, usable = {}, {}
    for request, amount in node.amounts.items():
        matching = [s for s in sources if s.request == request and s.labels.items() <= node.labels.items()]
        most = max((len(each.labels) for each in matching), default=0)
        if len(resources := {each.resource for each in matching if len(each.labels) == most}) == 1:
            resource = resources.pop()
            installed[resource], usable[resource] = amount, max(amount - taken.get(request, 0), Fraction())
    return Offer(installed, usable, node.schedulable)
