"""The ids of reports that have been counted, as digests."""

import time
from collections.abc import Iterable, Mapping

from sqlalchemy import Connection, LargeBinary, bindparam, text
from sqlalchemy.dialects import postgresql, sqlite

from walras.store.schema import measurement_ids

DIGEST = 16
# One statement and one parameter for any number of ids, in SQL that both engines take.
_CLAIM_IDS = text(
    f"""WITH RECURSIVE starts(at) AS (SELECT 1 UNION ALL SELECT at + {DIGEST} FROM starts WHERE at < :last)
    INSERT INTO report_ids (digest, received_at)
    SELECT substr(:digests, at, {DIGEST}), :now FROM starts WHERE true
    ON CONFLICT DO NOTHING RETURNING digest"""
).bindparams(bindparam("digests", type_=LargeBinary))


def claim_ids(connection: Connection, digests: Iterable[bytes]) -> dict[bytes, bool]:
    """Record the digests, and return those that are new. Sorted, so that replicas cannot deadlock."""
    joined = b"".join(sorted(digests))
    if not joined:
        return {}
    values = {"digests": joined, "last": len(joined) - DIGEST + 1, "now": int(time.time())}
    return dict.fromkeys(connection.scalars(_CLAIM_IDS, values).all(), True)


def claim_measurement_ids(connection: Connection, pool_id: int, tenants: Mapping[bytes, int]) -> set[bytes]:
    """The same for ids that are kept for good. `tenants` has the tenant id of each digest."""
    if not tenants:
        return set()
    dialect = sqlite if connection.dialect.name == "sqlite" else postgresql
    statement = dialect.insert(measurement_ids).on_conflict_do_nothing().returning(measurement_ids.c.digest)
    rows = [
        {"pool_id": pool_id, "tenant_id": tenants[digest], "digest": digest} for digest in sorted(tenants)
    ]
    return set(connection.scalars(statement, rows))
