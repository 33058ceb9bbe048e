"""The inputs of Algorithm 1. The paper gives few values, so the defaults are ours."""

from dataclasses import dataclass

from walras.errors import InputError

# Both ends are allowed. They keep alpha and the samples finite.
RANGES: dict[str, tuple[float, float]] = {
    "sub_phases": (1, 10_000),
    "sigma": (0, 1e12),
    "delta": (1e-12, 0.999),
    "horizon": (2, 1e12),
    "theta_min": (1e-12, 1e12),
    "c_mu": (1e-12, 1e12),
    "alpha_multiplier": (0, 1e6),
}


@dataclass(frozen=True)
class PaperSettings:
    sub_phases: int = 1  # M
    sigma: float = 0.05
    delta: float = 0.05  # for the anytime schedule
    horizon: int | None = None  # T: when given, delta_t = 1 / T in place of the anytime schedule
    theta_min: float = 0.01
    c_mu: float = 1.0
    alpha_multiplier: float = 1.0

    def __post_init__(self) -> None:
        for name, (low, high) in RANGES.items():
            value = getattr(self, name)
            if value is not None and not low <= value <= high:
                raise InputError(f"{name} must be from {low:g} to {high:g}, not {value}")

    def horizon_warnings(self, tenants: int, resources: int, round_number: int = 1) -> tuple[str, ...]:
        """Theorem 4.2 bounds the loss of T rounds, given T > M max(m^2, n). Theorem 4.1 has no horizon."""
        if self.horizon is None:
            return ()
        needed = self.sub_phases * max(resources**2, tenants)
        if self.horizon <= needed:
            return (
                f"the horizon of {self.horizon:,} rounds is too short for the paper's Theorem 4.2, which "
                f"needs more than M max(m^2, n) = {needed:,} here (M = {self.sub_phases:,} sub-phases, "
                f"m = {resources} resources, n = {tenants:,} tenants)",
            )
        if round_number > self.horizon:
            return (
                f"the pool has run past its horizon of {self.horizon:,} rounds, where the paper's Theorem "
                "4.2 ends: raise paper.horizon, or remove it for the anytime schedule",
            )
        return ()
