"""A tenant for each row of a sheet of quotas, such as `Team,CPU,Memory (GiB),A100`."""

import re
from collections.abc import Collection, Iterator

from walras.client.types import Json
from walras.formats.names import label_of
from walras.formats.numerals import split_unit
from walras.formats.quantity import parse_quantity
from walras.formats.tables import Table, loose
from walras.operations.importing.draft import Draft
from walras.operations.nodes.inventory import common_resource, default_settings, model_settings
from walras.operations.tenant_table import has_numbers, quota_name, read_tenants

# a100, l40s, mi300x, rtx-4090, tesla-t4, a100-80gb; but not q1 or fy2026.
_GPU_MODEL = re.compile(r"(?:.*-)?(?:[abhlkptv]|g[bh]|mi|[rg]tx-?a?)[0-9]{1,4}[a-z]{0,2}(?:-.*)?")


def add_rows(draft: Draft, table: Table, ignored: Collection[str]) -> None:
    draft.resources = dict(_resources(table, {loose(column) for column in ignored}))
    if not draft.resources:
        raise table.error(
            "no column gives a quota: name one cpu, memory_gib, gpu, or a GPU model such as a100"
        )
    sheet = read_tenants(table, draft.resources, {}, ignored)
    if sheet.unread_columns:
        draft.note("These columns are not used", *sheet.unread_columns)
    for name, settings in sheet.tenants.items():
        if draft.excludes(name):
            continue
        stated = settings.pop("endowment", {})
        if stated.keys() != draft.resources.keys():
            draft.note("An empty cell is a quota of 0 for", name)
        quota = {r: parse_quantity(stated.get(r, 0)) for r in draft.resources}
        minimum = {r: parse_quantity(amount) for r, amount in settings.pop("minimum", {}).items()}
        draft.add_tenant(name, "slurm_account", quota, minimum=minimum, **settings)


def _resources(table: Table, ignored: set[str]) -> Iterator[tuple[str, Json]]:
    for column in table.columns:
        if loose(column) in ignored or not has_numbers(table, column):
            continue
        name = quota_name(column)
        if resource := common_resource(name):
            yield resource, default_settings(resource)
        elif (model := label_of(split_unit(name)[0])) and _GPU_MODEL.fullmatch(model):
            yield model, model_settings(model)
