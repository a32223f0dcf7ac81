"""Prices of contracts on one or two assets, by formula or on a dense grid. Shares no code with the library."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from yardsticks.quadrature import Array


def black(sign: int, forward: ArrayLike, strike: ArrayLike, sd: float) -> Array:
    """E max(sign * (S - strike), 0), for a lognormal S with mean `forward` whose log has the deviation `sd`."""
    f, k = np.asarray(forward), np.asarray(strike)
    d = np.log(f / np.maximum(k, 1e-300 * f)) / sd + sd / 2
    value: Array = sign * (f * ndtr(sign * d) - k * ndtr(sign * (d - sd)))
    return value


def _normal_weights(offsets: Array, variance: float) -> Array:
    """The trapezoid rule for a centred normal law, along the last axis of evenly spaced `offsets`."""
    density = np.exp(-(offsets**2) / (2 * variance))
    weights: Array = density / density.sum(axis=-1, keepdims=True)
    return weights


def two_assets(
    payoff: Callable[[Array, Array], Array],
    spot: Sequence[float],
    rate: float,
    vol: Sequence[float],
    dividend: Sequence[float],
    corr: float,
    dates: Sequence[float],
    *,
    early: bool = True,
) -> float:
    """The price of `payoff(first, second)`, exercised on the best of the positive `dates`, or on the last.

    The grid holds two independent Brownian motions, so a step is one matrix product along each axis. Kinks in the
    payoff limit the accuracy to about 1e-5 of the spot.
    """
    w = np.linspace(-7, 7, 601) * np.sqrt(dates[-1])
    motions = w[:, None] + 0 * w, corr * w[:, None] + np.sqrt(1 - corr**2) * w

    def reward(t: float) -> Array:
        assets = zip(spot, vol, dividend, motions, strict=True)
        prices = [s * np.exp((rate - q - v**2 / 2) * t + v * motion) for s, v, q, motion in assets]
        amounts: Array = np.exp(-rate * t) * payoff(*prices)
        return amounts

    value = reward(dates[-1])
    for t, later in zip(dates[-2::-1], dates[:0:-1], strict=True):
        move = _normal_weights(w - w[:, None], later - t)
        value = move @ value @ move.T
        if early:
            value = np.maximum(value, reward(t))
    first = _normal_weights(w, dates[0])
    return float(first @ value @ first)


def asian(
    sign: int, strike: float, spot: float, rate: float, vol: float, dates: Sequence[float], *, early: bool = True
) -> float:
    """The price of a call (`sign` 1) or a put (-1) on the running mean over three dates, to about 1e-6 of the spot.

    The first two prices are on a grid. Given those, the last date's payoff is that of a plain option.
    """
    z = np.linspace(-7, 7, 1201)
    weights, steps = _normal_weights(z, 1.0), np.diff(dates, prepend=0.0)
    growth = [np.exp((rate - vol**2 / 2) * dt + vol * np.sqrt(dt) * z) for dt in steps]
    first = spot * growth[0]
    second = first[:, None] * growth[1]
    total = first[:, None] + second
    last = black(sign, second * np.exp(rate * steps[2]), 3 * strike - total, vol * np.sqrt(steps[2]))
    value = np.exp(-rate * dates[2]) * last / 3
    for t, mean in ((dates[1], total / 2), (dates[0], first)):
        if early:
            value = np.maximum(value, np.exp(-rate * t) * sign * (mean - strike))
        value = value @ weights
    return float(value)
