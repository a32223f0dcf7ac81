"""Exact prices of options on one lognormal quantity, by backward quadrature. Shares no code with the library.

The value at each date is held on a uniform grid of log prices and taken to be linear between its nodes. The
expectation of such a function under a normal step is a convolution with known weights. The error is of second
order in the spacing, and one Richardson step removes most of it.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.signal import fftconvolve
from scipy.special import ndtr

Array = NDArray[Any]
Payoff = Callable[[Array], Array]


def _ramp(x: Array, sd: float) -> Array:
    """E max(x + sd Z, 0)."""
    values: Array = x * ndtr(x / sd) + sd * np.exp(-0.5 * (x / sd) ** 2) / np.sqrt(2 * np.pi)
    return values


def _hat_weights(offsets: Array, spacing: float, sd: float) -> Array:
    """E hat(sd Z - offset), for the hat function of one node. By symmetry, only the accurate tail is used."""
    x = -np.abs(offsets)
    weights: Array = (_ramp(x + spacing, sd) - 2 * _ramp(x, sd) + _ramp(x - spacing, sd)) / spacing
    return weights


def _on_grid(
    payoff: Payoff,
    spot: float,
    rate: float,
    vol: float,
    dates: Array,
    dividend: float,
    barriers: tuple[float, float],
    early: bool,
    refinement: int,
) -> float:
    drift = rate - dividend - vol**2 / 2
    reach = 8 * vol * np.sqrt(dates[-1]) + (abs(drift) + vol**2) * dates[-1]
    low, high = max(np.log(spot) - reach, barriers[0]), min(np.log(spot) + reach, barriers[1])
    edges = np.linspace(low, high, 8000 * refinement + 1)  # barriers fall on the edges of cells
    grid, spacing = (edges[1:] + edges[:-1]) / 2, edges[1] - edges[0]
    exercise = payoff(np.exp(grid))
    value, steps = exercise, np.diff(dates, prepend=0.0)
    for dt in steps[:0:-1]:
        mean, sd = drift * dt, vol * np.sqrt(dt)
        half = int((9 * sd + abs(mean) + sd**2) / spacing) + 2
        weights = _hat_weights(spacing * np.arange(-half, half + 1) + mean, spacing, sd)
        value = np.exp(-rate * dt) * fftconvolve(np.pad(value, half), weights, mode="valid")
        if early:
            value = np.maximum(value, exercise)
    weights = _hat_weights(grid - np.log(spot) - drift * steps[0], spacing, vol * np.sqrt(steps[0]))
    return float(np.exp(-rate * steps[0]) * weights @ value)


def bermudan(
    payoff: Payoff,
    spot: float,
    rate: float,
    vol: float,
    dates: ArrayLike,
    dividend: float = 0.0,
    *,
    lower: float | None = None,
    upper: float | None = None,
    early: bool = True,
) -> float:
    """The price of `payoff(spots)`, exercised on the best of the positive `dates`, or on the last if not `early`.

    The option is knocked out on any date on which the spot is beyond `lower` or `upper`.
    """
    barriers = (-np.inf if lower is None else np.log(lower), np.inf if upper is None else np.log(upper))
    times = np.asarray(dates, dtype=float)
    coarse, fine = (_on_grid(payoff, spot, rate, vol, times, dividend, barriers, early, r) for r in (1, 2))
    return fine + (fine - coarse) / 3


def geometric_basket(
    spot: ArrayLike, vol: ArrayLike, dividend: ArrayLike, corr: Array
) -> tuple[float, float, float]:
    """The spot, volatility and dividend yield of the geometric mean of lognormal assets, itself lognormal."""
    vols = np.broadcast_to(np.asarray(vol, dtype=float), len(corr))
    variance = vols @ corr @ vols / len(corr) ** 2
    basket_yield = np.asarray(dividend).mean() + np.mean(vols**2) / 2 - variance / 2
    return float(np.exp(np.mean(np.log(spot)))), float(np.sqrt(variance)), float(basket_yield)
