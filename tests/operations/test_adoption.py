"""The path of docs/how-to/adopt.md: import, check, observe, try, stop, undo and leave."""

import json
import random
import re
from copy import deepcopy

import pytest

from tests.support.kubernetes import StandIn
from walras.formats.quantity import parse_quantity

GPU = "nvidia.com/gpu"
TODAY = {"etl": {"cpu": 40, GPU: 20}, "vision": {"cpu": 40, GPU: 20}, "web": {"cpu": 20, GPU: 4}}
# The work that a team gets from a CPU and from a GPU.
WORK = {"etl": (4, 1), "vision": (1, 10), "web": (3, 1)}


class Teams:
    """They use what Kubernetes lets them, and report how that went."""

    def __init__(self, cluster, client, pool):
        self.cluster, self.client, self.pool, self.draw = cluster, client, pool, random.Random(5)

    def quota(self, team):
        limits = [each["spec"]["hard"] for key, each in self.cluster.objects.items() if key[1] == team]
        keys = {name: f"requests.{name}" for name in TODAY[team]}
        return {n: min(float(parse_quantity(h[key])) for h in limits if key in h) for n, key in keys.items()}

    def quotas(self):
        return {team: self.quota(team) for team in TODAY}

    def work(self, team, held):
        return WORK[team][0] * held["cpu"] + WORK[team][1] * held[GPU]

    def report(self):
        for team, quota in self.quotas().items():
            held = {name: amount * self.draw.uniform(0.6, 1) for name, amount in quota.items()}
            self.client.report(self.pool, team, self.work(team, held) * self.draw.gauss(1, 0.02), used=held)


@pytest.fixture
def cluster(tmp_path):
    with StandIn("kubernetes", tmp_path) as stand_in:
        for team, quota in TODAY.items():
            hard = {f"requests.{name}": str(amount) for name, amount in quota.items()} | {"pods": "50"}
            stand_in.namespaces.add(team)
            metadata = {"name": "compute", "namespace": team}
            stand_in.put(
                "resourcequotas", {"metadata": metadata, "spec": {"hard": hard}, "status": {"hard": hard}}
            )
        yield stand_in


def test_from_todays_quotas_to_trade_and_back(walras, cluster, client, name, write):
    def run(*words):
        outcome = walras(*words)
        assert outcome.code == 0, outcome
        return outcome.out

    def sync():
        run("sync", "kubernetes", "--take-over")

    def live(epochs):
        for _ in range(epochs):
            teams.report()
            client.run_epoch(name)
            sync()

    def specs():
        return deepcopy({key: each["spec"] for key, each in cluster.objects.items()})

    teams, found = Teams(cluster, client, name), specs()
    file = write(run("import", "kubernetes") + "seed: 1\nepoch_seconds: 86400", "pool.yaml")
    run("apply", "-f", file)
    assert {row["tenant"]: row["amounts"] for row in client.epoch(name)["allocations"]} == TODAY

    run("epoch")
    sync()
    checked = walras("doctor")
    findings = " ".join(checked.out.split())
    assert checked.code == 1
    assert re.search("No recent reports .* cure: .*`walras report`", findings)
    assert re.search("ResourceQuota compute .* cure: .*--take-over", findings)

    live(15)
    assert cluster.writes == []
    status = json.loads(run("status", "-o", "json"))
    etl, vision, _ = (row["proposed"] for row in status["epoch"]["allocations"])
    assert (etl["cpu"] > 40, vision[GPU] > 20) == (True, True)
    assert "Expected gain of the proposal: +" in run("status")
    assert "only observes" in run("explain", "vision")

    run("pin", "--all", "--except", "etl", "vision")
    file.write_text(file.read_text().replace("observe: true", "observe: false"))
    run("apply", "-f", file)
    live(10)
    assert teams.quota("web") == TODAY["web"]
    assert all(teams.work(t, teams.quota(t)) > 1.05 * teams.work(t, TODAY[t]) for t in ("etl", "vision"))
    assert "Gain over static quotas: +" in run("status")
    assert run("doctor").startswith(f"Pool {name}: healthy")
    run("unpin", "--all")

    run("pause")
    sync()
    assert teams.quotas() == TODAY
    run("set", "resources.cpu.capacity=10")
    run("undo")
    sync()
    assert teams.quotas() == TODAY
    run("resume")
    live(2)
    assert teams.quotas() != TODAY

    run("sync", "kubernetes", "--restore")
    run("delete", "pool", name)
    assert specs() == found
