"""Random markets of every kind, judged by an independent computation of demand."""

import argparse
from collections.abc import Sequence

import numpy as np

from benchmarks.department_reference import department_errors
from benchmarks.markets import any_market, lopsided_market, under_departments
from benchmarks.reference import errors
from benchmarks.report import figure, heading
from walras.market.solver import solve
from walras.market.types import SolverError


def main(arguments: Sequence[str] | None = None) -> bool:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--markets", type=int, default=10_000)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--lopsided", action="store_true", help="entitlements far apart, and tight limits")
    parser.add_argument("--departments", action="store_true", help="under a tree with minimums and limits")
    options = parser.parse_args(arguments)
    heading(f"Equilibrium, {options.markets:,} random markets")
    found, steps = [], []
    for seed in range(options.first_seed, options.first_seed + options.markets):
        family, features, market = lopsided_market(seed) if options.lopsided else any_market(seed)
        if options.departments:
            market = under_departments(market, seed)
        try:
            answer = solve(market)
        except SolverError as error:
            print(f"seed {seed} ({', '.join((family, *features))}): {error}")
            continue
        found.append((department_errors if options.departments else errors)(market, answer))
        steps.append(answer.certificate.iterations)
        if not found[-1].within_tolerance():
            print(f"seed {seed} ({', '.join((family, *features))}): {found[-1]}")
    figure("median evaluations of demand", float(np.median(steps)))
    met = [
        figure("largest regret", max(each.regret for each in found), at_most=1e-6),
        figure("largest share of a capacity exceeded", max(each.excess for each in found), at_most=0),
        figure("largest share unsold at a positive price", max(each.unsold for each in found), at_most=1e-6),
        figure("largest share of a budget overspent", max(each.overspent for each in found), at_most=1e-6),
        figure("amounts out of bounds", sum(each.out_of_bounds for each in found), at_most=0),
        figure(
            "fallbacks in 1,000 markets", 1000 * (options.markets - len(found)) / options.markets, at_most=1
        ),
    ]
    return all(met)


if __name__ == "__main__":
    raise SystemExit(not main())
