"""Pages of a list. A cursor is opaque to clients, and holds the place after which the next page starts."""

import base64
import re
from collections.abc import Callable
from typing import Annotated, TypeVar

from fastapi import Query

from walras.engine.rules import MAX_TENANTS
from walras.store.errors import invalid

T = TypeVar("T")

PAGE = 1000
Limit = Annotated[int, Query(ge=1, le=MAX_TENANTS, description="The most rows in a page.")]
Cursor = Annotated[str | None, Query(max_length=200, description="The last page's `next_cursor`.")]


def cursor_of(place: str) -> str:
    return base64.urlsafe_b64encode(f"after {place}".encode()).decode().rstrip("=")


def place_of(cursor: str | None, pattern: str = "[-a-z0-9]{1,63}") -> str:
    """Empty for the first page."""
    if not cursor:
        return ""
    try:
        text = base64.urlsafe_b64decode(cursor + "==").decode("ascii")
    except ValueError:
        text = ""
    if not re.fullmatch(f"after (?:{pattern})", text):
        raise invalid("cursor", "not a `next_cursor` of this list")
    return text.removeprefix("after ")


def page_of(rows: list[T], limit: int, place: Callable[[T], str]) -> tuple[list[T], str | None]:
    """`rows` were read with a limit of one more, to learn whether another page follows."""
    return rows[:limit], cursor_of(place(rows[limit - 1])) if len(rows) > limit else None
