"""Holds what applies to a whole book: the day's figures, and how its file is to be read."""

import datetime
from typing import Annotated, Any

from pydantic import AfterValidator, Field

from api_schemas.base import Name, Request
from api_schemas.dataset import DateOrder, DecimalMark, Separator, UploadOptions
from api_schemas.errors import parse
from targetrange.tables.reading import Reading

_LIMITS = (100_000_000, 2**31)
"""The most cells in a file, and the most bytes in a workbook once it is inflated."""


def _iso(text: str) -> str:
    try:
        return datetime.date.fromisoformat(text).isoformat()
    except ValueError:
        raise ValueError("Give a day as year-month-day, such as 2026-01-31") from None


_Day = Annotated[str, AfterValidator(_iso)]
_Positive = Annotated[float, Field(gt=0)]


class Terms(Request):
    date: _Day | None = None
    start_date: _Day | None = None
    step: Annotated[int, Field(ge=0)] | None = None
    predictors: dict[Name, float] = Field(default_factory=dict)
    price_level: _Positive | None = None
    prices: dict[Name, _Positive] = Field(default_factory=dict)
    lot_sizes: dict[Name, _Positive] = Field(default_factory=dict)
    min_trade: Annotated[float, Field(ge=0)] | None = None

    rename: dict[str, Name] = Field(default_factory=dict)
    """What headings or holdings mean, by their spelling in the file."""
    ignore: list[str] = Field(default_factory=list)
    """The columns to skip, by heading or by number from 1."""
    fill_down: bool = False
    """Whether a row without an account belongs to that of the row above."""
    sheet: str | None = None
    encoding: str | None = None
    separator: Separator | None = None
    decimal: DecimalMark | None = None
    date_order: DateOrder | None = None

    def reading(self) -> Reading:
        """Make the options and limits under which `tables` reads the book's file."""
        options: dict[str, Any] = self.model_dump(include=set(UploadOptions.model_fields))
        today = datetime.date.today()
        return Reading(parse(UploadOptions, options | {"kind": "levels"}), today, *_LIMITS)
