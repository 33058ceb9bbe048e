"""A tenant for each row of a sheet of quotas, such as `Team,CPU,Memory (GiB),A100`."""

import re
from collections.abc import Collection, Iterator

from walras.client.types import Json
from walras.errors import InputError
from walras.formats.names import label_of
from walras.formats.numerals import split_unit
from walras.formats.quantity import parse_quantity
from walras.formats.shares import is_share
from walras.formats.tables import Table, loose
from walras.operations.importing.draft import Draft
from walras.operations.nodes.inventory import common_resource, default_settings, model_settings
from walras.operations.tenant_table import has_numbers, quota_name, read_tenants

# a100, l40s, mi300x, rtx-4090, tesla-t4, a100-80gb; but not q1 or fy2026.
_GPU_MODEL = re.compile(r"(?:.*-)?(?:[abhlkptv]|g[bh]|mi|[rg]tx-?a?)[0-9]{1,4}[a-z]{0,2}(?:-.*)?")
_OF_QUOTA = ("endowment", "minimum", "reserved")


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
        if any(is_share(amount) for field in _OF_QUOTA for amount in settings.get(field, {}).values()):
            raise InputError(
                f"{sheet.origin(name)}: a share needs a capacity, which is taken from the quotas here: "
                "make the pool with `walras load nodes`, and then use `walras load tenants`"
            )
        if "department" in settings:
            draft.departments[settings["department"]] = {}
        stated = settings.pop("endowment", {})
        if stated.keys() != draft.resources.keys():
            draft.note("An empty cell is a quota of 0 for", name)
        quota = {r: parse_quantity(stated.get(r, 0)) for r in draft.resources}
        floors = {f: {r: parse_quantity(n) for r, n in settings.pop(f, {}).items()} for f in _OF_QUOTA[1:]}
        draft.add_tenant(name, "slurm_account", quota, **floors, **settings)


def _resources(table: Table, ignored: set[str]) -> Iterator[tuple[str, Json]]:
    for column in table.columns:
        if loose(column) in ignored or not has_numbers(table, column):
            continue
        name = quota_name(column)
        if resource := common_resource(name):
            yield resource, default_settings(resource)
        elif (model := label_of(split_unit(name)[0])) and _GPU_MODEL.fullmatch(model):
            yield model, model_settings(model)
