"""HTTP with time-outs, and with retries that cannot apply a change twice."""

import json
import time
import uuid
from collections.abc import Mapping
from typing import Any, SupportsFloat
from urllib.parse import quote

import httpx

from walras.client.backoff import pauses
from walras.client.errors import ApiError, ClientError, Unavailable
from walras.errors import InputError

FIRST_PAUSE = 0.25
LONGEST_PAUSE = 10.0
_CONNECT_TIMEOUT = 5.0
_TRANSIENT = {408, 429, 500, 502, 503, 504}


class Transport:
    def __init__(self, url: str, token: str, timeout: float, retries: int) -> None:
        if not (token.isascii() and token.isprintable()):
            raise InputError("the token must be one line of ASCII characters")
        if not 0 < timeout < 1e6 or retries < 0:
            raise InputError("the time-out must be a positive number of seconds, and retries 0 or more")
        self.url = _checked(url)
        self._timeout = timeout
        self._retries = retries
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        self._http = httpx.Client(base_url=self.url, headers=headers | {"User-Agent": "walras-client"})

    def close(self) -> None:
        self._http.close()

    def send(
        self,
        method: str,
        path: str,
        body: object = None,
        params: Mapping[str, Any] | None = None,
        headers: Mapping[str, str] | None = None,
        patience: float = 0.0,
    ) -> httpx.Response:
        """A 2xx or 304 answer. `patience` is how long the service may take beyond the usual time-out."""
        request = self._http.build_request(
            method,
            path,
            content=None if body is None else _encode(body),
            params=params,
            headers=headers,
            timeout=httpx.Timeout(self._timeout + patience, connect=min(self._timeout, _CONNECT_TIMEOUT)),
        )
        if body is not None:
            request.headers["Content-Type"] = "application/json"
        if method == "POST" and path.endswith("/epochs"):
            # Every attempt carries the same key, so a lost answer does not cost a second epoch.
            request.headers["Idempotency-Key"] = uuid.uuid4().hex
        return self._attempts(request)

    def _attempts(self, request: httpx.Request) -> httpx.Response:
        for attempt, pause in zip(range(self._retries + 1), pauses(FIRST_PAUSE, LONGEST_PAUSE), strict=False):
            try:
                response = self._http.send(request)
            except httpx.RequestError as error:
                cause = str(error) or type(error).__name__
            else:
                erased_by_earlier_attempt = attempt and (request.method, response.status_code) == (
                    "DELETE",
                    404,
                )
                if response.is_success or response.status_code == 304 or erased_by_earlier_attempt:
                    return response
                if response.status_code not in _TRANSIENT:
                    raise _refusal(response)
                cause = str(_refusal(response))
                asked = response.headers.get("Retry-After", "")
                pause = max(pause, float(asked)) if asked.isdecimal() else pause
            if attempt < self._retries:
                time.sleep(min(pause, LONGEST_PAUSE))
        raise Unavailable(f"the service at {self.url} is not available: {cause}")


def pool_path(*segments: str | int) -> str:
    """/v1/pools/…, where no name can be taken for more than one segment."""
    for segment in segments:
        if segment in ("", ".", "..") or "/" in str(segment):
            raise InputError(f"{segment!r} is not a name: use lower-case letters, digits and '-'")
    return "/".join(["/v1/pools", *(quote(str(part), safe="", errors="replace") for part in segments)])


def decode(response: httpx.Response) -> Any:
    try:
        document = response.json()
    except ValueError:
        document = None
    if not isinstance(document, dict):
        raise ClientError(f"{response.url} did not answer with a JSON object: is the URL that of Walras?")
    return document


def _checked(url: str) -> httpx.URL:
    try:
        parsed = httpx.URL(url)
        if parsed.userinfo:
            raise InputError("the URL must not hold a user name or password: give a token")
        if parsed.scheme in ("http", "https") and parsed.host and (parsed.port or 0) < 2**16:
            return parsed
    except (httpx.InvalidURL, UnicodeError):
        pass
    raise InputError(f"{url!r} is not a URL such as http://127.0.0.1:8000")


def _encode(body: object) -> bytes:
    try:
        return json.dumps(body, allow_nan=False, separators=(",", ":"), default=_plain).encode()
    except (TypeError, ValueError) as error:
        raise InputError(f"cannot send this as JSON: {error}") from error


def _plain(value: object) -> object:
    """Jobs measure in NumPy and PyTorch scalars, which `json` does not know."""
    if isinstance(value, Mapping):
        return dict(value)
    if hasattr(value, "item"):
        return value.item()
    if isinstance(value, SupportsFloat):
        return float(value)
    raise TypeError(f"a {type(value).__name__} is not a number, text, list or dictionary")


def _refusal(response: httpx.Response) -> ApiError:
    try:
        problem = response.json()
        if response.status_code == 401 and "Authorization" not in response.request.headers:
            problem["detail"] = "no token was given: pass one, or set WALRAS_TOKEN"
        return ApiError(response.status_code, str(problem["code"]), str(problem["detail"]))
    except (ValueError, KeyError, TypeError):
        detail = f"{response.url} answered {response.reason_phrase or 'with an error'}"
        if location := response.headers.get("Location"):
            detail += f", pointing to {location}"
        return ApiError(response.status_code, "unexpected_answer", detail)
