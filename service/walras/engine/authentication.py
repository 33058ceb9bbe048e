"""Which token a request carries."""

import hmac
import time
from itertools import chain, islice

from walras.engine.batching import Batcher
from walras.store.database import Database
from walras.store.errors import Code, Refusal
from walras.store.tokens import TokenRow, digest_of, find_tokens

# A token revoked on another replica works here for at most this long.
TOKEN_CACHE_SECONDS = 2.0
_MOST_REMEMBERED = 200_000
_MOST_RENEWED = 1000
ENVIRONMENT_ADMIN = TokenRow("WALRAS_ADMIN_TOKEN", "admin")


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


def _unauthenticated(detail: str) -> Refusal:
    return Refusal(Code.UNAUTHENTICATED, detail, {"WWW-Authenticate": "Bearer"})
