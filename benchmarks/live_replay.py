"""A replay of measured workloads over HTTP, against a live `walras serve` on SQLite."""

import argparse

import numpy as np

from benchmarks.replays import REPLAYS, add_run_options, print_measures
from benchmarks.report import heading
from walras.client import Client, Report
from walras.simulation.demo.local_server import throwaway_service
from walras.simulation.measures import Measures, Trace
from walras.simulation.scenario import Agents, Scenario


def replay_live(client: Client, pool: str, scenario: Scenario, epochs: int, seed: int) -> Trace:
    """The service learns of the tenants only their names, and one noisy number each per epoch."""
    resources = scenario.pool.resources
    sizes = zip(resources, scenario.pool.capacity, scenario.pool.step, strict=True)
    described = {name: {"capacity": size} | ({"step": step} if step else {}) for name, size, step in sizes}
    client.put_pool(pool, {"resources": described, "epoch_seconds": None, "seed": seed})
    names = [f"tenant-{row:04}" for row in range(len(scenario.profiles))]
    client.put_tenants(pool, [{"name": name} for name in names])

    def matrix(rows: list, field: str) -> np.ndarray:
        return np.array([[row[field][resource] for resource in resources] for row in rows], float)

    agents, amounts = Agents(scenario, seed), []
    for _ in range(epochs):
        epoch = client.run_epoch(pool)
        amounts.append(matrix(epoch["allocations"], "amounts"))
        values = zip(names, agents.measure(amounts[-1], epoch["epoch"]), strict=True)
        client.report_many(pool, [Report(tenant=name, value=v, epoch=epoch["epoch"]) for name, v in values])
    return scenario.trace(np.array(amounts), matrix(epoch["allocations"], "entitlement"))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    add_run_options(parser)
    parser.add_argument("--replay", choices=REPLAYS, default="teams")
    args = parser.parse_args()

    replay = REPLAYS[args.replay]
    scenario = replay.scenario(args.data)
    heading(f"Measured workloads over HTTP: the second half of {args.epochs} epochs, {args.seeds} seeds")
    with throwaway_service() as service, Client(service.url, service.token) as client:
        runs = [
            replay_live(client, f"replay-{seed}", scenario, args.epochs, seed).measures()
            for seed in range(args.first_seed, args.first_seed + args.seeds)
        ]
    return 0 if print_measures(f"{args.replay}, live", Measures.mean(runs), replay) else 1


if __name__ == "__main__":
    raise SystemExit(main())
