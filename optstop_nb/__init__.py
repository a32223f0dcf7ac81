"""Monte Carlo optimal stopping with intervals that hold the true value."""

__version__ = "0.1.0"

import importlib as _importlib
from types import ModuleType as _ModuleType

from .core import Estimate
from .market import (
    American,
    Barrier,
    Bermudan,
    BlackScholes,
    Call,
    Curve,
    European,
    Heston,
    LocalVol,
    Merton,
    Model,
    Put,
    even_dates,
)
from .pricing import (
    Greeks,
    Result,
    Strategy,
    greeks,
    load,
    plot_boundary,
    plot_bounds,
    plot_exercise_times,
    plot_methods,
    plot_region,
    price,
    price_book,
    price_paths,
    solve,
)
from .stopping import StoppingProblem

__all__ = [
    "American",
    "Barrier",
    "Bermudan",
    "BlackScholes",
    "Call",
    "Curve",
    "Estimate",
    "European",
    "Greeks",
    "Heston",
    "LocalVol",
    "Merton",
    "Model",
    "Put",
    "Result",
    "StoppingProblem",
    "Strategy",
    "even_dates",
    "greeks",
    "load",
    "plot_boundary",
    "plot_bounds",
    "plot_exercise_times",
    "plot_methods",
    "plot_region",
    "price",
    "price_book",
    "price_paths",
    "solve",
]

_CHAPTERS = ("adaptive_cv", "copula", "dual", "roots", "spline_cv")


def __getattr__(name: str) -> _ModuleType:
    # The papers' chapters load on first use, which keeps `import optstop_nb` quick.
    if name in _CHAPTERS:
        return _importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
