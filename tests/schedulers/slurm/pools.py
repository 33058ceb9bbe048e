"""Resources that the test cluster has, and the commands that the tests run."""

MI = 2**20
RESOURCES = {
    "cpu": {"capacity": 16, "step": 1},
    "memory": {"capacity": "63Gi"},
    "a100": {"capacity": 4, "step": 1, "slurm_tres": "gres/gpu:a100"},
    "h100": {"capacity": 2, "step": 1, "slurm_tres": "gres/gpu:h100"},
}
A100 = {"a100": {"capacity": 8, "step": 1, "slurm_tres": "gres/gpu:a100"}}
GPUS = {name: RESOURCES[name] | {"capacity": n, "group": "gpu"} for name, n in [("a100", 8), ("h100", 4)]}
IDLE = dict.fromkeys(RESOURCES, 0)
SYNC = ("sync", "slurm")
LIMITS = (*SYNC, "--no-demand")
