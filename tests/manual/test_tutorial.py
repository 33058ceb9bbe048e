"""The tutorial's own commands, typed into one bash. The packaging tests cover `pip install`."""

import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from tests.manual.pages import DOCS, ROOT, shows, steps
from tests.support.require import require
from tests.support.server import free_port

INSTALLING = ("python3 -m venv", ". ", "pip ")
END = "\x1e"


def follow(typed, home):
    """The output of each command."""
    port = str(free_port())
    script = "".join(f"{step.text}\nprintf {shlex.quote(END)}\n" for step in typed).replace(
        ":8000", f":{port}"
    )
    script = script.replace("~/walras-tutorial", shlex.quote(str(home)))
    environment = {name: value for name, value in os.environ.items() if not name.startswith("WALRAS_")} | {
        "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}",
        "NO_PROXY": "127.0.0.1",
        "WALRAS_PORT": port,
        "WALRAS_URL": f"http://127.0.0.1:{port}",
    }
    with (home / "output").open("w") as output:
        shell = subprocess.Popen(
            ["bash", "-ec", f"{script}wait"], cwd=ROOT, env=environment, stdout=output, start_new_session=True
        )
    try:
        assert shell.wait(300) == 0, (home / "output").read_text()
    finally:
        with suppress(ProcessLookupError):
            os.killpg(shell.pid, signal.SIGKILL)
    return (home / "output").read_text().split(END)[:-1]


def held(status):
    """By tenant: its cores and GPUs, each with the figure in brackets."""
    rows = re.findall(r"(?m)^(\w+) .* ([\d.]+) \(([\d.]+)\) +(\d+) \((\d+)\)", status)
    return {tenant: tuple(map(float, figures)) for tenant, *figures in rows}


def test_the_tutorial_runs_as_written_and_shows_what_it_says(tmp_path):
    require(shutil.which("curl"), "needs curl")
    typed = [step for step in steps(DOCS / "tutorial.md") if not step.text.startswith(INSTALLING)]
    answers = list(zip(typed, follow(typed, tmp_path), strict=True))
    for step, output in answers:
        assert shows(step.shown, output, same_figures=False), f"{step.text}\n{output}"

    observing, trading, paused = (output for step, output in answers if step.text == "walras status")
    assert {(cores, gpus) for cores, _, gpus, _ in held(observing).values()} == {(32, 8)}
    assert held(observing)["etl"][3] < 8 < held(observing)["vision"][3]
    assert held(trading)["etl"][2] < 8 < held(trading)["vision"][2]
    assert float(re.search(r"Gain over static quotas: (\S+)%", trading)[1]) > 5
    assert "Health: attention" in trading
    assert set(held(paused).values()) == {(32, 32, 8, 8)}
