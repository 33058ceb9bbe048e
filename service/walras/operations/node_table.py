"""A pool's capacity from a list of nodes."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

from walras.client.types import Json
from walras.formats.measurements import resource_named
from walras.formats.numerals import split_unit
from walras.formats.tables import Row, Table, loose, read_table
from walras.operations.names import label_of

ANY_GPU = "nvidia.com/gpu"

_NAME = ("node", "name", "node_name", "hostname", "host")
_MODEL = ("gpu_model", "gpu_type", "model")
_COUNT = ("count", "nodes")
_ALIASES = {"cpus": "cpu", "cores": "cpu", "vcpu": "cpu", "vcpus": "cpu", "mem": "memory", "ram": "memory"}
_GPU = ("gpu", "gpus", "gpucount", ANY_GPU)


@dataclass(frozen=True)
class Inventory:
    """`resources` is the pool's with the new capacities; `untouched` are those that the list has none of."""

    nodes: int
    resources: dict[str, Json]
    untouched: list[str]
    unread_columns: list[str]


def read_nodes(path: Path | str, present: Mapping[str, Json], merge_gpus: bool = False) -> Inventory:
    table = read_table(path, *_NAME, "cpu", "memory", *_GPU, *_ALIASES)
    columns = _resource_columns(table, present)
    name, count, model = table.find(*_NAME), table.find(*_COUNT), table.find(*_MODEL)
    read = {name, count, model, *columns.values()}
    if name and not count:
        _refuse_repeated_nodes(table, name)
    gpus = columns.pop(ANY_GPU, None)
    any_gpu = resource_named("gpu", present)
    # A pool that counts all GPUs as one resource would get them twice if models were added beside it.
    by_model = None if merge_gpus or any_gpu else model
    defaults: dict[str, Json] = {"memory": {"unit": "1Gi"}}
    totals: dict[str, Fraction] = defaultdict(Fraction)
    nodes = 0
    for row in table.rows:
        copies = _whole(row, count) if count else 1
        nodes += copies
        for resource, column in columns.items():
            totals[resource] += copies * row.amount(column)
        if gpus and (devices := _devices(row, gpus, model)):
            resource = _model(row, by_model, present) if by_model else any_gpu or ANY_GPU
            totals[resource] += copies * devices
            defaults[resource] = _gpu_model(resource) if by_model else {}
    if gpus and any_gpu:
        totals.setdefault(any_gpu, Fraction(0))
    changed = {
        resource: present.get(resource, defaults.get(resource, {})) | {"capacity": float(total)}
        for resource, total in sorted(totals.items(), key=lambda item: (item[0] not in columns, item[0]))
    }
    untouched = [resource for resource in present if resource not in totals]
    return Inventory(nodes, {**present, **changed}, untouched, [c for c in table.columns if c not in read])


def _resource_columns(table: Table, present: Mapping[str, Json]) -> dict[str, str]:
    columns: dict[str, str] = {}
    for column in table.columns:
        name = loose(split_unit(column)[0])
        known = ANY_GPU if name in _GPU else name if name in ("cpu", "memory") else _ALIASES.get(name)
        resource = known or resource_named(column, present)
        if resource and columns.setdefault(resource, column) != column:
            raise table.error(f"{columns[resource]} and {column} both give {resource}: delete one")
    if not columns:
        raise table.error("no column gives a capacity: name one cpu, memory_gib or gpu")
    return columns


def _refuse_repeated_nodes(table: Table, column: str) -> None:
    lines: dict[str, int] = {}
    for row in table.rows:
        name = row.text(column)
        if (line := lines.setdefault(name.casefold(), row.line)) != row.line:
            raise row.error(f"the node {name!r} is already on line {line}: delete one")


def _devices(row: Row, gpus: str, model: str | None) -> int:
    # Without a count, a model shows that the cell was forgotten; a node with no GPU may leave both empty.
    return _whole(row, gpus) if row.has(gpus) or row.has(model) else 0


def _whole(row: Row, column: str) -> int:
    amount = row.amount(column)
    if amount.denominator != 1:
        raise row.error(f"{column} is {row.text(column)!r}: write a whole number")
    return int(amount)


def _gpu_model(resource: str) -> Json:
    """Whole devices, under the names that the schedulers give to a model of GPU."""
    return {"step": 1, "kubernetes_resource": ANY_GPU, "slurm_tres": f"gres/gpu:{resource}"}


def _model(row: Row, column: str, present: Mapping[str, Json]) -> str:
    label = label_of(row.text(column)) if row.has(column) else None
    if label in (None, "cpu", "memory"):
        raise row.error(
            f"the node has GPUs, but {column} is {row.cells[column]!r}: name the model, or pass --merge-gpus"
        )
    return resource_named(label, present) or label
