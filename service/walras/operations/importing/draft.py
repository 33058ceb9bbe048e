"""Today's quotas in a pool's terms, before they are fitted to the nodes."""

from collections import defaultdict
from collections.abc import Container, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from fractions import Fraction
from itertools import count

from walras.client.types import Json
from walras.errors import InputError
from walras.formats.display import listed
from walras.formats.names import label_of

_LONGEST_NAME = 58  # leaves room for a number in a DNS label
_MOST_LEVELS = 8  # of departments, as the service has it


@dataclass
class Draft:
    """A resource that a tenant's `quotas` lack is one on which it has no limit today."""

    exclude: Iterable[str] = ()  # patterns of the scheduler's names
    settings: Json = field(default_factory=dict)
    resources: dict[str, Json] = field(default_factory=dict)
    tenants: dict[str, Json] = field(default_factory=dict)
    departments: dict[str, Json] = field(default_factory=dict)
    # By tenant, and by "NAME/" for what a department has besides the quotas under it.
    quotas: dict[str, dict[str, Fraction]] = field(default_factory=dict)
    node_labels: dict[str, Mapping[str, object]] = field(default_factory=dict)  # by resource: where it is
    _notes: dict[str, dict[str, None]] = field(default_factory=lambda: defaultdict(dict))

    def note(self, text: str, *names: str) -> None:
        """Notes of one text become one line, which lists their names."""
        self._notes[text].update(dict.fromkeys(names))

    @property
    def notes(self) -> list[str]:
        return [
            f"{text}: {listed([*names])}." if names else f"{text}." for text, names in self._notes.items()
        ]

    def excludes(self, name: str) -> bool:
        if excluded := any(fnmatchcase(name.casefold(), pattern.casefold()) for pattern in self.exclude):
            self.note("Left out by --exclude", name)
        return excluded

    def add_tenant(self, name: str, name_field: str, quota: dict[str, Fraction], **settings: object) -> None:
        """`name_field` keeps the scheduler's name where it cannot be the tenant's."""
        tenant = _free_label(name, "tenant", self.tenants)
        self.quotas[tenant] = quota
        self.tenants[tenant] = ({name_field: name} if tenant != name else {}) | settings

    def add_departments(self, parents: Mapping[str, str]) -> dict[str, str]:
        """From the scheduler's names, each with its parent's or "". Returns the departments by those."""
        labels: dict[str, str] = {}
        for name in parents:
            labels[name] = _free_label(name, "department", self.departments)
            self.departments[labels[name]] = {}
        for name, parent in parents.items():
            self.departments[labels[name]] |= {"parent": labels[parent]} if parent else {}
        if deep := [name for name in parents if len(list(self.lineage(labels[name]))) > _MOST_LEVELS]:
            raise InputError(
                f"departments have at most {_MOST_LEVELS} levels, and these are deeper: {listed(deep)}; "
                "leave out what is under them with --exclude"
            )
        return labels

    def add_shared(self, department: str, quota: dict[str, Fraction]) -> None:
        self.quotas[f"{department}/"] = dict.fromkeys(self.resources, Fraction()) | quota

    def lineage(self, department: str | None) -> Iterator[str]:
        while department:
            yield department
            department = self.departments[department].get("parent")

    def claimants(self, department: str) -> list[str]:
        """The keys of `quotas` that are in a department, at any depth."""
        homes = {
            key: self.tenants[key].get("department") if key in self.tenants else key[:-1]
            for key in self.quotas
        }
        return [key for key, home in homes.items() if department in self.lineage(home)]

    def total(self, claimants: Iterable[str], *resources: str) -> Fraction:
        return sum(
            (self.quotas[key].get(each, Fraction()) for key in claimants for each in resources), Fraction()
        )


def _free_label(name: str, kind: str, taken: Container[str]) -> str:
    stem = label_of(name) or label_of(name[:_LONGEST_NAME]) or kind
    numbered = (stem if number == 1 else f"{stem[:_LONGEST_NAME]}-{number}" for number in count(1))
    return next(each for each in numbered if each not in taken)


def apportioned(total: Fraction, claims: Mapping[str, Fraction], step: Fraction) -> dict[str, Fraction]:
    """Whole steps in proportion to the claims. The largest remainders get the steps that are left over."""
    steps, claimed = total // step, sum(claims.values())
    exact = {
        key: steps * (claim / claimed if claimed else Fraction(1, len(claims)))
        for key, claim in claims.items()
    }
    spare = steps - sum(share // 1 for share in exact.values())
    rounded_up = set(sorted(exact, key=lambda key: (-(exact[key] % 1), key))[:spare])
    return {key: (share // 1 + (key in rounded_up)) * step for key, share in exact.items()}
