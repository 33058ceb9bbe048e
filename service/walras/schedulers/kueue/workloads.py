"""How much admitted and pending Workloads ask of each ClusterQueue."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from fractions import Fraction

from walras.errors import InputError
from walras.formats.quantity import parse_quantity
from walras.schedulers.exports.cluster_queues import QueueLayout, join_key, split_key
from walras.schedulers.exports.layout import Json
from walras.schedulers.interface import Demands

_Amounts = dict[str, Fraction]


def queue_demands(
    layout: QueueLayout, workloads: Iterable[Json], local_queues: Iterable[Json], flavors: Iterable[Json]
) -> Demands:
    targets = {
        (queue["metadata"]["namespace"], queue["metadata"]["name"]): queue.get("spec", {}).get("clusterQueue")
        for queue in local_queues
    }
    node_labels = {each["metadata"]["name"]: each.get("spec", {}).get("nodeLabels") or {} for each in flavors}
    totals: dict[str, _Amounts] = defaultdict(lambda: defaultdict(Fraction))
    for workload in filter(_is_live, workloads):
        if admission := workload.get("status", {}).get("admission"):
            queue, asked = admission["clusterQueue"], _admitted(workload, admission)
        else:
            queue = targets.get((workload["metadata"]["namespace"], workload["spec"].get("queueName")))
            asked = _pending(workload, layout.keys.values(), node_labels)
        if queue in layout.namespaces:
            for key, amount in asked:
                totals[queue][key] += amount
    return {queue: dict(amounts) for queue, amounts in totals.items()}


def _is_live(workload: Json) -> bool:
    conditions = workload.get("status", {}).get("conditions") or []
    finished = any(each["type"] == "Finished" and each["status"] == "True" for each in conditions)
    return workload["spec"].get("active", True) and not finished


def _admitted(workload: Json, admission: Json) -> Iterator[tuple[str, Fraction]]:
    pod_sets = _by_name(workload["spec"]["podSets"])
    for name, assigned in _by_name(admission.get("podSetAssignments")).items():
        count = assigned.get("count", pod_sets[name].get("count", 1))
        # resourceUsage stays as it was at admission, even when pods have finished for good.
        share = Fraction(min(count, _pods_needed(workload, pod_sets[name])), count or 1)
        for resource, amount in _amounts(assigned.get("resourceUsage")).items():
            yield join_key(assigned.get("flavors", {}).get(resource, ""), resource), amount * share


def _pending(
    workload: Json, keys: Iterable[str], node_labels: Mapping[str, Json]
) -> Iterator[tuple[str, Fraction]]:
    """A pod that could run on any of several flavors counts towards each."""
    # Kueue's own sum includes LimitRange defaults, but exists only once it has considered the Workload.
    considered = _by_name(workload.get("status", {}).get("resourceRequests"))
    for name, pod_set in _by_name(workload["spec"]["podSets"]).items():
        pod = pod_set["template"].get("spec", {})
        if name in considered:
            amounts = _amounts(considered[name].get("resources"))
        else:
            count = _pods_needed(workload, pod_set)
            amounts = {resource: amount * count for resource, amount in _pod_requests(pod).items()}
        for flavor, resource in map(split_key, keys):
            if resource in amounts and _may_run_on(pod, node_labels.get(flavor, {})):
                yield join_key(flavor, resource), amounts[resource]


def _pods_needed(workload: Json, pod_set: Json) -> int:
    reclaimable = _by_name(workload.get("status", {}).get("reclaimablePods"))
    return max(pod_set.get("count", 1) - reclaimable.get(pod_set.get("name", "main"), {}).get("count", 0), 0)


def _pod_requests(pod: Json) -> _Amounts:
    """Init containers run one at a time, beside the sidecars that started before them."""
    running: _Amounts = {}
    moments = []
    for container in pod.get("initContainers") or []:
        moments.append(_sum(running, _requests(container)))
        if container.get("restartPolicy") == "Always":
            running = moments[-1]
    moments.append(_sum(running, *map(_requests, pod.get("containers") or [])))
    peak = {name: max(each.get(name, Fraction(0)) for each in moments) for name in _sum(*moments)}
    return _sum(peak | _requests(pod), _amounts(pod.get("overhead")))


def _requests(holder: Json) -> _Amounts:
    """A limit stands in for a missing request, which is how GPUs are usually asked for."""
    resources = holder.get("resources") or {}
    return _amounts(resources.get("limits")) | _amounts(resources.get("requests"))


def _may_run_on(pod: Json, labels: Json) -> bool:
    """As in Kueue, only the rules about the flavor's own labels count."""
    if any(labels.get(key, value) != value for key, value in (pod.get("nodeSelector") or {}).items()):
        return False
    affinity = pod.get("affinity", {}).get("nodeAffinity", {})
    terms = affinity.get("requiredDuringSchedulingIgnoredDuringExecution", {}).get("nodeSelectorTerms")
    return not terms or any(
        all(
            _holds(rule, labels[rule["key"]])
            for rule in term.get("matchExpressions", [])
            if rule["key"] in labels
        )
        for term in terms
    )


def _holds(rule: Json, label: str) -> bool:
    listed = label in rule.get("values", [])
    return {"In": listed, "NotIn": not listed, "DoesNotExist": False}.get(rule["operator"], True)


def _by_name(items: Iterable[Json] | None) -> dict[str, Json]:
    return {item.get("name", "main"): item for item in items or []}


def _amounts(quantities: Json | None) -> _Amounts:
    return {name: _amount(each) for name, each in (quantities or {}).items()}


def _amount(quantity: str | int) -> Fraction:
    """Tenants write these. One that no cluster could grant, such as 1e999, must not stop everybody's sync."""
    try:
        return max(parse_quantity(quantity), Fraction(0))
    except InputError:
        return Fraction(0)


def _sum(*parts: _Amounts) -> _Amounts:
    total: _Amounts = defaultdict(Fraction)
    for part in parts:
        for name, amount in part.items():
            total[name] += amount
    return dict(total)
