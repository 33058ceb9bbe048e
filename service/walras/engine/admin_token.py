"""Without WALRAS_ADMIN_TOKEN, the first replica to start makes an admin token and writes it to a file."""

import logging
import os
from pathlib import Path

from walras.errors import WalrasError
from walras.formats.logs import event
from walras.store.audit import Actor
from walras.store.database import Database
from walras.store.migrate import exclude_other_starts
from walras.store.tokens import TokenRow, create_token, first_admin_token

FILE_NAME = "walras-admin.token"


def ensure_admin_token(database: Database, file: Path | None) -> None:
    file = (file or (database.file.parent if database.file else Path()) / FILE_NAME).absolute()
    with database.write() as connection:
        exclude_other_starts(connection)
        token = first_admin_token(connection)
        if token is None:
            token = TokenRow("first-admin", "admin", description=f"made at first start and written to {file}")
            # Written before the commit: a token that nobody can read would lock the operator out.
            _write_secret(file, create_token(connection, token, Actor("walras", "start")))
    event(
        logging.WARNING,
        f"admin token {token.id!r}: {token.description or 'made through the API'}. "
        "If it is lost, start with WALRAS_ADMIN_TOKEN set",
    )


def _write_secret(file: Path, secret: str) -> None:
    try:
        file.unlink(missing_ok=True)
        with os.fdopen(os.open(file, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as stream:
            stream.write(secret + "\n")
            stream.flush()
            os.fsync(stream.fileno())
    except OSError as error:
        raise WalrasError(
            f"cannot write the admin token to {file}: {error.strerror}. "
            "Set WALRAS_ADMIN_TOKEN, or name another place with --admin-token-file"
        ) from error
