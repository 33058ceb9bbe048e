"""Make the database ready to serve from."""

from sqlalchemy.exc import DBAPIError

from walras.engine.admin_token import ensure_admin_token
from walras.engine.settings import Settings
from walras.errors import WalrasError
from walras.store.database import Database
from walras.store.errors import Refusal
from walras.store.migrate import migrate


def prepare_database(database: Database, settings: Settings) -> None:
    try:
        migrate(database)
        if settings.admin_token is None:
            ensure_admin_token(database, settings.admin_token_file)
    except Refusal as refusal:
        raise WalrasError(f"cannot use the database {database.label}: {refusal.__cause__}") from None
    except DBAPIError as error:
        raise WalrasError(f"cannot use the database {database.label}: {error.orig}") from None
