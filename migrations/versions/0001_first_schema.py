"""The first schema."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

NAME = sa.String(63).with_variant(sa.String(63, collation="C"), "postgresql")
SERIAL = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def upgrade() -> None:
    op.create_table(
        "audit",
        sa.Column("id", SERIAL, nullable=False),
        sa.Column("at", sa.Double(), nullable=False),
        sa.Column("actor", sa.String(length=64), nullable=False),
        sa.Column("request_id", sa.String(length=64), nullable=False),
        sa.Column("action", sa.String(length=32), nullable=False),
        sa.Column("pool", NAME, nullable=True),
        sa.Column("detail", sa.JSON(), nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_audit"),
        sqlite_autoincrement=True,
    )
    op.create_index("ix_audit_at", "audit", ["at"])
    op.create_index("ix_audit_pool_id", "audit", ["pool", "id"])
    op.create_table(
        "pools",
        sa.Column("id", SERIAL, nullable=False),
        sa.Column("name", NAME, nullable=True),
        sa.Column("config", sa.JSON(), nullable=False),
        sa.Column("version", sa.BigInteger(), nullable=False),
        sa.Column("revision", sa.BigInteger(), nullable=False),
        sa.Column("tenant_count", sa.Integer(), nullable=False),
        sa.Column("last_tenant_id", sa.BigInteger(), nullable=False),
        sa.Column("promised", sa.JSON(), nullable=False),
        sa.Column("latest_epoch", sa.BigInteger(), nullable=False),
        sa.Column("due_at", sa.Double(), nullable=True),
        sa.Column("leased_until", sa.Double(), nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_pools"),
        sa.UniqueConstraint("name", name="uq_pools_name"),
        sqlite_autoincrement=True,
    )
    op.create_index("ix_pools_due_at", "pools", ["due_at"])
    op.create_table(
        "report_ids",
        sa.Column("digest", sa.LargeBinary(), nullable=False),
        sa.Column("received_at", sa.BigInteger(), nullable=False),
        sa.PrimaryKeyConstraint("digest", name="pk_report_ids"),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "epoch_blocks",
        sa.Column("pool_id", sa.BigInteger(), nullable=False),
        sa.Column("epoch", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("first_tenant", NAME, nullable=False),
        sa.Column("data", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(["pool_id"], ["pools.id"], name="fk_epoch_blocks_pools", ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("pool_id", "epoch", "first_tenant", name="pk_epoch_blocks"),
    )
    op.create_table(
        "epochs",
        sa.Column("pool_id", sa.BigInteger(), nullable=False),
        sa.Column("epoch", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("created_at", sa.Double(), nullable=False),
        sa.Column("idempotency_key", sa.String(length=255), nullable=True),
        sa.Column("summary", sa.JSON(), nullable=False),
        sa.ForeignKeyConstraint(["pool_id"], ["pools.id"], name="fk_epochs_pools", ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("pool_id", "epoch", name="pk_epochs"),
        sa.UniqueConstraint("pool_id", "idempotency_key", name="uq_epochs_pool_id_idempotency_key"),
    )
    op.create_table(
        "inbox",
        sa.Column("id", SERIAL, nullable=False),
        sa.Column("pool_id", sa.BigInteger(), nullable=False),
        sa.Column("data", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(["pool_id"], ["pools.id"], name="fk_inbox_pools", ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("id", name="pk_inbox"),
        sqlite_autoincrement=True,
    )
    op.create_index("ix_inbox_pool_id_id", "inbox", ["pool_id", "id"])
    op.create_table(
        "reports",
        sa.Column("pool_id", sa.BigInteger(), nullable=False),
        sa.Column("epoch", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("bucket", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("data", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(["pool_id"], ["pools.id"], name="fk_reports_pools", ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("pool_id", "epoch", "bucket", name="pk_reports"),
    )
    op.create_index("ix_reports_pool_id_bucket_epoch", "reports", ["pool_id", "bucket", "epoch"])
    op.create_table(
        "state_chunks",
        sa.Column("pool_id", sa.BigInteger(), nullable=False),
        sa.Column("position", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("data", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(["pool_id"], ["pools.id"], name="fk_state_chunks_pools", ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("pool_id", "position", name="pk_state_chunks"),
    )
    op.create_table(
        "states",
        sa.Column("pool_id", sa.BigInteger(), nullable=False),
        sa.Column("stamp", sa.String(length=32), nullable=False),
        sa.Column("manifest", sa.JSON(), nullable=False),
        sa.ForeignKeyConstraint(["pool_id"], ["pools.id"], name="fk_states_pools", ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("pool_id", name="pk_states"),
    )
    op.create_table(
        "tenants",
        sa.Column("pool_id", sa.BigInteger(), nullable=False),
        sa.Column("id", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("name", NAME, nullable=False),
        sa.Column("config", sa.JSON(), nullable=False),
        sa.Column("demand", sa.JSON(), nullable=False),
        sa.Column("version", sa.BigInteger(), nullable=False),
        sa.Column("revision", sa.BigInteger(), nullable=False),
        sa.ForeignKeyConstraint(["pool_id"], ["pools.id"], name="fk_tenants_pools", ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("pool_id", "id", name="pk_tenants"),
        sa.UniqueConstraint("pool_id", "name", name="uq_tenants_pool_id_name"),
    )
    op.create_index("ix_tenants_pool_id_revision", "tenants", ["pool_id", "revision"])
    op.create_table(
        "tokens",
        sa.Column("id", NAME, nullable=False),
        sa.Column("digest", sa.String(length=64), nullable=False),
        sa.Column("role", sa.String(length=16), nullable=False),
        sa.Column("pool_id", sa.BigInteger(), nullable=True),
        sa.Column("tenant_id", sa.BigInteger(), nullable=True),
        sa.Column("description", sa.Text(), nullable=False),
        sa.Column("created_at", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(
            ["pool_id", "tenant_id"],
            ["tenants.pool_id", "tenants.id"],
            name="fk_tokens_tenants",
            ondelete="CASCADE",
        ),
        sa.ForeignKeyConstraint(["pool_id"], ["pools.id"], name="fk_tokens_pools", ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("id", name="pk_tokens"),
        sa.UniqueConstraint("digest", name="uq_tokens_digest"),
    )
    op.create_index("ix_tokens_pool_id_tenant_id", "tokens", ["pool_id", "tenant_id"])
    if op.get_bind().dialect.name == "postgresql":
        # Packed numbers barely compress, and PostgreSQL would spend much of an epoch trying.
        for table in ("epoch_blocks", "state_chunks", "inbox", "reports"):
            op.execute(f"ALTER TABLE {table} ALTER COLUMN data SET STORAGE EXTERNAL")
