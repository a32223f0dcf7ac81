"""`method="sa"` and `"saa"`, against quadrature."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import binom, norm

import optstop_nb as ost
from yardsticks import double_barrier, quadrature

both = pytest.mark.parametrize("method", ["sa", "saa"])
forms = pytest.mark.parametrize("form", ["hinges", "power"])
MODEL, DATES = ost.BlackScholes(100, 0.05, 0.3, dividend=0.02), ost.even_dates(1, 4)


def test_the_two_quadratures_agree_on_every_row():
    for row in double_barrier.ROWS:
        assert double_barrier.exact_price(row) == pytest.approx(row.price, abs=1e-5)


@both
@pytest.mark.parametrize(
    "row", [row if row.n_dates == 3 else pytest.param(row, marks=pytest.mark.slow) for row in double_barrier.ROWS]
)
def test_the_papers_rows(method, row):
    result = ost.price(*double_barrier.case(row), method=method, n_paths=20_000, seed=1)
    assert abs(result.value - double_barrier.exact_price(row)) < 4 * result.lower.stderr
    assert result.variance_reduction > 10 * getattr(row, f"{method}_ratio")


@both
@forms
@pytest.mark.parametrize(
    ("payoff", "dates", "lower", "upper"),
    [
        (ost.Put(100), DATES, 70, None),
        (ost.Put(130), DATES, -5, 120),
        (ost.Call(60), DATES, 80, None),
        (ost.Call(0), DATES, 80, 130),
        (ost.Call(110), DATES, None, None),
        (ost.Call(100), [0, 1 / 365, 2 / 365, 0.5, 0.51], 85, 140),
        (ost.Call(100), ost.even_dates(0.5, 30), None, 130),
    ],
)
def test_other_contracts(method, form, payoff, dates, lower, upper):
    option = ost.European(payoff, dates, ost.Barrier(lower, upper) if lower or upper else None)
    result = ost.price(option, MODEL, method=method, form=form, n_train=2000, n_paths=4000, seed=1)
    levels = {"lower": lower if lower and lower > 0 else None, "upper": upper}
    exact = quadrature.bermudan(payoff._pay, 100, 0.05, 0.3, np.setdiff1d(dates, 0), 0.02, early=False, **levels)
    assert abs(result.value - exact) < 4 * result.lower.stderr
    assert result.variance_reduction > (100 if form == "hinges" else 2)


@both
@forms
def test_curves_and_a_dividend_after_maturity(method, form):
    rate, vol = ost.Curve([0.3, 1], [0.01, 0.08]), ost.Curve([0.4, 1], [0.4, 0.2])
    model, option = ost.BlackScholes(100, rate, vol, cash_dividends={1.5: 5}), ost.European(ost.Call(100), DATES)
    result = ost.price(option, model, method=method, form=form, n_train=2000, n_paths=4000, seed=1)
    growth, spread = 0.3 * 0.01 + 0.7 * 0.08, np.sqrt(0.4 * 0.4**2 + 0.6 * 0.2**2)
    d1 = growth / spread + spread / 2
    black_scholes = 100 * (norm.cdf(d1) - np.exp(-growth) * norm.cdf(d1 - spread))
    assert abs(result.value - black_scholes) < 4 * result.lower.stderr


@both
def test_knots_that_few_paths_reach_do_not_spoil_the_fit(method):
    # Heights fitted to a path or two are wild on some seeds and harmless on others, so the seeds disagree.
    case = double_barrier.case(double_barrier.ROWS[1]._replace(lower=50, upper=130))
    runs = [ost.price(*case, method=method, n_train=3000, n_paths=10_000, seed=seed) for seed in range(5)]
    reductions = [run.variance_reduction for run in runs]
    assert max(reductions) < 3 * min(reductions)


@pytest.mark.slow
@both
@pytest.mark.parametrize(("payoff", "levels"), [(ost.Call(100), {"upper": 240}), (ost.Put(100), {"lower": 45})])
def test_intervals_hold_when_the_barrier_is_seldom_reached(method, payoff, levels):
    option = ost.European(payoff, DATES, ost.Barrier(**levels))
    exact = quadrature.bermudan(payoff._pay, 100, 0.05, 0.3, DATES, 0.02, early=False, **levels)
    intervals = [ost.price(option, MODEL, method=method, seed=seed).interval for seed in range(200)]
    assert sum(low <= exact <= high for low, high in intervals) >= binom.ppf(0.001, 200, 0.95)


@both
def test_with_one_date_every_path_gives_the_exact_price(method):
    row = double_barrier.ROWS[0]._replace(n_dates=1)
    result = ost.price(*double_barrier.case(row), method=method, seed=1)
    assert result.value == pytest.approx(double_barrier.exact_price(row), abs=1e-10)
    assert result.lower.stderr < 1e-14


def test_the_papers_form_has_no_variance_where_it_is_exact():
    # Without a barrier, a call struck at 0 is worth a multiple of the price on every date.
    result = ost.price(ost.European(ost.Call(0), DATES), MODEL, method="saa", form="power", n_train=1000, seed=1)
    assert result.value == pytest.approx(100 * np.exp(-0.02), abs=1e-10)
    assert result.variance_reduction > 1e24


@both
@pytest.mark.parametrize("spot", [1e-4, 1e7])
def test_the_size_of_the_spot_does_not_matter(method, spot):
    def run(s):
        option = ost.European(ost.Call(s), DATES, ost.Barrier(0.8 * s, 1.3 * s))
        return ost.price(option, ost.BlackScholes(s, -0.01, 0.3), method=method, n_train=2000, n_paths=999, seed=1)

    assert run(spot).value / spot == pytest.approx(run(1).value, rel=1e-6)


@both
@forms
@pytest.mark.parametrize(
    ("strike", "vol", "barrier", "exact"),
    [
        (90, 0, (80, 120), 100 - 90 * np.exp(-0.05)),
        (90, 1e-6, (80, 120), 100 - 90 * np.exp(-0.05)),
        (90, 0.3, (101, 120), 0),
        (130, 0.3, (80, 120), 0),
    ],
)
def test_settled_cases(method, form, strike, vol, barrier, exact):
    option, model = ost.European(ost.Call(strike), DATES, ost.Barrier(*barrier)), ost.BlackScholes(100, 0.05, vol)
    result = ost.price(option, model, method=method, form=form, n_train=2000, n_paths=1000, seed=1)
    assert abs(result.value - exact) < 4 * result.lower.stderr + 1e-12


def test_a_harmful_fit_is_dropped_and_the_result_says_so():
    row = double_barrier.ROWS[0]
    with pytest.warns(UserWarning, match="was not used"):
        result = ost.price(*double_barrier.case(row), method="sa", gain=lambda k: 1e4, n_paths=10_000, seed=1)
    assert result.variance_reduction == 1 and "plain Monte Carlo" in result.notes[0]
    assert abs(result.value - row.price) < 4 * result.lower.stderr


@both
def test_threads_do_not_change_the_answer(method):
    case = double_barrier.case(double_barrier.ROWS[6])
    one, three = (ost.price(*case, method=method, n_paths=20_000, seed=1, n_jobs=jobs) for jobs in (1, 3))
    assert one.interval == three.interval


@both
@pytest.mark.parametrize(
    ("option", "model", "words"),
    [
        (ost.Bermudan(ost.Put(100), DATES), MODEL, "a European option"),
        (ost.European(ost.Call(100, on="max"), DATES), ost.BlackScholes([100, 100], 0, 0.2), "one asset"),
        (ost.European(ost.Call(100, on="running_mean"), DATES), MODEL, "a Call or a Put on the spot"),
        (ost.European(lambda t, s: s[:, 0], DATES), MODEL, "a Call or a Put on the spot"),
        (ost.European(ost.Call(100), DATES, ost.Barrier(upper=300, on=[2])), MODEL, "a barrier on the spot"),
        (ost.European(ost.Call(100), DATES), replace(MODEL, cash_dividends={0.4: 5}), "cash_dividends.*time 0.4"),
        (ost.European(ost.Call(100), DATES), replace(MODEL, cash_dividends={1.0: 5}), "cash_dividends.*time 1"),
        (ost.European(ost.Call(100), DATES), replace(MODEL, vol=ost.Curve([0.75, 1], [0.2, 0])), "ending at 1"),
    ],
)
def test_problems_without_a_closed_form_are_refused(method, option, model, words):
    with pytest.raises(ValueError, match=words):
        ost.price(option, model, method=method)
