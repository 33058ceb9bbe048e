"""The pool for a scheduler, from whatever was read of its cluster."""

from collections.abc import Sequence

from walras.errors import InputError
from walras.operations.importing.draft import Draft
from walras.operations.importing.fitting import fit
from walras.operations.importing.from_accounts import add_accounts
from walras.operations.importing.from_namespaces import add_namespaces
from walras.operations.importing.from_queues import add_queues
from walras.operations.importing.from_sheet import add_rows
from walras.operations.importing.sources import Sources
from walras.operations.nodes.inventory import ANY_GPU, Node, capacities, gpu_group
from walras.operations.nodes.node_objects import kubernetes_nodes

# What each scheduler's import reads. The first holds the quotas.
KINDS = {
    "kubernetes": ("ResourceQuota", "Node"),
    "kueue": ("ClusterQueue", "Cohort", "ResourceFlavor", "Node"),
    "slurm": ("association", "Node"),
}


def imported_pool(
    scheduler: str, sources: Sources, within: str | None, exclude: Sequence[str], ignored: Sequence[str]
) -> Draft:
    """`within` is a cohort of Kueue or a cluster of Slurm. `ignored` are columns of a sheet."""
    # ResourceQuotas cannot lend.
    draft = Draft(
        exclude, {"observe": True} | ({} if scheduler == "kubernetes" else {"lending": "scheduler"})
    )
    _check_kinds(draft, scheduler, sources)
    nodes = _nodes(draft, sources)
    if sources.sheets:
        add_rows(draft, sources.sheets[0], ignored)
    elif scheduler == "kubernetes":
        add_namespaces(draft, sources.objects)
    elif scheduler == "kueue":
        add_queues(draft, sources.objects, within)
    else:
        add_accounts(draft, sources.associations, nodes, within)
    if not draft.tenants:
        draft.departments.clear()
        draft.resources = capacities(nodes, {}, merge_gpus=scheduler == "kubernetes")
        draft.note("No quota was found, so the pool has what the nodes have, and no tenants yet")
    if not draft.resources:
        raise InputError("\n".join(["there is no quota and no node to make a pool of", *draft.notes[:-1]]))
    _suit(draft, scheduler)
    if draft.tenants:
        fit(draft, nodes)
    return draft


def _check_kinds(draft: Draft, scheduler: str, sources: Sources) -> None:
    kinds = {each["kind"] for _, each in sources.objects} | (
        {"association"} if sources.associations else set()
    )
    own = KINDS[scheduler][0]
    if len(sources.sheets) + (own in kinds) > 1:
        raise InputError(f"{sources.sheets[-1].path} is a second list of quotas: leave one out")
    for other, (kind, *_) in KINDS.items():
        if kind in kinds and own not in kinds and not sources.sheets:
            raise InputError(f"there is no {own} here, but there are {kind}s: use `walras import {other}`")
    if unused := sorted(kinds - set(KINDS[scheduler])):
        draft.note("Objects of these kinds are not used", *unused)
    for reason in sources.unread:
        draft.note(reason)


def _nodes(draft: Draft, sources: Sources) -> list[Node]:
    nodes = list({node.name: node for node in [*sources.nodes, *kubernetes_nodes(sources.objects)]}.values())
    if closed := [node.name for node in nodes if not node.schedulable]:
        draft.note("These nodes take no work now, and are not counted", *closed)
    return nodes


def _suit(draft: Draft, scheduler: str) -> None:
    """Keep what this scheduler needs of each resource's settings."""
    models = [name for name, each in draft.resources.items() if each.get("kubernetes_resource") == ANY_GPU]
    if len(models) > 1 and scheduler == "kubernetes":
        draft.note("ResourceQuotas cannot tell these models apart, so enforcing them takes Kueue", *models)
    for name, settings in draft.resources.items():
        if name in models and len(models) > 1:
            settings.setdefault("group", gpu_group(models))
        if scheduler != "slurm":
            settings.pop("slurm_tres", None)
        elif name == "cpu":
            settings["step"] = 1
