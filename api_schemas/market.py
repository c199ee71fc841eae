"""The market models that a job may name."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Discriminator, Field, StringConstraints, Tag

from api_schemas.base import LongList, Name, Request, not_percent

SeriesKind = Literal["prices", "returns", "percent_returns", "log_returns", "levels"]
DateText = Annotated[str, StringConstraints(max_length=32)]
Shrinkage = Annotated[
    Annotated[Literal["auto"], Tag("word")] | Annotated[float, Field(ge=0, le=1), Tag("number")],
    Discriminator(lambda value: "word" if isinstance(value, str) else "number"),
]
AnnualReturn = Annotated[
    float, not_percent("Returns are decimals, -0.99 to 1.5", lambda x: -0.99 <= x <= 1.5)
]
Years = Annotated[float, Field(ge=1, le=1e6)]
SharpeRatio = Annotated[float, Field(ge=-10, le=10)]
Deviation = Annotated[float, Field(ge=0, le=100)]


def _is_default(value: object) -> bool:
    """Say whether to leave a field out, since older clients refuse one that they do not know."""
    return not value or value == "sample"


def _ascending(ends: list[float]) -> list[float]:
    if ends[0] > ends[1]:
        raise ValueError("Give the least first, then the greatest")
    return ends


class SeriesPrior(Request):
    """What is believed of one series, apart from the rest."""

    sharpe_ratio: SharpeRatio
    """Its annual return over cash, per unit of volatility: 0 for gold or a currency."""
    deviation: Deviation = 0.15
    """The standard deviation of that belief. A large one leaves the series its sample mean."""


class Prior(Request):
    """What is believed of annual Sharpe ratios before the evidence."""

    sharpe_ratio: SharpeRatio = 0.3
    """The level that they share. The default suits stocks and bonds."""
    deviation: Deviation = 0.15
    """The standard deviation of that level."""
    scatter: Annotated[
        list[Deviation], Field(min_length=2, max_length=2), AfterValidator(_ascending)
    ] = [0.01, 0.3]
    """The least and the greatest standard deviation of single series about the level."""
    series: dict[Name, SeriesPrior] = {}
    """Series that do not share the level."""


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
    exclude: LongList[DateText] = Field(default=[], max_length=1000, exclude_if=_is_default)
    """ISO days, months or spans (2020-02/2020-04). Periods that rest on them are not fitted."""
    initial_state: dict[Name, float] | None = None
    """Today's predictors (log returns, or levels). By default the window's last row."""
    means: Literal["sample", "shrunk"] = Field(default="sample", exclude_if=_is_default)
    """The history's own mean returns, or those drawn toward what `prior` finds plausible."""
    expected_returns: dict[Name, AnnualReturn] = Field(default={}, exclude_if=_is_default)
    """Your own annual simple returns, as decimals, for any series. Rows are moved to them."""
    years_of_evidence: Years | None = Field(default=None, exclude_if=_is_default)
    """How many years of history `expected_returns` are worth. By default they are exact."""
    prior: Prior | None = Field(default=None, exclude_if=_is_default)
    """Behind `shrunk` means and the policy's `uncertainty`. By default, that of an empty object."""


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
    years_of_evidence: Years | None = Field(default=None, exclude_if=_is_default)
    """How many years of history these figures are worth. Without it they are taken as exact."""
    prior: Prior | None = Field(default=None, exclude_if=_is_default)
    """With `years_of_evidence`, for figures that are past averages. By default there is none."""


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
    years_of_evidence: Years | None = Field(default=None, exclude_if=_is_default)
    """How many years of history these figures are worth. Without it they are taken as exact."""
    prior: Prior | None = Field(default=None, exclude_if=_is_default)
    """With `years_of_evidence`, for figures that are past averages. By default there is none."""


MarketSpec = Annotated[HistoryMarket | LognormalMarket | VarMarket, Field(discriminator="model")]
