"""Tenant names, which are DNS labels, from names as tables have them."""

import re
import unicodedata
from collections.abc import Iterable

from walras.formats.tables import Row

_LABEL = re.compile(r"[a-z0-9]([-a-z0-9]{0,61}[a-z0-9])?")


def label_of(text: str) -> str | None:
    """Lower case, with "-" for spaces and punctuation: "Linpack_2500@c5" is "linpack-2500-c5"."""
    letters = (c for c in unicodedata.normalize("NFKD", text.casefold()) if not unicodedata.combining(c))
    label = re.sub(r"(?:[^\w-]|_)+", "-", "".join(letters)).strip("-")
    return label if _LABEL.fullmatch(label) else None


def tenant_names(named_rows: Iterable[tuple[str, Row]]) -> dict[str, str]:
    """The tenant for each name in a table. Names that differ by more than letter case must not share one."""
    tenants: dict[str, str] = {}
    first_seen: dict[str, tuple[str, Row]] = {}
    for text, row in named_rows:
        if text in tenants:
            continue
        if (label := label_of(text)) is None:
            raise row.error(f"{text[:70]!r} cannot name a tenant: use up to 63 Latin letters, digits and '-'")
        other, other_row = first_seen.setdefault(label, (text, row))
        if other.casefold() != text.casefold():
            raise row.error(
                f"{text!r} and {other!r} of line {other_row.line} would both be the tenant {label}: "
                "spell them alike, or rename one"
            )
        tenants[text] = label
    return tenants
