"""The nodes and partitions of one cluster."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass
from functools import lru_cache

from walras.schedulers.slurm.commands import Controller, leading_number, records, rows, run

_COLUMNS = ["NodeList", "Partition", "CPUs", "Threads", "Memory", "Weight", "Gres", "StateLong"]
_OUT_OF_SERVICE = ("down", "drain", "fail", "future", "inval")
_DEVICES = re.compile(r"([^:,]+)(?::([^:,]+))?:([0-9]+)(?=,|$)")


@dataclass(frozen=True)
class Node:
    name: str
    partitions: set[str]
    tres: Counter[str]
    threads: int  # For each core.
    weight: int  # Slurm prefers the lightest.
    in_service: bool
    responds: bool = True


@dataclass(frozen=True)
class Partition:
    name: str
    qos: str
    allowed: set[str]  # Accounts. Empty allows all.
    denied: set[str]

    def admits(self, lineage: set[str]) -> bool:
        return bool(self.allowed & lineage) if self.allowed else self.denied.isdisjoint(lineage)


def read_nodes(controller: Controller) -> list[Node]:
    nodes: dict[str, Node] = {}
    output = controller.table("sinfo", _COLUMNS, "--Node")
    for name, partition, cpus, threads, memory, weight, gres, state in rows(output, len(_COLUMNS)):
        if name not in nodes:
            tres = Counter(cpu=leading_number(cpus), mem=leading_number(memory), node=1) + _devices(gres)
            in_service = not state.startswith(_OUT_OF_SERVICE)
            responds = not (state.endswith("*") or state.startswith("unknown"))
            nodes[name] = Node(
                name, set(), tres, leading_number(threads), leading_number(weight), in_service, responds
            )
        nodes[name].partitions.add(partition.removesuffix("*"))
    return list(nodes.values())


def read_specialized(controller: Controller) -> dict[str, Counter[str]]:
    """By node: the CPUs and memory that CoreSpecCount, CpuSpecList and MemSpecLimit keep for the system."""
    kept: dict[str, Counter[str]] = defaultdict(Counter)
    for node in records(controller.show("node"), "NodeName"):
        cpus = leading_number(node["CPUTot"]) - leading_number(node.get("CPUEfctv", node["CPUTot"]))
        kept[node["NodeName"]].update(cpu=cpus, mem=leading_number(node.get("MemSpecLimit", "")))
    return kept


def read_partitions(controller: Controller) -> list[Partition]:
    def accounts(text: str) -> set[str]:
        return set(text.lower().split(",")) - {"", "all"}

    return [
        Partition(
            each["PartitionName"],
            each.get("QoS", ""),
            accounts(each.get("AllowAccounts", "")),
            accounts(each.get("DenyAccounts", "")),
        )
        for each in records(controller.show("partition"), "PartitionName")
    ]


@lru_cache(maxsize=4096)
def node_names(hostlist: str) -> frozenset[str]:
    """The names in a list such as "gpu[01-04],fat1"."""
    listed = run("scontrol", "show", "hostnames", hostlist) if "[" in hostlist else hostlist
    return frozenset(listed.replace(",", " ").split())


def _devices(gres: str) -> Counter[str]:
    """ "gpu:v100:4(S:0)" as TRES, typed and untyped."""
    counts: Counter[str] = Counter()
    for name, kind, count in _DEVICES.findall(re.sub(r"\(.*?\)|:no_consume", "", gres.lower())):
        counts[f"gres/{name}"] += int(count)
        if kind:
            counts[f"gres/{name}:{kind}"] += int(count)
    return counts
