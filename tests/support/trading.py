"""A small pool on a live server, whose tenants have known tastes."""

import secrets

import numpy as np

GIB = 2**30
RESOURCES = {"cpu": {"capacity": 32}, "memory": {"capacity": "128Gi", "unit": "1Gi"}}
# Feedback per core and per GiB. `idle` never reports.
TASTES = {"builder": (40, 2), "cache": (8, 10), "hybrid": (20, 5)}
TENANTS = ("builder", "cache", "hybrid", "idle")


class TradingPool:
    def __init__(self, server, epochs=0, tenants=TENANTS, resources=RESOURCES, **settings):
        self.http = server.http
        self.name = f"pool-{secrets.token_hex(4)}"
        self.path = f"/v1/pools/{self.name}"
        self.config = {"resources": resources, "epoch_seconds": None, "seed": 1} | settings
        self.epochs = []
        self.values = []
        self._noise = np.random.default_rng(0)
        self.call("PUT", "", self.config)
        if tenants:
            self.call("POST", "/tenants", {"tenants": [{"name": name} for name in tenants]})
        self.run(epochs)

    def call(self, method, path, body=None, **params):
        response = self.http.request(method, self.path + path, json=body, params=params)
        assert response.is_success, response.text
        return response.json() if response.content else None

    def get(self, path, **params):
        return self.call("GET", path, **params)

    def run(self, epochs=1):
        for _ in range(epochs):
            self.epochs.append(self.call("POST", "/epochs"))
            rows = [row for row in self.epochs[-1]["allocations"] if row["tenant"] in TASTES]
            self.values.append({row["tenant"]: self._measured(row) for row in rows})
            if reports := [{"tenant": name, "value": value} for name, value in self.values[-1].items()]:
                self.call("POST", "/feedback", {"reports": reports})

    def token(self, role, tenant=None):
        request = {"role": role, "pool": self.name} | ({"tenant": tenant} if tenant else {})
        return self.http.post("/v1/tokens", json=request).json()

    def _measured(self, row):
        held = row["amounts"]["cpu"], row["amounts"]["memory"] / GIB
        return float(np.dot(TASTES[row["tenant"]], held) * self._noise.normal(1, 0.02))
