"""Nodes from a table: a row for each node, or for each shape of node with its `count`."""

from collections.abc import Collection
from fractions import Fraction

from walras.formats.measurements import resource_named
from walras.formats.names import label_of
from walras.formats.tables import Row, Table
from walras.operations.nodes.inventory import ANY_GPU, RESOURCE_COLUMNS, Node, common_resource

_NAME = ("node", "name", "node_name", "hostname", "host")
_MODEL = ("gpu_model", "gpu_type", "model")
_COUNT = ("count", "nodes")
KEY_COLUMNS = (*_NAME, *RESOURCE_COLUMNS)


def is_node_table(table: Table) -> bool:
    """Tenants have a `name` too, but only kubectl's tables are aligned with spaces."""
    own = [name for name in (*_NAME, *_MODEL, *_COUNT) if name != "name" or table.delimiter == " "]
    return table.find(*own) is not None or _shows_usage(table)


def table_nodes(table: Table, resources: Collection[str], merge_gpus: bool) -> tuple[list[Node], list[str]]:
    """The nodes, and the columns that were not read."""
    columns = _resource_columns(table, resources)
    name, count, model = table.find(*_NAME), table.find(*_COUNT), table.find(*_MODEL)
    unread = [column for column in table.columns if column not in (name, count, model, *columns.values())]
    if name and not count:
        _refuse_repeated_nodes(table, name)
    gpus = columns.pop(ANY_GPU, None)
    nodes = []
    for row in table.rows:
        copies = _whole(row, count) if count else 1
        amounts = {resource: copies * row.amount(column) for resource, column in columns.items()}
        if gpus:
            # Without a count, a model shows that the cell was forgotten; a node with no GPU may have neither.
            amounts[ANY_GPU] = Fraction(copies * _whole(row, gpus) if row.has(gpus) or row.has(model) else 0)
        by_model = model if amounts.get(ANY_GPU) and not merge_gpus else None
        models = {_model(row, by_model): amounts[ANY_GPU]} if by_model else {}
        title = row.cells[name] if name and not count else f"{table.path}, line {row.line}"
        nodes.append(Node(title, amounts, models, count=copies))
    return nodes, unread


def _shows_usage(table: Table) -> bool:
    return bool(table.find("cpu_cores") and table.find("cpu%"))


def _resource_columns(table: Table, resources: Collection[str]) -> dict[str, str]:
    if _shows_usage(table):
        raise table.error(
            "`kubectl top nodes` shows what is in use, not the capacity: save `kubectl get nodes -o json`"
        )
    columns: dict[str, str] = {}
    for column in table.columns:
        resource = common_resource(column) or resource_named(column, resources)
        if resource and columns.setdefault(resource, column) != column:
            raise table.error(f"{columns[resource]} and {column} both give {resource}: delete one")
    if not columns:
        raise table.error(
            "no column gives a capacity: name one cpu, memory_gib or gpu, or give kubectl the option -o json"
        )
    return columns


def _refuse_repeated_nodes(table: Table, column: str) -> None:
    lines: dict[str, int] = {}
    for row in table.rows:
        name = row.text(column)
        if (line := lines.setdefault(name.casefold(), row.line)) != row.line:
            raise row.error(f"the node {name!r} is already on line {line}: delete one")


def _whole(row: Row, column: str) -> int:
    amount = row.amount(column)
    if amount.denominator != 1:
        raise row.error(f"{column} is {row.text(column)!r}: write a whole number")
    return int(amount)


def _model(row: Row, column: str) -> str:
    label = label_of(row.text(column)) if row.has(column) else None
    if label is None or label in ("cpu", "memory"):
        raise row.error(
            f"the node has GPUs, but {column} is {row.cells[column]!r}: name the model, or pass --merge-gpus"
        )
    return label
