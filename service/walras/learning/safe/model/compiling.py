"""The options under which this package is compiled."""

from walras.market.kernel import subroutine

routine = subroutine(_nrt=True)  # may allocate
