"""A tenant for each Slurm account that has GrpTRES, and no account with limits under it.

The accounts above those are departments.
"""

from collections.abc import Sequence
from fractions import Fraction

from walras.errors import InputError
from walras.formats.display import listed
from walras.formats.names import label_of
from walras.operations.importing.associations import Association
from walras.operations.importing.draft import Draft, apportioned
from walras.operations.nodes.inventory import ANY_GPU, Node, default_settings, gpu_group, model_settings

_GPUS = "gres/gpu"
_RESOURCES = {"cpu": ("cpu", 1), "mem": ("memory", 2**20), _GPUS: (ANY_GPU, 1)}


def add_accounts(
    draft: Draft, associations: Sequence[Association], nodes: Sequence[Node], cluster: str | None
) -> None:
    accounts, above = _tenants_and_departments(draft, _of_cluster(draft, associations, cluster))
    keys = {key for account in accounts for key in account.limits}
    models = _models(keys, nodes)
    if models and not any(node.models for node in nodes):
        draft.note(
            "Jobs will get no GPU model but these; add the output of `sinfo` if there are more", *models
        )
    plain = {key: value for key, value in _RESOURCES.items() if key in keys and not (models and key == _GPUS)}
    draft.resources = {name: default_settings(name) for name, _ in plain.values()}
    names = {model: label_of(model) or model for model in models}
    draft.resources |= {name: model_settings(model) for model, name in names.items()}
    departments = draft.add_departments(
        {name: each.parent * (each.parent in above) for name, each in above.items()}
    )
    units = plain | {f"{_GPUS}:{model}": (name, 1) for model, name in names.items()}
    units |= {_GPUS: (gpu_group(names.values()), 1)} if models else {}
    for name, account in above.items():
        draft.departments[departments[name]]["limit"] = _limit(draft, account, units)
    for account in accounts:
        limits = account.limits
        quota = {name: Fraction(limits[key] * size) for key, (name, size) in plain.items() if key in limits}
        quota |= {names[model]: count for model, count in _by_model(draft, account, models).items()}
        home = {"department": departments[account.parent]} if account.parent in above else {}
        draft.add_tenant(account.account, "slurm_account", quota, **home)


def _limit(draft: Draft, account: Association, units: dict[str, tuple[str, int]]) -> dict[str, Fraction]:
    """`units` has the resource or group of each TRES, and the size of one."""
    limit: dict[str, Fraction] = {}
    for key, count in account.limits.items():
        if key in units:
            name, size = units[key]
            limit[name] = min(Fraction(count * size), limit.get(name, Fraction(count * size)))
            text = (
                "Their GrpTRES became a department's `limit`, and goes on binding in Slurm. To let them gain "
                "more by trade, raise both"
            )
            draft.note(text, account.account)
    for other in [*(key for key in account.limits if key not in units), *account.other_limits]:
        draft.note("These limits are not carried over, and go on binding", other)
    return limit


def _of_cluster(draft: Draft, associations: Sequence[Association], chosen: str | None) -> list[Association]:
    known = sorted({each.cluster for each in associations} - {""})
    if known and (chosen not in known if chosen else len(known) > 1):
        raise InputError(f"choose one of the accounts' clusters with --cluster: {listed(known)}")
    if cluster := chosen or next(iter(known), None):
        draft.settings["slurm_cluster"] = cluster
    return [each for each in associations if each.cluster in ("", cluster)]


def _tenants_and_departments(
    draft: Draft, associations: list[Association]
) -> tuple[list[Association], dict[str, Association]]:
    accounts: dict[str, Association] = {}
    for each in associations:
        if each.user and each.limits:
            draft.note("Users' own GrpTRES are not carried over, and go on binding", each.user)
        elif not each.user and accounts.setdefault(each.account, each).limits != each.limits:
            raise InputError(
                f"the account {each.account} has two GrpTRES: list the User and Cluster columns too"
            )
    limited = {name for name, each in accounts.items() if any(map(_is_carried, each.limits))}
    limited = {name for name in sorted(limited) if not draft.excludes(name)}
    above = {name: _ancestors(name, accounts) for name in accounts}
    parents = {"root"}.union(*(above[name] for name in limited))
    tenants = limited - parents
    for name, account in sorted(accounts.items()):
        if name == "root" and name in limited:
            draft.note(
                "Their GrpTRES caps other accounts together, is not carried over, and goes on binding", name
            )
        elif name not in parents and not account.limits and not above[name] & tenants:
            draft.note("Left out, since they have no GrpTRES", name)
        elif name not in parents and account.limits:
            for limit in [*(key for key in account.limits if not _is_carried(key)), *account.other_limits]:
                draft.note("These limits are not carried over, and go on binding", limit)
    if len(tenants) > 1 and not all(accounts[name].parent for name in tenants):
        draft.note("The list has no ParentName column, so no account is taken to be inside another")
    if looped := sorted(name for name in parents & accounts.keys() if name in above[name]):
        raise InputError(f"the accounts {listed(looped)} are inside each other: check the ParentName column")
    # A list of some accounts only may name a parent that it has no line for.
    departments = {
        name: accounts.get(name) or Association("", name, "", "", {}, [])
        for name in sorted(parents - {"root"})
    }
    return [accounts[name] for name in sorted(tenants)], departments


def _ancestors(name: str, accounts: dict[str, Association]) -> set[str]:
    found: set[str] = set()
    while name in accounts and (name := accounts[name].parent) and name not in found:
        found.add(name)
    return found


def _is_carried(key: str) -> bool:
    return key in _RESOURCES or key.startswith(f"{_GPUS}:")


def _models(keys: set[str], nodes: Sequence[Node]) -> dict[str, Fraction]:
    """With how many the nodes have. Once one model is limited all must be, since their sum is a limit too."""
    limited = {key.partition(":")[2] for key in keys if key.startswith(f"{_GPUS}:")}
    models = sorted(limited.union(*(node.models for node in nodes))) if limited else []
    return {
        m: sum((node.models.get(m, Fraction()) for node in nodes if node.schedulable), Fraction())
        for m in models
    }


def _by_model(draft: Draft, account: Association, models: dict[str, Fraction]) -> dict[str, Fraction]:
    typed = {m: Fraction(account.limits[key]) for m in models if (key := f"{_GPUS}:{m}") in account.limits}
    if not models or _GPUS not in account.limits:
        return typed
    rest = account.limits[_GPUS] - sum(typed.values(), Fraction())
    others = {model: supply for model, supply in models.items() if model not in typed}
    if rest < 0 or (rest and others):
        draft.note(
            "Their limit on all GPUs together is divided among the models, in proportion", account.account
        )
    if rest < 0:
        typed = apportioned(Fraction(account.limits[_GPUS]), typed, Fraction(1))
    return typed | apportioned(max(rest, Fraction()), others, Fraction(1))
