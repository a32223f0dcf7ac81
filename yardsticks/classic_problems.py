"""Stopping problems from outside finance, each with its exact value from a recursion of its own."""

import numpy as np
from scipy.integrate import quad
from scipy.special import ndtr

from optstop_nb import StoppingProblem
from yardsticks.quadrature import Array

Solved = tuple[StoppingProblem, float]


def uniform_offers(n: int) -> Solved:
    """Keep one of `n` uniform draws (Moser 1956). One more draw turns the value v into (1 + v^2) / 2."""
    value = 0.5
    for _ in range(n - 1):
        value = (1 + value**2) / 2
    return StoppingProblem(0, lambda k, x, z: ndtr(z), lambda k, x: x[:, 0], n, 1), value


def cheapest_quote(n: int, fee: float) -> Solved:
    """Pay one of `n` unit exponential quotes, and a fee for each one seen. Every reward is negative.

    If going on costs c, one more quote X costs fee + E min(X, c) = fee + 1 - exp(-c).
    """
    cost = fee + 1
    for _ in range(n - 1):
        cost = fee + 1 - np.exp(-cost)
    return StoppingProblem(0, lambda k, x, z: -np.log(ndtr(z)), lambda k, x: -x[:, 0] - fee * k, n, 1), -cost


def search_with_recall(n: int, fee: float) -> Solved:
    """Keep the best of up to `n` uniform draws, at a fee for each. The state is the last draw and the best so far.

    Looking one step ahead is optimal: stop once the best exceeds b, where (1 - b)^2 / 2 = fee.
    """

    def step(k: int, x: Array, z: Array) -> Array:
        draw = ndtr(z[:, 0])
        return np.column_stack([draw, np.maximum(x[:, 1], draw)])

    b = 1 - np.sqrt(2 * fee)
    kept = (1 - b**n) * (1 + b) / 2 + b**n * b * n / (n + 1)
    return StoppingProblem([0, 0], step, lambda k, x: x[:, 1] - fee * k, n, 1), kept - fee * (1 - b**n) / (1 - b)


def best_of_each_round(n: int, width: int) -> Solved:
    """Keep the best of `width` normal draws, in one of `n` rounds. E max(X, v) is v plus the integral of X's tail."""
    value = -10.0  # so low that the last round is always taken
    for _ in range(n):
        value += quad(lambda y: 1 - ndtr(y) ** width, value, 10)[0]
    return StoppingProblem(np.zeros(width), lambda k, x, z: z, lambda k, x: x.max(axis=1), n, width), value


def coin_tossing(n: int) -> Solved:
    """Stop within `n` tosses of a fair coin to get the share of heads (Chow and Robbins 1965)."""
    value = np.arange(n + 1) / n
    for k in range(n - 1, 0, -1):
        value = np.maximum(np.arange(k + 1) / k, (value[1:] + value[:-1]) / 2)
    return StoppingProblem(0, lambda k, x, z: x + (z > 0), lambda k, x: x[:, 0] / k, n, 1), float(value.mean())
