"""Monte Carlo optimal stopping with intervals that hold the true value."""

__version__ = "0.1.0"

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
from .pricing import Result, Strategy, price, price_book, price_paths, solve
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
    "Heston",
    "LocalVol",
    "Merton",
    "Model",
    "Put",
    "Result",
    "StoppingProblem",
    "Strategy",
    "even_dates",
    "price",
    "price_book",
    "price_paths",
    "solve",
]
