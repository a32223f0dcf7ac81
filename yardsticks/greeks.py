"""Reference Greeks: differences of prices by quadrature or by QuantLib, each with its own best exercise rule."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np

import optstop_nb as ost
from yardsticks.quadrature import Array, bermudan, geometric_basket


def _slope_and_curvature(price: Callable[[float], float], centre: float, h: float) -> tuple[float, float]:
    """From a quartic through five points. Small steps would magnify the quadrature's own error."""
    coef = np.polynomial.polynomial.polyfit(range(-2, 3), [price(j * h) if j else centre for j in range(-2, 3)], 4)
    return float(coef[1] / h), float(2 * coef[2] / h**2)


def exact_greeks(option: Any, model: Any) -> dict[str, float]:
    """For a call or put on one asset or on a geometric mean, under `BlackScholes` with constant parameters."""
    spots, vols = np.array(model.spot), np.array(model.vol)
    d, sign = len(spots), 1 if isinstance(option.payoff, ost.Call) else -1
    corr = np.where(np.eye(d, dtype=bool), 1.0, model.corr)
    levels = {name: getattr(option.knock_out, name, None) for name in ("lower", "upper")}

    def payoff(level: Array) -> Array:
        amount: Array = np.maximum(sign * (level - option.payoff.strike), 0)
        return amount

    def price(spot: Any = 0.0, vol: Any = 0.0, rate: float = 0.0) -> float:
        start, sigma, dividend = geometric_basket(spots + spot, vols + vol, model.dividend, corr)
        early = isinstance(option, ost.Bermudan)
        return bermudan(payoff, start, model.rate + rate, sigma, option.dates, dividend, early=early, **levels)

    def of_asset(i: int) -> dict[str, float]:
        unit = np.eye(d)[i]
        delta, gamma = _slope_and_curvature(
            lambda h: price(spot=h * unit), centre, spots[i] * min(d * spread / 4, 0.03)
        )
        vega, _ = _slope_and_curvature(lambda h: price(vol=h * unit), centre, vols[i] / 50)
        return {"delta": delta, "gamma": gamma, "vega": vega}

    centre = price()
    spread = geometric_basket(spots, vols, model.dividend, corr)[1] * np.sqrt(option.dates[0])
    assets = [of_asset(i) for i in range(d)]
    exact = {f"{name} {i}": assets[i][name] for name in ("delta", "gamma", "vega") for i in range(d)}
    return exact | {"rho": _slope_and_curvature(lambda h: price(rate=h), centre, 1e-3)[0]}


def engine_greeks(option: Any, model: Any, grid: int = 400) -> dict[str, float]:
    """For a call or put on one asset, under any model that `yardsticks.engines` knows."""
    from yardsticks.engines import reference

    def price(**changes: Any) -> float:
        return reference(option, dataclasses.replace(model, **changes), grid=grid)

    def with_vol(h: float) -> float:
        if isinstance(model, ost.Heston):
            return price(v0=(model.v0**0.5 + h) ** 2)
        return price(vol=(lambda t, s: model.vol(t, s) + h) if callable(model.vol) else model.vol + h)

    centre = price()
    delta, gamma = _slope_and_curvature(lambda h: price(spot=model.spot + h), centre, 0.02 * model.spot.item())
    vega, _ = _slope_and_curvature(with_vol, centre, 0.01)
    rho, _ = _slope_and_curvature(lambda h: price(rate=model.rate + h), centre, 0.005)
    return {"delta 0": delta, "gamma 0": gamma, "vega 0": vega, "rho": rho}


def in_order(greeks: ost.Greeks) -> dict[str, ost.Estimate]:
    """The library's estimates, under the names that `exact_greeks` uses."""
    assert greeks.vega is not None and greeks.rho is not None
    named = {"delta": greeks.delta, "gamma": greeks.gamma, "vega": greeks.vega}
    return {f"{name} {i}": e for name, each in named.items() for i, e in enumerate(each)} | {"rho": greeks.rho}
