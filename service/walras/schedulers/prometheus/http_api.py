"""Instant queries, with each result sorted into a usable number or the reason why it is none."""

import math
from dataclasses import dataclass
from typing import Any

import httpx

from walras.errors import InputError
from walras.schedulers.errors import Refused, Unreachable
from walras.schedulers.prometheus.credentials import Credentials

_TIMEOUT = 60.0
_DEFAULT_LOOKBACK = 300.0
# 401 is among them because a token may be in the middle of its rotation.
_PASSING_STATUSES = (401, 408, 429, 499)
_UNFINISHED_TYPES = ("timeout", "canceled", "internal")


class Unfinished(Unreachable):
    """The server took the query and did not finish it, which may be the fault of that query alone."""


@dataclass(frozen=True)
class Series:
    labels: dict[str, str]
    value: float | str  # Text says why there is no number.


class Prometheus:
    def __init__(self, url: str, credentials: Credentials) -> None:
        try:
            address = httpx.URL(url)
            if address.scheme not in ("http", "https") or not address.host or (address.port or 0) >= 2**16:
                raise httpx.InvalidURL(url)
        except (httpx.InvalidURL, UnicodeError):
            raise InputError("--prometheus must be a URL such as http://127.0.0.1:9090") from None
        self._name = f"Prometheus at {address.copy_with(userinfo=b'')}"
        self._http = httpx.Client(base_url=address, timeout=_TIMEOUT)
        self._credentials = credentials

    def close(self) -> None:
        self._http.close()

    def measure(self, query: str, start: float, end: float) -> list[Series]:
        """The query at `end`. Samples from before `start` say nothing about the time between."""
        answer = self._query(query, start, end)
        kind, result = answer["data"]["resultType"], answer["data"]["result"]
        if kind not in ("vector", "scalar"):
            raise Refused(f"the query gives a {kind}, not one number: use a function such as avg_over_time")
        samples = result if kind == "vector" else [{"metric": {}, "value": result}]
        if answer["warnings"]:
            return [Series(each["metric"], f"Prometheus warns: {answer['warnings'][0]}") for each in samples]
        # A result bears the time of the query. Only timestamp() tells the age of a bare metric's sample.
        ages = (
            self._query(f"timestamp({query}\n)", start, end)["data"]["result"]
            if kind == "vector" and result
            else []
        )
        stale = {_identity(each) for each in ages if float(each["value"][1]) < start}
        return [
            Series(
                each["metric"],
                "the last sample is from before the epoch" if _identity(each) in stale else _value(each),
            )
            for each in samples
        ]

    def _query(self, query: str, start: float, end: float) -> Any:
        form = {"query": query, "time": f"{end:.3f}"}
        if end - start < _DEFAULT_LOOKBACK:
            form["lookback_delta"] = f"{end - start:.3f}"
        try:
            response = self._http.post("/api/v1/query", data=form, headers=self._credentials.headers())
        except httpx.ReadTimeout:
            raise Unfinished(f"{self._name} did not answer in {_TIMEOUT:g} s") from None
        except httpx.RequestError as error:
            raise Unreachable(f"{self._name} is not available: {error or type(error).__name__}") from None
        try:
            answer = dict(response.json())
        except (ValueError, TypeError):
            answer = {}
        if response.is_success and answer.get("status") == "success":
            return answer | {"warnings": _warnings(answer, response)}
        cause = answer.get("error") or "that is not an answer of its query API; check the URL and credentials"
        message = f"{self._name} answered {response.status_code}: {cause}"
        if answer.get("errorType") in _UNFINISHED_TYPES or response.status_code == 504:
            raise Unfinished(message)
        passing = response.status_code in _PASSING_STATUSES or response.is_server_error
        raise (Unreachable if passing else Refused)(message)


def _warnings(answer: dict[str, Any], response: httpx.Response) -> list[str]:
    """Every sign that the data may be incomplete."""
    # Some releases of Prometheus 2 put mere advice among the warnings.
    warnings = [text for text in answer.get("warnings") or [] if not text.startswith("PromQL info:")]
    # VictoriaMetrics, M3 and plain HTTP each have a mark of their own.
    if answer.get("isPartial") or "M3-Results-Limited" in response.headers or response.status_code == 206:
        warnings.append("the answer is partial")
    return warnings


def _identity(sample: Any) -> frozenset[tuple[str, str]]:
    return frozenset(label for label in sample["metric"].items() if label[0] != "__name__")


def _value(sample: Any) -> float | str:
    if "value" not in sample:
        return "the result is a histogram; use a function such as histogram_avg"
    text = sample["value"][1]
    return float(text) if math.isfinite(float(text)) else f"the result is {text}"
