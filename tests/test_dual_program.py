"""`minimize_dual` against HiGHS, on ordinary, degenerate and malformed problems."""

import warnings

import numpy as np
import pytest
from scipy.optimize import linprog

from optstop_nb.dual import minimize_dual
from yardsticks.dual import highs, highs_differenced, knock_out_sample, written_out

INCREMENTS = {
    "normal": lambda rng, shape: rng.standard_normal(shape),
    "lattice": lambda rng, shape: rng.integers(-1, 2, shape) * 1.0,
    "heavy": lambda rng, shape: rng.standard_t(1.5, shape),
    "rare": lambda rng, shape: (rng.random(shape) < 0.05) - 0.05,
}


def instance(seed, kind="normal", n=200, n_steps=4, size=3):
    rng = np.random.default_rng(seed)
    basis = np.pad(INCREMENTS[kind](rng, (n, n_steps, size)).cumsum(axis=1), ((0, 0), (1, 0), (0, 0)))
    rewards = basis[:, :, 0] + rng.integers(0, 3, (n, n_steps + 1))
    rewards[:, 0] = 0
    return rewards, basis, rng.uniform(0, 3, n)


def runs_away(basis):
    """Whether some combination is nowhere negative and somewhere positive, by a linear program of its own."""
    rows = basis.reshape(-1, basis.shape[2])
    limits = np.repeat([0.0, 1.0], len(rows))
    return -linprog(-rows.sum(axis=0), A_ub=np.vstack([-rows, rows]), b_ub=limits, bounds=(None, None)).fun > 0.5


@pytest.mark.parametrize("kind", INCREMENTS)
@pytest.mark.parametrize("time_dependent", [False, True])
@pytest.mark.parametrize("n", [4, 25, 120])
def test_agrees_with_highs_and_reports_exactly_the_unbounded(kind, time_dependent, n):
    for seed in range(4):
        rewards, basis, draws = instance(seed, kind, n, n_steps=1 + seed, size=1 + (seed + n) % 3)
        initial = draws if seed % 2 else None
        full = written_out(basis) if time_dependent else basis
        reference, floor = highs(rewards, full, initial)[1], 0 if initial is None else initial.mean()
        if runs_away(full) and reference < floor + 1e-9:
            with pytest.raises(ValueError, match="unbounded"):
                minimize_dual(rewards, basis, initial, time_dependent=time_dependent)
            continue
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            found = minimize_dual(rewards, basis, initial, time_dependent=time_dependent)
        assert found.objective == pytest.approx(reference, rel=1e-7, abs=1e-7)
        assert len(caught) == runs_away(full)


def test_the_first_dates_of_the_knock_out_call_against_the_differenced_program():
    rng = np.random.default_rng(1)
    rewards, basis = (array[:, :13] for array in knock_out_sample(300, rng))
    initial = rng.normal(20, 5, 300)
    coef, objective = highs_differenced(rewards, basis, initial)
    found = minimize_dual(rewards, basis, initial, time_dependent=True)
    assert found.objective == pytest.approx(objective, rel=1e-7)
    assert np.allclose(found.coef.ravel(), coef, atol=1e-4)


def test_written_out_family_in_any_column_order():
    rewards, basis, initial = instance(1)
    order = np.random.default_rng(2).permutation(12)
    compact = minimize_dual(rewards, basis, initial, time_dependent=True)
    shuffled = minimize_dual(rewards, written_out(basis)[:, :, order], initial)
    assert np.allclose(shuffled.coef, compact.coef.ravel()[order], atol=1e-6)


@pytest.mark.parametrize("time_dependent", [False, True])
def test_several_blocks_of_paths(time_dependent):
    rewards, basis, initial = instance(3, n=100, n_steps=3, size=2)
    once = minimize_dual(rewards, basis, initial, time_dependent=time_dependent)
    repeated = [np.repeat(array, 90, axis=0) for array in (rewards, basis, initial)]
    assert minimize_dual(*repeated, time_dependent=time_dependent).objective == pytest.approx(once.objective)


@pytest.mark.parametrize("unit", [1e-8, 1e9])
def test_units_do_not_matter(unit):
    rewards, basis, initial = instance(4)
    columns = np.array([1e-7, 1, 1e7])
    scaled = minimize_dual(unit * rewards, basis * columns, unit * initial)
    assert np.allclose(scaled.coef * columns / unit, highs(rewards, basis, initial)[0], atol=1e-5)


def test_ill_conditioned_basis_loses_nothing():
    u = np.random.default_rng(5).random(400)
    rewards = np.column_stack([0 * u, np.maximum(2 * u, 1)])
    powers, legendre = np.zeros((2, 400, 2, 10))
    powers[:, 1] = u[:, None] ** np.arange(1, 11) - 1 / np.arange(2, 12)
    legendre[:, 1] = np.polynomial.legendre.legvander(2 * u - 1, 10)[:, 1:]
    initial = np.random.default_rng(6).uniform(0, 2.5, 400)
    assert minimize_dual(rewards, powers, initial).objective == pytest.approx(highs(rewards, legendre, initial)[1])


def test_a_date_barred_by_a_huge_penalty():
    rewards, basis, _ = instance(7)
    rewards[:, 2] = -1e12
    expected = highs(np.delete(rewards, 2, axis=1), np.delete(basis, 2, axis=1))[1]
    assert minimize_dual(rewards, basis).objective == pytest.approx(expected, rel=1e-7)


def test_nothing_to_fit():
    rewards, basis, _ = instance(8)
    flat = minimize_dual(rewards.tolist(), 0 * basis)
    assert not flat.coef.any() and flat.objective == pytest.approx(rewards.max(axis=1).mean())
    worthless = minimize_dual(0 * rewards, basis)
    assert not worthless.coef.any() and worthless.objective == 0


def test_inputs_are_left_alone():
    arrays = instance(9)
    minimize_dual(*arrays)
    assert all(np.array_equal(a, b) for a, b in zip(arrays, instance(9), strict=True))


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"rewards": np.zeros(200)}, ValueError, "rewards must have shape"),
        ({"rewards": np.full((200, 5), np.nan)}, ValueError, "rewards must be finite"),
        ({"basis": np.zeros((200, 5))}, ValueError, r"basis\[:, :, None\]"),
        ({"basis": np.zeros((200, 4, 2))}, ValueError, r"\(200, 5, K\)"),
        ({"basis": np.ones((200, 5, 2))}, ValueError, "0 at date 0"),
        ({"basis": np.zeros((200, 5, 1001)), "time_dependent": True}, ValueError, "limit of 4,000"),
        ({"initial": np.zeros(3)}, ValueError, "initial must have shape"),
        ({"time_dependent": "no"}, TypeError, "True or False"),
        ({"max_iter": 2}, RuntimeError, "did not converge"),
    ],
)
def test_bad_input(change, error, message):
    rewards, basis, _ = instance(10)
    with pytest.raises(error, match=message):
        minimize_dual(**{"rewards": rewards, "basis": basis, **change})
