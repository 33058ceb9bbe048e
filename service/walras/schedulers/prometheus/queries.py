"""Which PromQL query measures which tenant."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from walras.errors import InputError
from walras.formats.documents import read_document
from walras.schedulers.exports.layout import Json

# The names that a tenant goes by, each with the field that overrides the tenant's own name.
NAMES = {
    "tenant": "name",
    "namespace": "kubernetes_namespace",
    "queue": "kueue_queue",
    "account": "slurm_account",
}

_PLACEHOLDER = re.compile(r"\$(?:(window|{0})\b|\{{(window|{0})\}})".format("|".join(NAMES)))


@dataclass(frozen=True)
class Question:
    """One query, and its tenants by the value of `label`. Without a label the one tenant is under None."""

    query: str
    label: str | None
    tenants: dict[str | None, str]


@dataclass(frozen=True)
class Queries:
    common: str | None
    label: str | None
    label_is: str
    own: Mapping[str, str]  # By tenant, in place of the common query.
    option: str = "--query"  # Where the common query came from.

    def __post_init__(self) -> None:
        if not self.common and (self.label or not self.own):
            raise InputError("give --query with --label or a $tenant in it, or --queries FILE")
        named = {match[1] or match[2] for match in _PLACEHOLDER.finditer(self.common or "")} & NAMES.keys()
        if self.label and named:
            raise InputError(
                f"{self.option} with --label is asked once for all tenants, so it cannot hold ${min(named)}"
            )
        if self.common and not (self.label or named):
            raise InputError(
                f"{self.option} would give every tenant the same number: put $tenant in it "
                "(in single quotes, so that the shell leaves it), "
                "or name the label that holds the tenant with --label"
            )

    def questions(self, tenants: list[Json], window: float) -> Iterator[Question]:
        duration = {"window": f"{round(window * 1000)}ms"}
        labelled: dict[str | None, str] = {}
        for tenant in tenants:
            names = {kind: tenant.get(field) or tenant["name"] for kind, field in NAMES.items()}
            if query := self.own.get(tenant["name"], None if self.label else self.common):
                yield Question(_fill(query, names | duration), None, {None: tenant["name"]})
            elif (other := labelled.setdefault(names[self.label_is], tenant["name"])) != tenant["name"]:
                raise InputError(f"tenants {other} and {tenant['name']} have the same {self.label_is}")
        if self.common and labelled:
            yield Question(_fill(self.common, duration), self.label, labelled)


def read_queries(path: Path) -> dict[str, str]:
    document = read_document(path)
    if not isinstance(document, dict):
        raise InputError(f"{path} must hold lines such as `vision: sum(rate(images_total[$window]))`")
    for tenant, query in document.items():
        if not (isinstance(query, str) and query.strip()):
            raise InputError(f"{path}: the query of {tenant} must be text; put it in single quotes")
    return document


def _fill(query: str, values: Mapping[str, str]) -> str:
    return _PLACEHOLDER.sub(lambda match: values[match[1] or match[2]], query)
