"""Kueue's objects, and pods with the demand that each should count for."""

from walras.schedulers.kueue.resource_groups import entries, flavor_names, groups_of

KUEUE = "kueue.x-k8s.io/v1beta2"
GPU = "nvidia.com/gpu"
MI = 2**20
RESOURCES = {
    "cpu": {"capacity": 16},
    "memory": {"capacity": "64Gi"},
    "a100": {"capacity": 4, "step": 1, "kubernetes_resource": GPU},
    "h100": {"capacity": 2, "step": 1, "kubernetes_resource": GPU},
}
IDLE = dict.fromkeys(RESOURCES, 0)
RESERVED = {"key": "reserved", "value": "yes", "effect": "NoSchedule"}
FLAVORS = {
    "default-flavor": {},
    "a100": {"nodeLabels": {"gpu": "a100", "memory": "40"}},
    "h100": {"nodeLabels": {"gpu": "h100"}, "nodeTaints": [RESERVED]},
    "spot": {"nodeLabels": {"gpu": "spot"}},
    "seats": {},
}


def kueue_object(kind, name, spec, namespace=None):
    metadata = {"name": name} | ({"namespace": namespace} if namespace else {})
    return {"apiVersion": KUEUE, "kind": kind, "metadata": metadata, "spec": spec}


def cluster_queue(name, *groups, **spec):
    return kueue_object(
        "ClusterQueue", name, {"namespaceSelector": {}, "resourceGroups": list(groups), **spec}
    )


def group(resources, **flavors):
    """A flavor is one quota for all its resources, a list with one for each, or an entry's fields."""

    def listed(quotas):
        quotas = quotas if isinstance(quotas, list) else [quotas] * len(resources)
        fields = [each if isinstance(each, dict) else {"nominalQuota": str(each)} for each in quotas]
        return [{"name": name, **each} for name, each in zip(resources, fields, strict=True)]

    return {
        "coveredResources": resources,
        "flavors": [
            {"name": name.replace("_", "-"), "resources": listed(each)} for name, each in flavors.items()
        ],
    }


def quotas(spec, field="nominalQuota"):
    return {key: entry.get(field) for key, entry in entries(groups_of(spec))}


def gpu_order(spec):
    return flavor_names(*(each for each in groups_of(spec) if GPU in each["coveredResources"]))


def container(requests=None, limits=None, name="main", **more):
    return {
        "name": name,
        "image": "none",
        "resources": {"requests": requests or {}, "limits": limits or {}},
        **more,
    }


def gpu_pod(count=1, model=None, **more):
    """It tolerates every flavor's taints."""
    pod = {"containers": [container(limits={GPU: count})], "tolerations": [RESERVED]}
    return pod | ({"nodeSelector": {"gpu": model}} if model else {}) | more


def _affinity(*rules):
    terms = [
        {"matchExpressions": [dict(zip(["key", "operator", "values"], each, strict=False)) for each in rules]}
    ]
    return {"nodeAffinity": {"requiredDuringSchedulingIgnoredDuringExecution": {"nodeSelectorTerms": terms}}}


# The namespace has these, and the cluster that RuntimeClass.
LIMIT_RANGE = {"type": "Container", "default": {"memory": "2Mi"}, "defaultRequest": {"memory": "1Mi"}}
OVERHEAD = {"podFixed": {"cpu": "250m"}}
PODS = {
    "any model will do": (gpu_pod(2), {"a100": 2, "h100": 2}),
    "too large for one model": (gpu_pod(3), {"a100": 3}),
    "a taint": (gpu_pod(tolerations=[]), {"a100": 1}),
    "another value is tolerated": (gpu_pod(tolerations=[RESERVED | {"value": "no"}]), {"a100": 1}),
    "everything is tolerated": (gpu_pod(tolerations=[{"operator": "Exists"}]), {"a100": 1, "h100": 1}),
    "a node selector": (gpu_pod(nodeSelector={"gpu": "h100", "zone": "x"}), {"h100": 1}),
    "a label that one flavor lacks": (gpu_pod(nodeSelector={"memory": "40"}), {"a100": 1}),
    "affinity": (gpu_pod(affinity=_affinity(("gpu", "NotIn", ["a100"]), ("zone", "Exists"))), {"h100": 1}),
    "a number in a label": (gpu_pod(affinity=_affinity(("memory", "Gt", ["32"]))), {"a100": 1}),
    "an absent label": (gpu_pod(affinity=_affinity(("memory", "DoesNotExist"))), {"h100": 1}),
    "a RuntimeClass": ({"containers": [container()], "runtimeClassName": "sandbox"}, {"cpu": 0.25}),
    "rounded up to the step": (
        {"containers": [container({"cpu": "100u", "memory": "1G"}, {"memory": "1G"})]},
        {"cpu": 0.001, "memory": 954 * MI},
    ),
    "sidecars and init containers": (
        {
            "initContainers": [
                container({"cpu": "1"}, name="sidecar", restartPolicy="Always"),
                container({"cpu": "4"}, name="first"),
            ],
            "containers": [container({"cpu": "2", "memory": "2Mi"}, {"cpu": "9"})],
        },
        {"cpu": 5, "memory": 3 * MI},
    ),
}


def demand_for(case):
    return IDLE | {"memory": MI} | PODS[case][1]
