"""A pool of learning tenants whose true performance the test knows."""

import numpy as np

from tests.support.pools import Run
from walras.epoch import Reports, estimate, needs_history
from walras.simulation.run import reports_on


def linear(*rates):
    """One row of rates for each tenant."""
    return lambda amounts: (amounts * rates).sum(axis=1)


def concave(*rates):
    return lambda amounts: (np.sqrt(amounts) * rates).sum(axis=1)


def past_measurements(tenant, amounts, values):
    return Reports(np.full(len(values), tenant), np.zeros(len(values), np.int64), amounts, values)


class Cluster(Run):
    """`truth` maps amounts (n, m) to values (n,), NaN for no report. Every attribute may be changed."""

    def __init__(self, pool, tenants, truth, noise=0.05, seed=0):
        super().__init__()
        self.pool, self.tenants, self.truth, self.noise = pool, tenants, truth, noise
        self.rng = np.random.default_rng(seed)
        self.reports = None
        self.epochs = []
        self.history = Reports.none(len(pool.resources))

    def run(self, epochs):
        """The amounts (epochs, n, m) of that many more epochs."""
        for _ in range(epochs):
            needed = needs_history(self.pool, self.tenants, self.state)
            history = self.history.take(needed[self.history.tenant]) if needed.any() else None
            self.last = self.epoch(self.pool, self.tenants, self.reports, history=history)
            if self.reports and self.reports.amounts.shape[1] == self.history.amounts.shape[1]:
                self.history = Reports.joined(self.history, self.reports)
            assert self.last.status != "fallback", self.last.warnings
            self.epochs.append(self.last)
            values = self.truth(self.last.amounts)
            errors = self.noise * self.rng.standard_normal(len(values))
            self.reports = reports_on(self.last, values * (1 + errors))
        return np.array([epoch.amounts for epoch in self.epochs[-epochs:]])

    def ratios(self, amounts):
        """Each tenant's mean true performance over that at its entitlement."""
        return np.mean([self.truth(bundle) for bundle in amounts], axis=0) / self.truth(self.last.entitlement)

    def estimate(self, row=0):
        return estimate(self.pool, self.tenants, self.state, row)
