"""Is a tenant better off than with its own quota? One rule for the explanation, the history and the pool."""

from dataclasses import dataclass
from typing import Literal, Self, get_args

import numpy as np
from pydantic import BaseModel, Field
from scipy.special import ndtr

from walras.arrays import Floats, Ints, Mask

Verdict = Literal["worse", "level", "better", "unknown"]
VERDICTS: tuple[Verdict, ...] = get_args(Verdict)
Basis = Literal["measured", "declared", "predicted"]

Z_90 = 1.6449
# A difference from the entitlement's performance below this share is no news, however certain.
MARGIN = 0.005


class Gain(BaseModel):
    """Performance over that at the entitlement: above 1 is better, whatever the goal."""

    verdict: Verdict = Field(
        description="`better` or `worse` when the whole interval lies over 0.5% to one side of 1, "
        "`level` when it does not, and `unknown` without an interval."
    )
    basis: Basis | None = Field(
        description="`measured` from recent reports, exact by the `declared` utility, "
        "or only `predicted` by the learned one."
    )
    value: float | None
    low: float | None = Field(description="The lower end of the 90% interval.")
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


@dataclass(frozen=True)
class Gains:
    """One row per tenant; NaN where unknown."""

    value: Floats
    error: Floats  # the standard error; 0 where the utility is declared
    measured: Mask

    @classmethod
    def of(cls, measured: Floats, error: Floats, predicted: Floats, learning: Mask) -> Self:
        known = np.isfinite(measured) & np.isfinite(error)
        modelled = np.where(np.isfinite(predicted), predicted, np.nan)
        exact = ~learning & np.isfinite(predicted)
        return cls(
            np.where(known, measured, modelled), np.where(known, error, np.where(exact, 0.0, np.nan)), known
        )

    @property
    def low(self) -> Floats:
        return self.value - Z_90 * self.error

    @property
    def high(self) -> Floats:
        return self.value + Z_90 * self.error

    def verdicts(self) -> Ints:
        """Places in VERDICTS."""
        conditions = [self.high < 1 - MARGIN, self.low > 1 + MARGIN, np.isnan(self.error)]
        places = [VERDICTS.index(verdict) for verdict in ("worse", "better", "unknown")]
        return np.select(conditions, places, VERDICTS.index("level"))

    def each(self) -> list[Gain]:
        columns = zip(self.verdicts(), self.measured, self.value, self.low, self.high, strict=True)
        return [_gain(VERDICTS[place], *numbers) for place, *numbers in columns]

    def overall(self) -> PoolGain:
        counts = np.bincount(self.verdicts(), minlength=len(VERDICTS)).tolist()
        known = np.isfinite(self.error)
        value, error = self.value[known], self.error[known]
        mean, low, high = _geometric_mean(value, error)
        return PoolGain(
            value=mean,
            low=low,
            high=high,
            worst=value.min() if known.any() else None,
            verdicts=dict(zip(VERDICTS, counts, strict=True)),
            worse_by_chance=ndtr(-Z_90 - MARGIN / error[error > 0]).sum(),
        )


def finite(value: float | None) -> float | None:
    """JSON has neither NaN nor infinity."""
    return float(value) if value is not None and np.isfinite(value) else None


def _gain(verdict: Verdict, measured: bool, value: float, low: float, high: float) -> Gain:
    basis: Basis = "measured" if measured else "predicted" if verdict == "unknown" else "declared"
    return Gain(
        verdict=verdict,
        basis=None if np.isnan(value) else basis,
        value=finite(value),
        low=finite(low),
        high=finite(high),
    )


@np.errstate(over="ignore")
def _geometric_mean(value: Floats, error: Floats) -> tuple[float | None, float | None, float | None]:
    if len(value) == 0:
        return None, None, None
    # A tenant whose turn it is to hold nothing counts as a heavy loss, not as one that erases all others.
    value = np.maximum(value, 0.01)
    centre, spread = np.log(value).mean(), Z_90 * np.linalg.norm(error / value) / len(value)
    return finite(np.exp(centre)), finite(np.exp(centre - spread)), finite(np.exp(centre + spread))
