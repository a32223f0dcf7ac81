"""Spline control variates for Bermudan options (Ehrlichman and Henderson 2007), and the MARS regressor."""

import typing as _typing

from ._diagnostic import check_increments, check_martingale
from ._experiments import random_correlation, time_reduction

if _typing.TYPE_CHECKING:
    from ._regressor import MARS

__all__ = ["MARS", "check_increments", "check_martingale", "random_correlation", "time_reduction"]


def __getattr__(name: str) -> _typing.Any:
    # Importing scikit-learn takes a second, and pricing does not need it.
    if name == "MARS":
        from ._regressor import MARS

        return MARS
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
