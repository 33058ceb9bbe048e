"""Usage, enforcement, undo, and the tables that bound and erase a tenant's reports."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    _of_pool("usage", ["epoch"], _number("epoch"), sa.Column("data", sa.LargeBinary(), nullable=False))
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
    _of_tenant("backlogs", [], _number("epoch"), _number("reports"))
    _of_tenant(
        "measurement_ids",
        ["digest"],
        sa.Column("digest", sa.LargeBinary(), nullable=False),
        sqlite_with_rowid=False,
    )


def _number(name: str) -> sa.Column:
    return sa.Column(name, sa.BigInteger(), autoincrement=False, nullable=False)


def _of_pool(table: str, key: list[str], *columns: sa.Column) -> None:
    op.create_table(
        table,
        _number("pool_id"),
        *columns,
        sa.ForeignKeyConstraint(["pool_id"], ["pools.id"], name=f"fk_{table}_pools", ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("pool_id", *key, name=f"pk_{table}"),
    )


def _of_tenant(table: str, key: list[str], *columns: sa.Column, **options: bool) -> None:
    op.create_table(
        table,
        _number("pool_id"),
        _number("tenant_id"),
        *columns,
        sa.ForeignKeyConstraint(
            ["pool_id", "tenant_id"],
            ["tenants.pool_id", "tenants.id"],
            name=f"fk_{table}_tenants",
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint("pool_id", "tenant_id", *key, name=f"pk_{table}"),
        **options,
    )
