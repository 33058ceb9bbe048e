"""Move a scheduler's limits to an epoch's, without passing through a state above capacity."""

from collections import Counter
from collections.abc import Callable
from typing import Generic

from walras.schedulers.errors import Absent, Refused
from walras.schedulers.exports.layout import Limits
from walras.schedulers.interface import Finding, L, Present, Scheduler
from walras.schedulers.running import Journal


class Reconciliation(Generic[L]):
    """Lowers first. What could not be taken from one tenant is not given to another."""

    def __init__(
        self,
        scheduler: Scheduler[L],
        layout: L,
        present: dict[str, Present],
        journal: Journal,
        say: Callable[[str], None],
        note: Callable[[Finding], None],
    ) -> None:
        self.changed: set[str] = set()
        self._scheduler = scheduler
        self._layout = layout
        self._journal = journal
        self._say = say
        self._note = note
        self._present = dict(present)
        self._skipped: set[str] = set()
        self._unreturned: Counter[str] = Counter()

    def run(self, quotas: dict[str, Limits], zero_deleted: bool) -> None:
        deleted = self._deleted(zero_deleted)
        wanted = deleted | quotas
        for name, limits in wanted.items():
            self._lower(name, limits, retire=name in deleted)
        in_force = {name: self._present[name].limits for name in self._skipped & self._present.keys()}
        for name, limits in self._scheduler.lagging(self._layout, self.changed).items():
            if name in self.changed or _excess(limits, wanted.get(name, {})):
                self._fail(name, "not_in_force", "its lower limits have not taken effect yet")
                in_force.setdefault(name, limits)
        for name, limits in in_force.items():
            self._unreturned += _excess(limits, wanted[name])
        for name, limits in quotas.items():
            if name not in self._skipped:
                self._raise(name, limits)

    def _deleted(self, zero: bool) -> dict[str, Limits]:
        names = sorted(self._present.keys() - self._layout.names.values())
        fate = "its limits go to 0, and then it is yours to delete" if zero else "its limits stay as they are"
        for name in names:
            self._journal.state(f"{self._title(name)}: its tenant is gone from the pool, so {fate}")
        return {name: dict.fromkeys(sorted(self._present[name].managed), 0) for name in names if zero}

    def _lower(self, name: str, wanted: Limits, retire: bool) -> None:
        held = {key: self._held(name, key) for key in wanted}
        lowered = {key: wanted[key] if now is None else min(now, wanted[key]) for key, now in held.items()}
        if retire or lowered != held:
            self._write(name, lowered, retire)

    def _raise(self, name: str, wanted: Limits) -> None:
        held = {key: self._held(name, key) or 0 for key in wanted}
        raised = {}
        for key, count in wanted.items():
            withheld = min(count - held[key], self._unreturned[key])
            self._unreturned[key] -= withheld
            raised[key] = count - withheld
            if withheld:
                amount = self._layout.unit_of(key).format(withheld)
                self._journal.warning(f"{self._title(name)}: {amount} of {key} waits until it is given up")
        present = self._present.get(name, Present())
        if raised != held or present.managed != wanted.keys() or present.needs_repair:
            self._write(name, raised)

    def _write(self, name: str, limits: Limits, retire: bool = False) -> None:
        try:
            also = self._scheduler.write(self._layout, name, limits, retire)
        except Refused as error:
            if retire and isinstance(error, Absent):
                return
            self._fail(name, "write_refused", str(error))
            self._skipped.add(name)
            return
        self._say(f"{self._title(name)}: {self._difference(name, limits, also)}")
        self._present[name] = Present(limits, frozenset(limits))
        self.changed.add(name)

    def _fail(self, name: str, code: str, cause: str) -> None:
        self._note(Finding(code, f"{self._title(name)}: {cause}", "", name))

    def _difference(self, name: str, limits: Limits, also: str | None) -> str:
        changes = []
        for key, count in limits.items():
            if (held := self._held(name, key)) != count:
                unit = self._layout.unit_of(key)
                changes.append(
                    f"{key} {'unlimited' if held is None else unit.format(held)} -> {unit.format(count)}"
                )
        released = self._present.get(name, Present()).managed - limits.keys()
        changes += [f"{key} is no longer managed" for key in sorted(released)]
        return ", ".join(filter(None, [*changes, also])) or "updated, with the same limits"

    def _held(self, name: str, key: str) -> int | None:
        return self._present.get(name, Present()).limits.get(key, self._scheduler.unset)

    def _title(self, name: str) -> str:
        return f"{self._scheduler.noun} {name}"


def _excess(held: Limits, wanted: Limits) -> Counter[str]:
    """An object that never had a limit holds nothing that the pool handed out."""
    return +Counter({key: held[key] - count for key, count in wanted.items() if key in held})
