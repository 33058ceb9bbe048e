"""Short ways to set up a pool and step through its epochs."""

from dataclasses import replace

import numpy as np

from walras.epoch import Departments, Pool, Reports, State, Tenants, step
from walras.market.utilities import Family


def pool_of(*capacity, step=0.0, unit=1.0, **settings):
    m = len(capacity)
    names = tuple(f"r{j}" for j in range(m))
    return Pool(
        names, np.array(capacity, float), np.full(m, unit, float), np.full(m, step, float), **settings
    )


def tenants_of(n, m, groups=0, **columns):
    """Tenants with the given columns, broadcast. With `theta` and no `family`, they are linear."""
    tenants = Tenants.default(tuple(f"t{i:03}" for i in range(n)), m, groups)
    if "theta" in columns:
        columns.setdefault("family", Family.LINEAR)
    return changed(tenants, **columns)


def departments_of(parent, m, groups=0, **columns):
    """Departments configured as `{}` under these parents, but for the given columns, broadcast."""
    d = len(parent)
    names, nothing = tuple(f"d{i:03}" for i in range(d)), np.zeros((d, m))
    unlimited = np.full((d, m), np.inf), np.full((d, groups), np.inf)
    return changed(Departments(names, np.array(parent), np.ones(d), nothing, nothing, *unlimited), **columns)


def changed(tenants, **columns):
    def like(name, value):
        old = getattr(tenants, name)
        return np.full(old.shape, value, old.dtype)

    return replace(tenants, **{name: like(name, value) for name, value in columns.items()})


def subset(tenants, rows):
    arrays = {name: value[rows] for name, value in vars(tenants).items() if name != "names"}
    return Tenants(names=tuple(tenants.names[row] for row in rows), **arrays)


class Run:
    """Carries the state from one epoch to the next."""

    def __init__(self):
        self.state = State()

    def epoch(self, pool, tenants, reports=None, **options):
        reports = reports or Reports.none(len(pool.resources))
        epoch, self.state = step(pool, tenants, self.state, reports, **options)
        return epoch
