"""The Kubernetes objects that tell of quotas and nodes, as far as Walras reads them."""

import re
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, ConfigDict, PlainValidator, ValidationError
from pydantic.alias_generators import to_camel

from walras.client.types import Json
from walras.errors import InputError
from walras.formats.documents import parse_documents
from walras.formats.quantity import parse_quantity

_KIND = re.compile(r"""(?:^|[{,-])\s*["']?kind["']?\s*:""", re.MULTILINE)
_TEXT_KEYS = ("name", "namespace", "cohort", "cohortName", "parent", "parentName")


def _quantity(value: Any) -> Fraction:
    if (amount := parse_quantity(value)) < 0:
        raise InputError("it cannot be negative")
    return amount


Quantity = Annotated[Fraction, PlainValidator(_quantity)]


class Part(BaseModel):
    model_config = ConfigDict(alias_generator=to_camel)


class Metadata(Part):
    name: str
    namespace: str = "default"
    labels: dict[str, Any] | None = None


class KubernetesObject(Part):
    """A subclass is named after the kind that it reads."""

    metadata: Metadata


Kind = TypeVar("Kind", bound=KubernetesObject)


def is_kubectl_output(text: str) -> bool:
    return _KIND.search(text) is not None


def parse_objects(text: str, path: str) -> list[tuple[str, Json]]:
    """Each object with its file, out of any lists and streams."""
    return [(path, each) for each in _flattened(parse_documents(text, path, _TEXT_KEYS), "", path)]


def of_kind(kind: type[Kind], objects: Iterable[tuple[str, Json]]) -> list[Kind]:
    """An object that was saved twice counts once."""
    found: dict[tuple[str, str], Kind] = {}
    for path, raw in objects:
        if raw["kind"] != kind.__name__:
            continue
        name = raw["metadata"].get("name", "") if isinstance(raw.get("metadata"), dict) else ""
        try:
            read = kind.model_validate(raw)
        except ValidationError as error:
            first = error.errors()[0]
            field, cause = ".".join(map(str, first["loc"])), first["msg"].removeprefix("Value error, ")
            raise InputError(f"{path}: {kind.__name__} {name!r}: {field}: {cause}") from None
        if found.setdefault((read.metadata.namespace, read.metadata.name), read) != read:
            raise InputError(f"{path}: {kind.__name__} {name!r} is there twice, and differs: delete one")
    return list(found.values())


def is_device(resource: str) -> bool:
    """Such as nvidia.com/gpu. Object counts, storage classes and volumes have a "/" too."""
    return "/" in resource and not re.search(r"^count/|storageclass|^vpc\.|^networking\.", resource)


def _flattened(items: Any, kind: str, path: str) -> Iterator[Json]:
    """The API server's own lists say the kind once, as in NodeList."""
    for item in items if isinstance(items, list) else [items]:
        own = item.get("kind", kind) if isinstance(item, dict) else None
        if isinstance(item, list):
            yield from _flattened(item, kind, path)
        elif isinstance(item, dict) and "items" in item:
            yield from _flattened(item["items"] or [], str(own).removesuffix("List"), path)
        elif not isinstance(own, str) or not (own.isalnum() and own[0].isupper() and not own.isupper()):
            raise InputError(
                f"{path}: expected a `kind` such as ResourceQuota, but found {str(own or item)[:70]!r}"
            )
        else:
            yield item | {"kind": own}
