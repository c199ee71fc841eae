"""Figures and lists, written alike in warnings, reports and on the command line."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from api_schemas.uncertainty import Interval

_LEAST_WEIGHT = 0.005


def tenths(share: float) -> int:
    """In tenths of a percent. Ties go to even, so a chance and its opposite add up to 100%."""
    return round(round(1000 * share, 9))


def chance(share: float) -> str:
    """Never rounds what can happen to 0%, nor what can fail to 100%."""
    if share in (0, 1):
        return f"{share:.0%}"
    return "<0.1%" if share < 0.001 else ">99.9%" if share > 0.999 else f"{tenths(share) / 10}%"


def beside_limit(share: float, limit: float) -> str:
    """A chance. Rounded as usual, a near miss would read as the limit itself."""
    return f"{100 * share:.6g}%" if abs(share - limit) < 0.001 else chance(share)


def remainder(share: float, *others: float) -> str:
    """The last of chances that add up to 1, rounded so that they do on the page too."""
    rest = 1000 - sum(map(tenths, others))
    return chance(rest / 1000 if 0.001 <= share <= 0.999 and 0 < rest < 1000 else share)


def figure(value: float) -> str:
    """A result, to four significant digits or the whole unit."""
    return f"{value:,.0f}" if 999.95 <= abs(value) < 1e15 else f"{value:z.4g}"


def amount(value: float) -> str:
    """Money of the user's own: as they wrote it, short of fractions that no one would pay."""
    if not 100 <= abs(value) < 1e15:
        return f"{value:z.6g}"
    return f"{value:,.{0 if abs(value) >= 10_000 else 2}f}".removesuffix(".00")


def listing(items: Sequence[str], most: int | None = None) -> str:
    """`a, b and c`, with any beyond `most` counted instead of named."""
    if most is not None and len(items) > most + 1:
        items = [*items[:most], f"{len(items) - most} others"]
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def holdings(weights: Mapping[str, float], most: int = 4, minus: str = "-") -> str:
    """A portfolio, largest holding first, in whole percents that add up as the weights do."""
    held = sorted((pair for pair in weights.items() if pair[1]), key=lambda pair: -abs(pair[1]))
    named = sum(abs(share) >= _LEAST_WEIGHT for _, share in held)
    named = named if len(held) <= most + 1 else min(named, most)
    if rest := held[named:]:
        label = rest[0][0] if len(rest) == 1 else f"in {len(rest)} others"
        held[named:] = [(label, sum(share for _, share in rest))]
    exact = [round(100 * share, 9) for _, share in held]
    whole = [math.floor(each) for each in exact]
    by_remainder = sorted(range(len(held)), key=lambda at: whole[at] - exact[at])
    for at in by_remainder[: round(sum(exact)) - sum(whole)]:
        whole[at] += 1
    pairs = zip(held, whole, strict=True)
    return listing([f"{minus * (n < 0)}{abs(n)}% {name}" for (name, _), n in pairs if n])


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
