"""Upper bounds by randomized empirical dual optimization (Belomestny, Bender and Schoenmakers 2021).

`minimize_dual` works on arrays. The families are values of `basis` for `method="dual"` in `price` and `solve`.
"""

from ._families import Exact, Legendre, Nested, StochasticIntegrals
from ._knock_out import KnockOutMaxCall
from ._program import DualSolution, minimize_dual

__all__ = ["DualSolution", "Exact", "KnockOutMaxCall", "Legendre", "Nested", "StochasticIntegrals", "minimize_dual"]
