"""What a job asks of its market: which series, and how often."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Self

from api_schemas.base import CASH
from api_schemas.errors import InvalidRequestError, suggestion
from api_schemas.spec import JobSpec


@dataclass(frozen=True)
class Needs:
    assets: Sequence[str]
    """In the spec's order, so that an error can point at one."""
    benchmark_series: Sequence[str]
    periods_per_year: int

    @classmethod
    def of(cls, spec: JobSpec) -> Self:
        tracked = (
            [name for name in spec.benchmark.weights if name != CASH] if spec.benchmark else []
        )
        return cls(spec.assets, tracked, spec.horizon.periods_per_year)

    @property
    def returns(self) -> list[str]:
        """The series that must be returns, in the order in which z lists them."""
        return sorted(self.assets) + sorted(set(self.benchmark_series) - set(self.assets))

    def require_among(self, known: Collection[str], place: str) -> None:
        wanted: list[tuple[str, tuple[str | int, ...]]] = [
            *((name, ("assets", position)) for position, name in enumerate(self.assets)),
            *((name, ("benchmark", "weights", name)) for name in self.benchmark_series),
        ]
        for name, path in wanted:
            if name not in known:
                detail = f"{name!r} is not in {place}. {suggestion(name, known)}"
                raise InvalidRequestError.at(*path, detail=detail)
