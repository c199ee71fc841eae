"""The figures of `uncertainty` in plain words, alike in warnings, reports and the command line."""

from __future__ import annotations

from typing import TYPE_CHECKING

from api_schemas.prose import chance

if TYPE_CHECKING:
    from api_schemas.uncertainty import Interval


def odds(share: float) -> str:
    """Such as `about 1 in 5`. Simulation cannot tell rarer chances than 1 in 1,000 apart."""
    if share < 0.001:
        return "under 1 in 1,000"
    if share > 0.999:
        return "over 999 in 1,000"
    rarer = min(share, 1 - share)
    if rarer > 0.22:
        nearest = min(
            ((1, 2), (1, 3), (2, 3), (1, 4), (3, 4), (2, 5), (3, 5), (3, 10), (7, 10)),
            key=lambda pair: abs(pair[0] / pair[1] - share),
        )
        return "about {} in {}".format(*nearest)
    whole = round(float(f"{1 / rarer:.2g}"))
    return f"about {1 if share < 0.5 else whole - 1:,} in {whole:,}"


def chance_in_words(interval: Interval) -> str:
    """Such as `about 1 in 5 (20.4%; between 14.0% and 28.1%)`."""
    if interval.high < 0.001 or interval.low > 0.999:
        return odds(interval.expected)
    figure, low, high = map(chance, (interval.expected, interval.low, interval.high))
    return f"{odds(interval.expected)} ({figure}; between {low} and {high})"
