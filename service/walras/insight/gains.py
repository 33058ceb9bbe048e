"""Is a tenant better off than with its quota? One rule for the explanation, the history and the pool."""

from dataclasses import dataclass
from typing import Literal, Self, get_args

import numpy as np
from pydantic import BaseModel, Field
from scipy.special import ndtr, ndtri

from walras.arrays import Floats, Ints, Mask

Verdict = Literal["worse", "level", "better", "unknown"]
VERDICTS: tuple[Verdict, ...] = get_args(Verdict)
Basis = Literal["measured", "predicted", "declared"]
BASES: tuple[Basis, ...] = get_args(Basis)

Z_90 = 1.6449
# A difference from the quota's performance below this share is no news, however certain.
MARGIN = 0.005
# An interval that holds 1, and whose ends are further apart than this factor, carries no figure.
WIDEST = 2.0
# How often noise alone may make any tenant of a pool count as harmed.
FALSE_ALARMS = 0.01
# A tenant whose turn it is to hold nothing counts as a heavy loss, not as one that erases all others.
_LEAST_IN_MEAN = 0.01


class Gain(BaseModel):
    """Performance over that with the tenant's quota: above 1 is better, whatever the goal.

    While the pool observes, it is the gain that the proposal would bring.
    """

    verdict: Verdict = Field(
        description="`better` or `worse` when the whole interval lies over 0.5% to one side of 1, and "
        "`level` when it does not. `unknown` without an interval, or with one too wide to tell anything."
    )
    basis: Basis | None = Field(
        description="`measured` from recent reports, exact by the `declared` utility, "
        "or only `predicted` by the learned one."
    )
    value: float | None = Field(description="Null where the interval is too wide for a figure.")
    low: float | None = Field(description="The lower end of the 90% interval; never below 0.")
    high: float | None


class PoolGain(BaseModel):
    """The gains of all tenants whose verdict is known."""

    value: float | None = Field(description="The geometric mean.")
    low: float | None = Field(description="The lower end of its 90% interval.")
    high: float | None
    worst: float | None = Field(
        description="The least gain. Among noisy measurements it errs on the low side."
    )
    verdicts: dict[Verdict, int] = Field(description="How many tenants have each verdict.")
    worse_by_chance: float = Field(
        description="How many `worse` verdicts noise alone would give if nobody gained or lost."
    )
    harmed: int = Field(
        0, description="How many are `worse` by more than noise explains in a pool of this size."
    )


@dataclass(frozen=True)
class Gains:
    """One row per tenant; NaN where unknown."""

    estimate: Floats
    error: Floats  # the standard error; 0 where the utility is declared
    basis: Ints  # places in BASES

    @classmethod
    def of(
        cls, measured: Floats, error: Floats, predicted: Floats, learning: Mask, observing: bool = False
    ) -> Self:
        """`error` is that of the measurement, or while the pool is `observing` that of the prediction."""
        is_measured = np.isfinite(measured) & np.isfinite(error)
        estimate = np.where(is_measured, measured, np.where(np.isfinite(predicted), predicted, np.nan))
        error = np.select([is_measured, ~learning], [error, 0.0], error if observing else np.nan)
        return cls(
            np.maximum(estimate, 0),
            np.where(np.isfinite(error) & np.isfinite(estimate), error, np.nan),
            np.select([is_measured, learning], [0, 1], 2),
        )

    @property
    def low(self) -> Floats:
        return np.maximum(self.estimate - Z_90 * self.error, 0)

    @property
    def high(self) -> Floats:
        return self.estimate + Z_90 * self.error

    @property
    def value(self) -> Floats:
        return np.where(is_vague(self.low, self.high), np.nan, self.estimate)

    def verdicts(self) -> Ints:
        """Places in VERDICTS."""
        conditions = [np.isnan(self.value + self.error), self.high < 1 - MARGIN, self.low > 1 + MARGIN]
        places = [VERDICTS.index(verdict) for verdict in ("unknown", "worse", "better")]
        return np.select(conditions, places, VERDICTS.index("level"))

    def each(self) -> list[Gain]:
        columns = self.verdicts(), self.basis, self.estimate, self.value, self.low, self.high
        return [
            Gain(
                verdict=VERDICTS[verdict],
                basis=None if np.isnan(estimate) else BASES[basis],
                value=finite(value),
                low=finite(low),
                high=finite(high),
            )
            for verdict, basis, estimate, value, low, high in zip(*columns, strict=True)
        ]

    def overall(self) -> PoolGain:
        verdicts = self.verdicts()
        known = verdicts != VERDICTS.index("unknown")
        value, error = self.estimate[known], self.error[known]
        # Predictions share one prior, and a proposal seeks out what they overrate, so their errors add up.
        errs_together = bool((self.basis[known] == BASES.index("predicted")).any())
        mean, low, high = _geometric_mean(value, self.low[known], self.high[known], errs_together)
        beyond_noise = -ndtri(FALSE_ALARMS / max(int(np.count_nonzero(error)), 1))
        return PoolGain(
            value=mean,
            low=low,
            high=high,
            worst=value.min() if known.any() else None,
            verdicts=dict(
                zip(VERDICTS, np.bincount(verdicts, minlength=len(VERDICTS)).tolist(), strict=True)
            ),
            worse_by_chance=ndtr(-Z_90 - MARGIN / error[error > 0]).sum(),
            harmed=(value + beyond_noise * error < 1 - MARGIN).sum(),
        )


def is_vague(low: Floats | float, high: Floats | float) -> Mask:
    return np.asarray((low <= 1 + MARGIN) & (high >= 1 - MARGIN) & (high / WIDEST > low))


def finite(value: float | None) -> float | None:
    """JSON has neither NaN nor infinity."""
    return float(value) if value is not None and np.isfinite(value) else None


@np.errstate(over="ignore")
def _geometric_mean(
    value: Floats, low: Floats, high: Floats, errs_together: bool
) -> tuple[float | None, float | None, float | None]:
    """From values and the ends of their intervals, whose two sides may differ in length."""
    value, low, high = np.log(np.maximum([value, low, high], _LEAST_IN_MEAN))
    if len(value) == 0:
        return None, None, None
    centre = value.mean()
    down, up = (np.linalg.norm(end - value, 1 if errs_together else 2) / len(value) for end in (low, high))
    return finite(np.exp(centre)), finite(np.exp(centre - down)), finite(np.exp(centre + up))
