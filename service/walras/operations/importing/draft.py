"""Today's quotas in a pool's terms, before they are fitted to the nodes."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from fractions import Fraction
from itertools import count

from walras.client.types import Json
from walras.formats.display import listed
from walras.formats.names import label_of

_LONGEST_NAME = 58  # leaves room for a number in a DNS label


@dataclass
class Draft:
    """A resource that a tenant's `quotas` lack is one on which it has no limit today."""

    exclude: Iterable[str] = ()  # patterns of the scheduler's names
    settings: Json = field(default_factory=dict)
    resources: dict[str, Json] = field(default_factory=dict)
    tenants: dict[str, Json] = field(default_factory=dict)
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
        stem = label_of(name) or label_of(name[:_LONGEST_NAME]) or "tenant"
        numbered = (stem if number == 1 else f"{stem[:_LONGEST_NAME]}-{number}" for number in count(1))
        tenant = next(each for each in numbered if each not in self.tenants)
        self.quotas[tenant] = quota
        self.tenants[tenant] = ({name_field: name} if tenant != name else {}) | settings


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
