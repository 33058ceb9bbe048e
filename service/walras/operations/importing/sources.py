"""What a cluster has today, read from saved output or from the scheduler itself."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from walras.client.types import Json
from walras.errors import InputError
from walras.formats.tables import Table, has_header, parse_table, read_table_text
from walras.operations import tenant_table
from walras.operations.importing import associations
from walras.operations.importing.associations import Association
from walras.operations.kubectl_output import is_kubectl_output, parse_objects
from walras.operations.nodes import node_table, sinfo
from walras.operations.nodes.inventory import Node
from walras.schedulers.errors import Absent, Refused
from walras.schedulers.exports.cluster_queues import API_VERSION
from walras.schedulers.slurm import commands

_KEY_COLUMNS = tuple(dict.fromkeys((*tenant_table.NAME_COLUMNS, *node_table.KEY_COLUMNS)))
_ADVICE = (
    "Walras reads `kubectl get ... -o json` or `-o yaml`, `sacctmgr dump`, `sacctmgr -P show assoc` and "
    "`sinfo -N` with their headers, and tables of quotas or nodes"
)
_PATHS = {
    "Node": "/api/v1/nodes",
    "ResourceQuota": "/api/v1/resourcequotas",
    "ClusterQueue": f"/apis/{API_VERSION}/clusterqueues",
    "Cohort": f"/apis/{API_VERSION}/cohorts",
    "ResourceFlavor": f"/apis/{API_VERSION}/resourceflavors",
}


@dataclass
class Sources:
    objects: list[tuple[str, Json]] = field(default_factory=list)  # of Kubernetes, each with its origin
    associations: list[Association] = field(default_factory=list)
    nodes: list[Node] = field(default_factory=list)  # other than those among the objects
    sheets: list[Table] = field(default_factory=list)
    unread: list[str] = field(default_factory=list)  # why a part could not be read


def read_files(paths: Sequence[str]) -> Sources:
    sources = Sources()
    for path in dict.fromkeys(paths):
        text = read_table_text(path, *_KEY_COLUMNS)
        if is_kubectl_output(text):
            sources.objects += parse_objects(text, path)
        elif sinfo.is_sinfo(text):
            sources.nodes += sinfo.sinfo_nodes(text, path)
        elif associations.is_associations(text):
            sources.associations += associations.parse_associations(text, path)
        elif node_table.is_node_table(table := _table(text, path)):
            sources.nodes += node_table.table_nodes(table, (), merge_gpus=False)[0]
        else:
            sources.sheets.append(table)
    return sources


def read_kubernetes(kinds: Sequence[str], kubeconfig: str | None, context: str | None) -> Sources:
    """The first kind holds the quotas. The others only check them, so one that is refused is done without."""
    from walras.schedulers.kubernetes_api import Cluster  # Late, since its client is an optional extra.

    cluster, sources = Cluster(kubeconfig, context, dry_run=False), Sources()
    for kind in kinds:
        try:
            sources.objects += [("Kubernetes", item | {"kind": kind}) for item in cluster.items(_PATHS[kind])]
        except (Absent, Refused) as error:
            if kind == kinds[0]:
                raise
            sources.unread.append(f"No {kind} could be read ({error})")
    return sources


def read_slurm(cluster: str) -> Sources:
    listing = commands.run(*associations.COMMAND, "where", f"cluster={cluster}")
    return Sources(
        associations=associations.parse_associations(listing, "the output of sacctmgr"),
        nodes=sinfo.sinfo_nodes(commands.run(*sinfo.COMMAND), "the output of sinfo"),
    )


def _table(text: str, path: str) -> Table:
    if not text.strip() or has_header(text, *_KEY_COLUMNS):
        return parse_table(text, path, *_KEY_COLUMNS)
    raise InputError(
        f"{path} starts with {text.strip().splitlines()[0][:70]!r}, a form that is not known. {_ADVICE}"
    )
