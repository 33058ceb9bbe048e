"""What a waiting job will take. It shows less: Slurm adds whole cores, CPUs for GPUs, and their memory."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import cache

from walras.schedulers.slurm.jobs import Job
from walras.schedulers.slurm.nodes import Node, node_names


class Sizer:
    def __init__(self, nodes: Sequence[Node], with_memory_per_cpu: Callable[[], set[str]]) -> None:
        self._nodes = nodes
        self._with_memory_per_cpu = cache(with_memory_per_cpu)
        self._candidates = cache(self._find_candidates)

    def candidates(self, job: Job) -> list[Node]:
        """The nodes in service that it might run on, those that Slurm prefers first."""
        devices = frozenset(key for key in job.tres if key.startswith("gres/"))
        named = node_names(job.nodes)
        return self._candidates(job.partitions, devices, named if len(named) >= job.node_count else None)

    def size(self, job: Job) -> Counter[str]:
        size, nodes = job.tres.copy(), self.candidates(job)
        if not (nodes and job.tres["cpu"]):
            return size
        cpus = max(size["cpu"], job.cpus_per_gpu * size["gres/gpu"])
        threads = max(node.threads for node in nodes)
        size["cpu"] = _rounded_up(cpus, threads * job.node_count) if threads > 1 else cpus
        if job.exclusive:
            share = per_node(job.tres, job.node_count)
            node = next((node for node in nodes if fits(share, node.tres)), nodes[0])
            size |= Counter({key: count * job.node_count for key, count in node.tres.items() if key != "mem"})
        if size["cpu"] > job.tres["cpu"] and job.number in self._with_memory_per_cpu():
            size["mem"] = _rounded_up(size["mem"] * size["cpu"], job.tres["cpu"]) // job.tres["cpu"]
        return size

    def _find_candidates(
        self, partitions: frozenset[str], devices: frozenset[str], named: frozenset[str] | None
    ) -> list[Node]:
        # Some devices, such as counted bandwidth, are listed in no form that is read here.
        devices = frozenset(key for key in devices if any(node.tres[key] for node in self._nodes))
        nodes = (
            node
            for node in self._nodes
            if node.in_service
            and node.partitions & partitions
            and devices <= node.tres.keys()
            and (named is None or node.name in named)
        )
        return sorted(nodes, key=lambda node: (node.weight, -node.tres["cpu"]))


def fits(size: Mapping[str, int], room: Mapping[str, int]) -> bool:
    """A key that `room` lacks is not limited."""
    return all(count <= room.get(key, count) for key, count in size.items() if count)


def per_node(size: Mapping[str, int], node_count: int) -> Counter[str]:
    """An even share of what nodes provide, which licences and billing are not."""
    provided = (key for key in size if key in ("cpu", "mem") or key.startswith("gres/"))
    return Counter({key: _rounded_up(size[key], node_count) // node_count for key in provided})


def _rounded_up(count: int, step: int) -> int:
    return -(-count // step) * step
