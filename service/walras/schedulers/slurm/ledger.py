"""Which limits a pool has set, and what they were before. Slurm has no labels in which to keep that."""

import json
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from walras.errors import InputError
from walras.schedulers.errors import Refused
from walras.schedulers.exports.layout import Limits

_VERSION = 2


@dataclass(frozen=True)
class Entry:
    written: Limits = field(default_factory=dict)  # Empty once its tenant is gone.
    # Before the first write of each key; -1 is no limit. Version 1 did not keep this.
    found: Limits = field(default_factory=dict)
    stamp: str | None = None


def default_path(cluster: str, pool: str) -> Path:
    home = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state")
    return home / "walras" / f"slurm-{cluster}-{pool}.json"


class Ledger:
    def __init__(self, path: Path, cluster: str, pool: str) -> None:
        self.path = path
        self._owner = {"cluster": cluster, "pool": pool}
        self.accounts = self._load()

    def record(self, account: str, entry: Entry) -> None:
        """An entry with no limits forgets the account."""
        entries = (self.accounts | {account: entry}).items()
        accounts = {name: each for name, each in entries if each.written or each.found}
        if accounts != self.accounts:
            self._save(accounts)
            self.accounts = accounts

    def _load(self) -> dict[str, Entry]:
        try:
            stored = json.loads(self.path.read_bytes())
            if (version := stored.pop("version")) > _VERSION:
                raise InputError(f"{self.path} was written by a newer release of Walras")
            accounts = {name: _entry(each, version) for name, each in stored.pop("accounts").items()}
        except FileNotFoundError:
            return {}
        except OSError as error:
            raise InputError(f"cannot read {self.path}: {error.strerror}") from None
        except InputError:
            raise
        except (ValueError, KeyError, TypeError, AttributeError, OverflowError):
            raise InputError(f"{self.path} is not a state file of `walras sync slurm`") from None
        if stored != self._owner:
            raise InputError(f"{self.path} is for {stored}, not {self._owner}: pass another --state")
        return accounts

    def _save(self, accounts: dict[str, Entry]) -> None:
        entries = {name: vars(entry) for name, entry in accounts.items()}
        draft = self.path.with_name(f"{self.path.name}.{os.getpid()}.new")
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with draft.open("w") as file:
                json.dump({"version": _VERSION, **self._owner, "accounts": entries}, file)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(self.path)
        except OSError as error:
            raise Refused(f"cannot write {self.path} ({error.strerror}): pass another --state") from None


def _entry(stored: Any, version: int) -> Entry:
    if version == 1:
        return Entry(_limits(stored))
    return Entry(_limits(stored["written"]), _limits(stored["found"]), stored["stamp"])


def _limits(stored: Any) -> Limits:
    return {key: int(count) for key, count in stored.items()}
