"""Which limits a pool has set. Slurm has no labels, and a deleted tenant's account must still be found."""

import json
import os
from pathlib import Path

from walras.errors import InputError
from walras.schedulers.errors import Refused
from walras.schedulers.exports.layout import Limits

_VERSION = 1


def default_path(cluster: str, pool: str) -> Path:
    home = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state")
    return home / "walras" / f"slurm-{cluster}-{pool}.json"


class Ledger:
    def __init__(self, path: Path, cluster: str, pool: str) -> None:
        self._path = path
        self._header = {"version": _VERSION, "cluster": cluster, "pool": pool}
        self.accounts = self._load()

    def record(self, account: str, limits: Limits) -> None:
        """No limits: forget the account."""
        if self.accounts.get(account, {}) != limits:
            accounts = {name: held for name, held in (self.accounts | {account: limits}).items() if held}
            self._save(accounts)
            self.accounts = accounts

    def _load(self) -> dict[str, Limits]:
        try:
            stored = json.loads(self._path.read_bytes())
            accounts = {
                name: {key: int(count) for key, count in limits.items()}
                for name, limits in stored.pop("accounts").items()
            }
        except FileNotFoundError:
            return {}
        except OSError as error:
            raise InputError(f"cannot read {self._path}: {error.strerror}") from None
        except (ValueError, KeyError, TypeError, AttributeError):
            raise InputError(f"{self._path} is not a state file of `walras sync slurm`") from None
        if stored != self._header:
            raise InputError(f"{self._path} is for {stored}, not {self._header}: pass another --state")
        return accounts

    def _save(self, accounts: dict[str, Limits]) -> None:
        document = self._header | {"accounts": accounts}
        draft = self._path.with_name(f"{self._path.name}.{os.getpid()}.new")
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with draft.open("w") as file:
                json.dump(document, file)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(self._path)
        except OSError as error:
            raise Refused(f"cannot write {self._path} ({error.strerror}): pass another --state") from None
