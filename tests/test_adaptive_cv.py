"""The general methods, through their public names."""

import math
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.stats import binom

from optstop_nb.adaptive_cv import linear, martingale_control, sa, saa, split_budget, variance_gradient
from yardsticks import exponential

START = [0, 0.3]
both = pytest.mark.parametrize("method", [sa, saa])


@both
def test_intervals_hold_the_truth(method):
    runs = [
        method(
            exponential.sample, exponential.h, START, jacobian=exponential.jacobian, n=5000, n_train=2000, seed=s
        )
        for s in range(200)
    ]
    held = sum(low < exponential.MEAN < high for low, high in (run.interval for run in runs))
    assert 0.92 * 200 <= held <= binom.ppf(0.999, 200, 0.95)


@both
@pytest.mark.parametrize(("x_unit", "b_unit"), [(1e-8, 1), (1e8, 1), (1, 1e-6), (1, 1e6)])
def test_units_do_not_matter(method, x_unit, b_unit):
    def sample(n, rng):
        x, y = exponential.sample(n, rng)
        return x * x_unit, y

    def h(y, theta):
        return exponential.h(y, theta / [1, b_unit])

    a, b = method(sample, h, [0, 0.3 * b_unit], n_train=10_000, n=10_000, seed=1).theta
    assert exponential.variance(a / x_unit, b / b_unit) < 1.05 * exponential.NOISE_VARIANCE


@both
def test_the_best_point_of_a_box_is_found_without_leaving_it(method):
    def h(y, theta):
        assert 0 <= theta[0] <= 5 and 0.1 <= theta[1] <= 0.7
        return exponential.h(y, theta)

    result = method(exponential.sample, h, START, lower=[0, 0.1], upper=[5, 0.7], n_train=50_000, seed=1)
    best = exponential.variance(np.linspace(0, 5, 5001), 0.7).min()
    assert exponential.variance(*result.theta) < 1.05 * best


@both
def test_equal_bounds_fix_a_parameter_and_idle_ones_stay_put(method):
    def h(y, theta):
        return exponential.h(y, theta[:2])

    result = method(exponential.sample, h, [0, 1, 7], lower=[-9, 1, 0], upper=[9, 1, 9], n=10_000, seed=1)
    assert (result.trace[:, 1:] == [1, 7]).all()
    assert result.theta[0] == pytest.approx(1, abs=0.01)


def test_the_plain_form_is_figure_1_of_the_paper():
    batches = []

    def sample(n, rng):
        batches.append(exponential.sample(n, rng))
        return batches[-1]

    options = {
        "jacobian": exponential.jacobian,
        "lower": 0,
        "upper": 0.9,
        "n": 2000,
        "batch_size": 100,
        "n_train": 0,
    }
    result = sa(sample, exponential.h, START, gain=lambda k: 0.3 / (1 + k), seed=1, **options)
    theta, means, variances = np.array(START), [], []
    for k, (x, y) in enumerate(batches, 1):
        controlled = x - exponential.h(y, theta)
        means.append(controlled.mean())
        variances.append(controlled.var(ddof=1))
        gradient = -2 * np.cov(controlled, exponential.jacobian(y, theta).T)[0, 1:]
        theta = np.clip(theta - 0.3 / (1 + k) * gradient, 0, 0.9)
    assert result.theta == pytest.approx(theta)
    assert (result.value, result.stderr) == pytest.approx((np.mean(means), math.sqrt(np.mean(variances) / 2000)))
    assert result.trace.shape == (21, 2)


@both
def test_a_perfect_control_is_found(method):
    def sample(n, rng):
        y = rng.standard_normal(n)
        return np.exp(y), y

    result = method(sample, exponential.h, START, n=20_000, n_train=20_000, seed=1)
    assert result.variance_reduction > 1e6
    assert abs(result.value - exponential.MEAN) < 4 * result.stderr + 1e-12


@both
def test_a_biased_control_warns_at_the_callers_line(method):
    def forgetful(y, theta):
        return theta[0] * (np.exp(y) - 1.5)

    with pytest.warns(UserWarning, match="does not seem to have mean zero") as caught:
        method(exponential.sample, forgetful, 0, seed=1)
    assert caught[0].filename == __file__


@both
def test_a_constant_is_its_own_mean(method):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        result = method(lambda n, rng: ([3] * n, {"y": rng.normal(size=n)}), lambda y, t: t * y["y"], 0, n=999)
    assert (result.value, result.stderr, result.variance_reduction, result.n) == (3, 0, 1, 999)


def test_a_harmful_run_of_sa_warns():
    with pytest.warns(UserWarning, match="raised the variance"):
        sa(exponential.sample, exponential.h, [-2, 1], gain=lambda k: 0, n=2000, seed=1)


def test_the_pilot_grows_with_the_run():
    def sample(n, rng):
        y = rng.standard_normal(n)
        return y + (rng.random(n) < 0.05) * y**3, y

    short, long = (linear(sample, n=n, seed=1).n_train for n in (10_000, 10_000_000))
    assert short == 1000 and long > 2000


def test_the_seed_alone_decides():
    def run(**options):
        return saa(exponential.sample, exponential.h, START, n=30_000, **options)

    with ThreadPoolExecutor(2) as pool:
        assert run(seed=1, n_jobs=1) == run(seed=1, n_jobs=3) == run(seed=1, executor=pool) != run(seed=2)


def test_repeated_linear_controls_share_one_coefficient():
    def sample(n, rng):
        y, noise = rng.standard_normal((2, n))
        return 2 + 3 * y + noise, np.column_stack([y, y, np.zeros(n)])

    result = linear(sample, n=20_000, n_train=10_000, seed=1)
    assert result.theta.sum() == pytest.approx(3, abs=4 / math.sqrt(10_000))
    assert abs(result.value - 2) < 4 * result.stderr


def test_a_chain_with_a_closed_form_mean_and_its_jacobian():
    def walk(n, rng):
        paths = np.cumsum(np.column_stack([np.zeros(n), rng.standard_normal((n, 5))]), axis=1)
        return paths[:, -1] ** 2, paths

    h = martingale_control(lambda k, s, t: t[0] * s**2 + t[1] * s, lambda k, s, t: t[0] * (s**2 + 1) + t[1] * s)
    jacobian = martingale_control(lambda k, s, t: np.c_[s**2, s], lambda k, s, t: np.c_[s**2 + 1, s])
    result = saa(walk, h, [0, 1], jacobian=jacobian, n=1000, seed=1)
    assert result.value == pytest.approx(5, abs=1e-12) and result.variance < 1e-24


@both
@pytest.mark.parametrize(
    ("change", "error", "words"),
    [
        ({"sample": None}, TypeError, "sample must be a function"),
        ({"sample": lambda n, rng: np.ones(n)}, TypeError, "must return a pair"),
        ({"sample": lambda n, rng: (np.ones((n, 1)), None)}, ValueError, "must return shape"),
        ({"sample": lambda n, rng: (np.full(n, np.nan), None)}, ValueError, "returned nan"),
        ({"h": lambda y, theta: y[:, None]}, ValueError, r"h\(y, theta\) must return shape"),
        ({"h": lambda y, theta: y * np.inf}, ValueError, "must be finite"),
        ({"jacobian": lambda y, theta: y}, ValueError, r"jacobian\(y, theta\) must return shape"),
        ({"theta0": []}, ValueError, "one or more"),
        ({"theta0": [0, np.nan]}, ValueError, "theta0 must be finite"),
        ({"lower": 1, "upper": 0}, ValueError, "box is empty"),
        ({"lower": [0, 0, 0]}, ValueError, "each of 2 parameters"),
        ({"upper": [1, np.nan]}, ValueError, r"upper\[1\] is nan"),
        ({"lower": 0.1}, ValueError, "outside its bounds"),
        ({"n": 1}, ValueError, "n must be at least 2"),
        ({"n_train": -1}, ValueError, "n_train"),
        ({"confidence": 95}, ValueError, "confidence"),
    ],
)
def test_bad_input(method, change, error, words):
    with pytest.raises(error, match=words):
        method(**{"sample": exponential.sample, "h": exponential.h, "theta0": START, **change})


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: saa(exponential.sample, exponential.h, START, n_train=10**9), "past the limit"),
        (lambda: sa(exponential.sample, exponential.h, START, batch_size=1), "batch_size"),
        (lambda: sa(exponential.sample, exponential.h, START, gain=lambda k: -1), r"gain\(1\)"),
        (lambda: linear(lambda n, rng: (np.ones(n), np.ones((2, n)))), "must return shape"),
        (lambda: variance_gradient([1.0], [1.0], exponential.h, START), "two or more"),
        (lambda: split_budget(10, cost=20, excess=1, variance=1), "budget must be at least 42"),
        (lambda: martingale_control(max, [[0.5, 0.4], [0, 1]]), "row 0 sums to 0.9"),
        (lambda: martingale_control(max, [0.5, 0.5]), "square matrix"),
        (lambda: martingale_control(max, np.eye(2))([[0, -1]], None), "integers from 0 to 1"),
        (lambda: martingale_control(max, max)([0, 1], None), "the start included"),
    ],
)
def test_other_bad_input(call, words):
    with pytest.raises(ValueError, match=words):
        call()
