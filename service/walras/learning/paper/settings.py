"""The inputs of Algorithm 1. The paper gives few values, so the defaults are ours."""

from dataclasses import dataclass


@dataclass(frozen=True)
class PaperSettings:
    sub_phases: int = 1  # M
    sigma: float = 0.05
    delta: float = 0.05  # for the anytime schedule
    horizon: int | None = None  # T: when given, delta_t = 1 / T in place of the anytime schedule
    theta_min: float = 0.01
    c_mu: float = 1.0
    alpha_multiplier: float = 1.0
