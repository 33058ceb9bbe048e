"""What a pod template asks for, and which flavors it may run on, by Kueue's rules."""

from collections import defaultdict
from collections.abc import Collection
from fractions import Fraction

from walras.errors import InputError
from walras.formats.quantity import parse_quantity
from walras.schedulers.exports.layout import Json

Amounts = dict[str, Fraction]


def pod_requests(pod: Json, defaults: Json, overhead: Json | None) -> Amounts:
    """Init containers run one at a time, beside the sidecars that started before them.

    `defaults` are a LimitRange's for each container, and `overhead` is that of the pod's RuntimeClass.
    """
    running: Amounts = {}
    moments = []
    for container in pod.get("initContainers") or []:
        moments.append(total(running, _requests(container, defaults)))
        if container.get("restartPolicy") == "Always":
            running = moments[-1]
    moments.append(total(running, *(_requests(each, defaults) for each in pod.get("containers") or [])))
    peak = {name: max(each.get(name, Fraction(0)) for each in moments) for name in total(*moments)}
    return total(peak | _requests(pod, {}), amounts_of(pod.get("overhead") or overhead))


def may_run_on(pod: Json, flavor: Json, label_keys: Collection[str]) -> bool:
    """Only rules about `label_keys` count: the labels of the flavors in the same resource group."""
    tolerations = [*(pod.get("tolerations") or []), *(flavor.get("tolerations") or [])]
    for taint in flavor.get("nodeTaints") or []:
        if taint["effect"] != "PreferNoSchedule" and not any(_tolerates(each, taint) for each in tolerations):
            return False
    labels = flavor.get("nodeLabels") or {}
    if any(
        key in label_keys and labels.get(key) != value
        for key, value in (pod.get("nodeSelector") or {}).items()
    ):
        return False
    affinity = pod.get("affinity", {}).get("nodeAffinity", {})
    terms = affinity.get("requiredDuringSchedulingIgnoredDuringExecution", {}).get("nodeSelectorTerms")
    return not terms or any(
        all(
            _holds(rule["operator"], labels.get(rule["key"]), rule.get("values") or [])
            for rule in term.get("matchExpressions", [])
            if rule["key"] in label_keys
        )
        for term in terms
    )


def amounts_of(quantities: Json | None) -> Amounts:
    return {name: _amount(each) for name, each in (quantities or {}).items()}


def total(*parts: Amounts) -> Amounts:
    sums: Amounts = defaultdict(Fraction)
    for part in parts:
        for name, amount in part.items():
            sums[name] += amount
    return dict(sums)


def _requests(holder: Json, defaults: Json) -> Amounts:
    """A limit stands in for a missing request, which is how GPUs are usually asked for."""
    resources = holder.get("resources") or {}
    sources = (
        defaults.get("default"),
        resources.get("limits"),
        defaults.get("defaultRequest"),
        resources.get("requests"),
    )
    return {name: amount for source in sources for name, amount in amounts_of(source).items()}


def _tolerates(toleration: Json, taint: Json) -> bool:
    if any(toleration.get(field) not in (None, "", taint.get(field)) for field in ("key", "effect")):
        return False
    operator = toleration.get("operator") or "Equal"
    return _holds(
        "In" if operator == "Equal" else operator, taint.get("value", ""), [toleration.get("value", "")]
    )


def _holds(operator: str, label: str | None, values: list[str]) -> bool:
    if operator in ("Gt", "Lt"):
        try:
            return (int(label or "") - int(values[0])) * (1 if operator == "Gt" else -1) > 0
        except (ValueError, IndexError):
            return False
    outcomes = {"In": label in values, "NotIn": label not in values, "Exists": label is not None}
    return outcomes.get(operator, label is None)


def _amount(quantity: str | int) -> Fraction:
    """Tenants write these. One that no cluster could grant, such as 1e999, must not stop everybody's sync."""
    try:
        return max(parse_quantity(quantity), Fraction(0))
    except InputError:
        return Fraction(0)
