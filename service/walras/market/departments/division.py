"""Entitlements that flow down the tree, by the rule of `entitlements` at every level."""

from dataclasses import dataclass

import numpy as np

from walras.arrays import Floats
from walras.market.departments.tree import Tree
from walras.market.entitlements import entitlements, shortfall


@dataclass(frozen=True)
class Division:
    entitlement: Floats  # (n, m)
    minimum: Floats  # (n, m), as far as it fits
    department_entitlement: Floats  # (d, m)
    department_minimum: Floats  # (d, m), as far as it fits
    shortfall: Floats  # (d + 1, m), how much more than it has each department has promised; the pool's last


def divided(capacity: Floats, tree: Tree, weight: Floats, endowment: Floats, minimum: Floats) -> Division:
    """The last three have a row for each tenant, and then one for each department.

    Nothing under a department has a say in its entitlement, so an empty one keeps it.
    """
    n, d = len(tree.department), len(tree.parent)
    parents = np.concatenate([tree.department, tree.parent])
    order = np.argsort(parents, kind="stable")
    starts = np.searchsorted(parents, np.arange(-1, d + 1), sorter=order)
    entitlement, fitting = np.empty(endowment.shape), np.empty(endowment.shape)
    missing = np.zeros((d + 1, len(capacity)))
    for parent in np.concatenate([[-1], *tree.levels]).tolist():
        rows = order[starts[parent + 1] : starts[parent + 2]]
        whole, promised = (
            capacity if parent < 0 else entitlement[n + parent],
            (endowment[rows], minimum[rows]),
        )
        entitlement[rows], fitting[rows] = entitlements(whole, weight[rows], *promised)
        missing[parent] = shortfall(whole, *promised)
    return Division(entitlement[:n], fitting[:n], entitlement[n:], fitting[n:], missing)
