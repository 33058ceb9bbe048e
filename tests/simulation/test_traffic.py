import csv
import json
import re

import numpy as np
import pytest

from walras.cli import main
from walras.simulation.traffic import baselines
from walras.simulation.traffic.series import Traffic
from walras.simulation.traffic.services import SHAPES, Services, latency, served
from walras.simulation.traffic.study import Replay, Settings


def opposite_peaks(epochs):
    wave = np.sin(np.arange(epochs) * 2 * np.pi / 48)
    return Traffic(("day", "night"), 1 + 0.9 * np.column_stack([wave, -wave]), 1800)


def test_the_curves_are_as_the_manual_says():
    loads = np.array([0, 0.01, 1, 1000])
    assert served(loads, np.ones(4)) == pytest.approx([0, 0.01, 2 ** (-1 / 8), 1])
    assert latency(loads, np.ones(4)) == pytest.approx([1, 1, 3, 100], abs=1e-4)


@pytest.mark.parametrize("shape", [*SHAPES, "mixed"])
def test_every_shape_serves_its_headroom_at_the_quota_and_no_less_with_more(shape):
    rng = np.random.default_rng(0)
    services, shares = Services.drawn(6, shape, "served", rng), rng.uniform(0, 3, (100, 6, 2))
    assert services.throughput(np.ones((6, 2))) == pytest.approx(services.headroom)
    assert (services.throughput(shares + rng.random(shares.shape)) >= services.throughput(shares)).all()


def test_max_min_fairness_by_hand():
    assert baselines.max_min_fair(np.array([5, 0.2, 1.1, 9])) == pytest.approx([1.35, 0.2, 1.1, 1.35])
    assert baselines.max_min_fair(np.array([0.2, 1.0])) == pytest.approx([0.6, 1.4])


@pytest.mark.parametrize("policy", ["proportional", "cilantro", "told"])
def test_baselines_keep_to_the_capacity_and_gain_from_opposite_peaks(policy):
    replay = Replay(opposite_peaks(336), Settings("cobb-douglas", headroom=1.2), seed=0)
    shares = replay.shares(policy)
    assert shares.sum(axis=1) == pytest.approx(2)
    measures = replay.outcome(replay.trace(shares)).measures
    # No policy can serve more than all of the load.
    everything = 1 / served(replay.load, np.array(1.2)).mean()
    assert 1 + 0.6 * (everything - 1) < measures.worst <= measures.gain < everything


@pytest.mark.parametrize("policy", ["proportional", "cilantro", "walras"])
def test_no_policy_sees_the_load_that_it_allocates_for(policy):
    calm, surprised = (Replay(opposite_peaks(40), Settings(), seed=0) for _ in range(2))
    surprised.load[30, 0] *= 5
    assert np.array_equal(calm.shares(policy)[:31], surprised.shares(policy)[:31])


def test_told_the_curves_leaves_nobody_worse_off_where_the_load_cannot_be_forecast():
    load = np.random.default_rng(0).exponential(size=(40, 2)) ** 3
    replay = Replay(Traffic(("a", "b"), load, 3600), Settings("fixed-need", "latency"), seed=0)
    assert replay.outcome(replay.trace(replay.shares("told"))).measures.worst >= 0.99


def test_reports_carry_the_load_unless_told_not_to():
    told, untold = (Replay(opposite_peaks(24), Settings(without_load=flag), seed=0) for flag in (False, True))
    assert list(told.epochs())[-1].load == pytest.approx(told.load[-2])
    assert np.isnan(list(untold.epochs())[-1].load).all()


def test_the_command_states_its_assumptions_and_writes_what_it_prints(tmp_path, capsys):
    rows = [f"{1800 * k},{a},{b}" for k, (a, b) in enumerate(opposite_peaks(96).load)]
    (tmp_path / "rates.csv").write_text("\n".join(["Time,=day,$night$", *rows]))
    options = ["--metric", "latency", "--runs", "1", "--out", str(tmp_path)]
    assert main(["simulate", "--traffic", str(tmp_path / "rates.csv"), *options]) == 0
    printed = capsys.readouterr().out
    assert "curves are assumed, not measured" in printed
    with (tmp_path / "policies.csv").open() as file:
        gains = {row["policy"]: float(row["gain"]) for row in csv.DictReader(file)}
    assert gains["static"] == 1 < gains["told"]
    assert re.search(rf"Cilantro's rule +\+{100 * (gains['cilantro'] - 1):.1f}%", printed)
    assert json.loads((tmp_path / "assumptions.json").read_text())["credit_epochs"] == 48
    assert "\n'=day," in (tmp_path / "services.csv").read_text()
    assert (tmp_path / "gain.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--shape mixed", "--shape needs --traffic"),
        ("--traffic a.csv --profiles b.csv", "give one of --traffic and --profiles"),
        ("--traffic a.csv --sigma 3", "cannot go with --traffic"),
    ],
)
def test_options_of_another_kind_are_refused(capsys, options, message):
    assert main(["simulate", *options.split()]) == 2
    assert message in capsys.readouterr().err
