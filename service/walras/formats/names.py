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


def tenant_name(text: str, row: Row, kind: str = "tenant") -> str:
    if (label := label_of(text)) is None:
        raise row.error(f"{text[:70]!r} cannot name a {kind}: use up to 63 Latin letters, digits and '-'")
    return label


def spellings(rows: Iterable[Row], column: str, kind: str = "tenant") -> dict[str, str]:
    """Each name in a column, as it is first spelled. Only names that differ in letter case are the same."""
    first_spelling: dict[str, str] = {}
    first_rows: dict[str, Row] = {}
    for row in rows:
        if (text := row.text(column)) in first_spelling:
            continue
        if any(unicodedata.category(character) == "Cc" for character in text):
            raise row.error(f"{text[:70]!r} holds a control character: remove it")
        label = label_of(text) or text.casefold()
        other = first_rows.setdefault(label, row)
        first_spelling[text] = other.text(column)
        if first_spelling[text].casefold() != text.casefold():
            raise row.error(
                f"{text!r} and {first_spelling[text]!r} of line {other.line} would both be the {kind} "
                f"{label}: spell them alike, or rename one"
            )
    return first_spelling
