"""The file of `walras load nodes`, in any of its forms."""

from collections.abc import Collection

from walras.errors import InputError
from walras.formats.measurements import resource_named
from walras.formats.tables import parse_table, read_table_text
from walras.operations.kubectl_output import is_kubectl_output, parse_objects
from walras.operations.nodes.inventory import Node
from walras.operations.nodes.node_objects import kubernetes_nodes
from walras.operations.nodes.node_table import KEY_COLUMNS, table_nodes
from walras.operations.nodes.sinfo import is_sinfo, sinfo_nodes


def read_nodes(path: str, resources: Collection[str], merge_gpus: bool) -> tuple[list[Node], list[str]]:
    """The nodes, and the columns that were not read."""
    text = read_table_text(path, *KEY_COLUMNS)
    if is_sinfo(text):
        return sinfo_nodes(text, path), []
    if not is_kubectl_output(text):
        merged = merge_gpus or resource_named("gpu", resources) is not None
        return table_nodes(parse_table(text, path, *KEY_COLUMNS), resources, merged)
    if not (nodes := kubernetes_nodes(parse_objects(text, path))):
        raise InputError(f"{path} holds no Node: save `kubectl get nodes -o json`")
    return nodes, []
