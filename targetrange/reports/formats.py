"""Numbers and times, written for people."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from api_schemas.base import CASH
from api_schemas.spec import Horizon
from targetrange.wording import formats as prose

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
    return _typeset(prose.figure(value))


def exact(value: float) -> str:
    """A number of the user's own, as they would have written it."""
    return _typeset(f"{value:z,.12g}")


def sum_of_money(value: float) -> str:
    """Money of the user's own, which a spreadsheet may have left with any number of decimals."""
    return _typeset(prose.amount(value))


def percent(share: float, decimals: int = 1) -> str:
    return _typeset(f"{share:z,.{decimals}%}")


def rate(share: float) -> str:
    """A rate or limit of the user's own, without padding."""
    return _typeset(f"{100 * share:z.6g}%")


def optional(value: float | None, style: Style) -> str:
    return MISSING if value is None else style(value)


def count(amount: float, noun: str) -> str:
    return f"{exact(amount)} {noun}{'' if amount == 1 else 's'}"


def mix(weights: Mapping[str, float], most: int = 4) -> str:
    """A portfolio in words, largest holding first."""
    borrowed = max(-weights.get(CASH, 0.0), 0.0)
    held = {name: share for name, share in weights.items() if not (name == CASH and borrowed)}
    words = prose.holdings(held, most, minus="\N{MINUS SIGN}")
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
