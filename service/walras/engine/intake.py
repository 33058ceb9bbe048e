"""Take in many requests' reports in one transaction. Each request stands or falls by itself.

A report is stored with the amounts that it measured, so that it outlives the epoch that it names.
"""

import math
import struct
import time
from collections import defaultdict
from collections.abc import Mapping, Sequence
from hashlib import blake2b
from typing import Any, NamedTuple

from sqlalchemy import Connection

from walras.engine.backlogs import Backlogs
from walras.engine.lookups import Lookups, PublishedRow
from walras.engine.rules import check_held
from walras.store.epochs import oldest_epoch
from walras.store.errors import Code, Refusal
from walras.store.pools import PoolRow, find_pools, no_such_pool
from walras.store.records import REPORT_START, Source
from walras.store.report_ids import DIGEST, claim_ids, claim_measurement_ids
from walras.store.reports import enqueue
from walras.store.tenants import no_such_tenant

Report = Mapping[str, Any]  # `tenant` and `value`, and perhaps `epoch`, `id`, `used` and `load`


class Submission(NamedTuple):
    pool: str
    reports: Sequence[Report]
    by_tenant: bool = False  # with a tenant's token, so that all the reports are that tenant's


class Receipt(NamedTuple):
    accepted: int
    duplicates: int


class _Entry(NamedTuple):
    digest: bytes | None
    tenant_id: int
    record: bytes


def take_in(
    connection: Connection, lookups: Lookups, backlogs: Backlogs, batch: Sequence[Submission]
) -> list[Receipt | Refusal]:
    places: dict[str, list[int]] = defaultdict(list)
    for place, submission in enumerate(batch):
        places[submission.pool].append(place)
    pools, results = find_pools(connection, places, keep=True), dict[int, Receipt | Refusal]()
    # Pools in order, like the ids within each, so that replicas cannot deadlock.
    for name, pool in sorted(pools.items()):
        outcomes = _take_in_pool(
            connection, lookups, backlogs, pool, [batch[place] for place in places[name]]
        )
        results.update(zip(places[name], outcomes, strict=True))
    return [results.get(place) or no_such_pool(submission.pool) for place, submission in enumerate(batch)]


def _take_in_pool(
    connection: Connection, lookups: Lookups, backlogs: Backlogs, pool: PoolRow, batch: list[Submission]
) -> list[Receipt | Refusal]:
    encoder = _Encoder(connection, lookups, pool, [report for each in batch for report in each.reports])
    checked = [encoder.entries(submission.reports) for submission in batch]
    sent: dict[int, int] = defaultdict(int)  # by the tenants' own tokens
    for place, (submission, entries) in enumerate(zip(batch, checked, strict=True)):
        if submission.by_tenant and isinstance(entries, list) and entries:
            id = entries[0].tenant_id
            if refusal := backlogs.refusal(pool, id, sent[id] + len(entries)):
                checked[place] = refusal
            else:
                sent[id] += len(entries)
    unseen = _unseen(connection, pool, batch, checked)

    records: list[bytes] = []
    results: list[Receipt | Refusal] = []
    for entries in checked:
        if isinstance(entries, Refusal):
            results.append(entries)
            continue
        fresh = [entry.record for entry in entries if entry.digest is None or unseen.pop(entry.digest, False)]
        records += fresh
        results.append(Receipt(len(fresh), len(entries) - len(fresh)))
    if records:
        enqueue(connection, pool, b"".join(records))
    for id, count in sorted(sent.items()):
        backlogs.add(connection, pool, id, count)
    return results


def _unseen(
    connection: Connection, pool: PoolRow, batch: list[Submission], checked: list[list[_Entry] | Refusal]
) -> dict[bytes, bool]:
    """An operator's measurements from before the pool are remembered for good; other ids, for a day."""
    digests, lasting = set(), {}
    for submission, entries in zip(batch, checked, strict=True):
        if isinstance(entries, list):
            for report, (digest, tenant_id, _) in zip(submission.reports, entries, strict=True):
                if digest:
                    digests.add(digest)
                    if not submission.by_tenant and report.get("epoch") == 0:
                        lasting[digest] = tenant_id
    unseen = claim_ids(connection, digests)
    for digest in lasting.keys() - claim_measurement_ids(connection, pool.id, lasting):
        unseen.pop(digest, None)
    return unseen


class _Encoder:
    """Turns one pool's reports into records."""

    def __init__(
        self, connection: Connection, lookups: Lookups, pool: PoolRow, reports: list[Report]
    ) -> None:
        self._pool = pool
        self._resources = pool.resources
        self._amounts = struct.Struct(f"<{len(self._resources)}d")
        self._now = time.time()
        self._ids = lookups.ids(connection, pool, [report["tenant"] for report in reports])
        named: dict[int, list[str]] = defaultdict(list)
        for report in reports:
            if len(report.get("used") or ()) < len(self._resources):
                named[self._epoch(report)].append(report["tenant"])
        # A cached epoch may have been pruned since; the latest never is.
        late = any(number < pool.latest_epoch for number in named)
        self._oldest = (oldest_epoch(connection, pool) if late else pool.latest_epoch) or 1
        self._rows = {
            number: lookups.rows(connection, pool, number, names)
            for number, names in named.items()
            if self._oldest <= number <= pool.latest_epoch
        }

    def entries(self, reports: Sequence[Report]) -> list[_Entry] | Refusal:
        entries: list[_Entry] = []
        try:
            entries.extend(map(self._entry, reports))
        except Refusal as refusal:
            where = f"reports[{len(entries)}]: " if len(reports) > 1 else ""
            return Refusal(refusal.code, where + refusal.detail)
        return entries

    def _epoch(self, report: Report) -> int:
        number = report.get("epoch")
        return self._pool.latest_epoch if number is None else number

    def _entry(self, report: Report) -> _Entry:
        name, number = report["tenant"], self._epoch(report)
        tenant_id = self._ids.get(name)
        if tenant_id is None:
            raise no_such_tenant(self._pool, name)
        source = Source.PUBLISHED
        if used := report.get("used"):
            amounts = self._with_used(used, name, tenant_id, number)
            number, source = min(number, self._pool.latest_epoch), Source.SETTLED
        elif report.get("epoch") is None and self._awaits_first_epoch(name, tenant_id):
            amounts, number, source = bytes(self._amounts.size), 0, Source.NONE_YET
        elif (held := self._held(name, tenant_id, number)).block.resources == self._resources:
            amounts = held.amounts
        else:
            amounts = self._with_used({}, name, tenant_id, number)
        digest = None
        if (id := report.get("id")) is not None:
            digest = blake2b(f"{self._pool.id} {tenant_id} {id}".encode(), digest_size=DIGEST).digest()
        load = math.nan if report.get("load") is None else report["load"]
        start = REPORT_START.pack(tenant_id, number, report["value"], self._now, load, source)
        return _Entry(digest, tenant_id, start + amounts)

    def _awaits_first_epoch(self, name: str, tenant_id: int) -> bool:
        """Only in a timed pool: where epochs are run by request, the caller can run one first."""
        held = self._rows.get(self._pool.latest_epoch, {}).get(name)
        return self._pool.due_at is not None and (held is None or held.tenant_id != tenant_id)

    def _with_used(self, used: Mapping[str, float], name: str, tenant_id: int, number: int) -> bytes:
        check_held(self._pool.config["resources"], "used", used)
        if len(used) < len(self._resources):
            held = self._held(name, tenant_id, number)
            used = dict(zip(held.block.resources, memoryview(held.amounts).cast("d"), strict=True)) | dict(
                used
            )
        return self._amounts.pack(*[used.get(resource, 0.0) for resource in self._resources])

    def _held(self, name: str, tenant_id: int, number: int) -> PublishedRow:
        rows = self._rows.get(number)
        if rows is not None and (held := rows.get(name)) and held.tenant_id == tenant_id:
            return held
        if rows is not None:
            cause = f"epoch {number} does not include tenant {name!r}"
        elif not self._pool.latest_epoch:
            cause = "the pool has had no epoch yet"
        elif 0 < number < self._oldest:
            cause = f"epoch {number} was removed by retention"
        else:
            cause = f"there is no epoch {number}, the latest being {self._pool.latest_epoch}"
        raise Refusal(Code.EPOCH_UNAVAILABLE, f"epoch: {cause}; without one, `used` must list every resource")
