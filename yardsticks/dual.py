"""The figures and examples of Belomestny, Bender and Schoenmakers (2021), and HiGHS as a peer."""

import numpy as np
from scipy import optimize, sparse

from optstop_nb.core._checks import Array


def written_out(basis: Array) -> Array:
    """The `(n, J + 1, J * K)` time-dependent family of `(n, J + 1, K)` martingales: one column an increment."""
    n_paths, n_dates, size = basis.shape
    arrived = np.arange(n_dates)[:, None] >= np.repeat(np.arange(1, n_dates), size)
    return np.asarray(np.diff(basis, axis=1).reshape(n_paths, 1, -1) * arrived)


def highs(rewards: Array, basis: Array, initial: Array | None = None, method: str = "highs") -> tuple[Array, float]:
    """The coefficients and the objective that HiGHS finds for the linear program of Example 5.3."""
    n_paths, n_dates, size = basis.shape
    if initial is not None:
        rewards = np.column_stack([initial, rewards[:, 1:]])
    own_path = sparse.kron(sparse.eye(n_paths), np.ones((n_dates, 1)))
    matrix = sparse.hstack([own_path, sparse.csr_matrix(basis.reshape(-1, size))], format="csr")
    cost = np.concatenate([np.ones(n_paths), np.zeros(size)])
    found = optimize.linprog(cost, A_ub=-matrix, b_ub=-rewards.ravel(), bounds=(None, None), method=method)
    if not found.success:
        raise RuntimeError(f"HiGHS failed: {found.message}")
    return found.x[n_paths:], float(found.fun) / n_paths
