import math
from dataclasses import replace

import numpy as np
import pytest

from walras.simulation.jobs.cohort import Cohort, Job, Queue


def lending(*nominal, **rules):
    return replace(Queue.fixed(nominal, borrowing=True), **rules)


def runs(jobs, queues, **options):
    """(job, flavor, start, end) of each admission."""
    cohort = Cohort([Job(*job) for job in jobs], queues, **options)
    cohort.run_until()
    return sorted((run.job, run.flavor, run.start, run.end) for run in cohort.admissions)


# Jobs are (queue, submitted, size, seconds).
SCENARIOS = {
    "a job that does not fit is passed over": (
        [Queue.fixed([4], borrowing=False)],
        [(0, 0, 3, 10), (0, 1, 4, 10), (0, 2, 1, 5)],
        [(0, 0, 0, 10), (1, 0, 10, 20), (2, 0, 2, 7)],
    ),
    "without borrowing a job above the quota never runs": (
        [Queue.fixed([4], borrowing=False)] * 2,
        [(0, 0, 6, 10)],
        [],
    ),
    "two jobs that each need more than a quota take turns": (
        [lending(4)] * 2,
        [(0, 0, 6, 10), (1, 0, 6, 10)],
        [(0, 0, 0, 10), (1, 0, 10, 20)],
    ),
    "the owner preempts the newest borrower, which goes back to its checkpoint": (
        [lending(2)] * 2,
        [(0, 0, 2, 9000), (0, 100, 2, 5000), (1, 2000, 2, 10)],
        [(0, 0, 0, 9000), (1, 0, 100, 2000), (1, 0, 2010, 5210), (2, 0, 2000, 2010)],
    ),
    "a victim that is not needed is spared": (
        [lending(1), lending(4)],
        [(0, 0, 4, 100), (0, 1, 1, 100), (1, 2, 4, 10)],
        [(0, 0, 0, 2), (0, 0, 12, 112), (1, 0, 1, 101), (2, 0, 2, 12)],
    ),
    "without reclaiming the owner waits, and then goes before an older borrower": (
        [lending(1, reclaims=False)] * 2,
        [(0, 0, 1, 100), (0, 0, 1, 10), (0, 1, 1, 10), (1, 2, 1, 10)],
        [(0, 0, 0, 100), (1, 0, 0, 10), (2, 0, 20, 30), (3, 0, 10, 20)],
    ),
    "the first flavor is borrowed before the own quota of the second is used": (
        [lending(1, 0, order=[0, 1]), lending(0, 1, order=[0, 1])],
        [(1, 0, 1, 10)],
        [(0, 0, 0, 10)],
    ),
    "unless the queue tries the next flavor": (
        [lending(1, 0), lending(0, 1, stops_to_borrow=False)],
        [(1, 0, 1, 10)],
        [(0, 1, 0, 10)],
    ),
    "a free flavor is borrowed before anyone is preempted": (
        [lending(1, 0), lending(0, 1)],
        [(1, 0, 1, 10), (0, 1, 1, 5)],
        [(0, 0, 0, 10), (1, 1, 1, 6)],
    ),
    "unless the queue stops to preempt": (
        [lending(1, 0, stops_to_preempt=True), lending(0, 1)],
        [(1, 0, 1, 10), (0, 1, 1, 5)],
        [(0, 0, 0, 1), (0, 1, 1, 11), (1, 0, 1, 6)],
    ),
}


@pytest.mark.parametrize("name", SCENARIOS)
def test_kueues_rules_by_hand(name):
    queues, jobs, expected = SCENARIOS[name]
    assert runs(jobs, queues) == expected


def test_speed_sets_the_time_and_rules_a_flavor_out():
    assert runs([(0, 0, 1, 12)] * 2, [lending(1, 1)], speeds=[[0, 3]]) == [(0, 1, 0, 4), (1, 1, 4, 8)]


def test_one_server_waits_as_lindleys_recursion_says():
    gaps, lengths = np.random.default_rng(0).exponential([[1], [0.9]], (2, 500))
    waits = [0.0]
    for gap, length in zip(gaps[1:], lengths, strict=False):
        waits.append(max(waits[-1] + length - gap, 0))
    found = runs([(0, at, 1, s) for at, s in zip(gaps.cumsum(), lengths, strict=True)], [lending(1)])
    assert [start for _, _, start, _ in found] == pytest.approx(gaps.cumsum() + waits)


@pytest.mark.parametrize("seed", range(5))
def test_while_quotas_change_no_work_is_lost_and_no_job_waits_for_idle_or_owned_capacity(seed):
    rng = np.random.default_rng(seed)
    times = np.sort(rng.uniform(0, 1000, 300)).tolist()
    jobs = [Job(int(rng.integers(4)), at, int(rng.integers(1, 7)), rng.exponential(30)) for at in times]
    speeds = rng.uniform(0.5, 2, (4, 2))
    cohort = Cohort(jobs, [lending(3, 3)] * 4, speeds.tolist(), checkpoint_seconds=7)
    for stop in range(10, 1000, 10):
        nominal = rng.multinomial(12, [0.25] * 4, 2).T
        cohort.set_queues([lending(*row, order=rng.permutation(2).tolist()) for row in nominal.tolist()])
        cohort.run_until(stop)
        held = np.array(cohort.held)
        started = {run.job for run in cohort.admissions if not run.preempted}
        waiting = [job for j, job in enumerate(jobs) if job.submitted <= stop and j not in started]
        room = np.maximum(12 - held.sum(axis=0), nominal - held).max(axis=1)
        assert (held.sum(axis=0) <= 12).all()
        assert all(job.size > room[job.queue] for job in waiting)
        assert sum(cohort.pending()) == sum(job.size for job in waiting)
    cohort.run_until()
    done, used = np.zeros(len(jobs)), np.zeros((4, 2))
    for run in cohort.admissions:
        done[run.job] += run.kept * speeds[jobs[run.job].queue, run.flavor]
        used[jobs[run.job].queue, run.flavor] += (run.end - run.start) * jobs[run.job].size
    assert any(run.preempted for run in cohort.admissions)
    assert done == pytest.approx([job.seconds for job in jobs])
    assert cohort.usage_seconds() == pytest.approx(used)


def test_a_manifest_gives_quotas_limits_order_and_rules():
    flavors = [
        {"name": "l4", "resources": [{"name": "gpu", "nominalQuota": "1k", "borrowingLimit": "2"}]},
        {
            "name": "a100",
            "resources": [{"name": "cpu", "nominalQuota": 9}, {"name": "gpu", "nominalQuota": 3}],
        },
    ]
    alone = {"resourceGroups": [{"flavors": flavors}]}
    joined = alone | {"cohortName": "all", "preemption": {"reclaimWithinCohort": "Any"}}
    read = [Queue.from_manifest({"spec": spec}, "gpu", ["a100", "l4"]) for spec in (alone, joined)]
    assert read == [Queue([3, 1000], [0, 2], [1, 0], False), Queue([3, 1000], [math.inf, 2], [1, 0], True)]
