"""Reference prices from QuantLib's analytic and finite-difference engines, and from Merton's series.

`reference(option, model)` reads our objects only for their numbers. QuantLib counts whole days, so all times must be
multiples of 1/360 of a year.
"""

import math
from typing import Any

import numpy as np
import QuantLib as ql
from scipy.stats import poisson

import optstop_nb as ost

Option = ost.American | ost.Bermudan | ost.European
_TODAY, _DAYS = ql.Date(1, 1, 2025), ql.Actual360()

# The American puts of Ikonen and Toivanen, as quoted in QuantLib's test suite, by spot.
HESTON_PUTS = {8: 2.00000, 9: 1.10763, 10: 0.520038, 11: 0.213681, 12: 0.082046}

# One of each kind, on an asset at 100.
MODELS: dict[str, ost.Model] = {
    "Heston": ost.Heston(100, 0.05, 0.04, 2, 0.04, 0.3, -0.7, dividend=0.01),
    "Heston, Feller fails": ost.Heston(100, 0.05, 0.04, 0.5, 0.04, 1.0, -0.9),
    "Merton": ost.Merton(100, 0.05, 0.15, 0.5, -0.2, 0.15, dividend=0.01),
    "local volatility": ost.LocalVol(100, 0.05, lambda t, spots: (2 + t) / np.sqrt(spots), dividend=0.01),
    "curves": ost.BlackScholes(
        100, ost.Curve([0.4, 1], [0.02, 0.08]), ost.Curve([0.6, 1], [0.35, 0.15]), ost.Curve([0.3, 1], [0.04, 0])
    ),
    "cash dividends": ost.BlackScholes(100, 0.05, 0.25, cash_dividends=[(0.2, 3), (0.7, 3)]),
}


def heston_put(spot: float) -> tuple[ost.American, ost.Heston]:
    """The contract and the model of `HESTON_PUTS`."""
    return ost.American(ost.Put(10), 0.25), ost.Heston(spot, 0.10, 0.0625, 5, 0.16, 0.9, 0.1)


def _date(time: float) -> Any:
    if abs(360 * time - round(360 * time)) > 1e-6:
        raise ValueError(f"{time} years is no whole number of days.")
    return _TODAY + round(360 * time)


def _pieces(term: Any, power: int = 1) -> tuple[list[float], list[float]]:
    """The ends of a number's or a curve's pieces, out to 50 years, and the integrals of its power up to them."""
    times, values = (np.asarray(term.times), term.values) if isinstance(term, ost.Curve) else (np.ones(1), term)
    ends = [*times[:-1].tolist(), 50.0]
    return ends, np.cumsum(np.ravel(values) ** power * np.diff([0, *ends])).tolist()


def _rates(term: Any) -> Any:
    ends, totals = _pieces(term)
    discounts = [1.0, *(math.exp(-total) for total in totals)]
    return ql.YieldTermStructureHandle(ql.DiscountCurve([_TODAY, *map(_date, ends)], discounts, _DAYS))


def _vols(term: Any) -> Any:
    ends, totals = _pieces(term, 2)
    implied = np.sqrt(np.divide(totals, ends)).tolist()
    return ql.BlackVolTermStructureHandle(ql.BlackVarianceCurve(_TODAY, [*map(_date, ends)], implied, _DAYS))


def _local_vols(model: ost.LocalVol, maturity: float) -> Any:
    """The model's function, tabulated finely."""
    times, spots = np.linspace(1e-6, maturity, 101), np.asarray(model.spot) * np.exp(np.linspace(-5, 3, 3201))
    table = np.array([np.ravel(model.vol(t, spots[:, None])) + np.zeros_like(spots) for t in times])
    surface = ql.FixedLocalVolSurface(_TODAY, times.tolist(), spots.tolist(), ql.Matrix(table.T.tolist()), _DAYS)
    return ql.LocalVolTermStructureHandle(surface)


def _engine(model: Any, maturity: float, european: bool, grid: int) -> Any:
    spot = ql.QuoteHandle(ql.SimpleQuote(model.spot.item()))
    rates, yields = _rates(model.rate), _rates(model.dividend)
    paid = model.cash_dividends
    cash, analytic = ql.DividendVector([*map(_date, paid[:, 0])], paid[:, 1].tolist()), european and not len(paid)
    if isinstance(model, ost.Heston):
        variance = (model.v0, model.kappa, model.theta, model.xi, model.rho)
        heston = ql.HestonModel(ql.HestonProcess(rates, yields, spot, *variance))
        if analytic:
            return ql.AnalyticHestonEngine(heston, 1e-9, 100_000)
        return ql.FdHestonVanillaEngine(heston, cash, grid // 5, grid // 5, grid // 20)
    if isinstance(model, ost.Merton):
        # Bates's model is Merton's when its variance stands still.
        assert isinstance(model.vol, float)
        variance = (model.vol**2, 1.0, model.vol**2, 1e-3, 0.0)
        process = ql.BatesProcess(rates, yields, spot, *variance, model.jump_rate, model.jump_mean, model.jump_vol)
        return ql.FdBatesVanillaEngine(ql.BatesModel(process), cash, grid // 5, grid // 2, 5)
    if isinstance(model, ost.LocalVol):
        # The flat volatility only sets the width of the grid.
        process = ql.GeneralizedBlackScholesProcess(spot, yields, rates, _vols(0.5), _local_vols(model, maturity))
        return ql.FdBlackScholesVanillaEngine(process, cash, grid, grid, 0, ql.FdmSchemeDesc.Douglas(), True)
    process = ql.BlackScholesMertonProcess(spot, yields, rates, _vols(model.vol))
    if analytic:
        return ql.AnalyticEuropeanEngine(process)
    return ql.FdBlackScholesVanillaEngine(process, cash, 4 * grid, grid)


def _merton_series(payoff: Any, maturity: float, model: Any) -> float:
    """Black's formula given the number of jumps, averaged over its Poisson law."""
    expected, log_jump = model.jump_rate * maturity, model.jump_mean + model.jump_vol**2 / 2
    discount, date = _rates(model.rate).discount(maturity), _date(maturity)
    forward = model.spot.item() * _rates(model.dividend).discount(maturity) / discount
    variance, total = _vols(model.vol).blackVariance(date, 1.0), 0.0
    for n in range(int(poisson.isf(1e-14, expected)) + 10):
        given = forward * math.exp(n * log_jump - expected * math.expm1(log_jump))
        spread = math.sqrt(variance + n * model.jump_vol**2)
        total += poisson.pmf(n, expected) * ql.blackFormula(payoff.optionType(), payoff.strike(), given, spread)
    return float(discount * total)


def reference(option: Option, model: ost.Model, *, grid: int = 1000) -> float:
    """The price of a call or a put on one asset. `grid` scales the finite-difference grids."""
    ql.Settings.instance().evaluationDate = _TODAY
    assert isinstance(option.payoff, ost.Call | ost.Put) and getattr(option, "knock_out", None) is None
    side = ql.Option.Call if isinstance(option.payoff, ost.Call) else ql.Option.Put
    payoff, european = ql.PlainVanillaPayoff(side, option.payoff.strike), isinstance(option, ost.European)
    if isinstance(option, ost.American):
        maturity, exercise = option.maturity, ql.AmericanExercise(_TODAY, _date(option.maturity))
    else:
        times = np.asarray(option.dates).tolist()
        maturity, dates = times[-1], [*map(_date, times)]
        exercise = ql.EuropeanExercise(dates[-1]) if european else ql.BermudanExercise(dates)
    if european and isinstance(model, ost.Merton) and not len(np.asarray(model.cash_dividends)):
        return _merton_series(payoff, maturity, model)
    contract = ql.VanillaOption(payoff, exercise)

    def on_grid(size: int) -> float:
        contract.setPricingEngine(_engine(model, maturity, european, size))
        return float(contract.NPV())

    if isinstance(option, ost.American):  # the engines exercise only at their time steps: an error of first order
        return 2 * on_grid(grid) - on_grid(grid // 2)
    if isinstance(model, ost.Heston) and not european:  # a coarse grid in two dimensions: one of second order
        return (4 * on_grid(grid) - on_grid(grid // 2)) / 3
    return on_grid(grid)
