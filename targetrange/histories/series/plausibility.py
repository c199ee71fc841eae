"""Whether numbers can be of the kind that they are declared to be.

The measures are robust: one wild value is a flaw of its date, and says nothing of the kind.
"""

from typing import NamedTuple

import numpy as np

from api_schemas.market import SeriesKind
from targetrange.arrays import Floats
from targetrange.histories.series.observations import LARGEST

# Annual figures that no investment sustains, and that even bonds exceed when read 100 times over.
_WILDEST_VOLATILITY = 2.0
_WILDEST_GROWTH = 1.0
_WILDEST_PRICE_VOLATILITY = 3.0


class Doubt(NamedTuple):
    reason: str
    """Continues a sentence that begins with the series' name."""
    likely: str
    """The kind or kinds to declare instead."""
    is_certain: bool = True


def doubt_kind(values: Floats, kind: SeriesKind, rows_a_year: float) -> Doubt | None:
    values = values[np.abs(values) <= LARGEST]
    if kind == "levels" or len(values) < 3:
        return None
    if kind == "prices":
        return _doubt_prices(values, rows_a_year)
    return _doubt_returns(values, kind, rows_a_year)


def _doubt_prices(values: Floats, rows_a_year: float) -> Doubt | None:
    likely = "returns" if _spread(values) < 0.25 else "percent_returns"
    if (negative := int((values < 0).sum())) > max(1, 0.1 * len(values)):
        reason = f"is declared as prices, but {negative} of its {len(values)} values are negative"
        return Doubt(f"{reason}, as returns are", f"{likely} (or levels, for a predictor)")
    logs = np.log(values[values > 0])
    if len(logs) < 12:
        return None
    jump = _spread(np.diff(logs))
    if jump * np.sqrt(rows_a_year) > _WILDEST_PRICE_VOLATILITY:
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
    volatility = _spread(decimals) * np.sqrt(rows_a_year)
    least_growth = (decimals.mean() - 3 * decimals.std() / np.sqrt(len(values))) * rows_a_year
    wiped_out = (decimals <= -1).sum() > max(2, 0.1 * len(values))
    if volatility > _WILDEST_VOLATILITY or least_growth > _WILDEST_GROWTH or wiped_out:
        typical = float(np.median(np.abs(decimals)))
        reason = f"is declared as {kind}, which would make its usual move {typical:.0%} a row"
        if values.min() > 0.5:
            return Doubt(reason, "prices or levels (from gross returns, subtract 1)")
        if kind == "percent_returns":
            return Doubt(reason, "prices or levels")
        return Doubt(reason, "percent_returns (or levels, for a predictor)")
    if kind == "percent_returns" and np.abs(values).max() < 0.6 and (values < 0).mean() > 0.2:
        is_idle = abs(decimals.mean()) * rows_a_year < 0.005 and volatility < 0.006
        if is_idle:
            reason = f"is declared as percent_returns, but its volatility is only {volatility:.2%}"
            return Doubt(f"{reason} a year, as if it held decimals", "returns", is_certain=False)
    return None


def _spread(values: Floats) -> float:
    """The standard deviation, were the values normal, from their median absolute deviation."""
    return 1.4826 * float(np.median(np.abs(values - np.median(values))))
