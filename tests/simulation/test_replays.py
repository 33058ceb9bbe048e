"""The replays' tenants against their definitions, worked out here straight from the tables."""

import csv
from collections import defaultdict
from pathlib import Path

import numpy as np
import pytest

from benchmarks.replays import GPUS, REPLAYS, SERVERLESS

MIB = 2**20


def rows_by_workload(path):
    rows = defaultdict(list)
    with path.open(newline="") as file:
        for row in csv.DictReader(file):
            rows[row.pop("workload")].append({column: float(cell) for column, cell in row.items()})
    return rows


def along(rows, column, amount):
    points = sorted([(0, 0)] + [(row[column], row["performance"]) for row in rows if row[column]])
    return np.interp(amount, *zip(*points, strict=True))


def teams(rows, bundle):
    return sum(amount * along(rows, gpu, 1) for gpu, amount in bundle.items())


def curves(rows, bundle):
    return sum(along(rows, gpu, amount) for gpu, amount in bundle.items())


def cliffs(rows, bundle):
    held = [
        row["memory_mib"] for row in rows if row["cpu"] == 1 and row["memory_mib"] * MIB <= bundle["memory"]
    ]
    return along([row for row in rows if row["memory_mib"] == max(held)], "cpu", bundle["cpu"]) if held else 0


@pytest.mark.parametrize(
    ("name", "table", "definition", "tenants", "quota"),
    [
        ("teams", GPUS, teams, 19, [2, 2, 2]),
        ("curves", GPUS, curves, 19, [2, 2, 2]),
        ("curves-step", GPUS, curves, 19, [2, 2, 2]),
        ("cliffs", SERVERLESS, cliffs, 18, [1, 1200 * MIB]),
    ],
)
def test_a_replay_follows_its_definition(shared_file, name, table, definition, tenants, quota):
    path = shared_file(f"data/{table}")
    scenario, rows = REPLAYS[name].scenario(path.parent), rows_by_workload(path)
    assert len(scenario.tenants.names) == tenants
    assert scenario.pool.capacity.tolist() == [tenants * amount for amount in quota]

    shares = np.random.default_rng(0).uniform(0, 2.3, (tenants, 40, len(quota))) ** 2
    bundles = shares * quota
    expected = [
        [definition(rows[workload], dict(zip(scenario.pool.resources, b, strict=True))) for b in own]
        for workload, own in zip(scenario.tenants.names, bundles, strict=True)
    ]
    np.testing.assert_allclose(scenario.performance(bundles), expected, rtol=1e-12)


@pytest.mark.parametrize("name", REPLAYS)
def test_the_manual_gives_the_command_that_the_benchmark_runs(name):
    manual = (Path(__file__).parents[2] / "docs/how-to/simulate.md").read_text()
    assert f"walras simulate --profiles {REPLAYS[name].table} {REPLAYS[name].options}\n" in manual
