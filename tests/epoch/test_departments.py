"""Departments and reserved amounts in the step, against closed forms."""

import pytest
from numpy import inf
from numpy.testing import assert_allclose

from tests.support.pools import Run, changed, departments_of, pool_of, tenants_of
from walras.epoch import division_of, solve_once


def test_entitlements_flow_down_by_the_same_rule_at_every_level():
    departments = departments_of([-1, -1, 0], 1, weight=[2, 1, 1], endowment=[[0], [20], [0]])
    tenants = tenants_of(5, 1, department=[-1, 0, 2, 2, 1], reserved=[[0], [30], [0], [0], [0]])
    division = division_of(pool_of(100, departments=departments), changed(tenants, weight=[1, 1, 4, 1, 1]))
    assert_allclose(division.department_entitlement[:, 0], [40, 40, 10])
    assert_allclose(division.entitlement[:, 0], [20, 30, 8, 2, 40])
    assert not division.shortfall.any()


def test_a_department_that_promises_too_much_is_named_and_takes_from_nobody():
    pool = pool_of(12, departments=departments_of([-1, -1], 1))
    epoch = solve_once(pool, tenants_of(3, 1, theta=1, department=[0, 1, 1], minimum=[[0], [8], [4]]))
    assert_allclose(epoch.entitlement[:, 0], [6, 4, 2])
    assert len(epoch.warnings) == 1
    assert "exceed department d001's quota of 6 by 6" in epoch.warnings[0]


@pytest.mark.parametrize("lending", ["market", "scheduler"])
@pytest.mark.parametrize("credit", [0, 20])
def test_what_is_reserved_stays_with_an_idle_tenant_that_has_no_use_for_it(lending, credit):
    pool, run = pool_of(8, 8, 8, step=1, groups=((0, 1),), lending=lending, credit_epochs=credit), Run()
    tenants = tenants_of(2, 3, 1, theta=[[0, 1, 0], [1, 1, 1]], reserved=[[3, 0, 2], [0, 0, 0]])
    for demand in (0, inf, 0):
        asked = [[demand], [inf]]
        for _ in range(8):
            epoch = run.epoch(pool, changed(tenants, demand=asked, group_demand=asked, usage=0))
            assert (epoch.amounts[0] >= [3, 0, 2]).all()
        if demand == 0 and lending == "market":
            assert_allclose(epoch.amounts, [[3, 0, 2], [5, 8, 6]])
    assert_allclose(epoch.reserved, tenants.reserved)
