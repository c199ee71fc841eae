"""The market models that a job may name."""

from typing import Annotated, Literal

from pydantic import Discriminator, Field, StringConstraints, Tag

from api_schemas.base import LongList, Name, Request

SeriesKind = Literal["prices", "returns", "percent_returns", "log_returns", "levels"]
DateText = Annotated[str, StringConstraints(max_length=32)]
Shrinkage = Annotated[
    Annotated[Literal["auto"], Tag("word")] | Annotated[float, Field(ge=0, le=1), Tag("number")],
    Discriminator(lambda value: "word" if isinstance(value, str) else "number"),
]


class HistoryMarket(Request):
    """A model fitted to past data, given inline as `series` or uploaded as `datasets`."""

    model: Literal["history"]
    """Selects this market model."""
    series: dict[Name, LongList[float | None]] | None = None
    """Values by name, all of one length, oldest first unless `dates` says otherwise."""
    dates: LongList[DateText] | None = None
    """One ISO date (2016-03-31 or 2016-03) for each row of `series`."""
    datasets: Annotated[LongList[Name], Field(min_length=1)] | None = None
    """Ids of uploaded datasets, in place of `series`."""
    kind: SeriesKind | None = None
    """What the numbers of `series` are. `levels` is a predictor used as it is, such as a yield."""
    kinds: dict[Name, SeriesKind] = {}
    """The kind of single series, where it differs from `kind` or from their dataset's."""
    dynamics: Literal["iid", "var"] = "iid"
    """`iid` resamples whole rows; `var` fits a vector autoregression and resamples residuals."""
    predictors: LongList[Name] = []
    """Further series that forecast returns under `var`. The assets' own last returns always do."""
    shrinkage: Shrinkage = "auto"
    """For `var`: from 0 (least squares) to 1 (no predictability), or chosen by validation."""
    start: DateText | None = None
    """First date of the history to use, ISO, inclusive."""
    end: DateText | None = None
    """Last date of the history to use, ISO, inclusive."""
    # Not written when empty: clients of earlier releases refuse a spec with an unknown field.
    exclude: LongList[DateText] = Field(default=[], max_length=1000, exclude_if=lambda v: not v)
    """ISO days, months or spans (2020-02/2020-04). Periods that rest on them are not fitted."""
    initial_state: dict[Name, float] | None = None
    """Today's predictors (log returns, or levels). By default the window's last row."""


class LognormalMarket(Request):
    """Independent periods with jointly normal log returns."""

    model: Literal["lognormal"]
    """Selects this market model."""
    expected_returns: dict[Name, float]
    """Annual simple expected returns, as decimals (0.07 is 7%)."""
    volatilities: dict[Name, float]
    """Standard deviations of the annual log return, as decimals."""
    correlations: dict[Name, dict[Name, Annotated[float, Field(ge=-1, le=1)]]] = {}
    """Correlations of log returns by pair, in either order. A pair left out is 0."""


class VarMarket(Request):
    """z' = intercept + coefficients @ z + Gaussian noise, per period."""

    model: Literal["var"]
    """Selects this market model."""
    variables: Annotated[LongList[Name], Field(min_length=1)]
    """The names of z, the assets among them. An asset's variable is its log return."""
    intercept: LongList[float]
    """One number per variable, per period."""
    coefficients: LongList[LongList[float]]
    """Row i is the equation of variable i; column k multiplies variable k's last value."""
    covariance: LongList[LongList[float]]
    """Covariance of the noise, per period."""
    initial_state: LongList[float]
    """Today's z."""


MarketSpec = Annotated[HistoryMarket | LognormalMarket | VarMarket, Field(discriminator="model")]
