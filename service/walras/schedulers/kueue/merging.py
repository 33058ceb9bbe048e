"""Put a pool's quotas into a ClusterQueue that an administrator also edits, and take them out again."""

from copy import deepcopy

from walras.schedulers.exports.cluster_queues import RECLAIM, ResourceGroup, split_key, unit_of
from walras.schedulers.exports.layout import Json, Limits
from walras.schedulers.exports.manifests import (
    annotations_of,
    epoch_annotation,
    found_annotation,
    managed_keys,
    quotas_annotation,
)
from walras.schedulers.kueue.originals import (
    BORROWING,
    COHORT,
    LENDING,
    ORDER,
    QUOTA,
    RECLAIMING,
    Originals,
    Settings,
    describe,
    differences,
    former_annotation,
    put_settings,
    settings_of,
)
from walras.schedulers.kueue.resource_groups import Object, flavor_names, groups_of, make_room, without
from walras.schedulers.kueue.spreading import SpreadLayout


def merged(layout: SpreadLayout, queue: Json, limits: Limits, retire: bool = False) -> Object:
    """The queue as it should be. One that was never stored is noted as created by the pool."""
    pool, name = layout.pool["name"], queue["metadata"]["name"]
    spec, managed = deepcopy(queue["spec"]), managed_keys(pool, queue)
    originals, present = Originals.read(pool, queue), settings_of(spec)
    own = originals.own(present)
    if retire:
        wanted = present | _quantities(QUOTA, limits) | _quantities(BORROWING, limits)
    else:
        # Quotas that an export or the first release wrote say nothing of what was there before.
        unrecorded = {key for key in managed if (QUOTA, key) not in originals.changed}
        own |= _quantities(QUOTA, layout.entitlement(name, unrecorded) if unrecorded else {})
        for group in layout.resource_groups:
            make_room(spec.setdefault("resourceGroups", []), group)
        own[ORDER] = list(dict.fromkeys([*own[ORDER], *flavor_names(*groups_of(spec))]))
        wanted = own | {setting: value for setting, value in present.items() if setting[0] == QUOTA}
        wanted |= _let_go(layout, name, managed - limits.keys(), own) | _quantities(QUOTA, limits)
        wanted |= _policies(layout, name, limits, spec, own)
    put_settings(spec, wanted)
    written = settings_of(spec)
    changed = [*differences(own, written), *((QUOTA, key) for key in limits)]
    created = originals.created or "resourceVersion" not in queue["metadata"]
    record = Originals(created, {each: (own.get(each), written.get(each)) for each in changed})
    ours = {found_annotation(pool): record.annotation()}
    if not retire:
        ours |= {quotas_annotation(pool): ",".join(limits), epoch_annotation(pool): layout.stamp}
    return _replaced(pool, queue, spec, ours)


def restored(pool: str, queue: Json) -> Object | None:
    """The queue as it would be without the pool. None if it would not exist."""
    originals = Originals.read(pool, queue)
    if originals.created:
        return None
    spec = deepcopy(queue["spec"])
    own = originals.own(settings_of(spec))
    put_settings(spec, own)
    added = {key for (field, key), value in own.items() if field == QUOTA and value is None}
    spec["resourceGroups"] = without(groups_of(spec), added)
    return _replaced(pool, queue, spec, {})


def merge_patch(queue: Json, wanted: Json) -> Object:
    """`resourceGroups` is one atomic list, so changing one quota means sending back all the rest.

    The resourceVersion makes the server refuse the patch if the queue has changed since it was read.
    """
    spec = wanted["spec"]
    annotations = dict.fromkeys(annotations_of(queue)) | annotations_of(wanted)
    return {
        "metadata": {"resourceVersion": queue["metadata"]["resourceVersion"], "annotations": annotations},
        "spec": {
            "cohortName": spec.get("cohortName"),
            "preemption": {"reclaimWithinCohort": None} | spec["preemption"]
            if "preemption" in spec
            else None,
            "resourceGroups": groups_of(spec) or None,
        },
    }


def changes(queue: Json, wanted: Json, quotas: bool = False) -> list[str]:
    before, after = settings_of(queue["spec"]), settings_of(wanted["spec"])
    return [
        describe(setting, before.get(setting), after.get(setting))
        for setting in differences(before, after)
        if quotas or setting[0] != QUOTA
    ]


def _let_go(layout: SpreadLayout, name: str, keys: frozenset[str], own: Settings) -> Settings:
    """The quotas of keys that the pool no longer has. The last one written may be an idle tenant's 0."""
    resources = {split_key(key)[1] for key in layout.keys.values()}
    # A former flavor's quota would count a second time.
    former = {key: 0 for key in keys if split_key(key)[1] in resources}
    found = {(QUOTA, key): own[QUOTA, key] for key in keys if own.get((QUOTA, key)) is not None}
    return found | _quantities(QUOTA, former) | _quantities(QUOTA, layout.entitlement(name, keys))


def _policies(layout: SpreadLayout, name: str, limits: Limits, spec: Json, own: Settings) -> Settings:
    policies: Settings = {COHORT: layout.cohort_of(name) or own[COHORT]}
    policies |= _quantities(LENDING, layout.lending_limits(name, limits))
    borrowing = _quantities(BORROWING, layout.borrowing_limits(name, limits))
    if not layout.lends:
        return policies | {setting: value for setting, value in borrowing.items() if own.get(setting) is None}
    order = []
    for group in groups_of(spec):
        flavors = [each for each in own[ORDER] if each in flavor_names(group)]
        order += layout.flavor_order(name, ResourceGroup(group["coveredResources"], flavors))
    return (
        policies
        | {(BORROWING, key): None for key in limits}
        | borrowing
        | {RECLAIMING: RECLAIM, ORDER: order}
    )


def _quantities(field: str, counts: Limits) -> Settings:
    return {(field, key): unit_of(key).format(count) for key, count in counts.items()}


def _replaced(pool: str, queue: Json, spec: Object, ours: dict[str, str]) -> Object:
    names = {
        each(pool) for each in (quotas_annotation, epoch_annotation, found_annotation, former_annotation)
    }
    annotations = {name: text for name, text in annotations_of(queue).items() if name not in names} | ours
    return {**queue, "metadata": {**queue["metadata"], "annotations": annotations}, "spec": spec}
