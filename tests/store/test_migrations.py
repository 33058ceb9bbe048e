import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import select, text

from tests.support.service import PoolClient, ok, replica
from walras.errors import WalrasError
from walras.store import migrate as migrations
from walras.store.database import Database
from walras.store.schema import metadata

NEXT_REVISION = """
import sqlalchemy as sa
from alembic import op

revision, down_revision = "9999", "{head}"

def upgrade():
    recreate = "always" if op.get_bind().dialect.name == "sqlite" else "never"
    options = dict(sqlite_autoincrement=True)
    with op.batch_alter_table("pools", recreate=recreate, table_kwargs=options) as pools:
        pools.add_column(sa.Column("note", sa.Text))
    {last_step}
"""


@pytest.fixture
def database(database_url):
    database = Database(database_url)
    yield database
    database.close()


def contents(database):
    with database.read() as connection:
        return {name: connection.execute(select(table)).all() for name, table in metadata.tables.items()}


def test_the_migrations_build_exactly_the_tables(database):
    migrations.migrate(database)
    with database.read() as connection:
        assert compare_metadata(MigrationContext.configure(connection), metadata) == []


def test_a_database_from_a_newer_release_is_refused(database):
    migrations.migrate(database)
    with database.write() as connection:
        connection.execute(text("UPDATE alembic_version SET version_num = '9999'"))
    with pytest.raises(WalrasError, match="9999, from a newer release"):
        migrations.migrate(database)


def test_a_populated_database_survives_a_failed_upgrade_and_a_good_one(
    database, database_url, tmp_path, monkeypatch
):
    with replica(database_url) as http:
        pool = PoolClient.create(http)
        pool.token("tenant", "a")
        for run in ("first", "second"):
            epoch = pool.epoch()
            ok(pool.report("a", id=run))
    before = contents(database)
    assert all(before[table] for table in ("tenants", "tokens", "epochs", "state_chunks", "inbox", "reports"))

    config = migrations.alembic_config()
    scripts = ScriptDirectory.from_config(config)
    (head,) = scripts.get_heads()
    config.set_main_option("path_separator", "newline")
    config.set_main_option("version_locations", f"{scripts.dir}/versions\n{tmp_path}")
    monkeypatch.setattr(migrations, "alembic_config", lambda: config)
    (tmp_path / "next.py").write_text(NEXT_REVISION.format(head=head, last_step="raise ArithmeticError"))
    with pytest.raises(ArithmeticError):
        migrations.migrate(database)
    (tmp_path / "next.py").write_text(NEXT_REVISION.format(head=head, last_step=""))
    migrations.migrate(database)

    assert contents(database) == before
    with replica(database_url) as http:
        assert ok(PoolClient(http, pool.name).get("/epochs/latest")) == epoch
