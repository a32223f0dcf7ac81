"""Stopping problems with exact values, written without the `market` chapter."""

import numpy as np

from optstop_nb.stopping._problems import StoppingProblem, UserProblem
from yardsticks.quadrature import bermudan


def put_problem(n_dates: int) -> tuple[UserProblem, float]:
    """The first put of Longstaff and Schwartz (2001), with `n_dates` dates in its year, and its exact price."""
    spot, strike, rate, vol, dt = 36.0, 40.0, 0.06, 0.2, 1 / n_dates
    problem = StoppingProblem(
        start=spot,
        step=lambda k, x, z: x * np.exp((rate - vol**2 / 2) * dt + vol * np.sqrt(dt) * z),
        reward=lambda k, x: np.exp(-rate * k * dt) * np.maximum(strike - x[:, 0], 0),
        n_steps=n_dates,
        n_shocks=1,
    )
    exact = bermudan(lambda s: np.maximum(strike - s, 0), spot, rate, vol, dt * np.arange(1, n_dates + 1))
    return UserProblem(problem), exact
