import dataclasses
import pickle
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from optstop_nb.copula import Coupling, compare, fit_coupling, linear_coupling
from optstop_nb.copula._fit import choose
from optstop_nb.copula._search import descend, search_square
from optstop_nb.copula._systems import Pilot, as_systems
from optstop_nb.core._batches import Runner
from yardsticks import couplings as cases
from yardsticks.couplings import CLERK, KIOSK, TWO_SLOW_KIOSKS, Window, blend, first, linked_network, plain_network

NETWORKS = plain_network, linked_network, 4
WINDOWS = Window(0.5, 0.6), Window(0.6, 0.7), 1


def variance_and_error(f, g, coupling, n=400_000):
    z_x, z_y = coupling.sample(n, seed=99)
    difference = f(z_x) - g(z_y)
    squares = (difference - difference.mean()) ** 2
    return squares.mean(), stats.sem(squares)


@pytest.mark.parametrize("seed", range(3))
def test_example_1_is_perfect_and_a_tie(seed):
    result = compare(blend, first, 2, n=5000, seed=seed)
    assert result.variance < 1e-25 and result.better is None
    assert np.allclose(result.cross_cov[:, 0], np.sqrt(0.5))


@pytest.mark.parametrize("seed", range(3))
def test_example_2_finds_the_inner_optimum(seed):
    result = compare(*WINDOWS, inputs="uniform", seed=seed)
    rho = result.cross_cov[0, 0]
    exact = WINDOWS[0].variance(WINDOWS[1], rho)
    assert result.coupling.kind == "tall" and abs(rho - 0.97) < 0.015 and round(exact, 2) == 0.15
    assert abs(result.variance - exact) < 4 * np.sqrt(exact * (1 - exact) / result.n)


def test_example_3_matches_the_published_variances():
    for name, matrix in (("iid", np.zeros((4, 4))), ("crn", np.eye(4))):
        variance, error = variance_and_error(plain_network, linked_network, Coupling(matrix))
        assert abs(variance - cases.NETWORK_VARIANCES[name]) < 4 * error
    assert variance_and_error(plain_network, linked_network, fit_coupling(*NETWORKS, seed=0))[0] <= 0.29


def test_the_printed_matrix_is_accepted_with_a_warning():
    with pytest.warns(UserWarning, match="nearest admissible"):
        printed = Coupling(cases.NETWORK_CROSS_COV)
    assert np.linalg.norm(printed.cross_cov, 2) <= 1 + 1e-12
    variance, error = variance_and_error(plain_network, linked_network, printed)
    assert abs(variance - cases.NETWORK_VARIANCES["optimal"]) < 4 * error


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    st.integers(1, 5), st.integers(1, 5), st.lists(st.sampled_from([0, 0.3, 1 - 1e-9, 1]), min_size=5, max_size=5)
)
def test_any_admissible_matrix_leaves_the_second_system_standard(p, q, singular_values):
    rng, k = np.random.default_rng(p + 5 * q), min(p, q)
    left, right = (np.linalg.qr(rng.standard_normal((size, k)))[0] for size in (p, q))
    coupling = Coupling(left * singular_values[:k] @ right.T)
    stacked = np.vstack([coupling.cross_cov, coupling._remainder])
    assert np.allclose(stacked.T @ stacked, np.eye(q), rtol=0, atol=1e-11)


@pytest.mark.parametrize("coupling", ["iid", "crn", "optimal", [[0.3, -0.5, 0.1], [0.6, 0.2, -0.4]]])
@pytest.mark.parametrize("swap", [False, True])
def test_each_system_keeps_its_distribution(coupling, swap):
    seen = {2: [], 3: []}

    def gamma(u):
        seen[u.shape[1]].append(-np.log(u).sum(axis=1))
        return seen[u.shape[1]][-1]

    dim = (3, 2) if swap else (2, 3)
    matrix = coupling if isinstance(coupling, str) or not swap else np.transpose(coupling)
    used = compare(gamma, gamma, dim, coupling=matrix, inputs="uniform", n=2, n_pilot=512, seed=1).coupling
    seen = {2: [], 3: []}
    compare(gamma, gamma, dim, coupling=used, inputs="uniform", n=16_000, seed=2, n_jobs=1)
    for shape, outputs in seen.items():
        assert stats.kstest(outputs[0], stats.gamma(shape).cdf).pvalue > 1e-3


def coverage(f, g, dim, truth, **options):
    intervals = [compare(f, g, dim, seed=seed, n_jobs=1, **options).difference.interval for seed in range(200)]
    return np.mean([low <= truth <= high for low, high in intervals])


def test_the_interval_holds_the_truth_even_after_a_tiny_pilot():
    assert coverage(*NETWORKS, cases.network_difference(), n=2000, n_pilot=64, search="aligned") >= 0.92


@pytest.mark.slow
def test_the_interval_holds_the_truth_after_the_default_pilot():
    assert coverage(*NETWORKS, cases.network_difference(), n=10_000) >= 0.92


def test_the_variances_of_all_three_couplings_are_those_of_the_closed_form():
    a, b, n = np.array([1.0, -2.0]), np.array([-1.0, 1.0, 3.0]), 60_000
    result = compare(lambda z: z @ a + 1, lambda z: z @ b, (2, 3), n=n, seed=1)
    exact = {"iid": 16, "crn": 22, "optimal": (np.sqrt(11) - np.sqrt(5)) ** 2}
    assert result.variances == pytest.approx(exact, rel=4 * np.sqrt(2 / n))
    assert result.cross_cov.shape == (2, 3) and result.variance == result.variances["optimal"]
    assert abs(result.mean_f.value - 1) < 4 * result.mean_f.stderr


@pytest.mark.parametrize(
    ("prefer", "shift", "better"), [("larger", 1, "g"), ("smaller", 1, "f"), ("larger", -1, "f")]
)
def test_the_verdict(prefer, shift, better):
    result = compare(blend, lambda z: first(z) + shift, 2, coupling="crn", prefer=prefer, n=1000, seed=1)
    assert result.better == better and str(result).startswith(f"{better} is better: its mean is {prefer}")


@pytest.mark.parametrize("sign", [1, -1])
def test_a_change_of_coordinates_is_undone_whatever_its_determinant(sign):
    turn = stats.special_ortho_group.rvs(4, random_state=1) * [1, 1, 1, sign]
    coupling = fit_coupling(plain_network, lambda z: plain_network(z @ turn), 4, seed=1)
    assert coupling.held_out[coupling.kind] < 1e-4 * coupling.held_out["crn"]


def test_the_square_search_looks_in_the_piece_with_the_worse_start():
    def f(z):
        return z[:, 0] + np.exp(z[:, 1] / 2) + z[:, 0] * z[:, 1]

    mirror = np.diag([1.0, -1.0])
    quarter_off = np.array([[0.0, 1.0], [1.0, 0.0]])
    with Runner(1) as runner:
        pilot = Pilot.sobol(*as_systems(f, lambda z: f(z @ mirror), 2), 512, np.random.default_rng(1), runner)
        assert pilot.variance(quarter_off) > descend(pilot, np.eye(2))[0]
        assert np.allclose(search_square(pilot, [np.eye(2), quarter_off])[0][1], mirror, atol=0.01)


@pytest.mark.parametrize("rows", [4, 8])
def test_the_search_gets_as_low_as_pymanopt(rows):
    start = np.eye(4) if rows == 4 else np.vstack([0.8 * np.eye(4), 0.6 * np.eye(4)])
    with Runner(1) as runner:
        pilot = Pilot.sobol(*as_systems(*NETWORKS), 1024, np.random.default_rng(1), runner)
        peer = cases.pymanopt_fit(pilot.x, linked_network, pilot.normals[:, :rows], start, product=False)
        assert descend(pilot, start)[0] == pytest.approx(pilot.variance(peer), rel=0.01)


def test_systems_without_a_linear_part():
    coupling = fit_coupling(lambda z: z[:, 0] ** 2, lambda z: z[:, 1] ** 2, 3, seed=1)
    assert abs(coupling.cross_cov[0, 1]) > 0.999


def test_a_smooth_part_does_not_hide_a_jump():
    coupling = fit_coupling(lambda z: z[:, 0] + 3 * (z[:, 1] > 0), lambda z: z[:, 1] + 3 * (z[:, 2] > 0), 3, seed=1)
    assert min(coupling.cross_cov[0, 1], coupling.cross_cov[1, 2]) > 0.999


def test_gradients_give_the_same_coupling_for_fewer_runs():
    w, v = np.linspace(1, 2, 6), np.linspace(2, -1, 6)
    systems = (lambda u: u**2 @ w), (lambda z: np.tanh(z) @ v), 6
    options = {"inputs": ("uniform", "normal"), "search": "square", "n_pilot": 2048, "seed": 1}
    plain = fit_coupling(*systems, **options)
    helped = fit_coupling(*systems, grad_f=lambda u: 2 * u * w, grad_g=lambda z: v / np.cosh(z) ** 2, **options)
    assert helped.held_out["square"] == pytest.approx(plain.held_out["square"], rel=0.02)
    assert helped.n_evaluations < plain.n_evaluations / 2


def test_the_fit_falls_back_to_common_numbers():
    result = compare(KIOSK, lambda u: 2 * KIOSK(u), 50, inputs="uniform", n=2000, n_pilot=256, seed=1)
    assert result.coupling.kind == "crn" and np.array_equal(result.cross_cov, np.eye(50))
    assert result.variances["optimal"] == result.variances["crn"]


def test_the_fit_falls_back_to_independent_numbers():
    # The covariance is -2 rho^2, so every dependence does harm.
    coupling = fit_coupling(lambda z: z[:, 0] ** 2, lambda z: -(z[:, 0] ** 2), 1, seed=1)
    assert coupling.kind == "iid" and not coupling.cross_cov.any()


def test_a_gain_within_the_noise_goes_to_the_simpler_coupling():
    base, noise = np.full(100, 5.0), np.tile([1.0, -1.0], 50)
    assert choose({"crn": base, "iid": 2 * base, "square": base + noise - 0.05}) == "crn"
    assert choose({"crn": base, "iid": 2 * base, "square": base + noise - 0.15}) == "square"
    assert choose({"crn": base, "iid": 2 * base, "square": base / 2, "tall": base / 2.001}) == "square"


def test_a_queue_with_mirrored_inputs_is_mended():
    result = compare(KIOSK, lambda u: TWO_SLOW_KIOSKS(1 - u), 50, inputs="uniform", n=20_000, seed=1)
    assert result.variances["crn"] > result.variances["iid"] > 10 * result.variance
    assert abs(result.difference.value - (KIOSK.mean() - TWO_SLOW_KIOSKS.mean())) < 4 * result.difference.stderr


@pytest.mark.parametrize(("scale", "offset"), [(1e-100, 0), (1e100, 0), (1, 1e7)])
def test_units_do_not_matter(scale, offset):
    plain = fit_coupling(*NETWORKS, n_pilot=512, seed=1)
    f, g = (lambda z: scale * plain_network(z) + offset), (lambda z: scale * linked_network(z))
    assert np.allclose(fit_coupling(f, g, 4, n_pilot=512, seed=1).cross_cov, plain.cross_cov, atol=1e-4)


@pytest.mark.filterwarnings("error")
def test_constant_systems():
    result = compare(lambda z: np.full(len(z), 0.3), lambda z: np.zeros(len(z), int), 3, n=100, seed=1)
    assert result.better == "f" and result.difference.interval[0] <= 0.3 <= result.difference.interval[1]


def test_threads_and_executors_do_not_change_the_result():
    options = {"inputs": "uniform", "n": 15_000, "n_pilot": 1024, "seed": 1}
    with ThreadPoolExecutor(2) as pool:
        ways = [{"n_jobs": 1}, {"n_jobs": 3}, {"executor": pool}]
        one, *others = (compare(CLERK, KIOSK, (75, 50), **options, **way) for way in ways)
    assert all((other.difference, other.variances) == (one.difference, one.variances) for other in others)


def test_a_kept_coupling_and_seed_repeat_the_run():
    result = compare(*NETWORKS, n=1000, n_pilot=256)
    matrix = result.cross_cov
    whole = np.block([[np.eye(4), matrix], [matrix.T, np.eye(4)]])
    refitted = fit_coupling(*NETWORKS, n_pilot=256, seed=result.seed)
    for kept in (
        pickle.loads(pickle.dumps(result.coupling)),
        refitted,
        matrix.tolist(),
        pd.DataFrame(matrix),
        whole,
    ):
        assert compare(*NETWORKS, coupling=kept, n=1000, seed=result.seed).difference == result.difference


def test_a_coupling_cannot_be_changed():
    source = np.array([[0.5]])
    coupling = Coupling(source)
    source[0, 0] = 2
    assert coupling.cross_cov[0, 0] == 0.5 and not coupling.cross_cov.flags.writeable
    with pytest.raises(dataclasses.FrozenInstanceError):
        coupling.cross_cov = source


def test_a_system_may_overwrite_its_inputs():
    def careless(z):
        output = plain_network(z)
        z[:] = 0
        return output

    options = {"n": 1000, "n_pilot": 256, "seed": 1}
    assert compare(careless, linked_network, 4, **options).variances == compare(*NETWORKS, **options).variances


def test_memory_does_not_grow_with_the_run():
    def peak(n):
        tracemalloc.start()
        compare(blend, first, 2, coupling="iid", n=n, seed=1, n_jobs=1)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert peak(2_000_000) < 1.5 * peak(100_000)


@pytest.mark.parametrize("b", [[2, 4], [-1, -2], [-1, -2 + 1e-7], [1, 2 + 1e-7], [1e-200, 0], [0, 0, 5], [-3]])
def test_the_linear_coupling_turns_b_onto_a(b):
    unit = np.divide(b, np.abs(b).max())
    turned = linear_coupling([1, 2], b).cross_cov @ unit / np.linalg.norm(unit)
    assert np.allclose(turned, np.array([1, 2]) / np.sqrt(5), atol=1e-7)


@pytest.mark.parametrize(
    ("change", "error", "words"),
    [
        ({"coupling": [[0.9, 0.9], [0, 0]]}, ValueError, "coupling is not admissible.*1.27279"),
        ({"coupling": 1.001 * np.eye(2)}, ValueError, "not admissible"),
        ({"coupling": np.eye(3)}, ValueError, r"coupling must have shape \(2, 2\)"),
        ({"coupling": 0.5}, ValueError, r"coupling must have shape \(2, 2\)"),
        ({"coupling": np.ones((4, 4))}, ValueError, "identity blocks"),
        ({"coupling": [[np.nan, 0], [0, 0]]}, ValueError, "coupling must be finite"),
        ({"coupling": "CRN"}, ValueError, "Did you mean 'crn'"),
        ({"coupling": None}, TypeError, "coupling must be"),
        ({"f": 3}, TypeError, "f must be a function"),
        ({"f": lambda z: z}, ValueError, r"f\(z\) must return shape"),
        ({"g": lambda z: 1.0}, ValueError, r"g\(z\) must return shape"),
        ({"g": lambda z: np.where(z[:, 0] > 2, np.nan, 0)}, ValueError, r"g\(z\) returned nan"),
        ({"f": lambda z: np.full(len(z), np.inf), "coupling": "iid"}, ValueError, r"f\(z\) returned inf"),
        ({"g": lambda z: z[:, 0] ** 3, "grad_g": first}, ValueError, "grad_g must return shape"),
        ({"grad_f": "yes"}, TypeError, "grad_f must be a function"),
        ({"dim": 0}, ValueError, "dim must be at least 1"),
        ({"dim": 2.5}, ValueError, "dim must be a whole number"),
        ({"dim": (2, 2, 2)}, ValueError, "dim must be one value, or two"),
        ({"dim": 10**6}, ValueError, "past the limit of 4,096"),
        ({"inputs": "uniforms"}, ValueError, "Did you mean 'uniform'"),
        ({"n": 1}, ValueError, "n must be at least 2"),
        ({"n_pilot": 10}, ValueError, "n_pilot must be at least 64"),
        ({"n_pilot": 10**9}, ValueError, "n_pilot is 1,000,000,000, past the limit"),
        ({"search": "best"}, ValueError, "search must be one of"),
        ({"prefer": "min"}, ValueError, "prefer must be one of"),
        ({"confidence": 95}, ValueError, "confidence must be strictly between"),
    ],
)
def test_bad_input_is_named(change, error, words):
    with pytest.raises(error, match=words):
        compare(**{"f": blend, "g": first, "dim": 2, "seed": 1, **change})


@pytest.mark.parametrize(
    "call", [lambda: Coupling([0.1, 0.2]), lambda: Coupling(np.zeros((0, 2))), lambda: linear_coupling([[1]], [1])]
)
def test_wrong_shapes_are_refused(call):
    with pytest.raises(ValueError, match="got shape"):
        call()
