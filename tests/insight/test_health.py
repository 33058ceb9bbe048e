"""The findings that health, `walras doctor` and the alerts share."""

from dataclasses import replace

import numpy as np
import pytest

from tests.support.pools import Run, pool_of, tenants_of
from walras.epoch import Reports
from walras.insight.gains import Gains
from walras.insight.health import PoolSettings, health_of
from walras.insight.scheduler_checks import SyncReport
from walras.insight.summary import LatestEpoch
from walras.store.epochs import summary_of

TIMED = PoolSettings(epoch_seconds=300)
OBSERVING = replace(TIMED, observe=True)
ENFORCED = SyncReport(age_seconds=20, scheduler="kueue", state="enforced", epoch=9, interval=30, findings=[])


def gain(*measured):
    n = len(measured)
    return Gains.of(np.array(measured), np.full(n, 0.05), np.ones(n), np.ones(n, bool)).overall()


def check(pool=TIMED, sync=ENFORCED, **facts):
    calm = {"number": 9, "status": "solved", "created_at": "", "age_seconds": 299, "certificate": None}
    calm |= {"warnings": [], "tenants": 6, "silent": 0, "guarded": 0, "pinned": 0, "gain": gain(1.1)}
    return health_of(
        pool, LatestEpoch.model_validate(calm | facts), sync, lambda condition: [f"{condition}-1"]
    )


def codes(health):
    return health.state, [finding.code for finding in health.findings]


def obstacle(tenant, blocking=True, code="other_quota"):
    message = f"ResourceQuota old in namespace {tenant} also limits cpu"
    return {
        "code": code,
        "tenant": tenant,
        "message": message,
        "cure": "use `--take-over`",
        "blocking": blocking,
    }


@pytest.mark.parametrize(
    ("facts", "state", "expected"),
    [
        ({}, "healthy", []),
        ({"silent": 3, "guarded": 1}, "healthy", ["silent", "guarded"]),
        ({"silent": 4}, "attention", ["silent"]),
        ({"silent": 6, "number": 1}, "healthy", ["silent"]),
        ({"silent": 4, "pinned": 4, "learning": 2, "reporting": 2}, "healthy", ["silent", "pinned"]),
        ({"silent": 5, "pool": replace(TIMED, lending="scheduler")}, "healthy", ["silent"]),
        ({"silent": 6, "pool": replace(TIMED, lending="scheduler")}, "attention", ["silent"]),
        ({"unresponsive": 2}, "healthy", ["unresponsive"]),
        ({"unresponsive": 2, "silent": 3}, "attention", ["unresponsive", "silent"]),
        ({"gain": gain(0.9, 1.2, 1.2)}, "healthy", ["worse_off"]),
        ({"gain": gain(0.7, 1.4, 1.4)}, "attention", ["worse_off"]),
        ({"gain": gain(*[0.95] * 6)}, "attention", ["worse_off"]),
        ({"status": "fallback", "guarded": 1}, "failing", ["fallback", "guarded"]),
        ({"age_seconds": 900}, "failing", ["overdue"]),
        ({"tenants": 0}, "waiting", ["no_epoch"]),
        ({"pool": replace(TIMED, paused=True), "status": "paused"}, "attention", ["paused"]),
        ({"status": "paused"}, "attention", ["paused"]),
        ({"sync": None}, "attention", ["not_enforced"]),
        ({"sync": replace(ENFORCED, age_seconds=200)}, "attention", ["not_enforced"]),
        ({"sync": replace(ENFORCED, interval=None, age_seconds=5000)}, "healthy", []),
        ({"sync": replace(ENFORCED, interval=None, age_seconds=400, epoch=8)}, "healthy", []),
        (
            {"sync": replace(ENFORCED, interval=None, age_seconds=5000, epoch=8)},
            "attention",
            ["not_enforced"],
        ),
        ({"sync": replace(ENFORCED, state="held")}, "attention", ["not_enforced"]),
        ({"sync": replace(ENFORCED, state="restored")}, "attention", ["not_enforced"]),
        ({"sync": replace(ENFORCED, state="observing")}, "attention", ["not_enforced"]),
        ({"sync": replace(ENFORCED, state="partial")}, "attention", ["overridden"]),
        ({"sync": replace(ENFORCED, findings=[obstacle("a", blocking=False)])}, "healthy", ["scheduler"]),
        ({"pool": OBSERVING, "sync": None}, "healthy", ["observing", "scheduler"]),
        (
            {"pool": OBSERVING, "sync": replace(ENFORCED, age_seconds=200)},
            "healthy",
            ["observing", "scheduler"],
        ),
        (
            {"pool": OBSERVING, "sync": replace(ENFORCED, state="observing", findings=[obstacle("a")])},
            "healthy",
            ["observing", "overridden"],
        ),
    ],
)
def test_state_and_findings_each_with_a_cure(facts, state, expected):
    health = check(**facts)
    assert codes(health) == (state, expected)
    assert all(finding.cure for finding in health.findings)


def test_a_pool_whose_reports_ignore_the_amounts_is_found_out():
    run, pool, tenants = Run(), pool_of(32, 256), tenants_of(3, 2)
    rng, epoch = np.random.default_rng(0), run.epoch(pool, tenants)
    warnings = set()
    for _ in range(60):
        reports = Reports(np.arange(3), np.full(3, epoch.number), epoch.amounts, rng.normal(10, 0.5, 3))
        epoch = run.epoch(pool, tenants, reports)
        findings = check(**summary_of(pool, tenants, epoch, 3, 0)).findings
        warnings |= {finding.code for finding in findings if finding.severity == "warning"}
    assert warnings == {"unresponsive"}


def test_an_epochs_warning_needs_attention():
    assert codes(check(warnings=["cpu: minimums exceed the capacity"])) == ("attention", ["warning"])


def test_a_pause_that_nothing_writes_is_told():
    (finding,) = check(replace(OBSERVING, paused=True), status="observing").findings
    assert (finding.severity, finding.code) == ("warning", "paused")
    assert "`sync` writes nothing" in finding.text


def test_tenants_are_named_in_the_text_and_the_cure():
    (finding,) = check(gain=gain(0.7, 0.75, 1.6, 1.6)).findings
    assert "2 tenants (worse-1 and 1 more), the worst at -30%" in finding.text
    assert "`walras pin worse-1`" in finding.cure
    assert finding.tenants == ["worse-1"]


def test_one_fault_in_many_tenants_way_is_one_finding():
    found = [obstacle(f"team-{i}") for i in range(40)] + [obstacle(None, code="missing_flavor")]
    many, other = check(sync=replace(ENFORCED, state="partial", findings=found)).findings
    assert many.text.startswith(
        "In kueue, ResourceQuota old in namespace team-0 also limits cpu. This kind of fault concerns 40"
    )
    assert (many.cure, len(many.tenants), other.tenants) == ("Use `--take-over`.", 5, [])
