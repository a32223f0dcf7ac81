"""MARS against scikit-learn's contract, a brute-force search, and awkward data."""

import numpy as np
import pytest
from sklearn.datasets import make_friedman1
from sklearn.utils.estimator_checks import check_estimator

from optstop_nb.spline_cv import MARS


def kinked(n, seed=0):
    x = np.random.default_rng(seed).uniform(-1, 1, (n, 1))
    return x, np.abs(x[:, 0] - 0.3)


@pytest.mark.parametrize("degree", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_it_passes_scikit_learns_checks(degree):
    results = check_estimator(MARS(degree=degree), on_skip=None)
    passed = {result["check_name"] for result in results if result["status"] == "passed"}
    assert {"check_regressors_train", "check_sample_weight_equivalence_on_dense_data"} <= passed


@pytest.mark.parametrize("degree", [1, 2])
def test_the_forward_pass_matches_a_regression_for_every_candidate(degree):
    rng = np.random.default_rng(1)
    x, w = rng.normal(size=(40, 2)), rng.uniform(0.5, 2, 40)
    y = np.abs(x[:, 0]) * (1 + np.abs(x[:, 1])) + 0.1 * rng.normal(size=40)

    def rss(terms):
        design = np.sqrt(w)[:, None] * np.column_stack([values for values, _ in terms])
        return np.sum((np.sqrt(w) * y - design @ np.linalg.lstsq(design, np.sqrt(w) * y, rcond=1e-10)[0]) ** 2)

    terms = [(np.ones(40), set())]
    for _ in range(2):
        pairs = [
            [(parent * np.maximum(sign * (x[:, j] - knot), 0), used | {j}) for sign in (1, -1)]
            for parent, used in terms
            for j in {0, 1} - used
            for knot in x[:, j]
            if len(used) < degree
        ]
        terms += min(pairs, key=lambda pair: rss(terms + pair))
    counts = np.ceil(w * 1e9)  # whole numbers, so every row is a candidate knot and none is pruned
    model = MARS(5, degree, penalty=0, min_span=1, end_span=0).fit(x, y, sample_weight=counts)
    assert w @ (y - model.predict(x)) ** 2 == pytest.approx(rss(terms), rel=1e-6)


def test_constant_and_duplicate_columns_change_nothing():
    x, y = kinked(500)
    padded = np.hstack([np.full_like(x, 7), x, x, 2 * x + 1])
    spans = {"min_span": 5, "end_span": 8}
    model = MARS(**spans).fit(padded, y)
    assert model.predict(padded) == pytest.approx(MARS(**spans).fit(x, y).predict(x))
    assert {factor.column for term in model.terms_ for factor in term} == {1}


@pytest.mark.parametrize(("scale", "shift"), [(1e-12, 0), (1e12, 0), (1, 1e8)])
def test_units_do_not_matter(scale, shift):
    x, y = make_friedman1(300, noise=1, random_state=0)
    expected = MARS(degree=2).fit(x, y).predict(x)
    moved = MARS(degree=2).fit(x * scale + shift, y * scale + shift).predict(x * scale + shift)
    assert (moved - shift) / scale == pytest.approx(expected, abs=1e-4)


def test_a_wild_value_does_not_hide_the_knots():
    x, y = kinked(1000)
    x[0] = 1e9
    assert MARS().fit(x, y).score(x[1:], y[1:]) > 0.99


def test_tied_columns():
    x = np.random.default_rng(0).integers(0, [2, 3], (300, 2))
    y = 3 * x[:, 0] + (x[:, 1] == 1)
    assert MARS().fit(x, y).predict(x) == pytest.approx(y)


@pytest.mark.parametrize("n", [1, 2, 3, 5, 10])
def test_few_rows_give_a_mean_or_a_line(n):
    x = np.arange(n, dtype=float)[:, None]
    predicted = MARS().fit(x, 2 * x[:, 0] + 1).predict([[-10]])
    assert predicted == pytest.approx(-19 if n >= 5 else n)


def test_nothing_to_explain():
    x, y = kinked(100)
    assert MARS().fit(x, np.full(100, 0.1)).terms_ == ()
    assert MARS().fit(np.ones((100, 2)), y).predict([[5, 5]]) == pytest.approx(y.mean())


def test_a_million_rows_keep_the_term_limit():
    x, y = kinked(1_000_000)
    y = y + np.sin(20 * x[:, 0])
    model = MARS().fit(x, y)
    assert len(model.terms_) == 20
    assert model.score(x, y) > 0.95


def test_counts_are_repeats_and_other_weights_are_relative():
    x, y = make_friedman1(300, noise=1, random_state=0)
    rng = np.random.default_rng(0)
    counts, weights = rng.integers(0, 4, 300), rng.random(300)
    repeated = MARS(degree=2).fit(x.repeat(counts, axis=0), y.repeat(counts))
    assert MARS(degree=2).fit(x, y, counts).predict(x) == pytest.approx(repeated.predict(x))
    assert MARS().fit(x, y, weights / 1e6).predict(x) == pytest.approx(MARS().fit(x, y, weights * 1e6).predict(x))


def test_knots_keep_their_spacing():
    x = np.arange(200.0)[:, None]
    model = MARS(min_span=25, end_span=30).fit(x, np.sin(x[:, 0] / 10))
    knots = {factor.knot for (factor,) in model.terms_ if factor.kind != "line"}
    assert len(knots) > 2
    assert knots <= {50, 75, 100, 125, 150}


def test_the_summary_is_the_fitted_formula():
    x, y = make_friedman1(300, noise=1, random_state=0)
    x -= 0.5
    model = MARS(degree=2, jumps=[(3, 0.1)]).fit(x, y + 9 * (x[:, 3] >= 0.1))
    formula = " ".join(model.summary().splitlines()[1:]).strip()
    value = eval(formula, {"max": np.maximum, **{f"x{j}": x[:, j] for j in range(10)}})
    assert ">=" in formula
    assert value == pytest.approx(model.predict(x), abs=0.01)


@pytest.mark.parametrize(
    ("options", "data", "error", "message"),
    [
        ({}, {"y": [np.nan] * 20}, ValueError, "y contains NaN"),
        ({}, {"sample_weight": [-1] * 20}, ValueError, "sample_weight must be at least 0"),
        ({}, {"sample_weight": [1, 2]}, ValueError, "one entry a row"),
        ({"max_terms": 10**6}, {}, ValueError, "past the limit"),
        ({"penalty": "high"}, {}, TypeError, "penalty"),
        ({"min_span": 0}, {}, ValueError, "min_span"),
        ({"jumps": [0.5]}, {}, TypeError, "pairs"),
        ({"jumps": [(3, 0.5)]}, {}, ValueError, "column 3"),
    ],
)
def test_bad_input(options, data, error, message):
    x, y = kinked(20)
    with pytest.raises(error, match=message):
        MARS(**options).fit(**{"X": x, "y": y, **data})
