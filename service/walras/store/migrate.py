"""Bring the schema up to date, one replica at a time."""

from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Connection, func, select

from walras.errors import WalrasError
from walras.store.database import Database

_START_LOCK = int.from_bytes(b"walras")


def migrate(database: Database, target: str = "head") -> None:
    config = alembic_config()
    known = {script.revision for script in ScriptDirectory.from_config(config).walk_revisions()}
    with database.alter() as connection:
        exclude_other_starts(connection)
        current = MigrationContext.configure(connection).get_current_revision()
        if current is not None and current not in known:
            raise WalrasError(
                f"the database has schema revision {current}, from a newer release of Walras; this one "
                f"knows up to {max(known)}. Upgrade Walras, or restore a backup from before the upgrade"
            )
        config.attributes["connection"] = connection
        command.upgrade(config, target)


def exclude_other_starts(connection: Connection) -> None:
    """Until this write transaction ends. On SQLite, being in one is enough."""
    if connection.dialect.name == "postgresql":
        connection.execute(select(func.pg_advisory_xact_lock(_START_LOCK)))


def alembic_config() -> Config:
    here = Path(__file__).resolve().parent
    packaged = here / "revisions"
    location = packaged if packaged.is_dir() else here.parents[2] / "migrations"
    config = Config()
    config.set_main_option("script_location", str(location).replace("%", "%%"))
    return config
