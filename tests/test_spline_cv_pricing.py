"""The methods "mars" and "lda-mars" against the 2007 paper, exact prices, and awkward contracts."""

import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

import optstop_nb as ost
from optstop_nb import spline_cv
from yardsticks import cases, quadrature
from yardsticks.spline_cv import ROWS

DATES = ost.even_dates(1, 4)
PUT, MODEL = ost.Bermudan(ost.Put(100), DATES), ost.BlackScholes(100, 0.06, 0.3)
BY_LABEL = {(row.table, row.label): row for row in ROWS}


def quick(option=PUT, model=MODEL, **options):
    return ost.price(
        option, model, **{"method": "lda-mars", "n_train": 2000, "n_paths": 4000, "seed": 1, **options}
    )


def assert_brackets(result, exact, slack=1e-6):
    assert result.lower.value - 4 * result.lower.stderr <= exact * (1 + slack)
    assert result.upper.value + 4 * result.upper.stderr >= exact * (1 - slack)


def put_price(spot=100, rate=0.06, vol=0.3, dates=DATES, dividend=0.0, **options):
    return quadrature.bermudan(lambda s: np.maximum(100 - s, 0), spot, rate, vol, dates, dividend, **options)


@pytest.mark.parametrize(
    "key",
    [(1, "Heston, strike 95"), (2, "corr 0.45, 3 at 100"), (3, "corr 0, 5 at 100"), (4, "put 95, out at 70")],
    ids=str,
)
def test_a_row_of_the_paper(key):
    row = BY_LABEL[key]
    result = row.price()
    assert row.overlaps(result)
    assert result.variance_reduction > row.printed["vr"]


@pytest.mark.parametrize("key", [(1, "vol 0.6, strike 95"), (4, "put 95, out at 70")], ids=str)
def test_the_default_method_is_ten_times_narrower(key):
    row = BY_LABEL[key]
    result = row.auto()
    assert row.overlaps(result)
    assert 10 * np.ptp(result.interval) <= np.ptp(row.interval)


def test_a_heston_barrier_matches_a_grid_and_gains_from_its_step():
    row = BY_LABEL[5, "call 95, out at 130"]
    result = row.price()
    assert_brackets(result, row.exact())
    assert result.variance_reduction > 2 * row.price(steps=False).variance_reduction


@pytest.mark.slow
@pytest.mark.parametrize("sobol", [False, True])
def test_intervals_cover_even_when_the_control_is_nearly_perfect(sobol):
    case = cases.knock_out(ost.Call, 115, 130)
    exact = quadrature.bermudan(lambda s: np.maximum(s - 115, 0), 100, 0.06, 0.3, case[0].dates, upper=130)
    intervals = [quick(*case, seed=seed, sobol=sobol).interval for seed in range(200)]
    held = sum(low <= exact <= high for low, high in intervals)
    assert stats.binomtest(held, 200, 0.95, alternative="less").pvalue > 0.001


@pytest.mark.parametrize(
    ("market", "dates"),
    [
        ({"rate": -0.02}, DATES),
        ({"rate": 0.0}, DATES),
        ({}, [1.0]),
        ({}, [0.1, 0.1 + 1 / 365, 0.9]),
        ({"spot": 190}, DATES),
    ],
)
def test_puts(market, dates):
    market = {"spot": 100, "rate": 0.06, "vol": 0.3} | market
    result = quick(ost.Bermudan(ost.Put(100), dates), ost.BlackScholes(**market))
    assert_brackets(result, put_price(**market, dates=dates))


@pytest.mark.parametrize("scale", [1e-6, 1e5])
def test_the_unit_of_money_does_not_matter(scale):
    scaled = quick(ost.Bermudan(ost.Put(100 * scale), DATES), ost.BlackScholes(100 * scale, 0.06, 0.3))
    assert np.array(scaled.interval) / scale == pytest.approx(quick().interval, rel=1e-6)


def test_nothing_random_nothing_to_win_and_nobody_left():
    assert quick(model=ost.BlackScholes(90, 0.06, 0.0)).interval == pytest.approx([100 * np.exp(-0.015) - 90] * 2)
    assert quick(model=ost.BlackScholes(1e4, 0.06, 0.3)).value == 0
    assert quick(ost.Bermudan(ost.Put(110), DATES, ost.Barrier(99.9999, 100.0001))).value == 0


def test_two_training_paths_still_give_valid_bounds():
    assert_brackets(quick(n_train=2), put_price())


def test_a_european_double_barrier():
    result = quick(ost.European(ost.Put(100), DATES, ost.Barrier(75, 120)))
    assert_brackets(result, put_price(lower=75, upper=120, early=False))
    assert result.variance_reduction > 1000


@pytest.mark.parametrize("corr", [1.0, -1.0, 0.3])
def test_a_barrier_on_a_geometric_mean(corr):
    model = ost.BlackScholes([100, 100], 0.06, [0.5, 0.1], corr=corr)
    spot, vol, dividend = quadrature.geometric_basket(model.spot, model.vol, 0, np.array([[1, corr], [corr, 1]]))
    option = ost.Bermudan(ost.Put(100, on="geomean"), DATES, ost.Barrier(lower=75))
    result = quick(option, model)
    assert_brackets(result, put_price(spot, vol=vol, dividend=dividend, lower=75))
    assert result.variance_reduction > quick(option, model, steps=False).variance_reduction


@pytest.mark.parametrize(
    ("option", "model", "options"),
    [
        (
            ost.Bermudan(ost.Put(100, "running_mean"), DATES, ost.Barrier(lower=80)),
            BY_LABEL[1, "Heston, strike 95"].model,
            {},
        ),
        (
            ost.Bermudan(ost.Put(100, "min"), DATES, ost.Barrier(lower=60)),
            cases.unequal_model(3),
            {"basis": "sorted"},
        ),
        (ost.Bermudan(lambda t, s: s[:, 0] - s[:, 1], DATES), cases.unequal_model(2), {"sobol": True}),
        (PUT, MODEL, {"method": "andersen-broadie", "n_inner": 10, "n_paths": 100}),
        (PUT, MODEL, {"method": "auto", "n_paths": 100}),
    ],
)
def test_the_diagnostic_passes_sound_martingales(option, model, options):
    check = spline_cv.check_martingale(quick(option, model, **options).strategy, n_paths=4096, seed=2)
    assert check.n_stakes > 5
    assert check.p_value > 0.001


@pytest.mark.slow
@pytest.mark.parametrize("n_paths", [600, 10_000])
def test_the_diagnostic_raises_false_alarms_at_its_stated_rate(n_paths):
    strategy = quick(*cases.max_call(5), method="mars").strategy
    p = np.array([spline_cv.check_martingale(strategy, n_paths=n_paths, seed=seed).p_value for seed in range(200)])
    assert stats.binomtest(int(np.sum(p < 0.05)), 200, 0.05).pvalue > 0.001
    assert stats.kstest(p, "uniform").pvalue > 0.001


def test_the_diagnostic_catches_a_wrong_covariance():
    class Wrong(ost.BlackScholes):
        def log_law(self, t0, t1, x):
            mean, covariance = super().log_law(t0, t1, x)
            return mean, 1.05 * covariance

    assert spline_cv.check_martingale(quick(model=Wrong(100, 0.06, 0.3)).strategy, seed=2).p_value < 1e-6


def test_the_diagnostic_on_arrays():
    rng = np.random.default_rng(0)
    signal, noise = rng.normal(size=(2, 2000, 5))
    assert spline_cv.check_increments(noise + 0.1 * signal, signal).p_value < 1e-6
    assert spline_cv.check_increments(noise + 0.1 * signal).p_value > 0.001
    assert spline_cv.check_increments(0 * noise).p_value == 1
    assert spline_cv.check_increments(0 * noise + 1).p_value < 1e-6
    with pytest.raises(ValueError, match="states must have shape"):
        spline_cv.check_increments(noise, signal[:, 1:])
    with pytest.raises(ValueError, match="500 paths"):
        spline_cv.check_increments(noise[:10])
    with pytest.raises(ValueError, match="no martingale"):
        spline_cv.check_martingale(quick(method="lsm").strategy)
    with pytest.raises(TypeError, match=r"\.strategy"):
        spline_cv.check_martingale(quick())


def test_threads_do_not_change_the_result():
    runs = [quick(n_paths=20_000, sobol=True, n_jobs=n_jobs) for n_jobs in (1, 3)]
    assert runs[0].interval == runs[1].interval


def test_a_tolerance_is_met():
    result = quick(n_paths=None, tol=0.005)
    assert result.converged
    assert_brackets(result, put_price())


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"model": ost.Heston(100, 0.06, 0.16, 1.5, 0.36, 0.2, -0.75)}, ValueError, "'auto', 'lsm' or"),
        ({"basis": "sort"}, ValueError, "Did you mean 'sorted'"),
        ({"steps": "no"}, TypeError, "steps must be True or False"),
        ({"max_terms": 0}, ValueError, "max_terms"),
        ({"n_train": 5_000_000, "max_terms": 500}, ValueError, "n_train"),
        ({"sobel": True}, TypeError, "Did you mean 'sobol'"),
    ],
)
def test_bad_input(options, error, message):
    with pytest.raises(error, match=message):
        quick(**options)


def test_pricing_does_not_import_scikit_learn():
    script = "import sys, optstop_nb.spline_cv._pricing; sys.exit('sklearn' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
