"""The rules of lending and reclaiming, without Slurm."""

import random
from collections import Counter

import pytest

from walras.schedulers.exports.fences import Fence
from walras.schedulers.exports.targets import export
from walras.schedulers.slurm.jobs import Job
from walras.schedulers.slurm.lending import Share, Waiting, overlapping_limits
from walras.schedulers.slurm.nodes import Node
from walras.schedulers.slurm.reclaiming import reclaims
from walras.schedulers.slurm.sizes import Sizer
from walras.schedulers.slurm.survey import Survey
from walras.schedulers.slurm.workload import Work

GPU = "gres/gpu"


def share(held=0, waiting=(), guarantee=4, ceiling=12, pinned=False, reserved=0):
    jobs = [Waiting(Counter({GPU: size}), priority=1) for size in waiting]
    return Share(
        {GPU: guarantee},
        {GPU: ceiling},
        Counter({GPU: held}),
        jobs,
        pinned,
        {GPU: reserved} if reserved else {},
    )


def limits(shares, capacity=12, department=None):
    """The first two are in the department, if there is one."""
    departments = [] if department is None else [Fence(frozenset([0, 1]), department)]
    found = overlapping_limits({GPU: capacity}, dict(enumerate(shares)), departments)
    return [own[GPU] for own in found.values()]


@pytest.mark.parametrize(
    ("shares", "expected"),
    [
        pytest.param([share(), share(), share(ceiling=5)], [12, 12, 5], id="idle accounts may take it all"),
        pytest.param([share(4, [1] * 9)] * 3, [4, 4, 4], id="busy ones have their guarantees"),
        pytest.param([share(4, [1] * 9), share(1), share()], [11, 12, 12], id="what is idle is lent"),
        pytest.param([share(4, [1] * 9), share(4, [1] * 9), share()], [6, 6, 12], id="borrowers share"),
        pytest.param([share(8), share(4), share(0, [2])], [4, 12, 4], id="an owner returns"),
        pytest.param([share(0, [8]), share(0, [8]), share()], [12, 4, 12], id="one large job at a time"),
        pytest.param([share(8, [8]), share(0, [8]), share()], [4, 4, 12], id="and then the other's"),
        pytest.param([share(4, [1] * 9), share(0, [8], pinned=True), share()], [8, 4, 4], id="a pin"),
        pytest.param([share(), share(pinned=True), share(2)], [6, 4, 8], id="an idle pin is not lent"),
        pytest.param([share(0, [6], ceiling=5), share(4, [8]), share()], [4, 12, 12], id="past a limit"),
    ],
)
def test_limits(shares, expected):
    assert limits(shares) == expected


def test_no_gpu_idles_while_a_job_that_fits_waits_and_no_owner_is_kept_out():
    rng = random.Random(5)
    for _ in range(2000):
        held = Counter(rng.choices(range(3), k=rng.randint(0, 12)))
        queues = [rng.choices([1, 2, 4, 6, 8], k=rng.randint(0, 3)) for _ in range(3)]
        result = limits([share(held[each], queues[each]) for each in range(3)])
        free = 12 - held.total()
        owed = {each for each in range(3) if any(held[each] + size <= 4 for size in queues[each])}
        allowed = {
            each: size
            for each in range(3)
            for size in queues[each][::-1]
            if held[each] + size <= result[each]
        }
        assert min(result) >= 4
        if not owed and any(size <= free for queue in queues for size in queue):
            assert any(size <= free for size in allowed.values())
        # Whatever a borrower may still take leaves room for each owner's next job.
        for each in set(allowed) - owed:
            kept = sum(next(size for size in queues[owner] if held[owner] + size <= 4) for owner in owed)
            assert result[each] - held[each] + kept <= free


def test_idle_quota_goes_to_a_sibling_first():
    busy = [share(4, [1] * 9), share(), share(4, [1] * 9)]
    assert limits(busy) == [6, 12, 6] and limits(busy, department={}) == [8, 12, 4]
    # An outsider that holds it gets no more turns.
    assert limits([share(4, [1]), share(), share(8)], department={})[2] == 4


def test_whatever_starts_before_the_next_pass_keeps_to_a_departments_limit_and_off_what_is_reserved():
    rng = random.Random(7)
    for _ in range(1000):
        most, reserved = rng.randint(8, 11), rng.choice([0, 1, 4])
        held = Counter(rng.choices(range(3), k=rng.randint(0, 8)))
        queues = [rng.choices([1, 2, 4, 6], k=rng.randint(0, 3)) for _ in range(3)]
        shares = [share(held[each], queues[each], reserved=reserved * (each == 2)) for each in range(3)]
        result = limits(shares, department={GPU: most})
        worst = [max(result[each], held[each]) for each in range(3)]
        assert worst[0] + worst[1] <= most
        assert not reserved or (result[2] >= reserved and sum(worst) <= 12)
        if not any(
            each.borrows or sum(queue) + held[n] > 4
            for n, (each, queue) in enumerate(zip(shares, queues, strict=True))
        ):
            assert min(result) >= 4


def job(name, account, gpus, nodes="", started=0, node_count=1):
    return Job(
        **dict.fromkeys(["id", "number"], name),
        **dict.fromkeys(["user", "qos", "dependency"], ""),
        account=account,
        partitions=frozenset(["main"]),
        state="RUNNING" if nodes else "PENDING",
        priority=1,
        tres=Counter({GPU: gpus}),
        node_count=node_count,
        nodes=nodes,
        cpus_per_gpu=0,
        exclusive=False,
        requeueable=True,
        started=started,
        reason="Resources",
    )


@pytest.mark.parametrize(
    ("running", "owed", "victims"),
    [
        pytest.param("a2:n1 b2:n2 c2:n2 d2:n1", (4, 1), "ad", id="the young job's neighbour goes with it"),
        pytest.param("a2:n1 b2:n2 c2:n2 d2:n1", (4, 2), "cd", id="room on two nodes"),
        pytest.param("a4:n1,n2 b2:n1 c2:n2", (2, 1), "c", id="the youngest"),
        pytest.param("a2:n1 b2:n2", (4, 1), "", id="what is within a guarantee is not on loan"),
        pytest.param("a4:n1 B4:n2", (4, 1), "", id="nor is an outsider's job"),
        pytest.param("a3:n1 b2:n2", (2, 1), "", id="there is room already"),
    ],
)
def test_victims_make_room_on_the_nodes_that_the_job_needs(running, owed, victims):
    """Two nodes of four GPUs. A job is its name, GPUs and nodes, the oldest first. B is an outsider."""
    nodes = [Node(name, {"main"}, Counter({GPU: 4}), 1, 1, True) for name in ("n1", "n2")]
    jobs = [
        job(
            text[0],
            "other" if text[0].isupper() else "borrower",
            int(text[1]),
            text[3:],
            age,
            text.count("n"),
        )
        for age, text in enumerate(running.split(), start=1)
    ]
    waiting = job("w", "owner", owed[0], node_count=owed[1])
    work = {
        "borrower": Work([each for each in jobs if each.account == "borrower"]),
        "owner": Work(ready={waiting: waiting.tres}),
    }
    survey = Survey(nodes, [*jobs, waiting], Sizer(nodes, set), work, {})
    found = reclaims(survey, {name: {GPU: 4} for name in work})
    assert "".join(sorted(victim.id for each in found for victim in each.victims)) == victims


def exported_cpus(rows, tenants=({}, {}, {}), **pool):
    pool |= {"name": "main", "slurm_cluster": "hpc", "resources": {"cpu": {"capacity": 10, "step": 0.001}}}
    named = [own | {"name": f"t{index}"} for index, own in enumerate(tenants)]
    allocations = [
        {"tenant": tenant["name"], "amounts": {"cpu": amount}, "entitlement": {"cpu": 10 / 3}}
        for tenant, amount in zip(named, rows, strict=True)
    ]
    script = export("slurm", pool, named, {"epoch": 1, "allocations": allocations})
    return [int(line.rpartition("=")[2]) for line in script.splitlines() if not line.startswith("#")]


def test_fractions_of_cpus_are_rounded_so_that_none_is_lost():
    assert exported_cpus([0.7, 4.4, 4.9]) == [1, 4, 5]
    assert exported_cpus([3.333, 3.333, 3.334]) == [3, 3, 4]
    assert exported_cpus([0.7, 4.4, 4.9], [{}, {}, {"limit": {"cpu": 4.9}}]) == [1, 5, 4]


def test_an_idle_account_is_exported_at_its_entitlement_within_its_limit():
    assert exported_cpus([10, 0, 0], [{}, {}, {"limit": {"cpu": 1}}]) == [10, 3, 1]


def test_neither_an_idle_accounts_limit_nor_rounding_passes_a_departments_limit():
    pool = {"name": "main", "slurm_cluster": "hpc", "resources": {"cpu": {"capacity": 10, "step": 0.001}}}
    tenants = [{"name": "a", "department": "d"}, {"name": "b", "department": "d"}, {"name": "c"}]

    def cpus(amounts, limit):
        rows = [
            {"tenant": name, "amounts": {"cpu": amount}, "entitlement": {"cpu": 3}}
            for name, amount in zip("abc", amounts, strict=True)
        ]
        script = export(
            "slurm",
            pool,
            tenants,
            {"epoch": 1, "allocations": rows},
            [{"name": "d", "limit": {"cpu": limit}}],
        )
        return [int(line.rpartition("=")[2]) for line in script.splitlines()[1:]]

    assert cpus([5, 0, 5], "60%") == [5, 1, 5]
    assert cpus([2.7, 2.9, 4.4], 5.6) == [2, 3, 5]
