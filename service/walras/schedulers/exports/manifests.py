"""What ResourceQuotas and ClusterQueues have in common."""

import re
from collections.abc import Iterable

import yaml

from walras.schedulers.exports.layout import BYTE, MILLI, WHOLE, Inexpressible, Json, Unit
from walras.schedulers.exports.mapping import KUBERNETES_RESOURCE


class _Dumper(getattr(yaml, "CSafeDumper", yaml.SafeDumper)):  # type: ignore[misc]
    def ignore_aliases(self, data: object) -> bool:
        return True


def _represent_text(dumper: yaml.SafeDumper, text: str) -> yaml.Node:
    # Kubernetes reads more bare words as numbers and booleans than PyYAML quotes: 1e3, 0o7, 089, y, n.
    risky = text in ("y", "n") or text[:1].isdigit()
    return dumper.represent_scalar("tag:yaml.org,2002:str", text, style='"' if risky else None)


_Dumper.add_representer(str, _represent_text)


def yaml_stream(manifests: Iterable[Json]) -> str:
    return yaml.dump_all(manifests, Dumper=_Dumper, explicit_start=True, sort_keys=False, width=2**20)


def requested_name(resource: str, settings: Json) -> str:
    """The name under which pods request a resource."""
    name = settings.get("kubernetes_resource") or resource
    if not re.fullmatch(KUBERNETES_RESOURCE, name) or name.startswith(("requests.", "limits.")):
        raise Inexpressible(
            f"pods cannot request {name!r}: give resource {resource!r} a `kubernetes_resource` such as "
            '"cpu", "memory" or "nvidia.com/gpu", or set its `exported` to false'
        )
    return name


def unit_of_requested(name: str) -> Unit:
    if name == "cpu":
        return MILLI
    return WHOLE if "/" in name else BYTE


def quotas_annotation(pool: str) -> str:
    """The annotation that lists which of an object's quotas a pool manages."""
    return f"{pool}.walras/quotas"


def epoch_annotation(pool: str) -> str:
    """The annotation that names the epoch of the last write."""
    return f"{pool}.walras/epoch"


def found_annotation(pool: str) -> str:
    """The annotation that holds what an object was before the pool changed it."""
    return f"{pool}.walras/found"


def annotations_of(manifest: Json) -> dict[str, str]:
    return manifest["metadata"].get("annotations") or {}


def managed_keys(pool: str, manifest: Json) -> frozenset[str]:
    return frozenset(filter(None, annotations_of(manifest).get(quotas_annotation(pool), "").split(",")))
