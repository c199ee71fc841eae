"""Judges whether numbers can be of the kind that they are declared to be.

The measures are robust: one wild value is a flaw of its date, and says nothing of the kind.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from api_schemas.market import SeriesKind
from targetrange.arrays import Floats
from targetrange.histories.series.observations import LARGEST, Observations

# No investment sustains these annual figures, yet even bonds do if percents are read as decimals.
_MAX_VOLATILITY = 2.0
_MAX_GROWTH = 1.0
_MAX_PRICE_VOLATILITY = 3.0
_MAX_CASH_RETURN = 0.12
"""The highest annual return that is credible for a riskless asset in a stable currency."""
_MIDPOINTS = "The minus sign may only mark a bid-ask midpoint, as in CRSP, whose RET is unaffected"


class Doubt(NamedTuple):
    reason: str
    """The evidence, as the rest of a sentence that begins with the series' name."""
    likely: str
    """The kind or kinds to declare instead."""
    is_certain: bool = True


def doubt_kind(series: Observations, rows_a_year: float) -> Doubt | None:
    """Say why a series does not look like its declared kind, or return None if it does."""
    values, kind = series.values[np.abs(series.values) <= LARGEST], series.kind
    if kind == "levels" or len(values) < 3:
        return None
    if kind == "prices":
        return _doubt_prices(values, rows_a_year)
    riskless = _doubt_riskless(values, series, rows_a_year)
    if (doubt := _doubt_returns(values, kind, rows_a_year)) and riskless:
        may_be_prices = values.min() > 0.5
        return doubt if may_be_prices else riskless._replace(is_certain=doubt.is_certain)
    return doubt or riskless


def why_impossible(series: Observations, row: int, label: Callable[[int], str]) -> str:
    """Suggest what a price of 0 or less stands for, in a sentence and a space, or return ""."""
    values = series.values
    if series.kind != "prices" or not (values > 0).any():
        return ""
    launch = int((values > 0).argmax())
    if row < launch and not values[:launch].any():
        return f"It is 0 until {label(series.days[launch - 1])}, as if not yet launched. "
    nearby = np.abs(values[max(row - 1, 0) : row + 2])
    if values[row] < 0 and nearby.max() < 1.5 * nearby.min():
        return f"{_MIDPOINTS}. "
    return "A 0 may stand for no value, which missing=0 says at upload. " * int(values[row] == 0)


def _doubt_prices(values: Floats, rows_a_year: float) -> Doubt | None:
    likely = "returns" if _robust_deviation(values) < 0.25 else "percent_returns"
    if (negative := int((values < 0).sum())) > max(1, 0.1 * len(values)):
        reason = f"is declared as prices, but {negative} of its {len(values)} values are negative"
        sizes = np.log(np.abs(values[values != 0]))
        aside = f". {_MIDPOINTS}" if np.median(np.abs(np.diff(sizes))) < 0.15 else ""
        return Doubt(f"{reason}, as returns are{aside}", f"{likely} (or levels, for a predictor)")
    logs = np.log(values[values > 0])
    if len(logs) < 12:
        return None
    jump = _robust_deviation(np.diff(logs))
    if jump * np.sqrt(rows_a_year) > _MAX_PRICE_VOLATILITY:
        reason = f"is declared as prices, but jumps by about {jump:.0%} a row, as returns do"
        return Doubt(reason, f"{likely} (or levels, for a predictor)")
    # Prices wander. Gross returns stay near 1, so that one step is as wide as their whole range.
    if len(logs) >= 36 and abs(np.median(logs)) < 0.2 and jump > 0.002:
        clipped = logs.clip(*np.quantile(logs, [0.05, 0.95]))
        if np.diff(clipped).var() > 1.4 * clipped.var():
            reason = "is declared as prices, but scatters around 1, as gross returns do"
            return Doubt(reason, "returns, after subtracting 1")
    return None


def _doubt_returns(values: Floats, kind: SeriesKind, rows_a_year: float) -> Doubt | None:
    decimals = values / 100 if kind == "percent_returns" else values
    volatility = _robust_deviation(decimals) * np.sqrt(rows_a_year)
    least_growth = (decimals.mean() - 3 * decimals.std() / np.sqrt(len(values))) * rows_a_year
    wiped_out = (decimals <= -1).sum() > max(2, 0.1 * len(values))
    if volatility > _MAX_VOLATILITY or least_growth > _MAX_GROWTH or wiped_out:
        typical = float(np.median(np.abs(decimals)))
        reason = f"is declared as {kind}, which would make its usual move {typical:.0%} a row"
        if values.min() > 0.5:
            return Doubt(reason, "prices, or levels for a yield (from gross returns, subtract 1)")
        if kind == "percent_returns":
            return Doubt(reason, "prices or levels")
        return Doubt(reason, "percent_returns (or levels, for a predictor)")
    # Percents are often rounded to two places, which would leave little of a decimal.
    is_rounded = np.allclose(values, values.round(2), rtol=0, atol=1e-9)
    if kind != "percent_returns" and is_rounded and volatility > 0.4 and len(values) >= 12:
        reason = f"is declared as {kind}, but has two decimal places and a volatility of"
        return Doubt(f"{reason} {volatility:.0%}, as if it held percents", "percent_returns", False)
    if kind == "percent_returns" and np.abs(values).max() < 0.6:
        earned = abs(decimals.mean()) * rows_a_year
        is_cash = not is_rounded and earned < 0.0008 and len(values) > 3 * rows_a_year
        if (is_cash or (values < 0).mean() > 0.2) and earned < 0.005 and volatility < 0.006:
            reason = f"is declared as percent_returns, but its volatility is only {volatility:.2%}"
            return Doubt(f"{reason} a year, as if it held decimals", "returns", is_certain=False)
    return None


def _doubt_riskless(values: Floats, series: Observations, rows_a_year: float) -> Doubt | None:
    """Doubt returns that are as steady as those of cash but too large, as a yield's would be."""
    if len(values) < 12 or rows_a_year < 2:
        return None
    is_slow = np.diff(values).var() <= 0.4 * values.var()  # An autocorrelation above 0.8.
    never_falls = len(values) >= 24 and (values >= 0).all()
    is_percent = series.kind == "percent_returns"
    earned = float(np.abs(values).mean()) * rows_a_year / (100 if is_percent else 1)
    # A very persistent series is a yield if its name says so, or if it falls below -2% a year.
    lowest = values.min() * rows_a_year / (100 if is_percent else 1)
    is_named = "yield" in series.name.casefold()
    is_yield = (
        is_slow and np.diff(values).var() <= 0.1 * values.var() and (is_named or lowest < -0.02)
    )
    if not is_yield and not ((is_slow or never_falls) and earned > _MAX_CASH_RETURN):
        return None
    traits = ["is slow to move"] * int(is_slow) + ["is never negative"] * int(values.min() >= 0)
    reason = (
        f"is declared as {series.kind}, but {' and '.join(traits)}, at about "
        f"{earned / rows_a_year:.2%} a row. It looks like a yield or an annual rate"
    )
    if is_percent or earned / 100 > _MAX_CASH_RETURN:
        return Doubt(reason, "levels", is_certain=False)
    reason += f", or like percents, which would earn {earned / 100:.1%} a year"
    return Doubt(reason, "percent_returns (or levels, for a yield)", is_certain=False)


def _robust_deviation(values: Floats) -> float:
    """Estimate the standard deviation of normal values from their median absolute deviation."""
    return 1.4826 * float(np.median(np.abs(values - np.median(values))))
