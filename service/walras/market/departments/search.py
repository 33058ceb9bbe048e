"""Newton's method on all departments' log multipliers, as in `market.search`, along a path of softness."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import log

import numpy as np

from walras.arrays import Floats
from walras.market.buyers import Quote
from walras.market.departments.economy import Economy
from walras.market.departments.excess import Point, Prices, Softness, damped_step, evaluate, moved, prices_at
from walras.market.rationing import satiate
from walras.market.search import harmless_smoothing
from walras.market.tolerances import (
    CLEARED,
    COARSEST_SMOOTHING,
    FINEST_LOCAL_SMOOTHING,
    LEEWAY,
    NEARLY_CLEARED,
    ROUGH_LOCAL_SMOOTHING,
    ROUGHLY_CLEARED,
    SLACK,
)

_RESTARTS = 24
_MAX_WORK = 3e8  # evaluations times amounts, after which there is no restart
_OVERHEAD = 10_000  # the amounts that take as long as the rest of an evaluation
_MAX_CUTS = 8
_MAX_CORRECTIONS = 4
_STRAIGHT = 0.5
_CLEARLY_SLACK = 0.5
_LEEWAY_DECAY = 0.9
_WORTH_JUDGING = 1e-6  # a path that breaks off at this softness may still pass the certificate
# Where the path may end after the finest smoothing. The barrier still falls, to tell very cheap from free.
_LATER_ENDS = (1e-11, 1e-13, 1e-20, 1e-30, 1e-50, 1e-80, 1e-120)


@dataclass
class Search:
    economy: Economy
    evaluations: int = 0
    satiated_at: float = 0.0  # the smoothing, as far as it changes any curve
    # Restarts change these.
    reduction: float = 4.0
    patience: int = 60  # evaluations at one softness
    leeway: float = 0.0
    finest: float = FINEST_LOCAL_SMOOTHING
    barrier: float = 0.25  # over the square of the softness
    straight: float = _STRAIGHT  # see `_advanced`
    nearly_cleared: float = NEARLY_CLEARED

    def cleared_points(self) -> Iterator[Point]:
        """Points that clear every market, for as long as the caller finds fault with them."""
        economy = self.economy
        for attempt in range(_RESTARTS + 1):
            logs, start = _first_guess(economy), COARSEST_SMOOTHING
            if attempt > 0:
                rng = np.random.default_rng(attempt)
                logs += rng.normal(0, 1, logs.shape) * (attempt > 2)
                start, self.reduction, self.patience = 4.0 ** int(rng.integers(-2, 1)), 2.0, 200
                self.leeway, self.nearly_cleared = LEEWAY * (attempt % 3 > 0), ROUGHLY_CLEARED
                self.finest = ROUGH_LOCAL_SMOOTHING if attempt % 4 in (1, 2) else FINEST_LOCAL_SMOOTHING
                self.straight = _STRAIGHT * (attempt % 2 == 0)
                self.barrier = 0.25 * 100 ** rng.uniform(-1, 1) if attempt > 1 else 0.25
            yield from self._follow_path(prices_at(economy, logs), start)
            if self.evaluations * (economy.members.tradable.size + _OVERHEAD) > _MAX_WORK:
                return

    def _follow_path(self, prices: Prices, softness: float) -> Iterator[Point]:
        economy, ends, budget = (
            self.economy,
            [self.finest, *_LATER_ENDS],
            self.evaluations + 10 * self.patience,
        )
        harmless, ratio = harmless_smoothing(economy.members.buyers), self.reduction
        reached: list[tuple[float, Prices, Floats]] = []
        unjudged = None
        while self.evaluations < budget:
            before, last = self.evaluations, softness <= ends[0]
            found = self._newton(prices, softness, 0.0 if last else max(softness, harmless / 4) / ratio)
            if found is None:
                if not reached or ratio < 1.2:
                    break
                ratio = min(ratio, reached[-1][0] / softness) ** 0.5
            else:
                reached = [*reached[-1:], (softness, found[1], found[0].slack)]
                unjudged = None if last or softness > _WORTH_JUDGING else found[1]
                if last:
                    yield found[0]
                    if not (ends := ends[1:]):
                        return
                    reached = reached[-1:]
                if self.evaluations - before <= 3:
                    ratio *= self.reduction
                elif self.evaluations - before > 6:
                    ratio = max(self.reduction, ratio / self.reduction)
            softness = max(reached[-1][0] / ratio, ends[0])
            prices = moved(economy, reached[-1][1], _predicted_step(economy, reached, softness))
        if unjudged and (found := self._newton(unjudged, reached[-1][0], 0.0)):
            yield found[0]

    def _newton(self, prices: Prices, softness: float, precision: float) -> tuple[Point, Prices] | None:
        """Clear every market, or stop before a step that moves no log price by more than `precision`.

        Returns the last point, and the prices after that step.
        """
        economy, smoothing = self.economy, max(softness, self.finest)
        soft, first = (
            Softness(
                smoothing,
                min(self.barrier * softness**2, softness / 4),
                smoothing / 10,
                softness**1.25,
            ),
            self.evaluations,
        )
        if (effective := max(smoothing, harmless_smoothing(economy.members.buyers))) != self.satiated_at:
            satiate(economy.members.buyers, Quote(*(table[-1] for table in prices.quotes)), smoothing)
            self.satiated_at = effective
        point, radius, worst = self._evaluated(prices, soft), 8.0, np.inf
        while True:
            previous, worst, residual = worst, np.abs(point.excess).max(), (point.excess**2).sum()
            if worst <= CLEARED or (previous / 2 < worst and _error(point) <= self.nearly_cleared):
                return point, point.prices
            if not residual < np.inf or self.evaluations - first >= self.patience:
                return None
            if (found := _bounded_step(economy, point, worst / radius, 2 * radius)) is None:
                return None
            step, change, damping = found
            longest, length = np.abs(step).max(), 1.0
            if np.abs(change).max() <= precision and longest <= 0.5 and damping * longest <= worst / 2:
                return point, _advanced(economy, point, step, self.straight)
            for cuts in range(_MAX_CUTS + 1):
                trial = self._evaluated(_advanced(economy, point, length * step, self.straight), soft)
                remaining = ((trial.excess - length * damping * step) ** 2).sum()
                leeway = self.leeway * _LEEWAY_DECAY ** (self.evaluations - first)
                enough = max((1 - 0.2 * length) * residual, leeway**2)
                if remaining <= enough or worst <= self.nearly_cleared / 10:
                    break
                if cuts < _MAX_CORRECTIONS and (
                    corrected := self._corrected(trial, length * step, damping, enough, soft)
                ):
                    trial = corrected
                    break
                length *= 0.4
            point, radius = trial, max(4 * length * longest, radius / 16) if cuts else min(4 * radius, 64.0)

    def _corrected(
        self, point: Point, taken: Floats, damping: float, enough: float, soft: Softness
    ) -> Point | None:
        """Back into a curved valley, which the step `taken` has left, without giving up the way made."""
        remaining, reach = point.excess - damping * taken, 0.7 * np.abs(taken).max()
        for _ in range(_MAX_CORRECTIONS):
            found = damped_step(self.economy, replace(point, excess=remaining), damping)
            if found is None or not np.abs(found[0]).max() <= reach:
                return None
            point, taken = (
                self._evaluated(_advanced(self.economy, point, found[0], self.straight), soft),
                taken + found[0],
            )
            before, remaining = (remaining**2).sum(), point.excess - damping * taken
            if (remaining**2).sum() <= enough:
                return point
            if not (remaining**2).sum() <= before / 3:
                return None
        return None

    def _evaluated(self, prices: Prices, softness: Softness) -> Point:
        self.evaluations += 1
        return evaluate(self.economy, prices, softness)


def _advanced(economy: Economy, point: Point, step: Floats, straight: float) -> Prices:
    """Steps up to `straight` are so in the multipliers, as near-ties are. No barrier may pass its room."""
    near = np.clip(step, -straight, straight)
    least = np.minimum(np.log(point.slack) + point.excess, 0.0) - _STRAIGHT
    return moved(economy, point.prices, np.maximum(np.log1p(near) + (step - near), least))


def _error(point: Point) -> float:
    """The largest excess, but for those of bounds that are sure to be slack."""
    excess = np.abs(point.excess)
    return float(np.where((point.slack > SLACK) & (excess < point.slack / 100), 0.0, excess).max())


def _first_guess(economy: Economy) -> Floats:
    """Even prices, and small rents and subsidies."""
    m, budget = len(economy.measure), economy.budget
    multipliers = 0.1 * economy.size[:, None] / economy.whole
    multipliers[-1, :m], multipliers[:, budget], multipliers[:, budget + 1 :] = 1 / m, 1.0, 0.1
    return np.log(multipliers * economy.active)


def _bounded_step(
    economy: Economy, point: Point, damping: float, reach: float
) -> tuple[Floats, Floats, float] | None:
    """The step, its change of log prices, and the damping that makes it stable and keeps it within reach."""
    for _ in range(40):
        found = damped_step(economy, point, damping)
        if found is not None and np.abs(found[0]).max() <= reach:
            return *found, damping
        damping *= 4
    return None


def _predicted_step(economy: Economy, reached: list[tuple[float, Prices, Floats]], softness: float) -> Floats:
    """Multipliers of bounds that bind near their ends in a straight line, and the others fall as a power."""
    (former, before, _), (latest, now, slack) = reached[0], reached[-1]
    fall = log(softness / latest)
    if former == latest:
        return np.where(slack > _CLEARLY_SLACK, 2 * fall, 0.0)
    change = np.where(economy.active, now.logs - before.logs, 0.0)
    power = np.clip(change / log(latest / former), -3, 3)
    straight = np.log1p(np.maximum(np.expm1(-change) * (softness - latest) / (former - latest), -0.9))
    return np.where(np.abs(power) > 0.5, power * fall, straight)
