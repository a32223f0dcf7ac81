"""Compare two simulated systems under a better coupling than common random numbers (Ehrlichman 2008, chapter 2)."""

from ._compare import Comparison, compare
from ._couplings import Coupling
from ._fit import fit_coupling
from ._linear import linear_coupling

__all__ = ["Comparison", "Coupling", "compare", "fit_coupling", "linear_coupling"]
