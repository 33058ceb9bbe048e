"""Demand and its Jacobian where each department has prices of its own."""

from typing import NamedTuple

from walras.arrays import Floats, Ints
from walras.market.buyers import Buyers, Quote
from walras.market.buying import buy
from walras.market.excess import add_substitution
from walras.market.kernel import lean_kernel


class Members(NamedTuple):
    """Tenants in the order of their departments, with the pool's own last."""

    buyers: Buyers
    ends: Ints  # (d + 1,), where each department's tenants end
    tradable: Floats  # (n, m)
    size: Floats  # (n,)


class Incomes(NamedTuple):
    """In each department, a budget is (the tradable endowment's worth + dividend * size) / divisor."""

    dividend: Floats  # (d + 1,)
    divisor: Floats  # (d + 1,)
    dividend_slope: Floats  # (d + 1, m), by log price
    divisor_slope: Floats  # (d + 1, m)


class Purchases(NamedTuple):
    budgets: Floats  # (n,)
    bought: Floats  # (n, m)
    rates: Floats  # (n, m)
    demand: Floats  # (d + 1, m), of each department's own tenants; starts at 0
    jacobian: Floats  # (d + 1, m, m), of that by its log prices; starts at 0
    work: Floats  # (2, m)


@lean_kernel
def buy_locally(members: Members, quotes: Quote, incomes: Incomes, smoothing: float, out: Purchases) -> None:
    """`quotes` has a row for each department."""
    m = out.bought.shape[1]
    start = m * 0  # not a literal, as in `excess.evaluate`
    for row in range(len(members.ends)):
        end, prices = members.ends[row], quotes.prices[row]
        for i in range(start, end):
            income = incomes.dividend[row] * members.size[i]
            for j in range(m):
                income += prices[j] * members.tradable[i, j]
            out.budgets[i] = income / incomes.divisor[row]
        quote = Quote(prices, quotes.coarse[row], quotes.fine[row])
        buy(members.buyers, quote, out.budgets[:end], smoothing, out.bought, out.rates, start)

        jacobian, freed, scaling = out.jacobian[row], out.work[0], out.work[1]
        for j in range(m):
            scaling[j] = 0.0
        for i in range(start, end):
            slope, growth = 0.0, -out.budgets[i]
            for k in range(m):
                out.demand[row, k] += out.bought[i, k]
                slope += prices[k] * out.rates[i, k]
                income = prices[k] * members.tradable[i, k] + members.size[i] * incomes.dividend_slope[row, k]
                income = (income - out.budgets[i] * incomes.divisor_slope[row, k]) / incomes.divisor[row]
                freed[k], growth = prices[k] * (out.rates[i, k] - out.bought[i, k]) + income, growth + income
            rationing = members.buyers.rationing
            if len(rationing.full) and rationing.full[i]:
                slope = rationing.slope[i]
                add_substitution(rationing, i, prices, jacobian)
            for j in range(m):
                if out.rates[i, j] != 0 and slope > 0:
                    share = out.rates[i, j] / slope
                    scaling[j] += share * growth
                    for k in range(m):
                        jacobian[j, k] += share * freed[k]
        # Scaling all prices acts through the budgets alone, which gives the diagonal without cancellation.
        for j in range(m):
            jacobian[j, j], diagonal = 0.0, scaling[j]
            for k in range(m):
                diagonal -= jacobian[j, k]
            jacobian[j, j] = diagonal
        start = end
