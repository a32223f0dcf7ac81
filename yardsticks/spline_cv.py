"""The examples of Ehrlichman and Henderson (2007), Tables 1 to 5, with the figures printed there.

A column ending in `_hw` is the 95% half-width of the one before it. `lower`, `upper`, `vr` and `tr` belong to the
best method of the table: LDA-MARS for the baskets, where `mars*` are plain MARS, and MARS elsewhere. The dates and
Heston's initial variance are those that reproduce the tables, not those of the paper's text.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import optstop_nb as ost
from optstop_nb.spline_cv import random_correlation
from yardsticks.quadrature import bermudan

_ASIANS = """
table  model strike naive naive_hw lower lower_hw upper upper_hw  vr tr
    1   bs30     95  2.77      .07  2.73      .00  2.78      .00 210 85
    1   bs30    115 15.92      .14 15.86      .01 15.95      .01 230 44
    1   bs60     95  7.88      .15  7.80      .01  7.94      .01 190 71
    1   bs60    115 20.57      .23 20.48      .02 20.65      .01 230 56
    1 heston     95  5.04      .11  4.96      .01  5.06      .01 150 61
    1 heston    115 17.73      .11 17.66      .01 17.78      .01 200 50
"""

_BASKETS = """
table   corr assets spot naive naive_hw  mars mars_hw lower lower_hw upper upper_hw mars_vr mars_tr    vr    tr
    2      0      2   90  1.98      .07  2.00     .04  1.99      .01  2.08      .01     3.2     2.8  51.0  43.0
    2      0      2  100  4.90      .10  4.94     .05  4.93      .01  5.06      .01     4.4     3.9  73.0  59.0
    2      0      3   90  1.08      .05  1.09     .03  1.10      .01  1.26      .01     2.2     1.8  18.0  15.0
    2      0      3  100  3.61      .07  3.62     .04  3.63      .01  3.85      .01     3.2     2.9  32.0  29.0
    2      0      5   90  0.39      .02  0.41     .02  0.42      .01  0.58      .01     1.4     1.1   6.4   4.3
    2      0      5  100  2.32      .05  2.36     .03  2.37      .01  2.59      .01     2.4     1.9  19.0  15.0
    2      0     10   90  0.05      .01  0.05     .01  0.05      .00  0.15      .00     1.0     0.5   2.3   0.2
    2      0     10  100  1.18      .03  1.21     .02  1.25      .01  1.42      .01     1.9     1.3  13.0   8.3
    2   0.45      2   90  3.08      .09  3.11     .03  3.09      .01  3.15      .01     7.3     6.8  83.0  78.0
    2   0.45      2  100  6.39      .13  6.43     .04  6.38      .01  6.48      .01    11.0     9.7 120.0 110.0
    2   0.45      3   90  2.61      .08  2.64     .03  2.62      .01  2.70      .01     6.0     5.1  67.0  56.0
    2   0.45      3  100  5.77      .12  5.82     .04  5.80      .01  5.91      .01     8.6     7.4  95.0  83.0
    2   0.45      5   90  2.15      .07  2.25     .03  2.24      .01  2.33      .01     4.6     3.4  60.0  48.0
    2   0.45      5  100  5.27      .10  5.32     .04  5.30      .01  5.41      .01     6.9     5.8  91.0  75.0
    2   0.45     10   90  1.77      .06  1.92     .03  1.96      .01  2.08      .01     4.0     2.8  35.0  23.0
    2   0.45     10  100  4.71      .10  4.87     .04  4.90      .01  5.02      .01     7.0     5.7  80.0  64.0
    2 random      5   90  0.07      .01  0.08     .01  0.08      .01  0.15      .00     2.5     0.9   3.7   0.5
    2 random      5  100  0.85      .02  0.88     .01  0.89      .01  1.03      .01     3.2     2.5  11.0   8.1
    2 random     10   90  0.09      .01  0.09     .01  0.10      .01  0.21      .01     1.2     0.6   2.9   0.3
    2 random     10  100  1.38      .03  1.40     .02  1.42      .01  1.62      .01     2.1     2.0  11.0   9.3
    3      0      2   90  7.92      .16  8.05     .03  8.08      .03  8.40      .02      23      18    37    30
    3      0      2  100 13.77      .20 13.88     .05 13.90      .03 14.46      .03      18      17    40    37
    3      0      2  110 21.27      .23 21.33     .06 21.33      .04 22.09      .04      14      11    39    33
    3      0      3   90 11.15      .18 11.20     .05 11.17      .04 11.92      .04      14      10    17    13
    3      0      3  100 18.58      .23 18.57     .07 18.60      .06 20.01      .05      11     8.9    16    12
    3      0      3  110 27.42      .26 27.42     .09 27.43      .07 29.22      .06     8.7     6.9    16    12
    3      0      5   90 16.27      .21 16.46     .08 16.46      .08 18.18      .07     6.4     4.8   7.5   5.1
    3      0      5  100 25.83      .25 25.98     .11 25.97      .10 28.79      .08     5.5     4.3   6.8   5.0
    3      0      5  110 36.46      .28 36.58     .13 36.53      .11 40.20      .10     4.8     3.7   6.5   4.7
    3      0     10   90 25.70      .24 25.85     .12 25.87      .12 29.20      .11     3.9     2.9   4.3   3.1
    3      0     10  100 37.73      .27 39.74     .14 37.94      .13 42.14      .12     3.6     2.7   4.2   3.1
    3      0     10  110 50.19      .30 50.47     .16 50.45      .15 55.25      .13     3.6     2.7   4.1   3.0
    3   0.45      2   90  7.11      .16  7.18     .04  7.19      .03  7.68      .03      16      13    28    22
    3   0.45      2  100 12.20      .20 12.28     .05 12.35      .04 13.08      .03      15      14    31    28
    3   0.45      2  110 19.02      .24 19.00     .06 19.03      .04 20.00      .04      15      12    35    25
    3   0.45      3   90  9.26      .19  9.27     .06  9.30      .05 10.47      .04      11     8.1    15    11
    3   0.45      3  100 15.33      .23 15.35     .07 15.38      .06 17.04      .05      11     8.4    17    13
    3   0.45      3  110 22.97      .27 22.95     .08 22.97      .07 24.98      .06      11     8.3    17    13
    3   0.45      5   90 12.33      .21 12.46     .08 12.49      .08 14.53      .07     6.9     5.3   8.1   5.8
    3   0.45      5  100 19.65      .26 19.80     .10 19.84      .09 22.94      .09     6.7     5.1   8.0   5.8
    3   0.45      5  110 28.36      .30 28.52     .12 28.55      .10 32.42      .10     6.8     5.1   9.0   6.4
    3   0.45     10   90 17.46      .26 17.64     .11 17.64      .11 20.86      .12     5.5     3.8   6.0   3.7
    3   0.45     10  100 26.43      .31 26.58     .13 26.67      .12 31.20      .13     5.4     3.6   6.2   4.8
    3   0.45     10  110 36.50      .35 36.74     .15 36.69      .14 42.21      .15     5.5     4.1   6.5   4.7
    3 random      5   90 15.78      .20 15.89     .06 15.88      .06 17.16      .06     9.7     7.4    10   7.6
    3 random      5  100 25.45      .23 25.61     .08 25.63      .07 27.70      .07     8.8     6.8   9.4   6.8
    3 random      5  110 36.35      .25 36.52     .09 36.53      .09 39.25      .07     7.7     5.9   8.5   6.0
    3 random     10   90 23.55      .24 23.79     .12 23.79      .11 27.02      .11     4.3     2.9   4.9   3.1
    3 random     10  100 35.10      .28 35.35     .14 35.41      .13 39.69      .12     4.0     3.4   4.7   3.6
    3 random     10  110 47.23      .30 47.56     .15 47.53      .14 52.56      .13     3.9     3.0   4.5   3.2
"""

_BARRIERS = """
table  model kind strike barrier naive naive_hw lower lower_hw upper upper_hw    vr    tr
    4   bs30 call     95     130 13.38      .16 13.36      .04 14.11      .04  18.0  15.0
    4   bs30 call    115     130  3.19      .06  3.19      .02  3.44      .02   8.5   7.3
    4   bs30  put     95      70  6.61      .11   6.7      .03  7.25      .03  14.0  13.0
    4   bs30  put    115      70 18.34      .19 18.45      .02 19.30      .04  79.0  53.0
    4   bs30  put     95     130  6.98      .14  7.09      .01  7.13      .01 180.0 140.0
    4   bs30  put    115     130 17.72      .20 17.86      .01 17.92      .01 350.0 140.0
    5 heston call     95     130 14.06      .15 13.98      .05 14.82      .05   9.9   8.5
    5 heston call    115     130  3.36      .06  3.33      .03  3.66      .02   5.0   4.3
    5 heston  put     95      70  8.95      .12  8.99      .05  9.82      .04   5.2   4.5
    5 heston  put    115      70 22.12      .20 22.20      .06 23.72      .06   9.6   7.9
    5 heston  put     95     130 12.93      .24 13.10      .02 13.16      .02 170.0 120.0
    5 heston  put    115     130 22.04      .33 22.34      .03 22.51      .02 170.0 110.0
"""

_ROUNDING = 0.005  # the prices are printed to two decimals


@dataclass(frozen=True)
class Row:
    """One row of a table: the contract, the paper's settings for it, and what the paper found."""

    table: int
    label: str
    option: ost.Bermudan
    model: ost.Model
    method: str
    options: dict[str, Any]  # the paper's polynomials for the policy
    printed: dict[str, float]
    known: bool = True  # false where the paper's correlation matrix is random, and not printed

    @property
    def interval(self) -> tuple[float, float]:
        """From the printed lower bound less its half-width to the printed upper bound plus its own."""
        p = self.printed
        return p["lower"] - p["lower_hw"], p["upper"] + p["upper_hw"]

    def overlaps(self, result: ost.Result) -> bool:
        """Whether the result's interval meets the printed one, as far as two decimals can tell."""
        return (
            result.interval[0] <= self.interval[1] + _ROUNDING
            and self.interval[0] - _ROUNDING <= result.interval[1]
        )

    def exact(self) -> float | None:
        """The price by deterministic integration, for the rows of Tables 4 and 5."""
        payoff, barrier = self.option.payoff, self.option.knock_out
        if barrier is None:
            return None
        assert isinstance(payoff, ost.Call | ost.Put)
        sign = 1 if isinstance(payoff, ost.Call) else -1

        def pays(spots: Any) -> Any:
            return np.maximum(sign * (spots - payoff.strike), 0)

        if self.table == 4:
            return bermudan(pays, 100, 0.06, 0.3, self.option.dates, lower=barrier.lower, upper=barrier.upper)
        return _heston_knock_out(pays, barrier.upper or barrier.lower or 0)

    def price(self, **changes: Any) -> ost.Result:
        """Run the row as the paper does: 10,000 training paths, 20,000 fresh ones, common random numbers."""
        options = {"degree": self.options["degree"]} if changes.get("method") == "lsm" else self.options
        return self._timed(**{"method": self.method, "n_train": 10_000, "n_paths": 20_000, **options, **changes})

    def auto(self) -> ost.Result:
        """The default method, asked for an interval a tenth as wide as the printed one."""
        return self._timed(tol=(self.interval[1] - self.interval[0]) / 20)

    def _timed(self, **options: Any) -> ost.Result:
        """One call of `price`, its timings scaled to processor seconds, which other work moves less."""
        start = time.process_time()
        result = ost.price(self.option, self.model, seed=2007, n_jobs=1, **options)
        busy = (time.process_time() - start) / result.seconds
        return replace(
            result, fit_seconds=busy * result.fit_seconds, evaluate_seconds=busy * result.evaluate_seconds
        )


def _records(text: str) -> list[tuple[dict[str, str], dict[str, float]]]:
    """Each line as the fields that name the example, and the printed figures."""
    names, *lines = (line.split() for line in text.strip().splitlines())
    first = names.index("naive")
    fields = [list(zip(names, line, strict=True)) for line in lines]
    return [(dict(pairs[:first]), {name: float(value) for name, value in pairs[first:]}) for pairs in fields]


def _one_asset(key: dict[str, str], printed: dict[str, float]) -> Row:
    model: ost.Model
    if key["model"] == "heston":
        name, model = "Heston", ost.Heston(100, 0.06, 0.16, 1.5, 0.36, 0.2, -0.75, scheme="log-euler")
    else:
        vol = int(key["model"][2:]) / 100
        name, model = f"vol {vol}", ost.BlackScholes(100, 0.06, vol)
    strike = int(key["strike"])
    if "barrier" in key:
        level, payoff = int(key["barrier"]), (ost.Call if key["kind"] == "call" else ost.Put)(strike)
        barrier = ost.Barrier(upper=level) if level > 100 else ost.Barrier(lower=level)
        label, option = (
            f"{key['kind']} {strike}, out at {level}",
            ost.Bermudan(payoff, ost.even_dates(1, 12), barrier),
        )
    else:
        label = f"{name}, strike {strike}"
        option = ost.Bermudan(ost.Put(strike, on="running_mean"), ost.even_dates(0.5, 6))
    return Row(int(key["table"]), label, option, model, "mars", {"degree": 4, "basis": "state"}, printed)


def _basket(key: dict[str, str], printed: dict[str, float]) -> Row:
    table, d, spot, known = int(key["table"]), int(key["assets"]), int(key["spot"]), key["corr"] != "random"
    corr = float(key["corr"]) if known else random_correlation(d, seed=d)
    model = ost.BlackScholes([spot] * d, rate=0.05, vol=0.2, dividend=0.10, corr=corr)
    on, basis = ("mean", "state") if table == 2 else ("max", "sorted")
    option, label = ost.Bermudan(ost.Call(100, on=on), ost.even_dates(3, 9)), f"corr {key['corr']}, {d} at {spot}"
    return Row(table, label, option, model, "lda-mars", {"degree": 2, "basis": basis}, printed, known)


ROWS = [
    *(_one_asset(*record) for record in _records(_ASIANS)),
    *(_basket(*record) for record in _records(_BASKETS)),
    *(_one_asset(*record) for record in _records(_BARRIERS)),
]


def _heston_knock_out(pays: Callable[[Any], Any], barrier: float) -> float:
    """A row of Table 5 by backward induction on a grid of log prices and log variances. Shares no library code.

    The step's Gaussian density is summed by the midpoint rule, with the barrier on the edge of a cell. The density
    depends on the log price only through its change, so that sum is a convolution.
    """
    rate, kappa, theta, xi, rho, dt = 0.06, 1.5, 0.36, 0.2, -0.75, 1 / 12
    dx, dv, size = 0.006, 0.04, 768
    x = np.log(barrier) + dx * (np.arange(512) + 0.5 - (512 if barrier > 100 else 0))
    log_v = np.log(0.16) + dv * np.arange(-25, 45)

    def weights(change: Any, start: float) -> Any:
        v = np.exp(start)
        sd_x, sd_v = np.sqrt(v * dt), xi * np.sqrt(dt / v)
        a = (change - (rate - v / 2) * dt) / sd_x
        b = (log_v[:, None] - start - (kappa * (theta - v) - xi**2 / 2) * dt / v) / sd_v
        density = np.exp(-(a * a - 2 * rho * a * b + b * b) / (2 - 2 * rho**2)) / np.sqrt(1 - rho**2)
        return np.exp(-rate * dt) * density * dx * dv / (2 * np.pi * sd_x * sd_v)

    kernels = np.array([np.fft.rfft(weights(-dx * np.fft.fftfreq(size, 1 / size), start)) for start in log_v])
    payoff = pays(np.exp(x))
    value = np.tile(payoff, (len(log_v), 1))
    for _ in range(11):
        go_on = np.fft.irfft(np.einsum("ijf,jf->if", kernels, np.fft.rfft(value, size)), size)
        value = np.maximum(go_on[:, : len(x)], payoff)
    return float(np.sum(weights(x - np.log(100), np.log(0.16)) * value))
