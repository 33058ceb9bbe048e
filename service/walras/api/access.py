"""Who is calling, and what they may do."""

import hmac
import math
import time
from collections.abc import Mapping
from enum import StrEnum
from itertools import chain, islice

from walras.api.batching import Batcher
from walras.store.database import Database
from walras.store.errors import Code, Refusal
from walras.store.tokens import TokenRow, digest_of, find_tokens

# A token revoked on another replica works here for at most this long.
TOKEN_CACHE_SECONDS = 2.0
_MOST_REMEMBERED = 200_000
_MOST_RENEWED = 1000
ENVIRONMENT_ADMIN = TokenRow("WALRAS_ADMIN_TOKEN", "admin")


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


class Authenticator:
    def __init__(self, database: Database, admin_token: str | None) -> None:
        self._database = database
        self._admin = digest_of(admin_token.encode()) if admin_token else ""
        self._known: dict[str, tuple[TokenRow, float]] = {}
        self._in_use: dict[str, None] = {}  # since they were last looked up, earliest first
        self._finder: Batcher[list[str], dict[str, TokenRow]] = Batcher("tokens", self._find)

    async def identify(self, authorization: bytes | None) -> TokenRow:
        scheme, _, secret = (authorization or b"").partition(b" ")
        if scheme.lower() != b"bearer" or not secret:
            raise _unauthenticated("send the header 'Authorization: Bearer TOKEN'")
        digest = digest_of(secret.strip())
        if hmac.compare_digest(digest, self._admin):
            return ENVIRONMENT_ADMIN
        token, until = self._known.get(digest, (None, 0.0))
        if time.monotonic() >= until:
            # The others in use will soon expire too: one trip to the database renews them all.
            others = list(islice(self._in_use, _MOST_RENEWED)) if token else []
            token = (await self._look_up([digest, *others])).get(digest)
        if token is None:
            raise _unauthenticated("the token is unknown or has been revoked")
        self._in_use[digest] = None
        return token

    def forget(self) -> None:
        """Call once a revocation has committed."""
        self._known = {}

    def close(self) -> None:
        self._finder.close()

    async def _look_up(self, digests: list[str]) -> dict[str, TokenRow]:
        # Held across the wait: an answer that a revocation overtakes goes into a dictionary no longer used.
        known, until = self._known, time.monotonic() + TOKEN_CACHE_SECONDS
        for digest in digests:
            self._in_use.pop(digest, None)
        found = await self._finder.submit(digests)
        if max(len(known), len(self._in_use)) >= _MOST_REMEMBERED:
            known.clear()
            self._in_use.clear()
        known.update({digest: (found[digest], until) for digest in digests if digest in found})
        return found

    def _find(self, requests: list[list[str]]) -> list[dict[str, TokenRow]]:
        digests = set(chain.from_iterable(requests))
        return [self._database.ask(lambda connection: find_tokens(connection, digests))] * len(requests)


class RateLimiter:
    """A bucket for each token, which refills at `rate` reports a second and holds `burst`."""

    def __init__(self, rate: int, burst: int) -> None:
        self._rate = rate
        self._burst = burst
        self._full_at: dict[str, float] = {}

    def spend(self, token: TokenRow, reports: int) -> None:
        now = time.monotonic()
        full_at = max(self._full_at.get(token.id, now), now) + reports / self._rate
        # The nanosecond forgives rounding, when a batch is as large as the bucket.
        if (wait := full_at - now - self._burst / self._rate) > 1e-9:
            detail = f"a tenant token may send {self._rate:,} reports a second, and {self._burst:,} at once"
            raise Refusal(Code.RATE_LIMITED, detail, {"Retry-After": str(math.ceil(wait))})
        if len(self._full_at) >= _MOST_REMEMBERED:
            self._full_at = {id: at for id, at in self._full_at.items() if at > now}
        self._full_at[token.id] = full_at


def _unauthenticated(detail: str) -> Refusal:
    return Refusal(Code.UNAUTHENTICATED, detail, {"WWW-Authenticate": "Bearer"})
