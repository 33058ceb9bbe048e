"""Stands in for the tutorial's jobs, and for the passing of time: `python jobs.py EPOCHS`."""

import os
import random
import sys

from walras.client import Client

GPU = "nvidia.com/gpu"
# The share of a tenant's work that depends on GPUs. Walras is never told these.
GPU_BOUND = {"etl": 0.1, "speech": 0.5, "vision": 0.9}

pool, epochs = os.environ["WALRAS_POOL"], int(sys.argv[1])
with Client() as client:
    for _ in range(epochs):
        for tenant, bound in GPU_BOUND.items():
            allocation = client.allocation(pool, tenant)
            chance = random.Random(f"{tenant} {allocation['epoch']}")
            # Like real jobs, these do not always fill the allocation.
            used = {name: amount * chance.uniform(0.7, 1) for name, amount in allocation["amounts"].items()}
            samples_per_second = 100 * used[GPU] ** bound * used["cpu"] ** (1 - bound)
            client.report(pool, tenant, samples_per_second * chance.gauss(1, 0.03), used=used)
        client.run_epoch(pool)
print(f"Ran {epochs} epochs.")
