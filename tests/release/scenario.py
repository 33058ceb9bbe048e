"""The pools that a release's databases hold, and the tenants' true performance."""

import gzip
import json
import random
from pathlib import Path

RELEASES = sorted(Path(__file__).parent.glob("v*/"))

RESOURCES = {
    "cpu": {"capacity": 60},
    "memory": {"capacity": "120Gi", "unit": "1Gi"},
    "a100": {"capacity": 30, "step": 1, "kubernetes_resource": "nvidia.com/gpu"},
}
LINEAR = {"utility": {"family": "linear"}}
POOLS = {
    "safe": {
        "vision": {"minimum": {"memory": "4Gi"}},
        "etl": LINEAR | {"slurm_account": "etl_jobs"},
        "search": {"goal": "minimize"},
        "declared": {"utility": {"family": "ces", "rho": 0.5, "theta": {"cpu": 1, "memory": 1, "a100": 1}}},
        "silent": {"limit": {"a100": 8}},
        "pinned": {"pinned": True, "weight": 0.5, "endowment": {"cpu": 5}},
    },
    "paper": {"vision": LINEAR, "etl": LINEAR},
}
DEMAND = {"cpu": 6}  # of `declared`

# The work that a tenant gets from a CPU, a GiB and a GPU.
_WORK = {"vision": (1, 0.5, 12), "etl": (6, 0.5, 2), "search": (1, 3, 2)}
REPORTING = {pool: [name for name in tenants if name in _WORK] for pool, tenants in POOLS.items()}


def work(tenant, amounts):
    cpu, gibibyte, gpu = _WORK[tenant]
    return cpu * amounts["cpu"] + gibibyte * amounts["memory"] / 2**30 + gpu * amounts["a100"]


def reports_on(epoch):
    """Two reports of each tenant, with 2% noise. `search` reports a latency."""
    noise = random.Random(epoch["epoch"])
    done = {
        r["tenant"]: work(r["tenant"], r["amounts"]) for r in epoch["allocations"] if r["tenant"] in _WORK
    }
    return [
        {"tenant": name, "value": (1000 / amount if name == "search" else amount) * noise.gauss(1, 0.02)}
        for name, amount in [*done.items()] * 2
    ]


def unpacked(path):
    return gzip.decompress(path.read_bytes())


def read_json(path):
    return json.loads(unpacked(path))
