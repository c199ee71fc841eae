"""Numbers, lists and times, written for people."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from api_schemas.policy import Window
    from api_schemas.spec import Horizon
    from api_schemas.uncertainty import Interval

MISSING = "\N{EN DASH}"
Style = Callable[[float], str]

_LEAST_WEIGHT = 0.005
_PERIOD_NAMES = {1: "year", 2: "half-year", 4: "quarter", 12: "month", 52: "week"}
_MOST_PERIODS_ON_AN_AXIS = 24


def _tenths(share: float) -> int:
    """Round to tenths of a percent. Ties go to even, so a chance and its opposite make 100%."""
    return round(round(1000 * share, 9))


def chance(share: float) -> str:
    """Write a probability. What can happen never reads 0%, and what can fail never 100%."""
    if share in (0, 1):
        return f"{share:.0%}"
    return "<0.1%" if share < 0.001 else ">99.9%" if share > 0.999 else f"{_tenths(share) / 10}%"


def beside_limit(share: float, limit: float) -> str:
    """Write a probability with enough digits to tell it from a limit that it is close to."""
    return rate(share) if abs(share - limit) < 0.001 else chance(share)


def remainder(share: float, *others: float) -> str:
    """Write the last of probabilities that add up to 1, rounded so that they do as written."""
    rest = 1000 - sum(map(_tenths, others))
    return chance(rest / 1000 if 0.001 <= share <= 0.999 and 0 < rest < 1000 else share)


def odds(share: float) -> str:
    """Write a probability as `about 1 in 5`, down to the 1 in 1,000 that simulation can tell."""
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
    """Write an uncertain probability as `about 1 in 5 (20.4%; between 14.0% and 28.1%)`."""
    if interval.high < 0.001 or interval.low > 0.999:
        return odds(interval.expected)
    expected, low, high = map(chance, (interval.expected, interval.low, interval.high))
    return f"{odds(interval.expected)} ({expected}; between {low} and {high})"


def percent(share: float, decimals: int = 1) -> str:
    return f"{share:z,.{decimals}%}"


def weight(share: float) -> str:
    """Write a portfolio's weight. One that is not exactly none or all never reads as if it were."""
    if 0 < share < 0.0005:
        return "<0.1%"
    return ">99.9%" if 0.9995 <= share < 1 else percent(share)


def rate(share: float) -> str:
    """Write a rate or a limit of the user's own in percent, without trailing zeros."""
    return f"{100 * share:z.6g}%"


def figure(value: float) -> str:
    """Write a result to four significant digits, or to the whole unit if that is finer."""
    return f"{value:,.0f}" if 999.95 <= abs(value) < 1e15 else f"{value:z.4g}"


def exact(value: float) -> str:
    """Write a number of the user's own as they would have."""
    return f"{value:z,.12g}"


def amount(value: float) -> str:
    """Write money of the user's own as they did, less fractions that no one would pay."""
    if not 100 <= abs(value) < 1e15:
        return f"{value:z.6g}"
    return f"{value:,.{0 if abs(value) >= 10_000 else 2}f}".removesuffix(".00")


def money_style(scale: float) -> Style:
    """Make a style that gives all amounts the decimals that suit a wealth of about `scale`."""
    magnitude = math.floor(math.log10(2 * scale)) if scale > 0 else 0
    decimals = 0 if magnitude >= 4 else 2 if magnitude >= 2 else 4 - min(magnitude, 0)
    return lambda value: f"{value:z,.{decimals}f}" if abs(value) < 1e15 else figure(value)


def optional(value: float | None, style: Style) -> str:
    return MISSING if value is None else style(value)


def count(number: float, noun: str) -> str:
    return f"{exact(number)} {noun}{'' if number == 1 else 's'}"


def history(window: Window) -> str:
    """Write the length of a history, and its dates if it has any."""
    dates = f" from {window.first_date} to {window.last_date}" if window.first_date else ""
    return f"{count(window.observations, 'period')} of history{dates}"


def capitalised(words: str) -> str:
    """Raise the first letter only, so that names stay as they are."""
    return words[:1].upper() + words[1:]


def sentences(*parts: str) -> str:
    """Join the parts that are not empty."""
    return " ".join(filter(None, parts))


def grouped(words_by_name: Mapping[str, str]) -> dict[str, list[str]]:
    """Collect the names of which the same is said, so that it can be said once."""
    names: dict[str, list[str]] = {}
    for name, words in words_by_name.items():
        names.setdefault(words, []).append(name)
    return names


def listing(items: Sequence[str], most: int | None = None) -> str:
    """Write `a, b and c`, with any beyond `most` counted instead of named."""
    if most is not None and len(items) > most + 1:
        items = [*items[:most], f"{len(items) - most} others"]
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def holdings(weights: Mapping[str, float], most: int = 4) -> str:
    """Write a portfolio, largest holding first, in whole percents that add up as the weights do.

    Holdings beyond `most` are counted together, and negative cash is called borrowing.
    """
    borrowed = max(-weights.get("cash", 0.0), 0.0)
    held = [(name, share) for name, share in weights.items() if share]
    held = [(name, share) for name, share in held if not (name == "cash" and borrowed)]
    held.sort(key=lambda pair: -abs(pair[1]))
    named = sum(abs(share) >= _LEAST_WEIGHT for _, share in held)
    named = named if len(held) <= most + 1 else min(named, most)
    if rest := held[named:]:
        label = rest[0][0] if len(rest) == 1 else f"in {len(rest)} others"
        held[named:] = [(label, sum(share for _, share in rest))]
    exactly = [round(100 * share, 9) for _, share in held]
    whole = [math.floor(each) for each in exactly]
    by_remainder = sorted(range(len(held)), key=lambda at: whole[at] - exactly[at])
    for at in by_remainder[: round(sum(exactly)) - sum(whole)]:
        whole[at] += 1
    words = listing([f"{n}% {name}" for (name, _), n in zip(held, whole, strict=True) if n])
    return f"{words}, with {percent(borrowed, 0)} borrowed" if borrowed >= _LEAST_WEIGHT else words


class Clock(NamedTuple):
    """Tells steps as time since the start."""

    horizon: Horizon

    @property
    def period(self) -> str:
        return _PERIOD_NAMES.get(self.horizon.periods_per_year, "step")

    @property
    def length(self) -> str:
        return self.span(self.horizon.periods)

    @property
    def axis_title(self) -> str:
        return f"{'Year' if self._in_years else self.period.capitalize()}s from the start"

    def position(self, step: float) -> float:
        """Place a step on a time axis, which counts years if there are many periods."""
        return step / self.horizon.periods_per_year if self._in_years else step

    def span(self, steps: int) -> str:
        years, rest = divmod(steps, self.horizon.periods_per_year)
        return count(steps, self.period) if rest else count(years, "year")

    def moment(self, step: int) -> str:
        return f"After {self.span(step)}" if step else "At the start"

    @property
    def _in_years(self) -> bool:
        horizon = self.horizon
        return horizon.periods > max(_MOST_PERIODS_ON_AN_AXIS, 3 * horizon.periods_per_year)
