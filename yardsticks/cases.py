"""The standard test contracts and their known prices."""

from typing import NamedTuple

import numpy as np

import optstop_nb as ost
from yardsticks.quadrature import bermudan, geometric_basket

Case = tuple[ost.Bermudan, ost.BlackScholes]


class Published(NamedTuple):
    """A 95% interval, and the seconds that its two bounds took on a GTX 1080."""

    low: float
    high: float
    seconds: float


# Becker, Cheridito and Jentzen (2019), "Deep optimal stopping", Table 1, by (assets, spot).
MAX_CALL = {
    (2, 90): Published(8.060, 8.081, 54.1),
    (2, 100): Published(13.880, 13.910, 54.0),
    (2, 110): Published(21.336, 21.354, 53.7),
    (3, 90): Published(11.276, 11.290, 55.1),
    (3, 100): Published(18.673, 18.699, 55.3),
    (3, 110): Published(27.545, 27.591, 53.9),
    (5, 90): Published(16.633, 16.648, 56.0),
    (5, 100): Published(26.138, 26.174, 56.4),
    (5, 110): Published(36.745, 36.789, 56.1),
    (10, 90): Published(26.189, 26.289, 64.3),
    (10, 100): Published(38.300, 38.367, 64.5),
    (10, 110): Published(50.834, 50.937, 64.8),
    (20, 90): Published(37.681, 37.942, 81.7),
    (20, 100): Published(51.549, 51.803, 81.8),
    (20, 110): Published(65.470, 65.812, 81.7),
    (30, 90): Published(44.777, 45.161, 101.3),
    (30, 100): Published(59.476, 59.872, 101.8),
    (30, 110): Published(74.196, 74.566, 101.5),
    (50, 90): Published(53.883, 54.266, 138.0),
    (50, 100): Published(69.560, 69.945, 138.4),
    (50, 110): Published(85.204, 85.763, 138.3),
    (100, 90): Published(66.321, 66.842, 243.2),
    (100, 100): Published(83.357, 83.862, 243.6),
    (100, 110): Published(100.394, 100.989, 243.1),
    (200, 90): Published(78.971, 79.416, 445.5),
    (200, 100): Published(97.381, 97.889, 444.4),
    (200, 110): Published(115.774, 116.472, 445.1),
    (500, 90): Published(95.934, 96.407, 1254.6),
    (500, 100): Published(116.210, 116.685, 1255.2),
    (500, 110): Published(136.521, 137.064, 1255.1),
}
# The lattice values for two assets that they quote, by spot, and their Table 2 for five assets of unequal volatility.
MAX_CALL_LATTICE = {90: 8.075, 100: 13.902, 110: 21.345}
UNEQUAL_VOLS, UNEQUAL_INTERVAL = (0.08, 0.16, 0.24, 0.32, 0.40), (37.940, 38.014)

# The puts of Longstaff and Schwartz (2001) by (spot, vol, years), from a separate quadrature good to 2e-4.
PUT = {
    (36, 0.2, 1): 4.4778,
    (36, 0.2, 2): 4.8402,
    (36, 0.4, 1): 7.1013,
    (36, 0.4, 2): 8.5068,
    (38, 0.2, 1): 3.2501,
    (38, 0.2, 2): 3.7448,
    (38, 0.4, 1): 6.1476,
    (38, 0.4, 2): 7.6680,
    (40, 0.2, 1): 2.3141,
    (40, 0.2, 2): 2.8846,
    (40, 0.4, 1): 5.3120,
    (40, 0.4, 2): 6.9171,
    (42, 0.2, 1): 1.6170,
    (42, 0.2, 2): 2.2124,
    (42, 0.4, 1): 4.5825,
    (42, 0.4, 2): 6.2443,
    (44, 0.2, 1): 1.1099,
    (44, 0.2, 2): 1.6898,
    (44, 0.4, 1): 3.9477,
    (44, 0.4, 2): 5.6412,
}

# The knock-outs in Table 4 of Ehrlichman and Henderson (2007) by (payoff, strike, barrier), likewise by quadrature.
KNOCK_OUT = {
    (ost.Call, 95, 130): 13.3614,
    (ost.Call, 115, 130): 3.2019,
    (ost.Put, 95, 70): 6.7028,
    (ost.Put, 115, 70): 18.4505,
    (ost.Put, 95, 130): 7.0861,
    (ost.Put, 115, 130): 17.8545,
}


def max_call(assets: int, spot: float = 100, vol: float | tuple[float, ...] = 0.2) -> Case:
    """A call on the largest of independent assets, with nine dates in three years."""
    model = ost.BlackScholes([spot] * assets, rate=0.05, vol=vol, dividend=0.10)
    return ost.Bermudan(ost.Call(100, on="max"), ost.even_dates(3, 9)), model


def put(spot: float = 36, vol: float = 0.2, years: int = 1) -> Case:
    """A put with 50 dates a year."""
    return ost.Bermudan(ost.Put(40), ost.even_dates(years, 50 * years)), ost.BlackScholes(spot, 0.06, vol)


def knock_out(payoff: type[ost.Call | ost.Put], strike: float, barrier: float) -> Case:
    """A knock-out on one asset, with twelve dates in one year."""
    level = ost.Barrier(upper=barrier) if barrier > 100 else ost.Barrier(lower=barrier)
    return ost.Bermudan(payoff(strike), ost.even_dates(1, 12), level), ost.BlackScholes(100, 0.06, 0.3)


def knock_out_max_call() -> Case:
    """The up-and-out call on the largest of four assets of Belomestny, Bender and Schoenmakers (2021)."""
    option = ost.Bermudan(ost.Call(100, on="max"), ost.even_dates(3, 54), ost.Barrier(upper=170))
    return option, ost.BlackScholes([100] * 4, 0.05, 0.2)


def unequal_model(assets: int, dividend: float = 0.0) -> ost.BlackScholes:
    """Assets with spots from 90 to 110, vols from 15% to 35%, and a full correlation matrix from three factors."""
    loadings = np.random.default_rng(assets).normal([0.6, 0, 0], 0.4, (assets, 3))
    cov = loadings @ loadings.T + np.eye(assets)
    corr = cov / np.sqrt(np.outer(cov.diagonal(), cov.diagonal()))
    return ost.BlackScholes(np.linspace(110, 90, assets), 0.05, np.linspace(0.15, 0.35, assets), dividend, corr)


def geometric_put(assets: int) -> tuple[Case, float]:
    """A put on the geometric mean of unequal, correlated assets with ten dates in a year, and its exact price."""
    model, dates = unequal_model(assets), ost.even_dates(1, 10)
    spot, vol, dividend = geometric_basket(*map(np.asarray, (model.spot, model.vol, model.dividend, model.corr)))
    exact = bermudan(lambda s: np.maximum(100 - s, 0), spot, 0.05, vol, dates, dividend)
    return (ost.Bermudan(ost.Put(100, on="geomean"), dates), model), exact
