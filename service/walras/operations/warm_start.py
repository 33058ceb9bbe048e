"""Past measurements as reports, which tell the learner what it would otherwise have to explore."""

import hashlib
import json
from collections import Counter
from collections.abc import Collection, Mapping, Sequence

from walras.client import Client, ClientError, Receipt, Report
from walras.client.calls import MAX_BATCH
from walras.errors import InputError
from walras.formats.display import listed
from walras.formats.measurements import Measurement
from walras.formats.names import tenant_name


def reports_of(
    measurements: Sequence[Measurement], resources: Collection[str], assumed: Mapping[str, float]
) -> list[Report]:
    """Each id follows from the row's values alone, so it counts once however the file is saved or sorted."""
    _check_coverage(measurements[0], resources, assumed)
    repeats: Counter[str] = Counter()
    reports = []
    for measurement in measurements:
        tenant, used = tenant_name(measurement.workload, measurement.row), {**measurement.amounts, **assumed}
        load = [] if measurement.load is None else [measurement.load]
        content = json.dumps([tenant, measurement.performance, measurement.amounts, *load], sort_keys=True)
        repeats[content] += 1
        digest = hashlib.sha256(f"{content} {repeats[content]}".encode()).hexdigest()
        reports.append(
            Report(
                tenant=tenant, value=measurement.performance, epoch=0, used=used, id=f"import-{digest[:32]}"
            )
        )
        if measurement.load is not None:
            reports[-1]["load"] = measurement.load
    return reports


def post_reports(client: Client, pool: str, reports: Sequence[Report]) -> Receipt:
    total = Receipt(accepted=0, duplicates=0)
    for start in range(0, len(reports), MAX_BATCH):
        try:
            receipt = client.report_many(pool, reports[start : start + MAX_BATCH])
        except ClientError as error:
            if not start:
                raise
            raise ClientError(
                f"{error}. The first {start:,} of {len(reports):,} measurements are stored: "
                "run the command again to add the rest; none will count twice"
            ) from error
        total["accepted"] += receipt["accepted"]
        total["duplicates"] += receipt["duplicates"]
    return total


def _check_coverage(sample: Measurement, resources: Collection[str], assumed: Mapping[str, float]) -> None:
    """The service would fill a gap with today's amounts, which an old measurement did not have."""
    for resource in assumed:
        if resource not in resources:
            raise InputError(f"--assume: {resource} is not a resource of the pool ({', '.join(resources)})")
        if resource in sample.amounts:
            raise InputError(f"--assume: the file has a column for {resource}")
    if missing := [name for name in resources if name not in sample.amounts and name not in assumed]:
        raise sample.row.table.error(
            f"no column says how much {listed(missing)} the runs had: "
            f"add one, or pass --assume {missing[0]}=AMOUNT"
        )
