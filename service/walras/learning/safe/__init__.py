"""The default learner: Thompson sampling from the entitlements outwards, under a guard."""

from walras.learning.safe.learner import SafeLearner

__all__ = ["SafeLearner"]
