"""Yardsticks for the root finders: published tables, a linear program, test functions and Brent's method."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Sample = Callable[[float, int, np.random.Generator], Array]

# Ehrlichman (2008), chapter 4. Table 4.1 is kept as text because its digits are the target.
TABLE_4_1 = ("2", "3.3769", "7.1203", "19.448", "56.557", "167.92", "502.02", "1504.3", "4511.3", "13532")
# Table 4.2, then the one row of Table 4.4.
TABLES_4_2_AND_4_4 = {
    "x": (100, 52.25, 40.40, 44.75, 41.42),
    "low": (41.48, 5.17, -0.37, 1.61, 0.2033),
    "high": (41.78, 5.47, -0.07, 1.91, 0.3033),
    "beta": (0.00417, 0.00417, 0.00417, 0.00417, 0.0125),
    "potential": (2432.5, 189.28, 19.152, 0.4837, 0.0323),
    "n_samples": (368, 368, 368, 368, 2496),
}
TABLE_4_3 = {
    "x": (0.0, 40.398, 44.745, 52.245, 100.0),
    "low": (-20.284, -0.36690, 1.6105, 5.1741, 41.484),
    "high": (-0.06690, -0.06690, 1.9105, 5.4741, 41.784),
    "floor": (0.0, 0.0, 0.38586, 0.44238, 0.75406),
    "cap": (0.49302, 0.49302, 0.51514, 0.76662, 1.0),
}
# The intervals of Tables 4.2 and 4.4 in the order drawn, with the further digits that Table 4.3 prints.
PRINTED_INTERVALS = ((41.484, 41.784), (5.1741, 5.4741), (-0.3669, -0.0669), (1.6105, 1.9105), (0.2033, 0.3033))
PRINTED_SAMPLES = {1: 13_676, 2: 3_968}  # by the number of stages


@dataclass(frozen=True)
class Case:
    """An increasing convex function with a root in `[a, b]` and no slope above `max_slope` there."""

    h: Callable[[float], float]
    a: float
    b: float
    max_slope: float

    def with_normal_noise(self, x: float, n: int, rng: np.random.Generator) -> Array:
        return self.h(x) + rng.standard_normal(n)

    def with_uniform_noise(self, x: float, n: int, rng: np.random.Generator) -> Array:
        """Noise of range 2."""
        return self.h(x) + rng.uniform(-1, 1, n)

    def with_skewed_noise(self, x: float, n: int, rng: np.random.Generator) -> Array:
        """Centred exponential noise, of variance 1."""
        return self.h(x) + rng.standard_exponential(n) - 1


CASES = {
    "worked example": Case(lambda x: x * x / 200 - 25 / 3, 0, 100, 1),
    "exponential": Case(lambda x: math.exp(x) - 5, 0, 5, math.exp(5)),
    "linear": Case(lambda x: 0.7 * x - 20, 0, 100, 1),
    "kink at the root": Case(lambda x: max(0.1 * (x - 37), x - 37), 0, 100, 1),
    "flat, then steep": Case(lambda x: max(-0.5, 10 * (x - 83)), 0, 100, 10),
    "tenth power": Case(lambda x: x**10 - 1, 0, 2, 5120),
    "loose max_slope": Case(lambda x: x * x / 200 - 25 / 3, 0, 100, 1e4),
}


def random_case(rng: np.random.Generator) -> Case:
    """A sum of hinges raised to powers from 1 (kinked) to 6, on a random interval, with a random root."""
    a, length = rng.normal(0, 10), 10 ** rng.uniform(-1, 2)
    terms = [
        (10 ** rng.uniform(-2, 2), rng.uniform(0, 0.9) * rng.integers(2), float(rng.choice([1, 1, 1.5, 2, 6])))
        for _ in range(rng.integers(1, 6))
    ]

    def rise(x: float) -> float:
        return float(sum(weight * max((x - a) / length - knot, 0) ** power for weight, knot, power in terms))

    level = rise(a + length) * rng.uniform(0.1, 1) ** 4
    slope = sum(weight * power * (1 - knot) ** (power - 1) for weight, knot, power in terms) / length
    return Case(lambda x: rise(x) - level, a, a + length, float(slope * rng.choice([1, 1.5, 100])))


TIGHT = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}


def linear_program_range(
    a: float, b: float, max_slope: float, intervals: Iterable[tuple[float, float, float]], at: float
) -> tuple[float, float] | None:
    """The least and greatest `h(at)` over increasing convex `h` through `(x, low, high)`; None if there is none.

    The unknowns are the values at the points. They extend to such a function exactly when the slopes of successive
    chords rise from at least 0 to at most `max_slope`.
    """
    from scipy.optimize import linprog

    intervals = list(intervals)
    points = sorted({a, b, at, *(x for x, _, _ in intervals)})
    value = np.eye(len(points))
    slopes = np.diff(value, axis=0) / np.diff(points)[:, None]
    rows = [-slopes[0], *-np.diff(slopes, axis=0), slopes[-1]]
    limits = [0.0] * (len(rows) - 1) + [max_slope]
    for x, low, high in intervals:
        rows += [-value[points.index(x)], value[points.index(x)]]
        limits += [-low, high]
    # The solver's tolerances are absolute, so give it values of order one.
    unit, target = max(abs(end) for _, *ends in intervals for end in ends), value[points.index(at)]
    least, greatest = (
        linprog(sign * target, rows, np.divide(limits, unit), bounds=(None, None), options=TIGHT)
        for sign in (1, -1)
    )
    if least.status == 2:
        return None
    return unit * float(least.fun), -unit * float(greatest.fun)


def brent_evaluations(case: Case, delta: float) -> int:
    """The evaluations that `scipy.optimize.brentq` makes up to its first value within `delta` of zero."""
    from scipy.optimize import brentq

    values: list[float] = []

    def snapped(x: float) -> float:  # brentq stops at an exact zero
        values.append(case.h(x))
        return 0.0 if abs(values[-1]) <= delta else values[-1]

    brentq(snapped, case.a, case.b, xtol=1e-300, maxiter=1000)
    return next(count for count, value in enumerate(values, 1) if abs(value) <= delta)
