"""Make the database ready to serve from."""

from walras.engine.admin_token import ensure_admin_token
from walras.engine.settings import Settings
from walras.store.database import Database
from walras.store.migrate import migrate


def prepare_database(database: Database, settings: Settings) -> None:
    with database.naming_failures():
        migrate(database)
        if settings.admin_token is None:
            ensure_admin_token(database, settings.admin_token_file)
