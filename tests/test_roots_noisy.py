"""The noisy finders: their failure rates, their worst cases and their errors."""

import math

import numpy as np
import pytest

from optstop_nb.roots import RootError, bisect_noisy_root, find_noisy_root
from yardsticks.convex_roots import CASES, random_case

FINDERS = pytest.mark.parametrize("finder", [find_noisy_root, bisect_noisy_root])
EXAMPLE = CASES["worked example"]
RULES = {
    "sigma": ("with_normal_noise", {"sigma": 1}),
    "estimated": ("with_normal_noise", {}),
    "noise_range": ("with_uniform_noise", {"noise_range": 2}),
}
QUICK = [("worked example", "sigma"), ("linear", "estimated"), ("flat, then steep", "noise_range")]


def solve(finder=find_noisy_root, case=EXAMPLE, **options):
    problem = {"sample": case.with_normal_noise, "a": case.a, "b": case.b, "max_slope": case.max_slope}
    return finder(**problem | {"delta": 0.1, "seed": 1} | options)


def noisy(h):
    return lambda x, n, rng: h(x) + rng.standard_normal(n)


@pytest.mark.parametrize(
    ("finder", "name", "rule"),
    [
        pytest.param(
            f, name, rule, marks=() if f is find_noisy_root and (name, rule) in QUICK else pytest.mark.slow
        )
        for f in (find_noisy_root, bisect_noisy_root)
        for name in CASES
        for rule in RULES
    ],
)
def test_it_fails_at_most_alpha_of_the_time(finder, name, rule):
    case, (noise, options), failures = CASES[name], RULES[rule], 0
    for seed in range(1000):
        try:
            failures += abs(case.h(solve(finder, case, sample=getattr(case, noise), seed=seed, **options).x)) > 0.1
        except RootError:
            failures += 1
    assert failures <= 50


@pytest.mark.parametrize("n_cases", [600, pytest.param(30_000, marks=pytest.mark.slow)])
def test_intervals_that_just_cover_never_break_the_count_the_risk_or_the_answer(n_cases):
    rng = np.random.default_rng(1)
    for _ in range(n_cases):
        case, shrink = random_case(rng), rng.choice([1, 1, 1, 0.3, 0])
        delta = (case.h(case.b) - case.h(case.a)) * 10 ** -rng.uniform(0, 5)

        def interval(x, width, beta, draw, case=case, shrink=shrink):
            low = case.h(x) - shrink * width * rng.choice([0, 1, rng.random()])
            return low, low + shrink * width

        stages = rng.choice([1, 2, 3, 8])
        for root in (
            solve(find_noisy_root, case, sample=None, interval=interval, delta=delta, stages=stages),
            solve(bisect_noisy_root, case, sample=None, interval=interval, delta=delta),
        ):
            risks = [row.beta for row in root.evaluations]
            assert abs(case.h(root.x)) <= delta * (1 + 1e-6)
            assert root.n_evaluations <= root.max_evaluations
            assert min(risks) > 0 and sum(risks) <= 0.05 * (1 + 1e-12)


def test_stages_halve_the_samples_of_the_worked_example():
    one, staged = (
        sum(solve(sigma=1, seed=seed, **stages).n_samples for seed in range(50)) for stages in ({"stages": 1}, {})
    )
    assert staged <= one / 2


def test_stages_may_be_given_as_tolerances():
    widths = {round(row.high - row.low, 9) for row in solve(stages=[5, 0.7]).evaluations}
    assert widths == {5, 0.7, 0.1}
    assert solve(stages=[5, 0.7]) == solve(stages=np.array([5, 0.7, 0.1]))


@FINDERS
def test_a_seed_fixes_the_result_and_every_sample_is_counted(finder):
    sizes = []
    root = solve(finder, sample=lambda x, n, rng: sizes.append(n) or EXAMPLE.with_normal_noise(x, n, rng))
    assert root == solve(finder) != solve(finder, seed=2)
    assert root.n_samples == sum(sizes)


def test_a_large_interval_is_drawn_in_batches():
    sizes = []
    root = solve(
        sample=lambda x, n, rng: sizes.append(n) or EXAMPLE.with_normal_noise(x, n, rng), delta=0.005, sigma=1
    )
    assert max(sizes) < max(row.n_samples for row in root.evaluations) and abs(EXAMPLE.h(root.x)) <= 0.005


@pytest.mark.parametrize("x_sign", [1, -1])
@pytest.mark.parametrize("y_sign", [1, -1])
def test_mirrored_problems_have_mirrored_answers(x_sign, y_sign):
    a, b = sorted((0, 100 * x_sign))
    root = solve(
        sample=lambda x, n, rng: y_sign * EXAMPLE.with_normal_noise(x_sign * x, n, rng),
        a=a,
        b=b,
        increasing=x_sign == y_sign,
        convex=y_sign > 0,
    )
    assert root.x == x_sign * solve().x


@FINDERS
@pytest.mark.parametrize("h", [lambda x: 0.0, lambda x: x / 2, lambda x: x - 100, lambda x: max(x - 50, 0)])
def test_flat_functions_and_roots_at_an_end_without_noise(finder, h):
    assert abs(h(solve(finder, sample=lambda x, n, rng: np.full(n, h(x))).x)) <= 0.1


@pytest.mark.parametrize("stages", [1, 3])
@pytest.mark.parametrize(
    ("h", "reason"),
    [
        (lambda x: 5.0, "no root"),
        (lambda x: x / 2 + 0.25, "no root"),
        (lambda x: x + 500, "no root"),
        (lambda x: x / 2 - 50.25, "no root"),
        (lambda x: x / 2 - 80, "no root"),
        (lambda x: 5 * x - 100, "slope"),
        (lambda x: 2 * x - 150, "slope"),
        (lambda x: 20 - x / 2, "shape"),
        (lambda x: 30 - 60 * math.exp(-x / 60) * 0.9, "shape"),
    ],
)
def test_a_broken_assumption_is_named(h, reason, stages):
    with pytest.raises(RootError) as caught:
        solve(sample=lambda x, n, rng: np.full(n, h(x)), stages=stages)
    assert caught.value.reason == reason
    assert caught.value.evaluations and all(row.low <= h(row.x) <= row.high for row in caught.value.evaluations)


@FINDERS
def test_a_root_just_outside_the_bracket_is_not_reported_as_found(finder):
    answers = 0
    for seed in range(100):
        try:
            answers += bool(solve(finder, sample=noisy(lambda x: x / 2 + 0.12), sigma=1, seed=seed))
        except RootError as error:
            assert error.evaluations
    assert answers <= 5


@FINDERS
@pytest.mark.parametrize("rule", [{"sigma": 1}, {"noise_range": 20}, {}])
@pytest.mark.parametrize("delta", [1e-7, 1e-200])
def test_a_tiny_delta_is_refused_before_the_work(finder, rule, delta):
    sizes = []
    with pytest.raises(RootError, match="max_samples") as caught:
        solve(finder, sample=lambda x, n, rng: sizes.append(n) or rng.standard_normal(n), delta=delta, **rule)
    assert caught.value.reason == "budget" and sum(sizes) <= 50


@FINDERS
@pytest.mark.parametrize("delta", [1e-30, 1e-305])
def test_a_delta_below_rounding_ends_too(finder, delta):
    with pytest.raises(RootError) as caught:
        solve(finder, interval=lambda x, *rest: (x * x - 2,) * 2, b=2, max_slope=4, delta=delta)
    assert caught.value.reason == "precision"


def test_the_budget_is_kept_and_so_is_the_work_done():
    with pytest.raises(RootError) as caught:
        solve(stages=1, sigma=1, max_samples=7000)
    assert caught.value.reason == "budget" and 0 < sum(row.n_samples for row in caught.value.evaluations) <= 7000


def test_an_understated_sigma_warns():
    with pytest.warns(UserWarning, match="more than sigma=0.5"):
        solve(sigma=0.5)


@FINDERS
@pytest.mark.parametrize(
    ("change", "error", "words"),
    [
        ({"sample": None}, TypeError, "sample must be a function"),
        ({"sample": lambda x, n, rng: x}, ValueError, "must return shape"),
        ({"sample": lambda x, n, rng: np.full(n, np.inf)}, RootError, "returned inf"),
        ({"alpha": 5}, ValueError, "alpha must be strictly between"),
        ({"sigma": -1}, ValueError, "sigma must be at least 0"),
        ({"sigma": 1, "noise_range": 2}, ValueError, "sigma and noise_range"),
        ({"noise_range": 1}, RootError, "noise_range is 1"),
        ({"interval": lambda *request: (0, 9)}, RootError, "at most .* apart"),
        ({"interval": lambda *request: (1, 0.99)}, RootError, "in order"),
        ({"sample": None, "interval": lambda x, width, beta, draw: draw(2)}, TypeError, "sample is None"),
        ({"min_samples": 1}, ValueError, "min_samples must be at least 2"),
        ({"seed": "1"}, TypeError, "seed"),
    ],
)
def test_bad_input(finder, change, error, words):
    with pytest.raises(error, match=words):
        solve(finder, **change)


@pytest.mark.parametrize("stages", [0, 2.5, 1000, [0.3, 1], [0.05], [[1, 0.5]]])
def test_bad_stages(stages):
    with pytest.raises(ValueError, match="stages"):
        solve(stages=stages)
