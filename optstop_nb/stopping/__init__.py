"""Stopping problems, policies and martingales, the evaluator, and the two classical methods."""

from ._problems import StoppingProblem

__all__ = ["StoppingProblem"]
