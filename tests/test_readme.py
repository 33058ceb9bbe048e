import os
import re
import shutil
import subprocess
from pathlib import Path

import yaml

from tests.support.require import require


def test_the_walk_through_runs_as_written(server):
    require(shutil.which("curl"), "needs curl")
    [script] = re.findall(
        r"```bash\n(.*?)```", (Path(__file__).parents[1] / "README.md").read_text(), re.DOTALL
    )
    output = subprocess.check_output(
        ["bash", "-e", "-c", script.replace("http://127.0.0.1:8000", server.url)],
        env=os.environ | {"WALRAS_ADMIN_TOKEN": server.token, "NO_PROXY": "127.0.0.1"},
        text=True,
    )
    exported = "\n".join(line for line in output.splitlines() if not line.startswith("{"))
    gpus = {
        quota["metadata"]["namespace"]: quota["spec"]["hard"]["requests.nvidia.com/gpu"]
        for quota in yaml.safe_load_all(exported)
    }
    assert gpus == {"etl": "0", "vision": "8"}
