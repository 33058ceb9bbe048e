"""Take in many requests' reports in one transaction. Each request stands or falls by itself.

A report is stored with the amounts that it measured, so that it outlives the epoch that it names.
"""

import struct
import time
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from hashlib import blake2b
from typing import Any, NamedTuple

from sqlalchemy import Connection, LargeBinary, bindparam, insert, text

from walras.engine.lookups import Held, Lookups
from walras.engine.rules import check_bytes, check_known
from walras.store.epochs import oldest_epoch
from walras.store.errors import Code, Refusal
from walras.store.pools import PoolRow, find_pools, no_such_pool
from walras.store.records import REPORT_START, pack
from walras.store.schema import inbox
from walras.store.tenants import no_such_tenant

Report = Mapping[str, Any]  # `tenant` and `value`, and perhaps `epoch`, `id` and `used`

_DIGEST = 16
# One statement and one parameter for any number of ids, in SQL that both engines take.
_CLAIM_IDS = text(
    f"""WITH RECURSIVE starts(at) AS (SELECT 1 UNION ALL SELECT at + {_DIGEST} FROM starts WHERE at < :last)
    INSERT INTO report_ids (digest, received_at)
    SELECT substr(:digests, at, {_DIGEST}), :now FROM starts WHERE true
    ON CONFLICT DO NOTHING RETURNING digest"""
).bindparams(bindparam("digests", type_=LargeBinary))
_ENQUEUE = insert(inbox).inline()


class Submission(NamedTuple):
    pool: str
    reports: Sequence[Report]


class Receipt(NamedTuple):
    accepted: int
    duplicates: int


class _Entry(NamedTuple):
    digest: bytes | None
    record: bytes


def take_in(connection: Connection, lookups: Lookups, batch: Sequence[Submission]) -> list[Receipt | Refusal]:
    pools = find_pools(connection, (submission.pool for submission in batch), keep=True)
    by_pool: dict[str, list[Report]] = defaultdict(list)
    for submission in batch:
        by_pool[submission.pool] += submission.reports
    readers = {name: _Reader(connection, lookups, pool, by_pool[name]) for name, pool in pools.items()}
    checked = [
        readers[name].entries(reports) if name in readers else no_such_pool(name) for name, reports in batch
    ]
    valid = [entries for entries in checked if isinstance(entries, list)]
    unseen = _claim(connection, {digest for entries in valid for digest, _ in entries if digest})

    records: dict[str, list[bytes]] = defaultdict(list)
    results: list[Receipt | Refusal] = []
    for submission, entries in zip(batch, checked, strict=True):
        if isinstance(entries, Refusal):
            results.append(entries)
            continue
        fresh = [record for digest, record in entries if digest is None or unseen.pop(digest, False)]
        records[submission.pool] += fresh
        results.append(Receipt(len(fresh), len(entries) - len(fresh)))
    for name, accepted in records.items():
        if accepted:
            data = pack(pools[name].resources, b"".join(accepted))
            connection.execute(_ENQUEUE, {"pool_id": pools[name].id, "data": data})
    return results


def _claim(connection: Connection, digests: Iterable[bytes]) -> dict[bytes, bool]:
    """Record the digests, and return those that are new. Sorted, so that replicas cannot deadlock."""
    joined = b"".join(sorted(digests))
    if not joined:
        return {}
    values = {"digests": joined, "last": len(joined) - _DIGEST + 1, "now": int(time.time())}
    return dict.fromkeys(connection.scalars(_CLAIM_IDS, values).all(), True)


class _Reader:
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
        if used := report.get("used"):
            amounts = self._with_used(used, name, tenant_id, number)
            number = min(number, self._pool.latest_epoch)
        elif (held := self._held(name, tenant_id, number)).block.resources == self._resources:
            amounts = held.amounts
        else:
            amounts = self._with_used({}, name, tenant_id, number)
        digest = None
        if (id := report.get("id")) is not None:
            digest = blake2b(f"{self._pool.id} {tenant_id} {id}".encode(), digest_size=_DIGEST).digest()
        return _Entry(digest, REPORT_START.pack(tenant_id, number, report["value"], self._now) + amounts)

    def _with_used(self, used: Mapping[str, float], name: str, tenant_id: int, number: int) -> bytes:
        check_known(self._pool.config["resources"], "used", used)
        for resource, amount in used.items():
            check_bytes(f"used.{resource}", resource, amount)
        if len(used) < len(self._resources):
            held = self._held(name, tenant_id, number)
            used = dict(zip(held.block.resources, memoryview(held.amounts).cast("d"), strict=True)) | dict(
                used
            )
        return self._amounts.pack(*[used.get(resource, 0.0) for resource in self._resources])

    def _held(self, name: str, tenant_id: int, number: int) -> Held:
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
