"""The double knock-out calls of Kim and Henderson (2006): the printed figures, exact values and a plain peer."""

import math
import time
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

import optstop_nb as ost

Array = NDArray[Any]

SPOT, STRIKE, RATE, MATURITY = 90.0, 90.0, 0.05, 0.25


class Row(NamedTuple):
    """A row of Tables 1 to 3. Ratios are variance reductions a sample; gains are those at equal CPU time."""

    lower: float
    upper: float
    vol: float
    n_dates: int
    sa_ratio: float
    sa_gain: float
    saa_ratio: float
    saa_gain: float
    price: float  # not in the paper: discounted, by a separate quadrature, good to 1e-4


ROWS = [
    Row(75, 115, 0.4, 3, 23, 3.5, 96, 19, 3.52846),
    Row(75, 115, 0.4, 6, 3.3, 0.26, 25, 2.7, 3.23303),
    Row(75, 115, 0.4, 12, 4.2, 0.20, 3.6, 0.24, 2.96840),
    Row(75, 115, 0.6, 3, 49, 8.2, 543, 112, 2.20227),
    Row(75, 115, 0.6, 6, 5.4, 0.51, 76, 10, 1.74613),
    Row(75, 115, 0.6, 12, 6.3, 0.36, 9.1, 0.72, 1.39212),
    Row(80, 105, 0.4, 3, 33, 5.7, 179, 39, 1.29450),
    Row(80, 105, 0.4, 6, 13, 1.3, 65, 8.5, 0.99928),
    Row(80, 105, 0.4, 12, 2.0, 0.12, 9.8, 0.83, 0.77597),
    Row(80, 105, 0.6, 3, 170, 30, 1058, 238, 0.59377),
    Row(80, 105, 0.6, 6, 45, 5.8, 158, 27, 0.32512),
    Row(80, 105, 0.6, 12, 12, 1.1, 25, 3.0, 0.17628),
    Row(85, 100, 0.4, 3, 84, 15, 142, 33, 0.36610),
    Row(85, 100, 0.4, 6, 63, 8.7, 146, 27, 0.17420),
    Row(85, 100, 0.4, 12, 15, 1.5, 27, 3.6, 0.08044),
    Row(85, 100, 0.6, 3, 119, 23, 174, 45, 0.13202),
    Row(85, 100, 0.6, 6, 245, 42, 387, 83, 0.03161),
    Row(85, 100, 0.6, 12, 28, 3.8, 9.0, 1.6, 0.00597),
]


def case(row: Row) -> tuple[ost.European, ost.BlackScholes]:
    """The row's contract and model."""
    dates, barrier = ost.even_dates(MATURITY, row.n_dates), ost.Barrier(row.lower, row.upper)
    return ost.European(ost.Call(STRIKE), dates, barrier), ost.BlackScholes(SPOT, RATE, row.vol)


def expected_payoff(row: Row, spots: Array, n_steps: int) -> Array:
    """The undiscounted value at `spots` with `n_steps` of the row's dates to go, to about ten digits.

    Gauss-Legendre nodes in the log price, on either side of the strike, make every integrand smooth.
    """
    unit, unit_weights = np.polynomial.legendre.leggauss(48)
    edges = np.log([row.lower, STRIKE, row.upper])
    half = np.diff(edges)[:, None] / 2
    nodes, weights = (edges[:-1, None] + half * (unit + 1)).ravel(), (half * unit_weights).ravel()
    dt = MATURITY / row.n_dates
    spread = row.vol * math.sqrt(dt)
    values = np.maximum((np.exp(nodes) if n_steps else spots) - STRIKE, 0)
    for left in range(n_steps, 0, -1):
        origins = np.log(spots) if left == 1 else nodes
        z = (nodes - origins[:, None] - RATE * dt) / spread + spread / 2
        values = np.exp(-z * z / 2) @ (weights * values) / (spread * math.sqrt(2 * math.pi))
    return np.asarray(values)


def exact_price(row: Row) -> float:
    """The discounted price, to about ten digits."""
    return math.exp(-RATE * MATURITY) * float(expected_payoff(row, np.array([SPOT]), row.n_dates)[0])


def plain_monte_carlo(row: Row, seconds: float, rng: np.random.Generator) -> tuple[int, float, float]:
    """Vectorized NumPy paths for as long as `seconds`: their count, and the payoffs' sum and sum of squares.

    It works in log prices, in batches that fit the cache, and drops each path as soon as it is knocked out.
    """
    deadline, batch = time.perf_counter() + seconds, 32_768
    dt = MATURITY / row.n_dates
    drift, spread = (RATE - row.vol**2 / 2) * dt, row.vol * math.sqrt(dt)
    low, high = math.log(row.lower), math.log(row.upper)
    count, total, squares = 0, 0.0, 0.0
    while time.perf_counter() < deadline:
        logs = np.full(batch, math.log(SPOT))
        for _ in range(row.n_dates):
            logs += rng.normal(drift, spread, logs.size)
            logs = logs.compress((logs > low) & (logs < high))
        payoffs = math.exp(-RATE * MATURITY) * np.maximum(np.exp(logs) - STRIKE, 0)
        count, total, squares = count + batch, total + payoffs.sum(), squares + np.square(payoffs).sum()
    return count, total, squares
