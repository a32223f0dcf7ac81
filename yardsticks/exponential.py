"""A nonlinear control whose variance is known in closed form: X = exp(Y) + noise, for a standard normal Y."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

MEAN = math.exp(0.5)
NOISE_VARIANCE = 0.01  # what is left at the best parameters, (1, 1)


def sample(n: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """`n` draws of X and Y."""
    y, noise = rng.standard_normal((2, n))
    return np.exp(y) + math.sqrt(NOISE_VARIANCE) * noise, y


def h(y: Array, theta: Array) -> Array:
    """The control a (exp(b y) - E exp(b Y)), where `theta` is (a, b)."""
    a, b = theta
    return np.asarray(a * (np.exp(b * y) - np.exp(b * b / 2)))


def jacobian(y: Array, theta: Array) -> Array:
    """The derivatives of `h` in a and b."""
    a, b = theta
    grown, mean = np.exp(b * y), np.exp(b * b / 2)
    return np.column_stack([grown - mean, a * (y * grown - b * mean)])


def variance(a: Any, b: Any) -> Any:
    """The exact variance of X - h(Y, (a, b))."""

    def covariance(s: Any, t: Any) -> Any:
        return np.exp((s * s + t * t) / 2) * np.expm1(s * t)

    return NOISE_VARIANCE + covariance(1, 1) - 2 * a * covariance(1, b) + a * a * covariance(b, b)
