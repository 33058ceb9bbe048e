"""Resource-hours by day and month. They start empty: the service counts the epochs that are stored."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"

_NAME = sa.String(length=63).with_variant(sa.String(length=63, collation="C"), "postgresql")


def upgrade() -> None:
    _of_pool(
        "account_marks",
        [],
        sa.Column("began_at", sa.Double(), nullable=False),
        sa.Column("counted_until", sa.Double(), nullable=False),
        sa.Column("epoch", sa.BigInteger(), nullable=False),
    )
    _of_pool(
        "account_sheets",
        ["period", "bucket"],
        sa.Column("period", _NAME, nullable=False),
        sa.Column("bucket", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("data", sa.LargeBinary(), nullable=False),
    )
    if op.get_bind().dialect.name == "postgresql":
        op.execute("ALTER TABLE account_sheets ALTER COLUMN data SET STORAGE EXTERNAL")


def _of_pool(table: str, key: list[str], *columns: sa.Column) -> None:
    op.create_table(
        table,
        sa.Column("pool_id", sa.BigInteger(), autoincrement=False, nullable=False),
        *columns,
        sa.ForeignKeyConstraint(["pool_id"], ["pools.id"], name=f"fk_{table}_pools", ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("pool_id", *key, name=f"pk_{table}"),
    )
