"""Adaptive control variates for any simulation (Kim and Henderson 2006)."""

from ._chains import martingale_control
from ._controls import variance_gradient
from ._results import ControlledMean
from ._sample_average import linear, saa, split_budget
from ._stochastic_approximation import sa

__all__ = ["ControlledMean", "linear", "martingale_control", "sa", "saa", "split_budget", "variance_gradient"]
