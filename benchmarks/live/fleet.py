"""A pool of simulated tenants, driven over HTTP. The service is told nothing of their utilities."""

import time
from typing import Any

import httpx
import numpy as np
import orjson

from walras.arrays import Floats

BATCH = 10_000
NOISE = 0.1

Json = dict[str, Any]


def call(http: httpx.Client, method: str, path: str, body: Json | None = None, **query: Any) -> Json:
    """Any answer but a 2xx ends the benchmark."""
    response = http.request(method, path, content=body and orjson.dumps(body), params=query)
    if not response.is_success:
        raise RuntimeError(f"{method} {path}: {response.status_code} {response.text}")
    return orjson.loads(response.content)


def even_resources(tenants: int, count: int, grouped: int = 0) -> Json:
    """Four units of each for every tenant, in steps of a thousandth. The first `grouped` form a group."""
    each = {"capacity": 4 * tenants, "step": "1m"}
    return {f"resource-{j}": each | ({"group": "gpu"} if j < grouped else {}) for j in range(count)}


class Fleet:
    """Every tenant is `auto`. Its true performance is a CES function with weights and a scale of its own."""

    def __init__(
        self,
        http: httpx.Client,
        pool: str,
        tenants: int,
        resources: Json,
        epoch_seconds: float | None = None,
        **settings: Any,
    ) -> None:
        """With `credit_epochs` among the `settings`, the tenants report a load that swings."""
        self._has_load = "credit_epochs" in settings
        self.http = http
        self.pool = pool
        self.path = f"/v1/pools/{pool}"
        self.names = [f"tenant-{row:06}" for row in range(tenants)]
        config = {"resources": resources, "epoch_seconds": epoch_seconds, "seed": 0} | settings
        everyone = [{"name": name} for name in self.names]
        created = call(http, "POST", f"{self.path}/apply", {"pool": config, "tenants": everyone})
        self.capacity = np.array([spec["capacity"] for spec in created["pool"]["resources"].values()], float)
        self.amounts: Floats = np.tile(self.capacity / tenants, (tenants, 1))
        self.epoch = 0
        self._rng = np.random.default_rng(0)
        self._theta = self._rng.lognormal(size=self.amounts.shape) * self._rng.lognormal(0, 2, (tenants, 1))
        self._rho = self._rng.uniform(0.4, 1, (tenants, 1))

    def run_epoch(self) -> float:
        """The seconds from the request to the parsed answer, which holds the first 1,000 rows."""
        started = time.perf_counter()
        self._first_page = call(self.http, "POST", f"{self.path}/epochs")
        return time.perf_counter() - started

    def take_up(self, page: Json | None = None) -> None:
        """The tenants take up their amounts in an epoch; by default, in the one just run."""
        page = page or self._first_page
        if page["status"] != "solved":
            raise RuntimeError(f"epoch {page['epoch']} of {self.pool}: {page['status']} {page['warnings']}")
        self.epoch, rows = page["epoch"], [list(row["amounts"].values()) for row in page["allocations"]]
        while cursor := page["next_cursor"]:
            page = call(self.http, "GET", f"{self.path}/epochs/{self.epoch}", cursor=cursor, limit=BATCH)
            rows += [list(row["amounts"].values()) for row in page["allocations"]]
        self.amounts = np.array(rows, float)

    def follow(self) -> Json:
        """Wait for an epoch of the pool's timer, take it up and report on it."""
        page = call(self.http, "GET", f"{self.path}/epochs/latest", after=self.epoch, wait=60)
        self.take_up(page)
        self.report()
        return page

    def performance(self, amounts: Floats) -> Floats:
        shares = amounts / self.capacity * len(self.names)
        return (self._theta * shares**self._rho).sum(axis=1) ** (1 / self._rho[:, 0])

    def reports(self) -> list[Json]:
        """One from each tenant, on the amounts that it holds."""
        values = self.performance(self.amounts) * self._rng.normal(1, NOISE, len(self.names))
        columns = {"tenant": self.names, "epoch": [self.epoch] * len(values), "value": values.tolist()}
        if self._has_load:
            at_quota = self.performance(np.broadcast_to(self.capacity / len(values), self.amounts.shape))
            load = at_quota * (1 + 0.8 * np.sin(self.epoch / 4 + np.arange(len(values))))
            columns |= {"load": load.tolist(), "value": (values * load / np.hypot(values, load)).tolist()}
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]

    def report(self) -> None:
        reports = self.reports()
        for start in range(0, len(reports), BATCH):
            call(self.http, "POST", f"{self.path}/feedback", {"reports": reports[start : start + BATCH]})

    def play(self, epochs: int = 1) -> list[float]:
        """Epochs that are each followed by one report from every tenant. Returns their seconds."""
        seconds = []
        for _ in range(epochs):
            seconds.append(self.run_epoch())
            self.take_up()
            self.report()
        return seconds

    def token(self, tenant: str | None = None) -> str:
        """A stored token: the tenant's own, or else an admin's."""
        body = {"role": "tenant", "pool": self.pool, "tenant": tenant} if tenant else {"role": "admin"}
        return call(self.http, "POST", "/v1/tokens", body)["token"]
