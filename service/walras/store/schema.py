"""The schema. Times are seconds since 1970; a `data` column is in a format of `records` or `archives`."""

from typing import Any

from sqlalchemy import (
    JSON,
    BigInteger,
    Column,
    Double,
    ForeignKey,
    ForeignKeyConstraint,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    String,
    Table,
    Text,
    UniqueConstraint,
    text,
)

Json = dict[str, Any]

metadata = MetaData(
    naming_convention={
        "pk": "pk_%(table_name)s",
        "fk": "fk_%(table_name)s_%(referred_table_name)s",
        "uq": "uq_%(table_name)s_%(column_0_N_name)s",
        "ix": "ix_%(table_name)s_%(column_0_N_name)s",
    }
)

# Names sort by their bytes on both engines, as they do in Python.
_NAME = String(63).with_variant(String(63, collation="C"), "postgresql")
# SQLite counts up only a column that is declared INTEGER.
_SERIAL = BigInteger().with_variant(Integer(), "sqlite")


def _pool_id(primary_key: bool = True) -> Column[int]:
    owner = ForeignKey("pools.id", ondelete="CASCADE")
    return Column("pool_id", BigInteger, owner, primary_key=primary_key, nullable=False)


pools = Table(
    "pools",
    metadata,
    Column("id", _SERIAL, primary_key=True),
    Column("name", _NAME, unique=True),  # null once deleted, until its rows have been purged
    Column("config", JSON, nullable=False),
    Column("version", BigInteger, nullable=False),  # rises with any configuration in it
    Column("revision", BigInteger, nullable=False),  # rises with those, and with demand
    Column("tenant_count", Integer, nullable=False),
    Column("last_tenant_id", BigInteger, nullable=False),
    Column("promised", JSON, nullable=False),  # see `engine.shortfalls.totals`
    Column("latest_epoch", BigInteger, nullable=False),  # 0 before the first
    Column("due_at", Double, index=True),  # of the next timed epoch
    Column("leased_until", Double, nullable=False),  # until then, other replicas leave the timer alone
    Column("period", Double),  # its `epoch_seconds`, for the timer's queries
    Column("published_at", Double),  # tells the latest epoch from a lost one that had its number
    Column("department_count", Integer, nullable=False, server_default="0"),
    Column("varying_count", Integer, nullable=False, server_default="0"),  # tenants with shares or grants
    Column("available", JSON(none_as_null=True)),  # what the scheduler has, in place of the capacity
    sqlite_autoincrement=True,
)

departments = Table(
    "departments",
    metadata,
    _pool_id(),
    Column("id", BigInteger, primary_key=True, autoincrement=False),  # random, never used again
    Column("name", _NAME, nullable=False),
    Column("config", JSON, nullable=False),
    Column("version", BigInteger, nullable=False),  # the pool's, when the configuration last changed
    UniqueConstraint("pool_id", "name"),
)

_PLACED = text("department IS NOT NULL")
tenants = Table(
    "tenants",
    metadata,
    _pool_id(),
    Column("id", BigInteger, primary_key=True, autoincrement=False),  # counted per pool, never used again
    Column("name", _NAME, nullable=False),
    Column("config", JSON, nullable=False),
    Column("demand", JSON, nullable=False),
    Column("version", BigInteger, nullable=False),  # the pool's, when the configuration last changed
    Column("revision", BigInteger, nullable=False),  # the pool's, when that or the demand last changed
    Column("department", _NAME),  # as in `config`, for queries
    UniqueConstraint("pool_id", "name"),
    Index(None, "pool_id", "revision"),
    Index(None, "pool_id", "department", "name", sqlite_where=_PLACED, postgresql_where=_PLACED),
)

epochs = Table(
    "epochs",
    metadata,
    _pool_id(),
    Column("epoch", BigInteger, primary_key=True, autoincrement=False),
    Column("created_at", Double, nullable=False),
    Column("idempotency_key", String(255)),
    Column("summary", JSON, nullable=False),
    Column("departments", JSON(none_as_null=True)),  # their totals, which histories need not read
    UniqueConstraint("pool_id", "idempotency_key"),
)

epoch_blocks = Table(
    "epoch_blocks",
    metadata,
    _pool_id(),
    Column("epoch", BigInteger, primary_key=True, autoincrement=False),
    Column("first_tenant", _NAME, primary_key=True),
    Column("data", LargeBinary, nullable=False),
)

states = Table(
    "states",
    metadata,
    _pool_id(),
    Column("stamp", String(32), nullable=False),  # random: tells a replica whether its copy is this one
    Column("manifest", JSON, nullable=False),
)

# The learner's memory at the last checkpoint.
state_chunks = Table(
    "state_chunks",
    metadata,
    _pool_id(),
    Column("position", Integer, primary_key=True, autoincrement=False),
    Column("data", LargeBinary, nullable=False),
)

# The learner's memory now. PostgreSQL does not log this table, and empties it after a crash.
working_chunks = Table(
    "working_chunks",
    metadata,
    _pool_id(),
    Column("position", Integer, primary_key=True, autoincrement=False),
    Column("stamp", String(32), nullable=False),  # of the state that it belongs to
    Column("data", LargeBinary, nullable=False),
)

# From the last checkpoint on: each step's inputs, and the rest of the state that it gave.
steps = Table(
    "steps",
    metadata,
    _pool_id(),
    Column("epoch", BigInteger, primary_key=True, autoincrement=False),
    Column("data", LargeBinary, nullable=False),
)

# Acknowledged reports that no epoch has taken yet. The epoch that learns a row moves it to `reports`.
inbox = Table(
    "inbox",
    metadata,
    Column("id", _SERIAL, primary_key=True),
    _pool_id(primary_key=False),
    Column("data", LargeBinary, nullable=False),
    Index(None, "pool_id", "id"),
    sqlite_autoincrement=True,
)

reports = Table(
    "reports",
    metadata,
    _pool_id(),
    Column("epoch", BigInteger, primary_key=True, autoincrement=False),  # the one that learned them
    Column("bucket", BigInteger, primary_key=True, autoincrement=False),  # see `filing`
    Column("data", LargeBinary, nullable=False),
    Index(None, "pool_id", "bucket", "epoch"),
)

report_ids = Table(
    "report_ids",
    metadata,
    Column("digest", LargeBinary, primary_key=True),  # of the pool, the tenant and the report's id
    Column("received_at", BigInteger, nullable=False),
    sqlite_with_rowid=False,
)

# The ids of past measurements, which are remembered for as long as their tenant lives.
measurement_ids = Table(
    "measurement_ids",
    metadata,
    _pool_id(),
    Column("tenant_id", BigInteger, primary_key=True, autoincrement=False),
    Column("digest", LargeBinary, primary_key=True),
    sqlite_with_rowid=False,
)

# About how many reports a busy tenant's tokens have sent since `epoch` was published.
backlogs = Table(
    "backlogs",
    metadata,
    _pool_id(),
    Column("tenant_id", BigInteger, primary_key=True, autoincrement=False),
    Column("epoch", BigInteger, nullable=False),
    Column("reports", BigInteger, nullable=False),
)

# Deleted tenants whose reports may still be stored.
erasures = Table(
    "erasures",
    metadata,
    _pool_id(),
    Column("tenant_id", BigInteger, primary_key=True, autoincrement=False),
    Column("deleted_at", Double, nullable=False),
)

usage = Table(
    "usage",
    metadata,
    _pool_id(),
    Column("epoch", BigInteger, primary_key=True, autoincrement=False),  # the latest, when it was sampled
    Column("data", LargeBinary, nullable=False),
)

enforcement = Table(
    "enforcement",
    metadata,
    _pool_id(),
    Column("at", Double, nullable=False),
    Column("enforced_at", Double),
    Column("report", JSON, nullable=False),
)

undo = Table(
    "undo",
    metadata,
    _pool_id(),
    Column("at", Double, nullable=False),
    Column("actor", String(64), nullable=False),
    Column("change", JSON, nullable=False),  # reverses the latest change of configuration
)

# How far the epochs have been added to `account_sheets`: see `rollup`.
account_marks = Table(
    "account_marks",
    metadata,
    _pool_id(),
    Column("began_at", Double, nullable=False),
    Column("counted_until", Double, nullable=False),
    Column("epoch", BigInteger, nullable=False),
)

account_sheets = Table(
    "account_sheets",
    metadata,
    _pool_id(),
    Column("period", _NAME, primary_key=True),  # a day such as 2026-11-30, or a month such as 2026-11
    Column("bucket", BigInteger, primary_key=True, autoincrement=False),  # see `accounts`
    Column("data", LargeBinary, nullable=False),
)

tokens = Table(
    "tokens",
    metadata,
    Column("id", _NAME, primary_key=True),
    Column("digest", String(64), nullable=False, unique=True),
    Column("role", String(16), nullable=False),
    Column("pool_id", BigInteger, ForeignKey("pools.id", ondelete="CASCADE")),
    Column("tenant_id", BigInteger),
    Column("description", Text, nullable=False),
    Column("created_at", Double, nullable=False),
    Column("department_id", BigInteger),
    ForeignKeyConstraint(["pool_id", "tenant_id"], ["tenants.pool_id", "tenants.id"], ondelete="CASCADE"),
    ForeignKeyConstraint(
        ["pool_id", "department_id"], ["departments.pool_id", "departments.id"], ondelete="CASCADE"
    ),
    Index(None, "pool_id", "tenant_id"),
)

audit = Table(
    "audit",
    metadata,
    Column("id", _SERIAL, primary_key=True),
    Column("at", Double, nullable=False, index=True),
    Column("actor", String(64), nullable=False),
    Column("request_id", String(64), nullable=False),
    Column("action", String(32), nullable=False),
    Column("pool", _NAME),
    Column("detail", JSON, nullable=False),
    Index(None, "pool", "id"),
    sqlite_autoincrement=True,
)
