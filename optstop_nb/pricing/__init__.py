"""The front door: prices, Greeks, saved strategies, users' own paths, plots and the command line."""

from ._books import price_book
from ._own_paths import price_paths
from ._price import price, solve
from ._results import Result
from ._strategy import Strategy

__all__ = [
    "Result",
    "Strategy",
    "price",
    "price_book",
    "price_paths",
    "solve",
]
