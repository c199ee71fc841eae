"""A search: the most generous multiple of some of a spec's amounts that meets a chance."""

from typing import Annotated, Literal, Self, get_args

from pydantic import ConfigDict, Field, field_validator, model_validator

from api_schemas.base import Answer, Request
from api_schemas.spec import JobSpec

Varied = Literal["withdrawals", "deposits", "initial_wealth", "target"]
Chance = Literal["probability_within", "probability_below", "probability_of_ruin"]
SearchOutcome = Literal["found", "none_meets", "all_meet"]

_Limit = Annotated[float, Field(ge=0)] | None


class Until(Request):
    """What a policy must achieve. Give exactly one chance, as a decimal."""

    probability_within: _Limit = None
    """The least chance of ending in the target range."""
    probability_below: _Limit = None
    """The highest chance of ending below the target, ruin included."""
    probability_of_ruin: _Limit = None
    """The highest chance that the money runs out."""

    @field_validator("*")
    @classmethod
    def _is_decimal(cls, limit: float | None) -> float | None:
        if limit is not None and limit > 1:
            raise ValueError(f"A chance is a decimal up to 1: for {limit:g}% write {limit / 100:g}")
        return limit

    @model_validator(mode="after")
    def _has_one(self) -> Self:
        if len(self.model_dump(exclude_none=True)) != 1:
            raise ValueError(f"Give exactly one of {', '.join(type(self).model_fields)}")
        return self

    @property
    def chance(self) -> Chance:
        """The field of an evaluation that is limited."""
        names: tuple[Chance, ...] = get_args(Chance)
        return next(name for name in names if getattr(self, name) is not None)

    @property
    def limit(self) -> float:
        return float(getattr(self, self.chance))

    @property
    def is_least(self) -> bool:
        """Whether the chance must be at least the limit, rather than at most."""
        return self.probability_within is not None

    @property
    def in_words(self) -> str:
        return f"{'at least' if self.is_least else 'at most'} {100 * self.limit:.6g}%"

    def slack(self, chance: float) -> float:
        """By how much a chance is better than the limit; negative if it is worse."""
        return chance - self.limit if self.is_least else self.limit - chance


class SearchRequest(Request):
    """A spec, the amounts in it to multiply by one factor, and the chance to meet."""

    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {
                    "spec": {
                        "assets": ["bonds", "stocks"],
                        "market": JobSpec.model_json_schema()["examples"][0]["market"],
                        "horizon": {"periods": 10, "periods_per_year": 1},
                        "initial_wealth": 500_000,
                        "cash_flows": [{"amount": -50_000}],
                        "target": {"lower": 0},
                        "payoff": {"type": "flat"},
                        "solver": {"method": "auto"},
                    },
                    "vary": "withdrawals",
                    "until": {"probability_of_ruin": 0.1},
                }
            ]
        }
    )

    spec: JobSpec
    """The problem at a factor of 1."""
    vary: Varied
    """What is multiplied. The search is for the largest `withdrawals` or `target` (`lower`,
    `upper` and, without a benchmark, `floor`), or the smallest `deposits` or
    `initial_wealth`."""
    until: Until
    """What the policy at that factor must achieve."""


class SearchTrial(Answer):
    """One factor, solved for and measured."""

    factor: float
    """What the amounts were multiplied by."""
    amount: float
    """The first of them at this factor, in currency: the earliest withdrawal or deposit, the
    initial wealth, or the first of the target's `lower`, `upper` and `floor` that is not 0."""
    probability: float
    """The chance that `until` limits: the worse of those on two independent sets of paths."""
    standard_error: float
    """The sampling error of that chance on one set."""
    met: bool
    """Whether it meets `until`."""


class SearchResult(Answer):
    """What a search found. With `none_meets`, the fields of the answer are null."""

    kind: Literal["search"] = "search"
    """Tells this result from those of other kinds of job."""
    vary: Varied
    """What was multiplied."""
    until: Until
    """What had to be achieved."""
    outcome: SearchOutcome
    """`found`; `none_meets`; or `all_meet`, when even the most generous factor that can be tried
    meets `until`, and is the answer."""
    message: str
    """The answer in words."""
    factor: float | None = None
    """The most generous factor found that meets `until`."""
    amount: float | None = None
    """The first of the amounts at that factor, in currency, as in a trial."""
    probability: float | None = None
    """The chance that `until` limits, from the evaluation of the policy at that factor."""
    policy_id: str | None = None
    """That policy, which stays when the job is deleted."""
    spec: JobSpec | None = None
    """The spec at that factor. As a job of its own it gives the same policy."""
    trials: list[SearchTrial]
    """Every factor that was tried, in order."""
