"""The job agents, and the pool that they run in."""

import random
from dataclasses import dataclass

from walras.client import Allocation, ApiError, Client, Epoch
from walras.client.calls import transport_of
from walras.client.transport import pool_path
from walras.errors import InputError
from walras.simulation.demo.teams import EPOCHS_PER_DAY, RESOURCES, TEAMS, Team

NOISE = 0.05
OBSERVED_EPOCHS = EPOCHS_PER_DAY
QUICK_EPOCHS = 5 * EPOCHS_PER_DAY
CALM_SECONDS = 2

_TRADE = {"credit_epochs": EPOCHS_PER_DAY, "max_movement": 0.25}


@dataclass(frozen=True)
class Sample:
    """What a team held in one epoch, and what it truly got done."""

    team: Team
    allocation: Allocation
    load: float | None
    performance: float
    static: float  # with its quota


class Agents:
    """Creates the pool, or takes up where an earlier demo left it."""

    def __init__(self, client: Client, pool: str, seed: int) -> None:
        self._client, self._pool, self._seed = client, pool, seed
        self._noise = random.Random(seed)
        self._timer_started = False
        self.number = self._open()  # of the latest epoch

    def next_epoch(self) -> tuple[Epoch, list[Sample]]:
        """The first epochs are asked for one after another; then the service's own timer takes over."""
        if self.number == OBSERVED_EPOCHS:
            self._client.patch_pool(self._pool, {"observe": False})
        epoch = self._client.run_epoch(self._pool) if self.number < QUICK_EPOCHS else self._timed_epoch()
        self.number = epoch["epoch"]
        samples = [sample for team in TEAMS if (sample := self._run_agent(team))]
        self._report_enforcement(epoch)
        return epoch, samples

    def _timed_epoch(self) -> Epoch:
        if not self._timer_started:
            if not self._client.pool(self._pool)["epoch_seconds"]:
                self._client.patch_pool(self._pool, {"epoch_seconds": CALM_SECONDS})
            self._timer_started = True
        while (epoch := self._client.wait_for_epoch(self._pool, after=self.number)) is None:
            pass
        return epoch

    def _open(self) -> int:
        """The number of the pool's latest epoch."""
        pool = next((pool for pool in self._client.pools() if pool["name"] == self._pool), None)
        if pool is None:
            settings = {"resources": RESOURCES, "epoch_seconds": None, "seed": self._seed, "observe": True}
            pool = self._client.put_pool(self._pool, settings)
        present = {tenant["name"] for tenant in self._client.tenants(self._pool)}
        names = {team.name for team in TEAMS}
        if pool["resources"].keys() != RESOURCES.keys() or (present and not names <= present):
            raise InputError(
                f"the pool {self._pool} is not the demo's, so it is left alone: choose another --pool"
            )
        if "credit_epochs" not in pool:
            self._client.patch_pool(self._pool, _TRADE)
        if not present:
            self._client.put_tenants(self._pool, [{"name": name} for name in sorted(names)])
        return pool.get("latest_epoch") or 0

    def _run_agent(self, team: Team) -> Sample | None:
        """All that a real job agent does: read its amounts, work, and report how it went."""
        try:
            allocation = self._client.allocation(self._pool, team.name)
            if allocation is None:
                return None
            load = team.traffic.load(self.number, self._noise) if team.traffic else None
            performance = team.performance(allocation["amounts"], load)
            measured = performance * self._noise.gauss(1, NOISE)
            self._client.report(self._pool, team.name, measured, epoch=allocation["epoch"], load=load)
        except ApiError as error:
            # Someone who is trying out the service has removed the team.
            if error.status in (404, 409):
                return None
            raise
        return Sample(team, allocation, load, performance, team.performance(allocation["entitlement"], load))

    def _report_enforcement(self, epoch: Epoch) -> None:
        """The agents keep to their amounts by themselves, so they say what `walras sync` would."""
        state = "observing" if epoch["status"] == "observing" else "enforced"
        report = {"scheduler": "demo", "state": state, "epoch": self.number, "interval": 30}
        transport_of(self._client).send("PUT", pool_path(self._pool, "enforcement"), report)
