"""Reading the routes that `walras.client` has no method for."""

from collections.abc import Iterator

from walras.client import ApiError, Client
from walras.client.calls import transport_of
from walras.client.transport import decode, pool_path
from walras.client.types import Json


def read(client: Client, pool: str, *path: str, **query: str | int) -> Json:
    return decode(transport_of(client).send("GET", pool_path(pool, *path), params=query))


def identity(client: Client) -> Json:
    """The token's role, and its pool, department or tenant."""
    return decode(transport_of(client).send("GET", "/v1/whoami"))


def read_overview(client: Client, pool: str, *path: str, **query: str | int) -> Json:
    """The pool's, or with a department's token that department's."""
    try:
        return read(client, pool, "overview", *path, **query)
    except ApiError as error:
        if error.status != 403:
            raise
        if not (department := identity(client).get("department")):
            raise
    return read(client, pool, "departments", department, "overview", *path, **query)


def listing(client: Client, path: str, key: str, **query: str | int) -> Iterator[Json]:
    """A page is fetched only when the one before it is used up."""
    while True:
        page = decode(transport_of(client).send("GET", path, params=query))
        yield from page[key]
        if not page["next_cursor"]:
            return
        query["cursor"] = page["next_cursor"]
