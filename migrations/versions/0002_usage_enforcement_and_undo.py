"""Usage, enforcement, undo, the log of steps, and what bounds and erases a tenant's reports."""

import numpy as np
import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    _of_pool("usage", ["epoch"], _number("epoch"), _data())
    _of_pool("steps", ["epoch"], _number("epoch"), _data())
    _of_pool(
        "working_chunks",
        ["position"],
        sa.Column("position", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("stamp", sa.String(length=32), nullable=False),
        _data(),
    )
    if op.get_bind().dialect.name == "postgresql":
        op.execute("ALTER TABLE working_chunks SET UNLOGGED")
        for table in ("usage", "steps", "working_chunks"):
            op.execute(f"ALTER TABLE {table} ALTER COLUMN data SET STORAGE EXTERNAL")
    _of_pool(
        "enforcement",
        [],
        sa.Column("at", sa.Double(), nullable=False),
        sa.Column("enforced_at", sa.Double(), nullable=True),
        sa.Column("report", sa.JSON(), nullable=False),
    )
    _of_pool(
        "undo",
        [],
        sa.Column("at", sa.Double(), nullable=False),
        sa.Column("actor", sa.String(length=64), nullable=False),
        sa.Column("change", sa.JSON(), nullable=False),
    )
    _of_pool(
        "erasures", ["tenant_id"], _number("tenant_id"), sa.Column("deleted_at", sa.Double(), nullable=False)
    )
    _of_pool("backlogs", ["tenant_id"], _number("tenant_id"), _number("epoch"), _number("reports"))
    digest = sa.Column("digest", sa.LargeBinary(), nullable=False)
    _of_pool(
        "measurement_ids", ["tenant_id", "digest"], _number("tenant_id"), digest, sqlite_with_rowid=False
    )
    _add_pool_columns()
    _separate_busy_tenants()


def _number(name: str) -> sa.Column:
    return sa.Column(name, sa.BigInteger(), autoincrement=False, nullable=False)


def _data() -> sa.Column:
    return sa.Column("data", sa.LargeBinary(), nullable=False)


def _of_pool(table: str, key: list[str], *columns: sa.Column, **options: bool) -> None:
    op.create_table(
        table,
        _number("pool_id"),
        *columns,
        sa.ForeignKeyConstraint(["pool_id"], ["pools.id"], name=f"fk_{table}_pools", ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("pool_id", *key, name=f"pk_{table}"),
        **options,
    )


def _add_pool_columns() -> None:
    op.add_column("pools", sa.Column("period", sa.Double(), nullable=True))
    op.add_column("pools", sa.Column("published_at", sa.Double(), nullable=True))
    connection = op.get_bind()
    pools = sa.table("pools", sa.column("id"), sa.column("config", sa.JSON), sa.column("period", sa.Double))
    for id, config in connection.execute(sa.select(pools.c.id, pools.c.config)).all():
        connection.execute(pools.update().where(pools.c.id == id).values(period=config["epoch_seconds"]))
    op.execute(
        "UPDATE pools SET published_at = "
        "(SELECT created_at FROM epochs WHERE pool_id = pools.id AND epoch = pools.latest_epoch)"
    )


def _separate_busy_tenants() -> None:
    """In large rows, a tenant with many reports gets a row of its own. All are in the first format."""
    connection = op.get_bind()
    key = ("pool_id", "epoch", "bucket")
    reports = sa.table(
        "reports", *(sa.column(name, sa.BigInteger) for name in key), sa.column("data", sa.LargeBinary)
    )
    large = sa.select(*(reports.c[name] for name in key)).where(sa.func.length(reports.c.data) > 1 << 17)
    for row in connection.execute(large).mappings().all():
        this = sa.and_(*(reports.c[name] == row[name] for name in key))
        blob = connection.scalar(sa.select(reports.c.data).where(this))
        header = blob[: 5 + int.from_bytes(blob[1:5], "little")]
        records = np.frombuffer(blob, "<i8", offset=len(header)).reshape(-1, 5 + header[5:].count(b"\n"))
        ids, counts = np.unique(records[:, 0], return_counts=True)
        busy = ids[counts > 16]
        for id in busy.tolist():
            own = header + records[records[:, 0] == id].tobytes()
            connection.execute(reports.insert().values({**row, "bucket": -id, "data": own}))
        rest = header + records[~np.isin(records[:, 0], busy)].tobytes()
        connection.execute(reports.update().where(this).values(data=rest))
