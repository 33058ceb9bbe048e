"""Services whose traffic swings. Each serves the lesser of its load and its capacity, with a soft corner."""

from dataclasses import replace

import numpy as np
import pytest

from tests.support.pools import Run, pool_of, tenants_of
from walras.epoch import estimate
from walras.simulation.run import reports_on

DAY = 48


def served(load, amounts):
    capacity = 1.2 * np.sqrt(amounts[..., 0] * amounts[..., 1]) / 10
    return load * capacity / (load**8 + capacity**8 + 1e-99) ** (1 / 8)


def latency(load, amounts):
    return 1 + 2 * (load / (1.2 * np.sqrt(amounts[..., 0] * amounts[..., 1]) / 10)) ** 2


def daily(days, phases):
    hours = np.arange(days * DAY)[:, None] / DAY + phases
    return 1.1 + np.sin(2 * np.pi * hours)


class Services(Run):
    def __init__(self, loads, truth=served, tell_load=True, risk=0.05, **settings):
        super().__init__()
        n, rng, reports = loads.shape[1], np.random.default_rng(0), None
        self.pool = pool_of(10 * n, 10 * n, max_movement=0.5, **settings)
        self.tenants, self.epochs = tenants_of(n, 2, minimize=truth is latency, risk=risk), []
        for load in loads:
            self.epochs.append(self.epoch(self.pool, self.tenants, reports))
            reports = reports_on(
                self.epochs[-1], truth(load, self.epochs[-1].amounts) * rng.normal(1, 0.05, n)
            )
            reports = replace(reports, load=load) if tell_load else reports
        self.amounts = np.array([epoch.amounts for epoch in self.epochs])
        weight, self.exponent = (loads, -1) if truth is latency else (1, 1)
        self.ours, self.static = (weight * truth(loads, x) for x in (self.amounts, np.full((n, 2), 10)))

    def ratios(self, start=0):
        return (self.ours[start:].sum(axis=0) / self.static[start:].sum(axis=0)) ** self.exponent


@pytest.mark.parametrize("truth", [served, latency])
def test_services_with_opposite_peaks_lend_when_quiet_and_all_gain(truth):
    loads = daily(7, [0, 0.5, 0.25, 0.75])
    run = Services(loads, truth, credit_epochs=DAY)
    assert (run.ratios(3 * DAY) > 1.15).all()
    held = run.amounts[3 * DAY :, 0].mean(axis=1)
    assert np.corrcoef(held, loads[3 * DAY :, 0])[0, 1] > 0.9
    assert run.amounts.min() >= 1 - 1e-9
    last = run.epochs[-1]
    assert (np.abs(last.measured_gain - run.ratios()) < 1.645 * last.measured_gain_error).all()


@pytest.mark.parametrize("tell_load", [True, False])
@pytest.mark.parametrize("truth", [served, latency])
def test_traffic_is_not_taken_for_the_effect_of_a_trade(truth, tell_load):
    """All have one taste and there is no credit, so there is nothing to gain."""
    run = Services(daily(7, [0, 0.5, 0.25, 0.75]), truth, tell_load)
    assert (run.ratios() > 0.96).all() and run.amounts.min() > 3


def test_a_service_that_is_idle_lends_no_more_than_one_stride():
    loads = np.column_stack([np.zeros(30), np.full(30, 3.0)])
    run = Services(loads, credit_epochs=DAY)
    assert run.epochs[-1].balance[0] > 1 and not run.epochs[-1].silent[0]
    assert run.amounts[:, 0].min() == pytest.approx(7.5, abs=0.05)


def test_a_service_that_never_needs_much_keeps_a_tenth():
    loads = np.column_stack([np.where(np.arange(250) % 125 < 5, 1.5, 0.001), np.full(250, 4.0)])
    assert Services(loads, credit_epochs=500).amounts[:, 0].min() == pytest.approx(1)


def test_the_estimate_is_for_the_latest_load():
    loads = np.vstack([daily(4, [0, 0.5]), [[0.2, 3.0]] * 2])
    run = Services(loads, credit_epochs=DAY)
    quiet, busy = (estimate(run.pool, run.tenants, run.state, row) for row in range(2))
    assert quiet.curves.value[0, -1] == pytest.approx(0.2, rel=0.1)
    slope = (served(3.0, busy.at + np.array([0.01, 0])) - served(3.0, busy.at)) / 0.01
    assert busy.marginal_value.low[0] < slope < busy.marginal_value.high[0]
