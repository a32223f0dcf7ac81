"""Intervals against values that are known exactly or published.

Each check is made at 99.99% confidence, so that the chance of any false alarm in the file is under 1%.
Warnings are errors, so a run that misses its tolerance fails too.
"""

import numpy as np
import pytest
from scipy.stats import norm

import optstop_nb as ost
from yardsticks import cases, classic_problems
from yardsticks.quadrature import bermudan
from yardsticks.small_contracts import asian, black, two_assets

CONFIDENCE = 0.9999
SURE = {"confidence": CONFIDENCE, "seed": 1}

pytestmark = pytest.mark.filterwarnings("error")


def row(*values, quick):
    return pytest.param(*values, marks=() if quick else pytest.mark.slow)


def assert_meets(result, tol, low, high):
    """The interval is as narrow as asked, and it overlaps the range in which the truth is known to lie."""
    assert result.converged
    assert 0 <= result.interval[1] - result.interval[0] <= 2 * tol
    assert result.interval[0] <= high and low <= result.interval[1]


@pytest.mark.parametrize(("spot", "vol", "years"), cases.PUT)
def test_the_quadrature_gives_the_listed_puts(spot, vol, years):
    value = bermudan(lambda s: np.maximum(40 - s, 0), spot, 0.06, vol, np.arange(1, 50 * years + 1) / 50)
    assert value == pytest.approx(cases.PUT[spot, vol, years], abs=2e-4)


@pytest.mark.parametrize("spot", cases.MAX_CALL_LATTICE)
def test_the_two_asset_grid_gives_the_lattice_values(spot):
    def payoff(a, b):
        return np.maximum(np.maximum(a, b) - 100, 0)

    value = two_assets(payoff, [spot] * 2, 0.05, [0.2] * 2, [0.1] * 2, 0, np.arange(1, 10) / 3)
    assert value == pytest.approx(cases.MAX_CALL_LATTICE[spot], abs=0.003)


def test_the_grids_agree_with_formulas():
    # Margrabe (1978): the right to swap one asset for another is a call on their ratio.
    swap = two_assets(lambda a, b: np.maximum(a - b, 0), [100, 95], 0.05, [0.2, 0.3], [0, 0], 0.4, [1.0])
    assert swap == pytest.approx(black(1, 100, 95, np.sqrt(0.2**2 + 0.3**2 - 2 * 0.4 * 0.2 * 0.3)), abs=1e-3)

    dates = np.array([0.2, 0.5, 1.0])
    call, put = (asian(sign, 100, 100, 0.05, 0.3, dates, early=False) for sign in (1, -1))
    assert call - put == pytest.approx(np.exp(-0.05) * (100 * np.exp(0.05 * dates).mean() - 100), abs=1e-4)


@pytest.mark.parametrize(
    ("spot", "vol", "years"),
    [row(*key, quick=key in {(36, 0.2, 1), (44, 0.2, 1), (40, 0.4, 1)}) for key in cases.PUT],
)
def test_puts_to_a_fifth_of_a_cent(spot, vol, years):
    result = ost.price(*cases.put(spot, vol, years), tol=0.002, seed=1)
    assert result.converged and result.interval[1] - result.interval[0] <= 0.004

    # The tolerance is meant at the default confidence, so the bounds are widened here. The list is good to 2e-4.
    lower, upper, z = result.lower, result.upper, norm.isf((1 - CONFIDENCE) / 2)
    assert (
        lower.value - z * lower.stderr - 2e-4
        <= cases.PUT[spot, vol, years]
        <= upper.value + z * upper.stderr + 2e-4
    )


@pytest.mark.parametrize(
    ("assets", "spot"), [row(d, spot, quick=d <= 5 or spot == 100) for d, spot in cases.MAX_CALL if d <= 100]
)
def test_max_calls_overlap_the_published_intervals(assets, spot):
    tol, published = {2: 0.01, 3: 0.02, 5: 0.02, 10: 0.05}.get(assets, 0.15), cases.MAX_CALL[assets, spot]
    result = ost.price(*cases.max_call(assets, spot), tol=tol, **SURE)
    assert_meets(result, tol, published.low, published.high)
    if assets == 2:
        assert_meets(result, tol, cases.MAX_CALL_LATTICE[spot] - 0.003, cases.MAX_CALL_LATTICE[spot] + 0.003)


def test_max_call_with_unequal_volatilities():
    result = ost.price(*cases.max_call(5, vol=cases.UNEQUAL_VOLS), tol=0.1, **SURE)
    assert_meets(result, 0.1, *cases.UNEQUAL_INTERVAL)


def geometric_put(t, spots):
    return np.maximum(100 - np.exp(np.log(spots).mean(axis=1)), 0)


@pytest.mark.parametrize("form", ["named", "function"])
@pytest.mark.parametrize(
    ("assets", "tol"),
    [(3, 0.02), (10, 0.03), (50, 0.04)] + [row(d, 0.015, quick=False) for d in (5, 20, 50)],
)
def test_geometric_baskets(assets, tol, form):
    (option, model), exact = cases.geometric_put(assets)
    if form == "function":
        option = ost.Bermudan(geometric_put, option.dates)
    assert_meets(ost.price(option, model, tol=tol, **SURE), tol, exact, exact)


@pytest.mark.parametrize(("payoff", "strike", "barrier"), cases.KNOCK_OUT)
def test_knock_outs(payoff, strike, barrier):
    exact = cases.KNOCK_OUT[payoff, strike, barrier]
    result = ost.price(*cases.knock_out(payoff, strike, barrier), tol=0.02, **SURE)
    assert_meets(result, 0.02, exact - 1e-4, exact + 1e-4)


PROBLEMS = {
    "uniform offers": (classic_problems.uniform_offers(20), 0.0005),
    "negative rewards": (classic_problems.cheapest_quote(10, fee=0.05), 0.001),
    "search with recall": (classic_problems.search_with_recall(8, fee=0.02), 0.001),
    "best of each round": (classic_problems.best_of_each_round(6, width=4), 0.005),
    "coin tossing": (classic_problems.coin_tossing(12), 0.001),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_problems_outside_finance(name):
    (problem, exact), tol = PROBLEMS[name]
    assert_meets(ost.solve(problem, tol=tol, **SURE), tol, exact, exact)


@pytest.mark.parametrize("name", ["negative rewards", "search with recall"])
def test_the_classic_methods_outside_finance(name):
    (problem, exact), _ = PROBLEMS[name]
    lsm = ost.solve(problem, method="lsm", n_train=20_000, n_paths=100_000, **SURE)
    assert lsm.interval[0] <= exact <= lsm.lower.interval[1] + 0.01 * abs(exact)
    nested = ost.solve(problem, method="andersen-broadie", n_train=20_000, n_inner=200, tol=0.02, **SURE)
    assert_meets(nested, 0.02, exact, exact)
