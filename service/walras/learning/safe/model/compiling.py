"""The options under which this package is compiled."""

from typing import Any

from walras.market.kernel import subroutine

# Sums may be reordered, so that they vectorise; infinities and NaN keep their meaning.
FAST: dict[str, Any] = {"fastmath": {"reassoc", "contract", "nsz"}, "_nrt": True}
routine = subroutine(**FAST)
