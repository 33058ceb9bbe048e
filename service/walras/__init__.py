"""Walras: quotas as endowments in an exchange economy.

The public Python surface is `walras.equilibrium` and `walras.client`. All else is internal.
"""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from walras.market.public import equilibrium

__all__ = ["equilibrium"]


def __getattr__(name: str) -> Any:
    # Imported on first use, so that a job that only reports never loads the numeric stack.
    if name == "equilibrium":
        from walras.market.public import equilibrium

        return equilibrium
    raise AttributeError(f"module 'walras' has no attribute {name!r}")
