"""What admitted and pending Workloads ask of each ClusterQueue."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction

from walras.schedulers.exports.cluster_queues import join_key, split_key
from walras.schedulers.exports.layout import Json
from walras.schedulers.interface import Backlog, Finding, Request, some_of
from walras.schedulers.kueue.admission import Inadmissible, Offer
from walras.schedulers.kueue.pods import Amounts, amounts_of, pod_requests, total
from walras.schedulers.kueue.spreading import SpreadLayout

# How Kueue begins the message of a Workload that it turns down before it looks at quota.
_TURNED_DOWN = (
    "Workload namespace doesn't match",
    "resources validation failed",
    "resources didn't satisfy LimitRange",
)
_BEHIND = ("behind", "its queue is StrictFIFO, and one ahead can never start", "mend or delete that one")
_SET_ASIDE = ("held", "turned_down")  # Workloads left out for these do not stand in the queue.


class Workloads:
    """`items` lists the cluster's objects of a kind, by its plural."""

    def __init__(
        self, layout: SpreadLayout, queues: dict[str, Json], items: Callable[[str], Iterable[Json]]
    ) -> None:
        self._layout = layout
        self._workloads = [
            each for each in items("workloads") if _condition(each, "Finished").get("status") != "True"
        ]
        self._local_queues = {_place(each): each.get("spec", {}) for each in items("localqueues")}
        self._specs = {name: queues.get(name, {}).get("spec", {}) for name in layout.namespaces}
        flavors = {each["metadata"]["name"]: each.get("spec") or {} for each in items("resourceflavors")}
        self._offers = {name: Offer(layout, name, spec, flavors) for name, spec in self._specs.items()}
        self._overheads = {
            each["metadata"]["name"]: each.get("overhead", {}).get("podFixed")
            for each in items("runtimeclasses")
        }
        self._defaults = _container_defaults(items("limitranges"))
        self._ignored = self._ignored_resources()

    def backlog(self) -> Backlog:
        requests: dict[str, list[Request]] = defaultdict(list)
        left_out: dict[tuple[str, ...], list[str]] = defaultdict(list)
        blocked_from: dict[str, tuple[int, str]] = {}  # By queue: the turn of a Workload that nothing passes.
        for workload in sorted(self._workloads, key=_turn):
            admission = workload.get("status", {}).get("admission")
            place = workload["metadata"]["namespace"], workload["spec"].get("queueName")
            local = self._local_queues.get(place, {})
            queue = admission["clusterQueue"] if admission else local.get("clusterQueue")
            if queue not in self._offers:
                continue
            try:
                _check_active(workload, [] if admission else [local, self._specs[queue]])
                asked = list(self._admitted(workload, queue) if admission else self._pending(workload, queue))
                if not admission and _turn(workload) > blocked_from.get(queue, _turn(workload)):
                    raise Inadmissible(*_BEHIND)
                requests[queue] += filter(None, [self._request(*each) for each in asked])
            except Inadmissible as error:
                left_out[queue, *error.args].append("/".join(_place(workload)))
                is_strict = self._specs[queue].get("queueingStrategy") == "StrictFIFO"
                if is_strict and error.args[0] not in _SET_ASIDE:
                    blocked_from.setdefault(queue, _turn(workload))
        findings = [
            Finding(code, f"not counted as demand, because {cause}: Workload {some_of(names)}", cure, queue)
            for (queue, code, cause, cure), names in left_out.items()
        ]
        return Backlog(dict(requests), findings)

    def _admitted(self, workload: Json, queue: str) -> Iterator[tuple[Iterable[str], Fraction, str | None]]:
        pod_sets = _by_name(workload["spec"]["podSets"])
        for name, assigned in _by_name(workload["status"]["admission"].get("podSetAssignments")).items():
            count = assigned.get("count", pod_sets[name].get("count", 1))
            # resourceUsage stays as it was at admission, even when pods have finished for good.
            share = Fraction(min(count, _pods_needed(workload, pod_sets[name])), count or 1)
            for resource, amount in amounts_of(assigned.get("resourceUsage")).items():
                key = join_key(assigned.get("flavors", {}).get(resource, ""), resource)
                yield [key, *self._offers[queue].allowed(_pod(pod_sets[name]), resource)], amount * share, key

    def _pending(self, workload: Json, queue: str) -> Iterator[tuple[Iterable[str], Fraction, str | None]]:
        # Kueue's own sum follows its configuration, but exists only once it has considered the Workload.
        considered = _by_name(workload.get("status", {}).get("resourceRequests"))
        together: dict[tuple[str, ...], Fraction] = defaultdict(Fraction)
        for name, pod_set in _by_name(workload["spec"]["podSets"]).items():
            count = _pods_needed(workload, pod_set)
            if name in considered:
                amounts = amounts_of(considered[name].get("resources"))
            else:
                asked = self._per_pod(workload, pod_set)
                amounts = {resource: asked[resource] * count for resource in asked.keys() - self._ignored}
            share = Fraction(min(pod_set.get("minCount", count), count), count or 1)
            least = {resource: amount * share for resource, amount in amounts.items() if amount and share}
            for resource, keys in self._offers[queue].choices(_pod(pod_set), least).items():
                together[keys] += least[resource]
                self._offers[queue].check_size(keys, together[keys])
                yield keys, amounts[resource], None

    def _request(self, keys: Iterable[str], amount: Fraction, running_on: str | None) -> Request | None:
        """In the pool's keys. None if it asks nothing of the pool."""
        layout = self._layout
        resources = list(dict.fromkeys(layout.resources[key] for key in keys if key in layout.resources))
        if not resources or (running_on and running_on not in layout.resources):
            return None
        # No cap on the sum over flavors would leave enough in the one that the job needs.
        unknown = resources[0] in layout.spread and not (layout.lends or running_on)
        own = tuple(layout.keys[resource] for resource in resources)
        return Request(own, None if unknown else amount, running_on and own[0])

    def _per_pod(self, workload: Json, pod_set: Json) -> Amounts:
        pod, defaults = _pod(pod_set), self._defaults.get(workload["metadata"]["namespace"], {})
        return pod_requests(pod, defaults, self._overheads.get(pod.get("runtimeClassName")))

    def _ignored_resources(self) -> set[str]:
        """Those that Kueue is configured not to count, as far as the Workloads that it has seen show."""
        asked: set[str] = set()
        counted: set[str] = set()
        for workload in self._workloads:
            status = workload.get("status", {})
            sums = [each.get("resources") for each in status.get("resourceRequests") or []]
            sums += [
                each.get("resourceUsage")
                for each in status.get("admission", {}).get("podSetAssignments") or []
            ]
            if sums:
                counted.update(name for each in sums for name in each or {})
                requests = total(*(self._per_pod(workload, each) for each in workload["spec"]["podSets"]))
                asked.update(name for name, amount in requests.items() if amount)
        return asked - counted - {split_key(key)[1] for key in self._layout.resources}


def _check_active(workload: Json, queues: list[Json]) -> None:
    reserved = _condition(workload, "QuotaReserved")
    if not workload["spec"].get("active", True):
        raise Inadmissible("held", "it is deactivated", "set its `spec.active` to true, or delete it")
    if reserved.get("reason") == "OnHold":
        raise Inadmissible("held", "it is on hold", "it counts again when its owner resumes it")
    if any(each.get("stopPolicy", "None") != "None" for each in queues):
        raise Inadmissible("held", "its queue is on hold", "remove the queue's `stopPolicy`")
    for cause in _TURNED_DOWN:
        if reserved.get("message", "").startswith(cause):
            raise Inadmissible("turned_down", f'Kueue says "{cause} ..."', "see `kubectl describe workload`")


def _container_defaults(limit_ranges: Iterable[Json]) -> dict[str, Json]:
    """By namespace. The first LimitRange that names a resource decides."""
    defaults: dict[str, Json] = {}
    for limit_range in limit_ranges:
        namespace = limit_range["metadata"]["namespace"]
        for limit in limit_range.get("spec", {}).get("limits") or []:
            if limit["type"] == "Container":
                known = defaults.get(namespace, {})
                defaults[namespace] = {
                    field: limit.get(field, {}) | known.get(field, {})
                    for field in ("default", "defaultRequest")
                }
    return defaults


def _condition(workload: Json, kind: str) -> Json:
    return next(
        (each for each in workload.get("status", {}).get("conditions") or [] if each["type"] == kind), {}
    )


def _pods_needed(workload: Json, pod_set: Json) -> int:
    reclaimable = _by_name(workload.get("status", {}).get("reclaimablePods"))
    return max(pod_set.get("count", 1) - reclaimable.get(pod_set.get("name", "main"), {}).get("count", 0), 0)


def _pod(pod_set: Json) -> Json:
    return pod_set["template"].get("spec", {})


def _turn(workload: Json) -> tuple[int, str]:
    return -workload["spec"].get("priority", 0), workload["metadata"].get("creationTimestamp", "")


def _place(item: Json) -> tuple[str, str]:
    return item["metadata"]["namespace"], item["metadata"]["name"]


def _by_name(items: Iterable[Json] | None) -> dict[str, Json]:
    return {item.get("name", "main"): item for item in items or []}
