"""What each caller may do."""

from collections.abc import Mapping
from enum import StrEnum

from walras.store.errors import Code, Refusal
from walras.store.tokens import TokenRow


class Access(StrEnum):
    """Who may call a route. An admin may call them all."""

    PUBLIC = "public"
    ANY_TOKEN = "any-token"
    ADMIN = "admin"
    READER = "reader"  # of the pool in the path, if there is one
    TENANT = "tenant"  # of the pool, and the tenant in the path if there is one
    READER_OR_TENANT = "reader-or-tenant"


def authorize(caller: TokenRow, access: Access, path: Mapping[str, str]) -> None:
    """Decided by names alone, so that a refusal does not tell what exists."""
    if caller.role == "admin" or access is Access.ANY_TOKEN:
        return
    if caller.role not in access.split("-or-"):
        raise Refusal(Code.FORBIDDEN, f"a {caller.role} token may not do this")
    if path.get("pool", caller.pool) != caller.pool:
        raise Refusal(Code.FORBIDDEN, f"this token is for pool {caller.pool!r} only")
    if caller.tenant is not None and path.get("tenant", caller.tenant) != caller.tenant:
        raise Refusal(Code.FORBIDDEN, f"this token is for tenant {caller.tenant!r} only")
