"""Departments with their tokens and their totals in each epoch, and the capacity that is available."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"

_NAME = sa.String(length=63).with_variant(sa.String(length=63, collation="C"), "postgresql")


def upgrade() -> None:
    op.create_table(
        "departments",
        sa.Column("pool_id", sa.BigInteger(), nullable=False),
        sa.Column("id", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("name", _NAME, nullable=False),
        sa.Column("config", sa.JSON(), nullable=False),
        sa.Column("version", sa.BigInteger(), nullable=False),
        sa.ForeignKeyConstraint(["pool_id"], ["pools.id"], name="fk_departments_pools", ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("pool_id", "id", name="pk_departments"),
        sa.UniqueConstraint("pool_id", "name", name="uq_departments_pool_id_name"),
    )
    for count in ("department_count", "varying_count"):
        op.add_column("pools", sa.Column(count, sa.Integer(), nullable=False, server_default="0"))
    op.add_column("pools", sa.Column("available", sa.JSON(), nullable=True))
    op.add_column("epochs", sa.Column("departments", sa.JSON(), nullable=True))
    op.add_column("tenants", sa.Column("department", _NAME, nullable=True))
    placed = sa.text("department IS NOT NULL")
    op.create_index(
        "ix_tenants_pool_id_department_name",
        "tenants",
        ["pool_id", "department", "name"],
        sqlite_where=placed,
        postgresql_where=placed,
    )
    with op.batch_alter_table("tokens") as tokens:
        tokens.add_column(sa.Column("department_id", sa.BigInteger(), nullable=True))
        tokens.create_foreign_key(
            "fk_tokens_departments",
            "departments",
            ["pool_id", "department_id"],
            ["pool_id", "id"],
            ondelete="CASCADE",
        )
