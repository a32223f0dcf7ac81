"""Upper bounds by randomized empirical dual optimization (Belomestny, Bender and Schoenmakers 2021)."""

from ._program import DualSolution, minimize_dual

__all__ = ["DualSolution", "minimize_dual"]
