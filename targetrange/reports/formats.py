"""Numbers and times, written for people."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from api_schemas.base import CASH
from api_schemas.spec import Horizon

MISSING = "\N{EN DASH}"
Style = Callable[[float], str]

_PERIOD_NAMES = {1: "year", 2: "half-year", 4: "quarter", 12: "month", 52: "week"}
_MOST_PERIODS_ON_AN_AXIS = 24
_LEAST_WEIGHT = 0.005


def money_style(scale: float) -> Style:
    """Writes all amounts alike, to the precision that suits a wealth of about `scale`."""
    magnitude = math.floor(math.log10(2 * scale)) if scale > 0 else 0
    decimals = 0 if magnitude >= 4 else 2 if magnitude >= 2 else 4 - min(magnitude, 0)
    return lambda amount: fixed(amount, decimals) if abs(amount) < 1e15 else number(amount)


def fixed(value: float, decimals: int) -> str:
    return _typeset(f"{value:z,.{decimals}f}")


def number(value: float) -> str:
    """A result, to four significant digits."""
    return _typeset(f"{value:,.0f}" if 1000 <= abs(value) < 1e15 else f"{value:z.4g}")


def exact(value: float) -> str:
    """A number of the user's own, as they would have written it."""
    return _typeset(f"{value:z,.12g}")


def chance(share: float) -> str:
    """Never rounds what can happen to 0%, nor what can fail to 100%."""
    if share in (0, 1):
        return f"{share:.0%}"
    return "<0.1%" if share < 0.001 else ">99.9%" if share > 0.999 else f"{share:.1%}"


def percent(share: float, decimals: int = 1) -> str:
    return _typeset(f"{share:z,.{decimals}%}")


def rate(share: float) -> str:
    """A rate or limit of the user's own, without padding."""
    return _typeset(f"{100 * share:z.6g}%")


def optional(value: float | None, style: Style) -> str:
    return MISSING if value is None else style(value)


def count(amount: float, noun: str) -> str:
    return f"{exact(amount)} {noun}{'' if amount == 1 else 's'}"


def listing(items: Sequence[str], most: int | None = None) -> str:
    """`a, b and c`, with any beyond `most` counted instead of named."""
    if most is not None and len(items) > most + 1:
        items = [*items[:most], f"{len(items) - most} others"]
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def mix(weights: Mapping[str, float], most: int = 4) -> str:
    """A portfolio in words, largest holding first."""
    borrowed = max(-weights.get(CASH, 0.0), 0.0)
    held = [
        (name, share)
        for name, share in sorted(weights.items(), key=lambda item: -abs(item[1]))
        if abs(share) >= _LEAST_WEIGHT and not (name == CASH and borrowed)
    ]
    if len(held) > most + 1:
        held[most:] = [(f"in {len(held) - most} others", sum(share for _, share in held[most:]))]
    words = listing([f"{percent(share, 0)} {name}" for name, share in held])
    return f"{words}, with {percent(borrowed, 0)} borrowed" if borrowed >= _LEAST_WEIGHT else words


def _typeset(figure: str) -> str:
    return figure.replace("-", "\N{MINUS SIGN}")


@dataclass(frozen=True)
class Clock:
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
        """Where a step lies on an axis."""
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
