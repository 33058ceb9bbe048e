"""Jobs that are larger than a quota, and usage that does not follow one."""

from dataclasses import replace

import numpy as np
import pytest

from tests.support.pools import Run, changed, pool_of, tenants_of
from walras.simulation.jobs.cohort import Cohort, Job, Queue

INF = np.inf
EPOCH = 300
LENDING = pytest.mark.parametrize("lending", ["market", "scheduler"])
KNOWN = pytest.mark.parametrize("given", [{"theta": 0}, {}], ids=["learned", "given"])


def gpus(*capacity, **settings):
    return pool_of(*capacity, step=1, groups=(tuple(range(len(capacity))),), **settings)


def endless(pool, sizes, epochs, theta=1, **columns):
    """Usage (epochs, n, m) of endless jobs, each of which runs in every epoch whose quota it fits."""
    n, m = len(sizes), len(pool.resources)
    tenants = tenants_of(n, m, groups=1, group_demand=[[sum(each)] for each in sizes], theta=theta, **columns)
    run, usage, history = Run(), np.zeros((n, m)), []
    for _ in range(epochs):
        epoch = run.epoch(pool, changed(tenants, usage=usage))
        assert (epoch.amounts.sum(axis=0) <= pool.capacity).all() and (epoch.amounts % 1 == 0).all()
        assert (epoch.amounts >= epoch.minimum).all() and (epoch.amounts <= epoch.limit).all()
        assert (epoch.amounts.sum(axis=1) <= tenants.group_limit[:, 0]).all()
        usage = np.zeros((n, m))
        for i, jobs in enumerate(sizes):
            for size in jobs:
                fits = usage[i] + size <= epoch.amounts[i]
                usage[i, fits.argmax()] += size * fits.any()
        history.append(usage)
    return np.array(history)


def queued(pool, jobs, epochs):
    """The runs of jobs under Kueue's rules."""
    n, m = max(job.queue for job in jobs) + 1, len(pool.resources)
    run, tenants = Run(), tenants_of(n, m, groups=1, theta=1)
    lends = pool.lending == "scheduler"
    cohort = Cohort(jobs, [Queue.fixed([0] * m, False)] * n, checkpoint_seconds=1e9)
    for number in range(1, epochs + 1):
        demand = np.sum(cohort.held, axis=1) + cohort.pending()
        epoch = run.epoch(pool, changed(tenants, usage=cohort.held, group_demand=demand[:, None]))
        cohort.set_queues(
            [replace(Queue.fixed(row, lends), reclaims=lends) for row in epoch.amounts.tolist()]
        )
        cohort.run_until(number * EPOCH)
    return cohort.admissions


def finished(admissions, epochs):
    return [each.job for each in admissions if not each.preempted and each.end <= epochs * EPOCH]


@LENDING
@KNOWN
def test_two_jobs_that_each_need_most_of_the_pool_run_in_turn(lending, given):
    running = endless(gpus(8, lending=lending), [[6], [6]], 120, **given)[..., 0] > 0
    assert running[1:].any(axis=1).all()
    assert running.mean(axis=0) == pytest.approx([0.5, 0.5], abs=0.06 if lending == "market" else 0.2)
    assert np.count_nonzero(np.diff(running[1:, 0])) <= 24


@LENDING
def test_queues_of_such_jobs_both_drain(lending):
    jobs = [Job(k % 2, 0, 6, 4.5 * EPOCH) for k in range(8)]
    assert len(finished(queued(gpus(8, lending=lending), jobs, 50), 50)) == 8


def test_long_jobs_without_checkpoints_end_although_turns_preempt_them():
    jobs = [Job(queue, 0, 6, 45 * EPOCH) for queue in range(2)]
    assert len(finished(queued(gpus(8, lending="scheduler"), jobs, 140), 140)) == 2


@LENDING
@KNOWN
def test_jobs_that_take_either_model_get_one_each(lending, given):
    usage = endless(gpus(8, 8, lending=lending), [[8], [8]], 60, **given)
    assert (usage[1:] == usage[1]).all()
    assert usage[1].sum(axis=1).tolist() == [8, 8]


def test_a_small_job_of_an_idle_tenant_starts_at_once_in_a_busy_cluster():
    jobs = [*(Job(0, 0, 1, 99 * EPOCH) for _ in range(8)), Job(1, 20.1 * EPOCH, 2, 60)]
    admissions = queued(gpus(8, lending="scheduler"), jobs, 21)
    assert [each.start for each in admissions if each.job == 8] == [20.1 * EPOCH]


def test_turns_follow_the_weights():
    usage = endless(gpus(8), [[8], [8]], 200, weight=[3, 1])
    assert usage[..., 0].mean(axis=0) == pytest.approx([6, 2], abs=0.35)


def test_small_jobs_fill_the_gaps_and_a_large_one_is_not_starved():
    usage = endless(gpus(8), [[6], [1] * 8], 100)[..., 0]
    assert (usage.sum(axis=1) == 8).mean() > 0.8
    assert usage.mean(axis=0) == pytest.approx([4, 4], abs=0.25)


def test_a_job_that_never_fits_does_not_keep_the_others_waiting():
    usage = endless(gpus(8), [[12], [6]], 100)[..., 0]
    assert (usage[:, 1] == 6).mean() > 0.9


def test_a_job_that_is_passed_over_is_tried_again():
    run, tenants = Run(), tenants_of(2, 1, demand=[[6], [8]])
    usage, offers = [[0], [0]], []
    for _ in range(110):
        amounts = run.epoch(pool_of(8, step=1), changed(tenants, usage=usage)).amounts
        usage = [[0], amounts[1]]
        offers.append(amounts[0, 0] == 6)
    assert 1 <= sum(offers[40:]) <= 4


def test_turns_take_nothing_that_is_pinned_promised_or_in_use_within_a_share():
    usage = endless(
        gpus(16), [[12], [12], [12], [1] * 4], 40, pinned=[0, 1, 0, 0], minimum=[[0], [0], [3], [0]]
    )
    assert usage[1:, :, 0].tolist() == [[0, 0, 0, 4]] * 39


def test_a_job_is_given_all_its_resources_together():
    run, job, usage, runs = Run(), np.array([6, 48.5]), np.zeros((2, 2)), np.zeros(2)
    pool, tenants = pool_of(8, 64, step=[1, 0.001]), tenants_of(2, 2, demand=job)
    for _ in range(40):
        fits = (run.epoch(pool, changed(tenants, usage=usage)).amounts >= job).all(axis=1)
        usage, runs = np.outer(fits, job), runs + fits
    assert runs.sum() == 39 and runs.min() >= 15


@pytest.mark.parametrize("seed", range(8))
def test_a_cluster_is_seldom_idle_while_a_job_that_fits_waits(seed):
    rng = np.random.default_rng(seed)
    sizes = [[size] * rng.integers(1, 3) for size in rng.choice([3, 5, 6, 8], rng.integers(3, 7))]
    capacity = rng.choice([8, 12], rng.integers(1, 3))
    usage = endless(gpus(*capacity), sizes, 90, group_limit=12)[15:]
    free, held = (capacity - usage.sum(axis=1)).max(axis=1), usage.sum(axis=2)
    size, asked = np.array([each[0] for each in sizes]), np.minimum([sum(each) for each in sizes], 12)
    wasted = ((held + size <= asked) & (size <= free[:, None])).any(axis=1)
    assert wasted.mean() <= 0.2  # each try at a size that proves too little costs an epoch
    assert held.any(axis=0).all()


def cpu_quotas(usage_of, epochs=12, **settings):
    """The first tenant, entitled to 32 CPUs, would sell them all for memory."""
    run, pool, quota = Run(), pool_of(64, 64, step=0.001, max_movement=1, **settings), [32.0]
    tenants = tenants_of(2, 2, theta=[[1, 9], [9, 1]])
    for number in range(epochs):
        usage = [[usage_of(number, quota[-1]), 0], [0, 0]]
        quota.append(run.epoch(pool, changed(tenants, usage=usage)).amounts[0, 0])
    return quota[1:]


def test_a_quota_that_usage_does_not_follow_returns_to_that_usage():
    assert cpu_quotas(lambda number, quota: 24) == [0] * 3 + [24] * 9


def test_it_returns_no_further_than_the_entitlement():
    assert cpu_quotas(lambda number, quota: 40)[-1] == 32


def test_it_lets_go_when_usage_falls():
    assert cpu_quotas(lambda number, quota: 24 if number < 8 else 10)[7:] == [24, 10, 10, 10, 10]


def test_usage_that_follows_slowly_or_is_borrowed_holds_nothing_back():
    assert cpu_quotas(lambda number, quota: 24 - number) == [0] * 12
    assert cpu_quotas(lambda number, quota: 24, lending="scheduler") == [0] * 12
