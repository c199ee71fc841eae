"""An uploaded table of history, and the parameters that say how to read it."""

from datetime import datetime
from typing import Annotated, Literal, cast, get_args
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BaseModel, ConfigDict, Field

from api_schemas.base import Answer, Name, Notice
from api_schemas.market import SeriesKind
from api_schemas.page import Page

DateOrder = Literal["day_first", "month_first", "year_first"]
DecimalMark = Literal["point", "comma"]
Separator = Literal["comma", "semicolon", "tab", "pipe", "space"]


def _name_and_kind(text: str) -> str:
    name, _, kind = text.rpartition(":")
    if not name or kind not in get_args(SeriesKind):
        raise ValueError(f"Write NAME:KIND, where KIND is one of {', '.join(get_args(SeriesKind))}")
    return text


def _time_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError("Give a time zone such as Europe/Berlin, Asia/Tokyo or UTC") from None
    return name


class UploadOptions(BaseModel):
    """The query of an upload. All but `kind` are guessed if left out, and `notes` says how."""

    model_config = ConfigDict(extra="forbid", frozen=True, use_attribute_docstrings=True)

    kind: SeriesKind
    """What the numbers are. `returns` are decimals (0.02 is 2%), `percent_returns` percents."""
    kinds: list[Annotated[str, Field(max_length=120), AfterValidator(_name_and_kind)]] = []
    """The kind of one series, where it differs, as `NAME:KIND`. May be repeated."""
    name: Name | None = None
    """What to call the series, in a file that yields one. By default its ticker or heading."""
    column: list[Name] = []
    """A column to read, by heading, by ticker or by number from 1. May be repeated."""
    date_column: Name | None = None
    """The column of dates, by heading or by number from 1."""
    name_column: Name | None = None
    """In a long table, the column that says which series a row belongs to."""
    header_row: Annotated[int, Field(ge=0, le=10**9)] | None = None
    """The line of the file, from 1, that holds the headings; 0 if there are none."""
    block: Annotated[int, Field(ge=1, le=10**9)] = 1
    """Which table to read, from 1, where several stand one below the other."""
    sheet: Name | None = None
    """The sheet of a workbook, by name or by number from 1. By default the first with a table."""
    encoding: Annotated[str, Field(pattern=r"^[A-Za-z0-9_-]{1,40}$")] | None = None
    """The text encoding, such as `utf-8`, `cp1252` or `shift_jis`."""
    separator: Separator | None = None
    """What stands between cells."""
    decimal: DecimalMark | None = None
    """The decimal mark: `point` for 1,234.5 or `comma` for 1.234,5."""
    date_order: DateOrder | None = None
    """How to read dates such as 01/02/03."""
    date_format: Name | None = None
    """A `strptime` pattern such as `%d%m%Y`, for dates in a spelling that is not recognised."""
    latest_year: Annotated[int, Field(ge=1700, le=2200)] | None = None
    """The last year that a two-digit year can mean. By default next year."""
    first_of_month: Literal["same_period", "previous_period"] = "same_period"
    """Which period a monthly or coarser row closes, if rows are dated the 1st."""
    time_zone: Annotated[str, Field(max_length=60), AfterValidator(_time_zone)] | None = None
    """The market's, such as `Asia/Tokyo`: times are converted to it, from UTC unless they say."""
    shift: Annotated[int, Field(ge=-12, le=12)] = 0
    """Moves every date later by so many of the file's periods, or earlier if negative."""
    missing: list[Name] | None = None
    """A mark for a missing value, in place of the usual -99.99, -999 and so on. May be repeated."""

    @property
    def kinds_by_name(self) -> dict[str, SeriesKind]:
        pairs = (text.rpartition(":") for text in self.kinds)
        return {name: cast(SeriesKind, kind) for name, _, kind in pairs}


class DatasetSeries(Answer):
    """One series, as written in the file and before any resampling."""

    name: str
    """What a job calls it."""
    kind: SeriesKind
    """What its numbers are."""
    observations: int
    """Number of its dated rows that hold a value."""
    missing: int
    """Number of its dated rows that hold none."""
    first_date: str
    """Of its oldest row, ISO: a day, or a month or year if the file says no more."""
    last_date: str
    """Of its newest row."""
    first_value: float | None
    """In its oldest row, in the unit of its kind; null if missing there."""
    last_value: float | None
    """In its newest row; null if missing there."""
    first_observed_date: str | None
    """Of the oldest row that holds a value; null if none does."""
    last_observed_date: str | None
    """Of the newest row that holds a value."""
    annual_return: float | None = None
    """Its compound growth a year, as a decimal. This and the next three are null for levels, for
    under three values, and in datasets of earlier releases."""
    volatility: float | None = None
    """The standard deviation of its log return from row to row, annualised."""
    worst_return: float | None = None
    """Its lowest return from one row to the next, as a decimal."""
    worst_date: str | None = None
    """Of the row in which that return ends."""


class DatasetSummary(Answer):
    """What was read from a file."""

    frequency: str
    """`daily`, `weekly`, `fortnightly`, `monthly`, `quarterly`, `half_yearly`, `yearly` or
    `irregular`."""
    notes: list[str]
    """Each guess that the reader made, with the query parameter that overrides it."""
    warnings: list[Notice] = []
    """Signs that a series is broken or of another kind. Their messages also open `notes`."""
    series: list[DatasetSeries]
    """In the order of the file."""


class Dataset(DatasetSummary):
    """A stored dataset. It never changes, and stays until it is deleted."""

    id: str
    """What a job lists in `market.datasets`."""
    created_at: datetime
    """When it was uploaded."""


class DatasetPage(Page[Dataset]):
    """A page of datasets, newest first."""
