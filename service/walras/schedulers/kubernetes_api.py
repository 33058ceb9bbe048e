"""JSON calls to a Kubernetes API server. The official client finds the server and the credentials."""

import json
import os
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from walras.errors import InputError, WalrasError
from walras.schedulers.errors import Absent, Refused, Unreachable

try:
    import urllib3
    from kubernetes import client, config
except ImportError as error:
    raise WalrasError(
        f"this needs the Kubernetes client ({error}): install the `kubernetes` extra, "
        "with `pip install '.[kubernetes]'` in Walras's source folder"
    ) from None

FIELD_MANAGER = "walras"
_PAGE = 500
_TIMEOUTS = (5, 60)  # To connect, and to read.
_ATTEMPTS = 5  # Controllers' status updates make conflicts common.

T = TypeVar("T")


class Conflict(Unreachable):
    """Somebody else wrote the object since it was read."""


class _Unauthorized(Refused):
    """The server does not know the credentials."""


def despite_conflicts(read_and_write: Callable[[], T]) -> T:
    for _ in range(_ATTEMPTS - 1):
        with suppress(Conflict):
            return read_and_write()
    return read_and_write()


class Cluster:
    def __init__(self, kubeconfig: str | None, context: str | None, dry_run: bool) -> None:
        self.dry_run = dry_run
        self._source = kubeconfig, context
        self._api = client.ApiClient(_configuration(*self._source))

    def get(self, path: str, **query: str | int) -> dict[str, Any]:
        return self._send("GET", path, query, {})

    def items(self, path: str, **query: str | int) -> Iterator[dict[str, Any]]:
        while True:
            page = self.get(path, limit=_PAGE, **query)
            yield from page.get("items") or []
            if not (token := page.get("metadata", {}).get("continue")):
                return
            query["continue"] = token

    def create(self, path: str, body: object) -> None:
        self._write("POST", path, body, "application/json")

    def apply(self, path: str, body: object) -> None:
        self._write("PATCH", path, body, "application/apply-patch+yaml", force="true")

    def merge(self, path: str, body: object) -> None:
        self._write("PATCH", path, body, "application/merge-patch+json")

    def delete(self, path: str) -> None:
        with suppress(Absent):
            self._send("DELETE", path, {"dryRun": "All"} if self.dry_run else {}, {})

    def _write(self, method: str, path: str, body: object, content_type: str, **query: str | int) -> None:
        # Without Strict, a field that the server does not know is dropped with only a warning header.
        query |= {"fieldManager": FIELD_MANAGER, "fieldValidation": "Strict"}
        if self.dry_run:
            query["dryRun"] = "All"
        self._send(method, path, query, {"Content-Type": content_type}, body)

    def _send(
        self,
        method: str,
        path: str,
        query: dict[str, str | int],
        headers: dict[str, str],
        body: object = None,
    ) -> dict[str, Any]:
        try:
            return self._attempt(method, path, query, headers, body)
        except _Unauthorized:
            # The client reads a kubeconfig, its token file and its certificate once, and they are rotated.
            self._api = client.ApiClient(_configuration(*self._source))
            return self._attempt(method, path, query, headers, body)

    def _attempt(
        self,
        method: str,
        path: str,
        query: dict[str, str | int],
        headers: dict[str, str],
        body: object,
    ) -> dict[str, Any]:
        server = f"Kubernetes at {self._api.configuration.host}"
        headers = headers | {"Accept": "application/json"}
        try:
            request = self._api.param_serialize(
                method,
                path,
                query_params=list(query.items()),
                header_params=headers,
                auth_settings=["BearerToken"],
            )
            response = self._api.call_api(*request[:3], body=body, _request_timeout=_TIMEOUTS)
            data = response.read()  # type: ignore[no-untyped-call]
        except (urllib3.exceptions.HTTPError, client.ApiException, config.ConfigException, OSError) as error:
            raise Unreachable(f"{server} is not available: {getattr(error, 'reason', error)}") from None
        try:
            answer = dict(json.loads(data))
        except (ValueError, TypeError):
            answer = {}
        if 200 <= response.status < 300 and answer:
            return answer
        cause = answer.get("message") or f"{response.reason} for {path}"
        raise _error_type(response.status)(f"{server} answered {response.status}: {cause}")


def _error_type(status: int) -> type[WalrasError]:
    # 410 is a listing's expired continue token.
    if status in (408, 410, 429) or status >= 500:
        return Unreachable
    return {401: _Unauthorized, 404: Absent, 409: Conflict}.get(status, Refused)


def _configuration(kubeconfig: str | None, context: str | None) -> Any:
    configuration = client.Configuration()
    configuration.retries = False  # The pass is retried as a whole, with back-off.
    files = kubeconfig or os.environ.get("KUBECONFIG")
    default = Path("~/.kube/config").expanduser()
    in_pod = not (files or context or default.exists()) and "KUBERNETES_SERVICE_HOST" in os.environ
    source = "the pod's service account" if in_pod else f"the kubeconfig {files or default}"
    try:
        if in_pod:
            config.load_incluster_config(configuration)  # type: ignore[no-untyped-call]
        else:
            config.load_kube_config(files or str(default), context, configuration, persist_config=False)  # type: ignore[no-untyped-call]
    except Exception as error:  # A malformed kubeconfig raises whatever the loader happens to hit.
        raise InputError(f"cannot use {source}: {' '.join(str(error).split())}") from None
    if configuration.host == client.Configuration().host:
        raise InputError(f"cannot use {source}: it names no server")
    return configuration
