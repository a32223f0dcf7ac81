"""Executors and a real Dask cluster give the local result, bit for bit."""

import math
import multiprocessing
import os
import platform
import signal
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pytest
from distributed import Client, LocalCluster

import optstop_nb as ost
from yardsticks.cases import max_call, put
from yardsticks.machine import fresh_process


def figures(result):
    return result.interval, result.lower, result.upper, result.n_paths, result.variance_reduction


def lambda_option(strike=100):
    return ost.Bermudan(lambda t, spots: spots.max(axis=1) - strike, ost.even_dates(1, 3)), max_call(2)[1]


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    """Two worker processes on the loopback address. A nanny restarts a worker that dies."""
    settings = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    folder = str(tmp_path_factory.mktemp("dask"))
    with LocalCluster(processes=True, local_directory=folder, **settings) as cluster, Client(cluster) as client:
        yield client


def test_threads_and_processes():
    local = ost.price(*lambda_option(), n_paths=5_000, seed=1)
    for executor in (ThreadPoolExecutor(3), ProcessPoolExecutor(2, multiprocessing.get_context("spawn"))):
        with executor:
            assert figures(ost.price(*lambda_option(), n_paths=5_000, seed=1, executor=executor)) == figures(local)


def test_dask_with_a_lambda_and_a_tolerance(client):
    local, remote = (ost.price(*lambda_option(), tol=0.005, seed=2, executor=e) for e in (None, client))
    assert figures(remote) == figures(local)


def test_dask_with_a_problem_and_a_fitted_strategy(client):
    walk = ost.StoppingProblem(0.0, lambda k, x, z: x + z, lambda k, x: abs(x[:, 0]) - 0.3 * k, 4, 1)
    local = ost.solve(walk, method="lsm", tol=0.01, seed=3)
    assert figures(ost.solve(walk, method="lsm", tol=0.01, seed=3, executor=client)) == figures(local)
    here, there = (local.strategy.evaluate(n_paths=1_200_000, seed=4, executor=e) for e in (None, client))
    assert figures(there) == figures(here)  # long enough to travel in parcels of several batches


def test_dask_prices_a_book(client):
    book = {"lambda": lambda_option(95), "put": put(), "bad": (put()[0], max_call(2)[1])}
    with pytest.warns(UserWarning, match="'bad' was not priced"):
        remote = ost.price_book(book, tol=0.01, seed=5, executor=client)
    assert isinstance(remote["bad"], ValueError)
    for name in ("lambda", "put"):
        assert figures(remote[name]) == figures(ost.price(*book[name], tol=0.01, seed=5))


def test_in_a_large_book_a_lost_contract_fails_alone():
    class LosesTheThird(ThreadPoolExecutor):
        sent = 0

        def submit(self, *call):
            self.sent += 1
            return super().submit(*((math.sqrt, -1) if self.sent == 3 else call))

    today = ost.Bermudan(ost.Put(40), [0.0]), put()[1]
    with LosesTheThird(1) as executor, pytest.warns(UserWarning, match="2 was not priced"):
        book = ost.price_book([today] * 130, seed=1, executor=executor)
    assert [name for name in book if isinstance(book[name], Exception)] == [2]


def test_a_workers_allocator_is_overruled_for_a_run_only():
    """Under Dask's setting, each large array costs a page fault for every 4 kB."""
    script = """
import resource, numpy as np
from optstop_nb.core._batches import Runner
def faults():
    before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
    for _ in range(50):
        np.ones(2**17)
    return resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before
with Runner(1):
    print(faults())
print(faults())
"""
    if platform.libc_ver()[0] != "glibc":
        pytest.skip("The setting is glibc's.")
    during, after = fresh_process(script, MALLOC_TRIM_THRESHOLD_="65536")
    assert during < after / 10


def test_an_error_on_a_worker_reaches_the_caller(client):
    home = os.getpid()
    option = ost.Bermudan(lambda t, spots: spots[:, 0] * (1 if os.getpid() == home else float("nan")), [0.5, 1])
    with pytest.raises(ValueError, match="payoff"):
        ost.price(option, put()[1], seed=6, executor=client)


def test_a_worker_is_killed_during_the_run(client, tmp_path):
    home, witness, calls = os.getpid(), str(tmp_path / "killed"), []

    def payoff(t, spots):
        calls.append(t)
        if os.getpid() != home and len(calls) > 5:  # some way into a batch
            try:
                with open(witness, "x") as file:  # only the first worker to get here dies
                    file.write(str(os.getpid()))
                os.kill(os.getpid(), signal.SIGKILL)
            except FileExistsError:
                pass
        return spots.max(axis=1) - 100

    workers = set(client.run(os.getpid).values())
    case = ost.Bermudan(payoff, ost.even_dates(1, 3)), max_call(2)[1]
    remote = ost.price(*case, n_paths=20_000, seed=7, executor=client)
    assert int((tmp_path / "killed").read_text()) in workers
    assert figures(remote) == figures(ost.price(*case, n_paths=20_000, seed=7))
