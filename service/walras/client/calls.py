"""The service's routes as methods."""

import os
import time
import uuid
from collections.abc import Callable, Iterable, Mapping
from itertools import islice
from typing import Any, Literal, Self

from walras.client.errors import ApiError
from walras.client.transport import Transport, decode, pool_path
from walras.client.types import Allocation, Amounts, Epoch, Json, Receipt, Report

DEFAULT_URL = "http://127.0.0.1:8000"
MAX_BATCH = 10_000
_LONGEST_POLL = 50.0  # Under the 60 seconds after which many proxies cut an idle connection.
LARGE_POOL_PATIENCE = 300.0


class Client:
    """A connection to one service, safe to share between threads.

    `url` defaults to WALRAS_URL, and `token` to WALRAS_TOKEN or WALRAS_ADMIN_TOKEN. A call that gets no
    answer in `timeout` seconds, or finds the service busy, is tried `retries` more times and then raises
    Unavailable. A refusal raises ApiError at once.
    """

    def __init__(
        self, url: str | None = None, token: str | None = None, *, timeout: float = 30.0, retries: int = 3
    ) -> None:
        url = url or os.environ.get("WALRAS_URL") or DEFAULT_URL
        token = token or os.environ.get("WALRAS_TOKEN") or os.environ.get("WALRAS_ADMIN_TOKEN", "")
        self._transport = Transport(url.strip(), token.strip(), timeout, retries)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self._transport.close()

    def pools(self) -> list[Json]:
        """Every pool that the token may read."""
        return self._listing(pool_path(), "pools")

    def pool(self, pool: str) -> Json:
        """A pool's configuration, with the number of its `latest_epoch`."""
        return self._call("GET", pool_path(pool))

    def put_pool(self, pool: str, configuration: Mapping[str, Any]) -> Json:
        """Create a pool or replace its configuration."""
        return self._call("PUT", pool_path(pool), configuration)

    def patch_pool(self, pool: str, patch: Mapping[str, Any]) -> Json:
        """Change the fields that `patch` names; None gives a field its default."""
        return self._call("PATCH", pool_path(pool), patch)

    def delete_pool(self, pool: str) -> None:
        """Erase a pool with its tenants, its epochs and all that was learned."""
        self._transport.send("DELETE", pool_path(pool), patience=LARGE_POOL_PATIENCE)

    def departments(self, pool: str) -> list[Json]:
        """Every department's `name` and configuration."""
        return self._listing(pool_path(pool, "departments"), "departments")

    def put_department(self, pool: str, department: str, configuration: Mapping[str, Any]) -> Json:
        """Create a department or replace its configuration."""
        return self._call("PUT", pool_path(pool, "departments", department), configuration)

    def patch_department(self, pool: str, department: str, patch: Mapping[str, Any]) -> Json:
        """Change the fields that `patch` names; None gives a field its default."""
        return self._call("PATCH", pool_path(pool, "departments", department), patch)

    def delete_department(self, pool: str, department: str) -> None:
        """Delete a department that has nothing in it, and end its tokens."""
        self._transport.send("DELETE", pool_path(pool, "departments", department))

    def tenants(self, pool: str) -> list[Json]:
        """Every tenant's `name`, configuration and `demand`."""
        return self._listing(pool_path(pool, "tenants"), "tenants")

    def put_tenants(self, pool: str, tenants: Iterable[Mapping[str, Any]]) -> None:
        """Create or replace up to 10,000 tenants, each with its `name`: all or none."""
        self._transport.send("POST", pool_path(pool, "tenants"), {"tenants": list(tenants)})

    def patch_tenant(self, pool: str, tenant: str, patch: Mapping[str, Any]) -> Json:
        """Change the fields that `patch` names; None gives a field its default."""
        return self._call("PATCH", pool_path(pool, "tenants", tenant), patch)

    def delete_tenant(self, pool: str, tenant: str) -> None:
        """Erase a tenant with its reports and all that was learned about it."""
        self._transport.send("DELETE", pool_path(pool, "tenants", tenant))

    def set_demand(self, pool: str, tenant: str, demand: Amounts) -> None:
        """Say what a tenant can use now. A resource left out is unbounded."""
        self._transport.send("PUT", pool_path(pool, "tenants", tenant, "demand"), demand)

    def set_demands(self, pool: str, demands: Mapping[str, Amounts]) -> None:
        """Set many tenants' demands. Each 10,000 are applied all or none."""
        self._in_batches(
            "PUT", pool_path(pool, "demands"), demands.items(), lambda part: {"demands": dict(part)}
        )

    def set_usage(self, pool: str, usage: Mapping[str, Amounts]) -> None:
        """Send one sample of what tenants really hold. Names that are no tenant's are passed over."""
        self._in_batches("PUT", pool_path(pool, "usage"), usage.items(), lambda part: {"usage": dict(part)})

    def run_epoch(self, pool: str) -> Epoch:
        """Run one epoch now."""
        response = self._transport.send("POST", pool_path(pool, "epochs"), patience=LARGE_POOL_PATIENCE)
        return self._whole_epoch(pool, decode(response))

    def epoch(self, pool: str, number: int | Literal["latest"] = "latest") -> Epoch:
        return self._whole_epoch(pool, self._call("GET", pool_path(pool, "epochs", number)))

    def wait_for_epoch(self, pool: str, after: int, timeout: float = 60.0) -> Epoch | None:
        """The latest epoch as soon as its number is above `after`, or None after `timeout` seconds."""
        deadline = time.monotonic() + timeout
        while True:
            wait = round(min(max(deadline - time.monotonic(), 0.0), _LONGEST_POLL), 3)
            path, params = pool_path(pool, "epochs", "latest"), {"after": after, "wait": wait}
            response = self._transport.send("GET", path, params=params, patience=wait)
            if response.status_code != 304:
                return self._whole_epoch(pool, decode(response))
            if deadline - time.monotonic() < 0.01:
                return None

    def allocation(self, pool: str, tenant: str) -> Allocation | None:
        """A tenant's latest row, with its `epoch`; None until an epoch has included the tenant."""
        try:
            return self._call("GET", pool_path(pool, "tenants", tenant, "allocation"))
        except ApiError as error:
            if error.code == "no_allocation":
                return None
            raise

    def estimate(self, pool: str, tenant: str) -> Json:
        """What has been learned about a tenant's utility."""
        return self._call("GET", pool_path(pool, "tenants", tenant, "estimate"))

    def export(self, pool: str, target: Literal["kubernetes", "kueue", "slurm"]) -> str:
        """The latest allocations in a scheduler's own terms."""
        return self._transport.send("GET", pool_path(pool, "exports", target)).text

    def report(
        self,
        pool: str,
        tenant: str,
        value: float,
        *,
        epoch: int | None = None,
        used: Amounts | None = None,
        id: str | None = None,
        load: float | None = None,
    ) -> Receipt:
        """Post one measurement, with the `load` offered meanwhile. An `id` makes a repeat count once."""
        return self.report_many(pool, [make_report(tenant, value, epoch, used, id, load)])

    def report_many(self, pool: str, reports: Iterable[Report]) -> Receipt:
        """Post measurements, each 10,000 all or none. Those without an `id` get one: a retry counts once."""
        named = (report if report.get("id") else {**report, "id": uuid.uuid4().hex} for report in reports)
        receipts = self._in_batches(
            "POST", pool_path(pool, "feedback"), named, lambda part: {"reports": part}
        )
        return Receipt(
            accepted=sum(receipt["accepted"] for receipt in receipts),
            duplicates=sum(receipt["duplicates"] for receipt in receipts),
        )

    def _in_batches(
        self, method: str, path: str, items: Iterable[Any], body: Callable[[list[Any]], Json]
    ) -> list[Json]:
        """The answers. Batches are halved while they are too large, as a proxy may well find them."""
        remaining, size, answers = iter(items), MAX_BATCH, []
        waiting: list[Any] = []
        while waiting := waiting or list(islice(remaining, size)):
            try:
                answers.append(self._call(method, path, body(waiting[:size])))
            except ApiError as error:
                size = min(size, len(waiting)) // 2
                if error.status != 413 or not size:
                    raise
            else:
                del waiting[:size]
        return answers

    def _call(self, method: str, path: str, body: object = None, **params: str | int) -> Any:
        return decode(self._transport.send(method, path, body, params))

    def _listing(self, path: str, key: str) -> list[Json]:
        return self._all_pages(path, key, self._call("GET", path))[key]

    def _whole_epoch(self, pool: str, first: Json) -> Epoch:
        return self._all_pages(pool_path(pool, "epochs", first["epoch"]), "allocations", first)

    def _all_pages(self, path: str, key: str, first: Json) -> Any:
        cursor = first.pop("next_cursor", None)
        while cursor:
            page = self._call("GET", path, cursor=cursor)
            first[key] += page[key]
            cursor = page["next_cursor"]
        return first


def make_report(
    tenant: str,
    value: float,
    epoch: int | None,
    used: Amounts | None,
    id: str | None,
    load: float | None = None,
) -> Report:
    report = Report(tenant=tenant, value=value, id=id or uuid.uuid4().hex)
    if epoch is not None:
        report["epoch"] = epoch
    if used:
        report["used"] = dict(used)
    if load is not None:
        report["load"] = load
    return report


def transport_of(client: Client) -> Transport:
    """For this package's own commands, which use routes and headers that Client does not promise."""
    return client._transport
