"""Says what a job asks of its market: which series, and how often."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Self

from api_schemas.base import CASH
from api_schemas.errors import InvalidRequestError, suggestion
from api_schemas.spec import JobSpec


@dataclass(frozen=True)
class Needs:
    assets: Sequence[str]
    """The assets in the spec's order, so that an error can point at one."""
    benchmark_series: Sequence[str]
    periods_per_year: int
    rates: Mapping[str, str] = field(default_factory=dict)
    """The series that stand for cash and for inflation, by the spec's field."""
    cash_rate: float = 0.0
    """What cash earns in a year, unless it is a series."""

    @classmethod
    def of(cls, spec: JobSpec) -> Self:
        tracked = (
            [name for name in spec.benchmark.weights if name != CASH] if spec.benchmark else []
        )
        given = {"risk_free_rate": spec.risk_free_rate, "inflation": spec.inflation}
        rates = {where: name for where, name in given.items() if isinstance(name, str)}
        cash = 0.0 if isinstance(spec.risk_free_rate, str) else spec.risk_free_rate
        return cls(spec.assets, tracked, spec.horizon.periods_per_year, rates, cash)

    @property
    def returns(self) -> list[str]:
        """The series that must be returns, in the order of `Market.variables`."""
        others = {*self.benchmark_series, *self.rates.values()} - set(self.assets)
        return sorted(self.assets) + sorted(others)

    def require_among(self, known: Collection[str], place: str) -> None:
        wanted: list[tuple[str, tuple[str | int, ...]]] = [
            *((name, ("assets", position)) for position, name in enumerate(self.assets)),
            *((name, ("benchmark", "weights", name)) for name in self.benchmark_series),
            *((name, (where,)) for where, name in self.rates.items()),
        ]
        for name, path in wanted:
            if name not in known:
                detail = f"{name!r} is not in {place}. {suggestion(name, known)}"
                raise InvalidRequestError.at(*path, detail=detail)
