"""Conditional requests (RFC 9110)."""

from typing import Annotated, NamedTuple

from fastapi import Depends, Header

from walras.store.errors import Code, Refusal


def matches(header: str, etag: str | None) -> bool:
    """Proxies that compress weaken a tag, and shells eat its quotes: neither makes it another version."""
    tags = {tag.strip().removeprefix("W/").strip('"') for tag in header.split(",")}
    return etag is not None and ("*" in tags or etag.strip('"') in tags)


class Preconditions(NamedTuple):
    if_match: str | None = None
    if_none_match: str | None = None

    def check(self, etag: str | None) -> None:
        """`etag` is None for something that does not exist."""
        if self.if_match is not None and not matches(self.if_match, etag):
            cause = f"it has changed, and its ETag is now {etag}" if etag else "it does not exist"
            raise Refusal(Code.PRECONDITION_FAILED, f"If-Match: {cause}; read it again")
        if self.if_none_match is not None and matches(self.if_none_match, etag):
            raise Refusal(Code.PRECONDITION_FAILED, "If-None-Match: it exists already")


async def _preconditions(
    if_match: Annotated[
        str | None, Header(alias="If-Match", description="Only if the ETag is still this one.")
    ] = None,
    if_none_match: Annotated[
        str | None, Header(alias="If-None-Match", description="`*`: only if it does not exist yet.")
    ] = None,
) -> Preconditions:
    return Preconditions(if_match, if_none_match)


Conditions = Annotated[Preconditions, Depends(_preconditions)]
