"""The envelopes against a linear program, and the exact finders against their promises."""

import math
import pickle

import numpy as np
import pytest
from matplotlib.figure import Figure

from optstop_nb.roots import RootError, bisect_root, find_root
from optstop_nb.roots._envelopes import Envelopes, first_above, last_below
from yardsticks.convex_roots import CASES, linear_program_range, random_case

FINDERS = pytest.mark.parametrize("finder", [find_root, bisect_root])


def random_intervals(case, rng, miss):
    """Intervals around the function, some exact, some at an end or at a repeated point."""
    rise = case.h(case.b) - case.h(case.a)
    points = rng.choice([case.a, case.b, *rng.uniform(case.a, case.b, 7)], rng.integers(1, 10))
    intervals = []
    for x in map(float, points):
        centre = case.h(x) + miss * rise * rng.normal()
        below, above = rise * rng.choice([1e-7, 0.01, 0.3]) * rng.uniform(0.1, 1, 2)
        intervals.append((x, centre - below, centre + above))
    return intervals


@pytest.mark.parametrize("n_cases", [40, pytest.param(1000, marks=pytest.mark.slow)])
def test_envelopes_equal_the_linear_program(n_cases):
    rng = np.random.default_rng(1)
    for _ in range(n_cases):
        case = random_case(rng)
        intervals = random_intervals(case, rng, miss=0)
        known = Envelopes.of(case.a, case.b, case.max_slope, intervals)
        rise = case.h(case.b) - case.h(case.a)
        for x in [*known.x, *rng.uniform(case.a, case.b, 3)]:
            expected = linear_program_range(case.a, case.b, case.max_slope, intervals, x)
            assert (known.lower(x), known.upper(x)) == pytest.approx(expected, abs=1e-6 * rise)


def test_misfit_is_positive_exactly_when_the_linear_program_is_infeasible():
    rng, verdicts = np.random.default_rng(2), []
    for _ in range(120):
        case = random_case(rng)
        intervals = random_intervals(case, rng, miss=0.03)
        verdicts.append(linear_program_range(case.a, case.b, case.max_slope, intervals, case.a) is None)
        assert (Envelopes.of(case.a, case.b, case.max_slope, intervals).misfit(intervals) > 0) == verdicts[-1]
    assert 20 < sum(verdicts) < 100


def test_the_inverses_find_where_the_envelopes_cross_a_level():
    rng = np.random.default_rng(3)
    for _ in range(100):
        case = random_case(rng)
        known = Envelopes.of(case.a, case.b, case.max_slope, random_intervals(case, rng, miss=0))
        level = case.h(rng.uniform(case.a, case.b))
        first, last = first_above(known, level), last_below(known, level)
        for x in rng.uniform(case.a, case.b, 20):
            assert (known.lower(x) >= level) == (x >= first)
            assert (known.upper(x) <= level) == (x <= last)


def theorem_4_4(case, delta):
    """The bound (4.10) at j = 2, in the paper's own terms."""
    length, c, y1, y2 = case.b - case.a, case.max_slope, case.h(case.a), case.h(case.b)
    ratio = c * length / (y2 - y1)
    if y2**2 * (ratio - 1) <= 4 * delta**2:
        return 2
    eta = min(2, math.sqrt(c / (-y1 * c / (length * c - y2))))
    theta = math.sqrt((2 * eta**2 + eta - 1) / (eta - 1))
    q3 = y2**2 * (ratio - 1) * (math.sqrt(ratio) - 1) / (2 * ratio + math.sqrt(ratio) - 1)
    return max(3, math.ceil(3 + math.log(q3, theta) / 2 + math.log(1 / (2 * delta), theta)))


@pytest.mark.parametrize("n_cases", [1500, pytest.param(50_000, marks=pytest.mark.slow)])
def test_random_functions_give_a_delta_root_within_the_bound(n_cases):
    rng = np.random.default_rng(4)
    for _ in range(n_cases):
        case = random_case(rng)
        delta = (case.h(case.b) - case.h(case.a)) * 10 ** -rng.uniform(0.5, 7)
        ours, halving = (
            f(case.h, case.a, case.b, max_slope=case.max_slope, delta=delta) for f in (find_root, bisect_root)
        )
        assert abs(case.h(ours.x)) <= delta and abs(case.h(halving.x)) <= delta * (1 + 1e-9)
        assert ours.n_evaluations <= ours.max_evaluations <= theorem_4_4(case, delta)
        assert halving.n_evaluations <= max(math.ceil(math.log2((case.b - case.a) * case.max_slope / delta)), 2)


def test_the_bound_holds_against_a_function_made_up_as_it_goes():
    rng, tight = np.random.default_rng(5), 0
    for _ in range(500):
        start = [(1.0, 1.0, 1.0), (0.0, *[-(10 ** rng.uniform(-2, 0.5))] * 2)]
        states = [Envelopes.of(0.0, 1.0, 8.0, start)]

        def h(x, states=states):
            low, high = states[-1].lower(x), states[-1].upper(x)
            y = low + (high - low) * rng.choice([0.5, rng.uniform(0.01, 0.99)])
            states.append(states[-1].add(x, y, y))
            return y

        delta = 10 ** -rng.uniform(1, 5)
        root = find_root(h, 0, 1, max_slope=8, delta=delta)
        assert -delta <= states[-1].lower(root.x) and states[-1].upper(root.x) <= delta
        assert root.n_evaluations <= root.max_evaluations
        tight += root.n_evaluations == root.max_evaluations > 2
    assert tight > 0


@pytest.mark.parametrize(
    ("h", "increasing", "convex"),
    [
        (lambda x: math.exp(x) - 2, True, True),
        (lambda x: math.exp(-x) - 0.4, False, True),
        (lambda x: 0.4 - math.exp(-x), True, False),
        (lambda x: 2 - math.exp(x), False, False),
    ],
)
def test_every_shape_is_reported_in_the_users_own_terms(h, increasing, convex):
    root = find_root(h, -1, 2, max_slope=8, delta=1e-6, increasing=increasing, convex=convex)
    assert abs(h(root.x)) <= 1e-6
    assert abs(h(bisect_root(h, -1, 2, max_slope=8, delta=1e-6, increasing=increasing).x)) <= 1e-6
    assert all(row.low == row.high == h(row.x) for row in root.evaluations)
    grid = np.linspace(-1, 2, 50)
    lower, upper = root.envelopes(grid)
    assert np.all(lower <= [*map(h, grid)]) and np.all(upper >= [*map(h, grid)])
    left, right = root.plot(Figure().subplots()).get_xlim()
    assert -1.5 < left <= -1 and 2 <= right < 2.5


@FINDERS
@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("delta", [1e3, 1e-12, 1e-15, 1e-300, 5e-324])
def test_any_tolerance_ends_with_an_answer_or_a_precision_error(finder, name, delta):
    case = CASES[name]
    try:
        root = finder(case.h, case.a, case.b, max_slope=case.max_slope, delta=delta)
    except RootError as error:
        assert error.reason == "precision" and delta < 1e-12 and len(error.evaluations) < 100
    else:
        assert abs(case.h(root.x)) <= delta and root.n_evaluations < 100


@FINDERS
@pytest.mark.parametrize(
    ("h", "a", "b", "max_slope", "delta"),
    [
        (lambda x: 0.0, 0, 1, 1, 1e-9),
        (lambda x: x, 0, 1, 1, 1e-9),
        (lambda x: x - 1, 0, 1, 1, 1e-9),
        (lambda x: x + 5e-4, 0, 1, 1, 1e-3),
        (lambda x: 3 * x - 1, 0, 1, 3, 1e-9),
        (lambda x: max(x - 0.5, 0), 0, 1, 1, 1e-9),
        (lambda x: x * x - 2, 0, 2, 1e300, 1e-9),
        (lambda x: (1e6 + x) - (1e6 + 0.3), 0, 1, 2, 1e-7),
        (lambda x: float(np.float32(x) * np.float32(0.7)) - 0.3, 0, 1, 1, 1e-5),
        (lambda x: math.exp(x) - 1e-10, -50, 10, 3e4, 1e-13),
        (lambda x: (x - 1e9) ** 2 - 0.1, 1e9, 1e9 + 1, 2, 1e-5),
        (lambda x: 1e200 * (x * x - 2), 0, 2, 4e200, 1e190),
        (lambda x: 1e-200 * (x * x - 2), 0, 2, 4e-200, 1e-210),
    ],
)
def test_awkward_functions(finder, h, a, b, max_slope, delta):
    assert abs(h(finder(h, a, b, max_slope=max_slope, delta=delta).x)) <= delta


@pytest.mark.parametrize(
    ("finders", "h", "max_slope", "reason", "words"),
    [
        ([find_root, bisect_root], lambda x: x + 1, 1, "no root", "positive throughout.*x=0"),
        ([find_root, bisect_root], lambda x: x - 3, 1, "no root", "negative throughout.*x=2"),
        ([find_root, bisect_root], lambda x: 1.0, 1, "no root", "positive"),
        ([find_root, bisect_root], lambda x: 5 * x - 3, 1, "slope", "at least 5"),
        ([find_root], lambda x: x**4 - 1, 9, "slope", "max_slope is 9"),
        ([find_root, bisect_root], lambda x: 0.7 - x, 1, "shape", "increasing=False"),
        ([find_root], lambda x: math.log(x + 0.5), 2, "shape", "convex=False"),
        ([find_root, bisect_root], lambda x: math.nan if 0 < x < 2 and x != 1 else x - 1.5, 3, "output", "nan"),
    ],
)
def test_a_broken_assumption_is_named_and_keeps_the_evaluations(finders, h, max_slope, reason, words):
    for finder in finders:
        seen = []
        with pytest.raises(RootError, match=words) as caught:
            finder(lambda x, seen=seen: seen.append(x) or h(x), 0, 2, max_slope=max_slope, delta=1e-6)
        error = pickle.loads(pickle.dumps(caught.value))
        assert error.reason == reason and str(error) == str(caught.value)
        assert [row[:2] for row in error.evaluations] == [(x, h(x)) for x in seen if not math.isnan(h(x))]


def test_verify_catches_what_a_false_promise_hides():
    def h(x):
        return x**4 - 1

    assert abs(h(find_root(h, 0, 2, max_slope=8, delta=1e-3).x)) > 0.5  # the ends alone fit a straight line
    with pytest.raises(RootError, match="max_slope"):
        find_root(h, 0, 2, max_slope=8, delta=1e-3, verify=True)
    root = find_root(h, 0, 2, max_slope=32, delta=1e-3, verify=True)
    assert root.x == root.evaluations[-1].x and root.n_evaluations <= root.max_evaluations


@pytest.mark.parametrize(
    ("change", "error", "words"),
    [
        ({"h": 3}, TypeError, "h must be a function"),
        ({"h": lambda x: "1"}, TypeError, "real numbers"),
        ({"h": lambda x: [x, x]}, ValueError, "shape"),
        ({"a": 2}, ValueError, "a must be less than b"),
        ({"b": math.inf}, ValueError, "b must be finite"),
        ({"delta": 0}, ValueError, "delta must be above 0"),
        ({"max_slope": -1}, ValueError, "max_slope must be above 0"),
        ({"max_slope": 1e308}, ValueError, "too large"),
        ({"convex": "no"}, TypeError, "convex must be True or False"),
    ],
)
def test_bad_input(change, error, words):
    with pytest.raises(error, match=words):
        find_root(**{"h": lambda x: x - 1, "a": 0, "b": 2, "max_slope": 1, "delta": 0.1} | change)


def test_envelopes_are_refused_where_they_do_not_exist():
    with pytest.raises(ValueError, match="between a and b, got 3"):
        find_root(math.expm1, -1, 1, max_slope=3, delta=0.1).envelopes([0, 3])
    with pytest.raises(ValueError, match="no envelopes"):
        bisect_root(math.expm1, -1, 1, max_slope=3, delta=0.1).envelopes(0)
