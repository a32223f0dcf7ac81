"""Monte Carlo optimal stopping with intervals that hold the true value."""

__version__ = "0.1.0"

from .core import Estimate

__all__ = ["Estimate"]
