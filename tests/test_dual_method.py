"""`method="dual"` from end to end, against exact values."""

import dataclasses
import warnings

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr

import optstop_nb as ost
from optstop_nb.dual import Exact, KnockOutMaxCall, Legendre, Nested, StochasticIntegrals
from yardsticks.dual import TOY, TOY_VALUE
from yardsticks.quadrature import bermudan

DATES = ost.even_dates(1.0, 4)
EFFORT = {"method": "dual", "n_train": 1000, "n_paths": 4000, "seed": 1}
PUT, MODEL = ost.Bermudan(ost.Put(40), DATES), ost.BlackScholes(36, 0.06, 0.2)

pytestmark = pytest.mark.filterwarnings("error")


def put_value(spot=36, rate=0.06, dates=DATES, **barriers):
    return bermudan(lambda s: np.maximum(40 - s, 0), spot, rate, 0.2, dates, **barriers)


def assert_holds(result, exact, gap):
    """The bounds enclose `exact` within four standard errors, and are at most `gap` apart."""
    lower, upper, rounding = result.lower, result.upper, 1e-6 * abs(exact)
    assert lower.value - 4 * lower.stderr - rounding <= exact <= upper.value + 4 * upper.stderr + rounding
    assert upper.value - lower.value <= gap


@pytest.mark.parametrize(
    ("spot", "rate", "dates"),
    [(36, 0.06, DATES), (36, -0.01, DATES), (62, 0.06, DATES), (36, 0.06, [1.0]), (40, 0.0, [0.5, 0.5 + 1 / 365])],
)
def test_puts(spot, rate, dates):
    result = ost.price(ost.Bermudan(ost.Put(40), dates), ost.BlackScholes(spot, rate, 0.2), **EFFORT)
    assert_holds(result, put_value(spot, rate, dates), gap=0.05)


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_units(unit):
    result = ost.price(ost.Bermudan(ost.Put(40 * unit), DATES), ost.BlackScholes(36 * unit, 0.06, 0.2), **EFFORT)
    assert_holds(result, put_value() * unit, gap=0.05 * unit)


def test_barrier():
    option = ost.Bermudan(ost.Put(40), DATES, ost.Barrier(lower=30))
    assert_holds(ost.price(option, MODEL, **EFFORT), put_value(lower=30), gap=0.05)


def test_european():
    result = ost.price(ost.European(ost.Put(40), DATES), MODEL, **EFFORT)
    assert_holds(result, put_value(dates=[1.0]), gap=1e-12)
    assert result.variance_reduction > 10


@pytest.mark.parametrize("basis", [None, lambda k, x: np.hstack([x, x**2, x**0])])
def test_without_volatility_rounding_is_not_mistaken_for_a_martingale(basis):
    result = ost.price(PUT, ost.BlackScholes(36, 0.06, 0.0), basis=basis, **EFFORT)
    assert result.interval == pytest.approx((40 * np.exp(-0.06 / 4) - 36,) * 2)


def test_worthless_option():
    assert ost.price(PUT, ost.BlackScholes(4000, 0.06, 0.2), **EFFORT).interval == pytest.approx((0, 0), abs=1e-5)


def test_two_training_paths_still_give_bounds():
    assert_holds(ost.price(PUT, MODEL, **{**EFFORT, "n_train": 2}), put_value(), gap=np.inf)


def test_max_call_by_exact_and_default_bases():
    """13.902 is the lattice value quoted by Becker, Cheridito and Jentzen (2019, Table 1)."""
    option = ost.Bermudan(ost.Call(100, on="max"), ost.even_dates(3.0, 9))
    model = ost.BlackScholes([100, 100], 0.05, 0.2, dividend=0.1)
    assert_holds(ost.price(option, model, **EFFORT), 13.902, gap=0.5)
    assert_holds(ost.price(option, model, basis=KnockOutMaxCall(), **EFFORT), 13.902, gap=2)


@pytest.mark.parametrize("vol", [0.2, [0.2, 0.0]])
def test_exact_knock_out_call(vol):
    """A second asset that stays far below the strike changes nothing."""
    model = ost.BlackScholes([100, 1][: np.size(vol)], 0.05, vol)
    option = ost.Bermudan(ost.Call(100, on="max"), DATES, ost.Barrier(upper=130))
    exact = bermudan(lambda s: np.maximum(s - 100, 0), 100, 0.05, 0.2, DATES, upper=130)
    assert_holds(ost.price(option, model, basis=KnockOutMaxCall(), **EFFORT), exact, gap=1)


@pytest.mark.parametrize("shift", [0, -100])
@pytest.mark.parametrize("basis", [None, Legendre(6)])
def test_independent_offers_of_either_sign(shift, basis):
    offers = ost.StoppingProblem(0.0, lambda k, x, z: ndtr(z), lambda k, x: x[:, 0] + shift, 5, 1)
    value = 0.0
    for _ in range(5):
        value = (1 + value**2) / 2
    assert_holds(ost.solve(offers, basis=basis, **EFFORT), value + shift, gap=0.02)


def test_a_family_that_holds_the_doob_martingale_gives_the_value_without_noise():
    doob = Exact(lambda k, x: np.maximum(2 * x - 1, 0), lambda k, x: np.full(len(x), 0.25))
    assert ost.solve(TOY, basis=doob, **EFFORT).interval == pytest.approx((TOY_VALUE, TOY_VALUE), abs=1e-8)


def test_wrong_expectations_are_reported():
    with pytest.warns(UserWarning, match="expectations"):
        ost.solve(TOY, basis=Exact(lambda k, x: x, lambda k, x: 0 * x + 0.4), **EFFORT)


def test_integrals_with_two_shocks():
    """The best of a sum of two walks at its only date is worth 0, and the constant hedge is perfect."""
    walks = ost.StoppingProblem([0.0, 0.0], lambda k, x, z: x + z, lambda k, x: x @ [1, 2], 1, 2)
    hedges = StochasticIntegrals(lambda k, x, u, w: np.broadcast_to(np.eye(2), (len(x), 2, 2)), n_substeps=3)
    assert ost.solve(walks, basis=hedges, **EFFORT).interval == pytest.approx((0, 0), abs=1e-8)


@pytest.mark.parametrize("time_dependent", [False, True])
@pytest.mark.parametrize("law", ["foldnorm", "poisson", "Normal"])
def test_any_scipy_distribution(law, time_dependent):
    if not hasattr(stats, law):
        pytest.skip("This SciPy has only the older kind of distribution.")
    randomization = stats.Normal(mu=4, sigma=1) if law == "Normal" else getattr(stats, law)(4)
    result = ost.price(PUT, MODEL, randomization=randomization, time_dependent=time_dependent, **EFFORT)
    assert_holds(result, put_value(), gap=0.05)
    assert result.variance_reduction > 10


def test_threads_change_nothing():
    one, three = (ost.price(PUT, MODEL, **{**EFFORT, "n_train": 2500}, n_jobs=n) for n in (1, 3))
    assert one.interval == three.interval


def test_a_tolerance_is_met_or_reported():
    assert ost.price(PUT, MODEL, method="dual", tol=0.02, n_train=1000, seed=1).converged
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert not ost.price(PUT, MODEL, method="dual", basis=Legendre(1), tol=0.02, n_train=1000, seed=1).converged
    assert caught


def test_the_fit_is_plain_data():
    def plain(item):
        if dataclasses.is_dataclass(item):
            fields = (getattr(item, field.name) for field in dataclasses.fields(item))
            return type(item).__dataclass_params__.frozen and all(map(plain, fields))
        return (
            all(map(plain, item)) if isinstance(item, tuple) else isinstance(item, np.ndarray | int | float | None)
        )

    solution = ost.price(PUT, MODEL, **EFFORT).strategy._solution
    assert plain(solution.policy) and plain(solution.martingale)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"basis": "legendre"}, TypeError, "basis must be"),
        ({"basis": Legendre}, TypeError, "basis must be"),
        ({"basis": lambda k, x: x.T}, ValueError, "must return shape"),
        ({"basis": lambda k, x: x * np.nan}, ValueError, "must be finite"),
        ({"basis": lambda k, x: np.tile(x, k)}, ValueError, "same number of functions"),
        ({"basis": Exact(lambda k, x: np.tile(x, 2), lambda k, x: x)}, ValueError, r"expectations\(k, x\) must"),
        ({"basis": KnockOutMaxCall()}, ValueError, "payoff is a Call"),
        ({"basis": Legendre(100), "n_train": 70_000}, ValueError, "n_train is 70,000, past the limit"),
        ({"randomization": 30}, TypeError, "SciPy distribution"),
        ({"randomization": "auto"}, ValueError, "'pilot'"),
        ({"time_dependent": "yes"}, TypeError, "time_dependent"),
    ],
)
def test_bad_options(options, error, message):
    with pytest.raises(error, match=message):
        ost.price(PUT, MODEL, **{**EFFORT, **options})


def test_bad_families():
    with pytest.raises(ValueError, match=r"power of two, got 500\. Use 512"):
        Nested(np.sin, n_inner=500)
    with pytest.raises(TypeError, match="expectations must be a function"):
        Exact(np.sin, 0.0)
    with pytest.raises(ValueError, match="degree must be at least 1"):
        Legendre(0)
