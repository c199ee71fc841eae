"""Holds one series as its owner gave it, before any resampling."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from api_schemas.errors import InvalidRequestError
from api_schemas.market import SeriesKind
from targetrange.arrays import Flags, Floats, Integers
from targetrange.tables.numbers import LARGEST as LARGEST

FLOORS: dict[SeriesKind, float] = {
    "prices": 0.0,
    "returns": -1.0,
    "percent_returns": -100.0,
    "log_returns": -np.inf,
    "levels": -np.inf,
}
"""Every value of a kind lies above its floor."""


@dataclass(frozen=True)
class Observations:
    name: str
    kind: SeriesKind
    days: Integers
    """Day numbers, strictly ascending. In a history without dates they are row numbers."""
    values: Floats
    path: tuple[str | int, ...]
    """The field of the spec that brought the series in."""
    positions: Integers | None = None
    """Where each value stands in that field, if the field is the list of values."""
    known_on: int | None = None
    """The day of the upload: a period that was still running then is unfinished."""

    @property
    def is_return(self) -> bool:
        return self.kind not in ("prices", "levels")

    @property
    def is_usable(self) -> Flags:
        return (self.values > FLOORS[self.kind]) & (np.abs(self.values) <= LARGEST)

    def log_steps(self) -> Floats:
        """Return the log return that ends in each row, or NaN where there is none."""
        values = np.where(self.is_usable, self.values, np.nan)
        if self.kind == "log_returns":
            return values
        if self.is_return:
            return np.log1p(values / -FLOORS[self.kind])
        return np.diff(np.log(np.where(values > 0, values, np.nan)), prepend=np.nan)

    def where(self, keep: Flags) -> Self:
        positions = None if self.positions is None else self.positions[keep]
        return replace(self, days=self.days[keep], values=self.values[keep], positions=positions)

    def observed(self) -> Self:
        return self.where(~np.isnan(self.values))

    def fault(self, detail: str, row: int | None = None) -> InvalidRequestError:
        inner = [] if row is None or self.positions is None else [int(self.positions[row])]
        return InvalidRequestError.at(*self.path, *inner, detail=detail)
