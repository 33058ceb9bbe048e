import csv
import json
import re

import pytest

from walras.cli import main
from walras.simulation import files
from walras.simulation.profiles import baselines

OPPOSITES = """\
workload,a100,l4,performance,note
train,1,0,900,warm
train,1,0,1100,again
train,0,1,100,
serve,1,0,0.2,
serve,0,1,2,
"""
GRID = "workload,cpu,memory_gib,performance\n" + "".join(
    f"{name},{cpu},{gib},{cpu * (gib >= needs)}\n"
    for name, needs in (("small", 1), ("medium", 2), ("huge", 4))
    for cpu in (1, 2, 4)
    for gib in (1, 2, 4)
)


@pytest.fixture
def simulate(tmp_path, capsys, monkeypatch):
    """Runs the command on a table, without a plot unless asked; returns its status and what it printed."""

    def run(table, *options, plot=False):
        monkeypatch.setattr(files, "can_plot", lambda: plot)
        (tmp_path / "table.csv").write_text(table)
        quick = ["--jobs", "1", "--runs", "1", "--epochs", "4", "--out", str(tmp_path)]
        status = main(["simulate", "--profiles", str(tmp_path / "table.csv"), *quick, *options])
        return status, "".join(capsys.readouterr())

    return run


def test_opposite_tastes_gain_nearly_all_that_there_is(simulate, tmp_path):
    status, printed = simulate(OPPOSITES, "--epochs", "100", "--runs", "2", "--format", "json", plot=True)
    assert status == 0
    policies = {row["policy"]: row for row in json.loads((tmp_path / "policies.json").read_text())}
    assert policies["static"] == {"policy": "static", "gain": 1, "worst": 1, "moved": 0}
    assert policies["max_min"]["worst"] == pytest.approx(2 / 1.1)
    assert policies["all_knowing"]["gain"] == pytest.approx(2 / 1.1)
    assert 1.5 < policies["walras"]["worst"] <= policies["walras"]["gain"] <= 2 / 1.1
    assert re.search(rf"Walras +\+{100 * (policies['walras']['gain'] - 1):.1f}%", printed)
    assert len(json.loads((tmp_path / "epochs.json").read_text())) == 200
    assert (tmp_path / "gain.png").read_bytes().startswith(b"\x89PNG")


def test_defaults_are_stated_and_a_workload_that_cannot_run_is_named(simulate, tmp_path):
    status, printed = simulate(GRID)
    assert status == 0
    assert re.search(r"memory +6Gi +2Gi +1Mi +stepped", printed)
    assert "grid (3 workloads)" in printed
    assert "count in no figure: huge." in printed
    with (tmp_path / "workloads.csv").open() as file:
        unrated = [row for row in csv.DictReader(file) if not row["ratio_walras"]]
    assert [(row["workload"], row["amount_cpu"]) for row in unrated] == [("huge", "2")]


def test_options_shape_the_cluster(simulate, tmp_path):
    options = "--exclude H* --capacity cpu=5 --quota memory=3Gi --step 0 cpu=500m --stepped"
    assert simulate(GRID, *options.split())[0] == 0
    assert json.loads((tmp_path / "assumptions.json").read_text())["resources"] == {
        "cpu": {"capacity": 5, "step": 0.5, "stepped": False},
        "memory": {"capacity": 6 * 2**30, "step": 0, "stepped": False},
    }


def test_names_stay_text(simulate, tmp_path):
    status, printed = simulate(OPPOSITES.replace("train", "=1+1").replace("serve", r"[b]$\x$ 語"), plot=True)
    assert status == 0
    assert r"[b]$\x$ 語" in printed
    assert "\n'=1+1," in (tmp_path / "workloads.csv").read_text()


def test_spellings_of_one_name_are_one_workload(simulate):
    table = OPPOSITES.replace("serve,1", "Caf\u00e9,1").replace("serve,0", "\x1b[32mcafe\u0301\x1b[0m,0")
    status, printed = simulate(table)
    assert status == 0
    assert "2 workloads share" in printed
    assert "\nCaf\u00e9 " in printed


def test_programs_that_are_too_large_are_left_out(simulate, monkeypatch):
    monkeypatch.setattr(baselines, "MAX_BUNDLES", 3)
    status, printed = simulate(GRID)
    assert status == 0
    assert "the all-knowing bound are left out: there are more than 3 bundles" in printed


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (GRID, "--workloads tiny*", "--workloads 'tiny*' matches no workload; the table has huge, medium"),
        (GRID, "--workloads small", "there is only small"),
        (GRID, "--capacity gpu=4", "the table's resources are cpu, memory"),
        (GRID, "--capacity cpu=lots", "--capacity 'cpu=lots': write RESOURCE=AMOUNT"),
        (GRID, "--capacity cpu=-1", "not negative"),
        (GRID, "--capacity memory=64", "did you leave out a suffix"),
        (GRID, "--capacity memory_gib=64", "write memory, and put a unit on the amount"),
        (GRID, "--capacity cpu=4 --quota cpu=1", "cpu has both"),
        (GRID, "--quota memory=10Mi", "no workload runs at all"),
        (GRID, "--interpolate curves", "line 20: huge cannot be interpolated as curves"),
        (OPPOSITES + "serve,2,0,-1,\n", "", "line 7: performance is negative"),
        (OPPOSITES + "serve,0,0,5,\n", "", "line 7: this row has performance but holds no resource"),
        (OPPOSITES + "a\x07b,1,0,5,\n", "", "control character"),
        (OPPOSITES + "train.,1,0,5,\n", "", "line 7: 'train.' and 'train' of line 2 would both be"),
    ],
)
def test_bad_input_is_refused_with_its_cause(simulate, tmp_path, table, options, message):
    status, printed = simulate(table, *options.split())
    assert status == 2
    assert message in printed
    assert not (tmp_path / "policies.csv").exists()
