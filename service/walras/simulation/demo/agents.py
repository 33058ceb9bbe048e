"""The job agents, and the pool that they run in."""

import random
from dataclasses import dataclass

from walras.client import Allocation, ApiError, Client, Epoch
from walras.errors import InputError
from walras.simulation.demo.teams import RESOURCES, TEAMS, Team

NOISE = 0.05
QUICK_EPOCHS = 150
CALM_SECONDS = 5


@dataclass(frozen=True)
class Shift:
    """What a team held in one epoch, and what it truly got done."""

    team: Team
    allocation: Allocation
    performance: float
    static: float  # with its entitlement


class Cluster:
    """Creates the pool, or takes up where an earlier demo left it."""

    def __init__(self, client: Client, pool: str, seed: int) -> None:
        self._client, self._pool, self._seed = client, pool, seed
        self._noise = random.Random(seed)
        self._timer_started = False
        self.epoch = self._open()

    def next_epoch(self) -> list[Shift]:
        """The first epochs are asked for one after another; then the service's own timer takes over."""
        epoch = self._client.run_epoch(self._pool) if self.epoch < QUICK_EPOCHS else self._timed_epoch()
        self.epoch = epoch["epoch"]
        return [shift for team in TEAMS if (shift := self._run_agent(team))]

    def _timed_epoch(self) -> Epoch:
        if not self._timer_started:
            pool = self._client.pool(self._pool)
            self._client.put_pool(self._pool, pool | {"epoch_seconds": pool["epoch_seconds"] or CALM_SECONDS})
            self._timer_started = True
        while (epoch := self._client.wait_for_epoch(self._pool, after=self.epoch)) is None:
            pass
        return epoch

    def _open(self) -> int:
        """The number of the pool's latest epoch."""
        pool = next((pool for pool in self._client.pools() if pool["name"] == self._pool), None)
        if pool is None:
            settings = {"resources": RESOURCES, "epoch_seconds": None, "seed": self._seed}
            pool = self._client.put_pool(self._pool, settings)
        present = {tenant["name"] for tenant in self._client.tenants(self._pool)}
        names = {team.name for team in TEAMS}
        if pool["resources"].keys() != RESOURCES.keys() or (present and not names <= present):
            raise InputError(
                f"the pool {self._pool} is not the demo's, so it is left alone: choose another --pool"
            )
        if not present:
            self._client.put_tenants(self._pool, [{"name": name} for name in sorted(names)])
        return pool.get("latest_epoch") or 0

    def _run_agent(self, team: Team) -> Shift | None:
        """All that a real job agent does: read its amounts, work, and report one number."""
        try:
            allocation = self._client.allocation(self._pool, team.name)
            if allocation is None:
                return None
            performance = team.performance(allocation["amounts"])
            measured = performance * self._noise.gauss(1, NOISE)
            self._client.report(self._pool, team.name, measured, epoch=allocation["epoch"])
        except ApiError as error:
            # Someone who is trying out the service has removed the team.
            if error.status in (404, 409):
                return None
            raise
        return Shift(team, allocation, performance, team.performance(allocation["entitlement"]))
