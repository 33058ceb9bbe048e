import csv
import json
import sys

import numpy as np
import pytest

from walras.cli import main
from walras.simulation.paper.curves import growth_exponent
from walras.simulation.paper.experiment import POLICIES, Experiment, Trial, block_edges, run_trial

SMALL = ["simulate", "--rounds", "12", "--runs", "2", "--jobs", "1", "--settings", "ces-0.5"]


def table(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def test_one_command_writes_results_and_plots(tmp_path, capsys):
    assert main([*SMALL, "--out", str(tmp_path)]) == 0

    summary, runs, curves = (table(tmp_path / f"{name}.csv") for name in ("summary", "runs", "curves"))
    assert [(row["loss"], row["policy"]) for row in summary] == [
        (k, p) for k in ("ce", "fd") for p in POLICIES
    ]
    one, other = (float(row["total"]) for row in runs[:2])
    assert float(summary[0]["mean"]) == pytest.approx((one + other) / 2)
    assert float(summary[0]["standard_error"]) == pytest.approx(abs(one - other) / 2)
    assert float(summary[0]["exponent"]) == pytest.approx(1)
    assert curves[11]["mean"] == summary[0]["mean"]
    assert (tmp_path / "summary.md").read_text(encoding="utf-8") in capsys.readouterr().out
    assert {path.name for path in tmp_path.glob("*.png")} == {"paper-ce-ces.png", "paper-fd-ces.png"}


def test_without_matplotlib_results_are_written_and_depend_on_the_seed_alone(tmp_path, capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)

    def results(name, *options):
        main([*SMALL, "--policies", "paper", "--format", "json", "--out", str(tmp_path / name), *options])
        return json.loads((tmp_path / name / "runs.json").read_text())

    assert results("one") == results("two", "--jobs", "2") != results("other", "--seed", "1")
    assert "pip install matplotlib" in capsys.readouterr().err
    assert not list(tmp_path.rglob("*.png"))


@pytest.mark.parametrize(
    ("options", "said"),
    [
        (["--runs", "0"], "--runs: must be a whole number from 1 to 1,000, not '0'"),
        (["--sigma", "nan"], "--sigma: must be a number from 0 to"),
        (["--sub-phases", "1.5"], "--sub-phases: must be a whole number from 1 to"),
        (["--delta", "1"], "--delta: must be a number from"),
        (["--settings", "ces-2"], "amdahl-0.2"),
    ],
)
def test_a_bad_option_is_named_with_its_range(options, said, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["simulate", *options])
    assert said in capsys.readouterr().err


def test_mistakes_are_found_before_the_run(tmp_path, capsys):
    (tmp_path / "file").touch()

    assert main(["simulate", "--out", str(tmp_path / "file")]) == 2
    assert "--out must be a directory" in capsys.readouterr().err
    assert main(["simulate", "--response-rounds", "50"]) == 2
    assert "needs --solver proportional-response" in capsys.readouterr().err
    assert main(["simulate", "--profiles", "jobs.csv", "--sigma", "1"]) == 2
    assert "--sigma belongs to the paper's experiments" in capsys.readouterr().err


def test_the_general_model_is_learned_and_a_short_horizon_is_named(tmp_path, capsys):
    model = ["--phi", "power:0.5", "log:0.2", "saturating:0.3", "--link", "logistic:2", "--theta-sum", "6"]
    sizes = ["--agents", "3", "--rounds", "36", "--runs", "1", "--sub-phases", "4", "--processes", "1"]
    exact = ["--noise", "0", "--small-alpha", "0", "--policies", "static", "paper-small-alpha"]

    assert main(["simulate", *model, *sizes, *exact, "--out", str(tmp_path)]) == 0

    static, learned = np.diff(
        np.reshape([float(row["mean"]) for row in table(tmp_path / "curves.csv")], (2, 36))
    )
    assert static[-1] > 0.01 and learned[12:].max() < 1e-6
    said = capsys.readouterr().err
    assert "The FD loss is left out" in said and "horizon of 36 rounds is too short" in said
    assert (tmp_path / "paper-ce-general.png").exists()


@pytest.mark.parametrize(
    ("options", "said"),
    [
        (["--phi", "cubic:2"], "write one of power:EXPONENT, log:SCALE, saturating:SCALE"),
        (["--phi", "log"], "write one of"),
        (["--phi", "power:2"], "the exponent must be a number from 0.01 to 1"),
        (["--phi", "log:1", "--link", "identity:2"], "write one of identity, power:EXPONENT"),
        (["--phi", "log:1", "--settings", "ces-1"], "give one of --phi and --settings"),
        (["--link", "saturating"], "need --phi"),
    ],
)
def test_a_bad_general_model_is_refused(options, said, capsys):
    assert main(["simulate", *options]) == 2
    assert said in capsys.readouterr().err


@pytest.mark.parametrize("setting", ["ces-0.75", "amdahl-0.3"])
def test_both_solvers_give_the_same_losses(setting):
    def losses(response_rounds):
        experiment = Experiment(rounds=20, response_rounds=response_rounds)
        return run_trial(experiment, Trial(setting, "paper-small-alpha", 0)).losses["ce"]

    assert losses(500) == pytest.approx(losses(None), abs=1e-3)
    assert losses(1) != pytest.approx(losses(None), abs=1e-3)


def test_sampled_rounds_estimate_the_fd_loss_of_all_rounds():
    def total(samples):
        return (
            run_trial(Experiment(rounds=200, fd_samples=samples), Trial("ces-1", "paper", 0))
            .losses["fd"]
            .sum()
        )

    assert total(80) == pytest.approx(total(200), rel=0.15)


@pytest.mark.parametrize(
    ("rounds", "blocks"), [(2000, 200), (10, 200), (5, 1), (100_000, 99_999), (100_000, 50_000)]
)
def test_blocks_cover_every_round_once(rounds, blocks):
    edges = block_edges(rounds, blocks)
    assert (edges[0], edges[-1], len(edges) - 1) == (0, rounds, min(rounds, blocks))
    assert np.diff(edges).min() >= 1


def test_the_growth_exponent_of_a_power_is_that_power():
    assert growth_exponent(7 * np.arange(1, 2001) ** 0.5) == pytest.approx(0.5)
    assert growth_exponent(np.zeros(2000)) is None
