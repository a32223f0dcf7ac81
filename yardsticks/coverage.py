"""How often an interval holds an exact value, and whether its standard errors match the spread across seeds."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr

import optstop_nb as ost
from yardsticks.cases import KNOCK_OUT, geometric_put, knock_out, put
from yardsticks.quadrature import bermudan


class Exact(NamedTuple):
    """A way to compute a result from a seed, and the true value."""

    run: Callable[[int], ost.Result]
    value: float


def _put() -> Exact:
    exact = bermudan(lambda s: np.maximum(40 - s, 0), 36, 0.06, 0.2, ost.even_dates(1, 50))
    return Exact(lambda seed: ost.price(*put(), tol=0.001, seed=seed), exact)


def _basket() -> Exact:
    case, exact = geometric_put(5)
    return Exact(lambda seed: ost.price(*case, seed=seed), exact)


def _knock_out() -> Exact:
    case = ost.Call, 115, 130
    return Exact(lambda seed: ost.price(*knock_out(*case), seed=seed), KNOCK_OUT[case])


def _best_offer() -> Exact:
    """Six days bring three uniform offers each. The best has the law u**3, so E max(it, c) = (3 + c**4) / 4."""
    problem = ost.StoppingProblem([0.5] * 3, lambda k, x, z: ndtr(z), lambda k, x: x.max(axis=1), 6, 3)
    exact = 0.0
    for _ in range(problem.n_steps):
        exact = (3 + exact**4) / 4
    return Exact(lambda seed: ost.solve(problem, seed=seed), exact)


CASES = {
    "put, 50 dates": _put,
    "geometric put, 5 unequal assets": _basket,
    "knock-out call": _knock_out,
    "best of three offers": _best_offer,
}


def _stderr_over_spread(bounds: list[Any]) -> float:
    values, errors = np.array([(bound.value, bound.stderr) for bound in bounds]).T
    return float(np.sqrt(np.mean(errors**2)) / values.std(ddof=1))


def study(case: Exact, n_seeds: int = 200) -> dict[str, float]:
    """The shares of runs that hold the truth and that converge, and each bound's standard error over its spread."""
    results = [case.run(seed) for seed in range(n_seeds)]
    first = results[0]
    one_fit = [first.strategy.evaluate(n_paths=first.n_paths, seed=n_seeds + i) for i in range(n_seeds)]
    return {
        "holds the truth": float(np.mean([r.interval[0] <= case.value <= r.interval[1] for r in results])),
        "converged": float(np.mean([r.converged for r in results])),
        "lower": _stderr_over_spread([r.lower for r in results]),
        "upper": _stderr_over_spread([r.upper for r in results]),
        "upper, one fit": _stderr_over_spread([r.upper for r in one_fit]),
    }
