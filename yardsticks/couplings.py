"""Systems to compare, with their exact means (the examples of Ehrlichman 2008, chapter 2, and queues), and a peer."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import integrate
from scipy.special import log_ndtr, ndtr, ndtri

from optstop_nb.core._checks import Array

# Ehrlichman (2008): Table 2.1, and the matrix (2.4) for row vectors, Z_Y = Z_X @ NETWORK_CROSS_COV.
NETWORK_VARIANCES = {"iid": 5.257, "crn": 0.565, "optimal": 0.280}
NETWORK_CROSS_COV = np.array(
    [
        [0.958, -0.038, 0.160, 0.237],
        [-0.037, 0.960, 0.239, 0.141],
        [-0.158, -0.238, 0.957, -0.048],
        [-0.239, -0.143, -0.026, 0.960],
    ]
)


def blend(z: Array) -> Array:
    """The first system of Example 1."""
    return np.asarray((z[:, 0] + z[:, 1]) / np.sqrt(2))


def first(z: Array) -> Array:
    """The second system of Example 1."""
    return z[:, 0]


@dataclass(frozen=True)
class Window:
    """Whether one uniform falls between `low` and `high`: a system of Example 2."""

    low: float
    high: float

    def __call__(self, u: Array) -> Array:
        return (self.low <= u[:, 0]) & (u[:, 0] <= self.high)

    def overlap(self, other: "Window", rho: float) -> float:
        """E[XY] when the normals behind the two uniforms have correlation `rho`, by quadrature."""
        if abs(rho) == 1:
            low, high = (other.low, other.high) if rho > 0 else (1 - other.high, 1 - other.low)
            return max(0.0, min(self.high, high) - max(self.low, low))

        def given(u: float) -> float:
            ends = ndtr((ndtri([other.low, other.high]) - rho * ndtri(u)) / np.sqrt(1 - rho**2))
            return float(ends[1] - ends[0])

        return float(integrate.quad(given, self.low, self.high)[0])

    def variance(self, other: "Window", rho: float) -> float:
        """Var(X - Y) at that correlation."""
        p, q = self.high - self.low, other.high - other.low
        return p + q - 2 * self.overlap(other, rho) - (p - q) ** 2


def plain_network(z: Array) -> Array:
    """Configuration 1 of Example 3: the longer of two paths, each of two unit exponential tasks."""
    v = -log_ndtr(z).T
    return np.asarray(np.maximum(v[0] + v[2], v[1] + v[3]))


def linked_network(z: Array) -> Array:
    """Configuration 2: a long first task on one path speeds up the second task on the other."""
    v = -log_ndtr(z).T
    return np.asarray(np.maximum(v[0] + 2 * v[2] / (1 + v[1]), v[1] + 2 * v[3] / (1 + v[0])))


def network_difference() -> float:
    """The exact mean of `plain_network` minus that of `linked_network`."""

    def given(short: float, long: float) -> float:
        # The second tasks have means a and b. The path that starts behind overtakes with probability
        # exp(-(long - short) / b) * b / (a + b), and then wins by b on average.
        a, b = 2 / (1 + short), 2 / (1 + long)
        return float((long + a + np.exp((short - long) / b) * b**2 / (a + b)) * np.exp(-long - short))

    larger_of_two_gammas = 11 / 4
    return larger_of_two_gammas - 2 * float(integrate.dblquad(given, 0, 40, 0, lambda long: long)[0])


@dataclass(frozen=True)
class Queue:
    """The mean time in the system of the first `customers` at a queue that opens empty, from uniforms.

    Arrivals are Poisson with rate 1 and are served in order. A service is `tasks` exponential tasks in a row and
    takes `service` on average. The inputs are all the gaps between arrivals, then all the first tasks, and so on,
    so that common random numbers give each customer the same arrival and first task in every design.
    """

    service: float
    servers: int = 1
    tasks: int = 1
    customers: int = 25

    @property
    def dim(self) -> int:
        return self.customers * (1 + self.tasks)

    def __call__(self, u: Array) -> Array:
        times = -np.log(np.ascontiguousarray(u.T)).reshape(1 + self.tasks, self.customers, len(u))
        arrivals, services = times[0].cumsum(axis=0), times[1:].mean(axis=0) * self.service
        free, total = list(np.zeros((self.servers, len(u)))), np.zeros(len(u))
        for arrival, service in zip(arrivals, services, strict=True):
            free[0] = np.maximum(free[0], arrival) + service
            total += free[0] - arrival
            for k in range(self.servers - 1):  # keep the servers in the order in which they come free
                free[k], free[k + 1] = np.minimum(free[k], free[k + 1]), np.maximum(free[k], free[k + 1])
        return total / self.customers

    def mean(self) -> float:
        """The exact mean, from the Markov chain of the tasks that an arriving customer finds unfinished."""
        if self.servers > 1 and self.tasks > 1:
            raise ValueError("The count of tasks is a Markov chain only with one server or one task a service.")
        found = np.arange(self.customers * self.tasks + 1)
        task = self.service / self.tasks
        rates = np.minimum(found, self.servers) / task
        until_next_arrival = np.linalg.inv(np.diag(1 + rates) - np.diag(rates[1:], -1))
        stay = self.service + np.maximum(found - self.servers + 1, 0) * task / self.servers
        law, total = (found == 0).astype(float), 0.0
        for _ in range(self.customers):
            total += float(law @ stay)
            law = np.roll(law, self.tasks) @ until_next_arrival
        return total / self.customers


CLERK = Queue(0.8, tasks=2)
KIOSK = Queue(0.75)
TWO_SLOW_KIOSKS = Queue(1.5, servers=2)


def pymanopt_fit(x: Array, g: Callable[[Array], Array], normals: Array, start: Array, *, product: bool) -> Array:
    """The matrix that Pymanopt's conjugate gradients on the Stiefel manifold reach from `start`.

    With `product` they maximize the sample mean of `x * g(normals @ matrix)`, as in Ehrlichman (2008). Otherwise they
    minimize the sample variance of the difference.
    """
    import pymanopt

    manifold = pymanopt.manifolds.Stiefel(*start.shape)

    def cost(matrix: Array) -> float:
        y = g(normals @ matrix)
        return float(-np.mean(x * y) if product else np.var(x - y))

    def gradient(matrix: Array) -> Array:
        z, step = normals @ matrix, 1e-7
        y = g(z)
        slopes = np.column_stack([g(z + step * unit) - y for unit in np.eye(z.shape[1])]) / step
        weights = -x if product else 2 * (y - x - np.mean(y - x))
        return np.asarray(normals.T @ (weights[:, None] * slopes) / len(x))

    wrap = pymanopt.function.numpy(manifold)
    problem = pymanopt.Problem(manifold, wrap(cost), euclidean_gradient=wrap(gradient))
    solver = pymanopt.optimizers.ConjugateGradient(max_iterations=100, min_gradient_norm=1e-3, verbosity=0)
    return np.asarray(solver.run(problem, initial_point=start).point)
