"""Whether a spec may be queued: it must make sense, and fit the service's limits."""

from collections.abc import Callable, Iterator, Mapping, Sized
from functools import partial
from typing import NamedTuple

from api_schemas.errors import FieldError, InvalidRequestError, pointer
from api_schemas.market import HistoryMarket, LognormalMarket, MarketSpec
from api_schemas.spec import JobSpec
from targetrange.engine.problem.building import Problem
from targetrange.engine.solving.resource_estimate import (
    Effort,
    admitted,
    estimate_effort,
    estimate_following,
)
from targetrange.settings.service import ServiceSettings, limit_hint

_COUNTLESS = 10**18  # A product of many lists can have more digits than Python will print.
_USE_FEWER = "Use fewer."
_DROP_SERIES = "Leave out the series that the problem does not need."
_DROP_ROWS = "Send a shorter or less frequent history."


def _duration(seconds: float) -> str:
    return f"{seconds:,.0f} seconds" if seconds >= 100 else f"{seconds:.3g} seconds"


def _size(size: float) -> str:
    return f"{size / 2**20:,.0f} MiB" if size >= 2**24 else f"{size:,.0f} bytes"


_WORK = ("keep a core busy for about {}", _duration)
_ESTIMATES: dict[str, tuple[str, Callable[[float], str]]] = {
    "max_solve_core_seconds": _WORK,
    "max_solve_memory_bytes": ("take about {} of memory", _size),
    "max_policy_bytes": ("make a policy of about {}", _size),
    "max_job_core_seconds": _WORK,
    "max_job_policy_bytes": ("store about {} of policies", _size),
}


class _Demand(NamedTuple):
    """How much a request asks for of what one setting limits."""

    setting: str
    amount: float
    claim: str
    """A sentence with `{}` for the amount."""
    pointer: str
    advice: str
    formatter: Callable[[float], str] = "{:,}".format


def admit_spec(spec: JobSpec, settings: ServiceSettings) -> tuple[Problem, Effort]:
    """Return a spec's problem and the estimated effort of solving it, if it is within limits.

    Raises `InvalidRequestError` otherwise. The spec's datasets must have been inlined.
    """
    admit_sizes(spec, settings)
    return admitted(spec, partial(_affordable, settings))


def _affordable(settings: ServiceSettings, problem: Problem) -> Effort:
    advice = 'Set solver.mesh to "continuous", or to coarser steps.'
    count = len(problem.mandate.portfolios)
    claim = "This mesh gives {} portfolios"
    _require(settings, _Demand("max_portfolios", count, claim, "/solver/mesh", advice))
    effort = estimate_effort(problem)
    amounts = {
        "max_solve_core_seconds": effort.core_seconds,
        "max_solve_memory_bytes": effort.memory_bytes,
        "max_policy_bytes": effort.policy_bytes,
    }
    _require_estimates(settings, "This solve", amounts, effort.pointer, effort.advice)
    return effort


def admit_stress_test(problem: Problem, settings: ServiceSettings) -> None:
    """Refuse an evaluation that would exceed the limits of one solve."""
    seconds, memory = estimate_following(problem)
    amounts = {"max_solve_core_seconds": seconds, "max_solve_memory_bytes": memory}
    _require_estimates(settings, "This evaluation", amounts, "/paths", "Lower paths.")


def admit_sizes(spec: JobSpec, settings: ServiceSettings) -> None:
    """Refuse a spec that has too many of anything. This is cheap, so call it before building."""
    _require(settings, *_sizes(spec))


def admit_part_count(count: int, settings: ServiceSettings, *path: str | int) -> None:
    """Refuse too many points or windows, blaming the request's field at `path`."""
    claim = "This makes {} solves"
    _require(settings, _Demand("max_job_parts", count, claim, pointer(path), _fewer_parts(path)))


def admit_total(efforts: list[Effort], settings: ServiceSettings, *path: str | int) -> None:
    """Refuse parts whose work or storage is too much together, blaming the field at `path`."""
    heaviest = max(efforts, key=lambda effort: effort.core_seconds)
    advice = f"{_fewer_parts(path)} Or make each solve lighter: {heaviest.advice}"
    amounts = {
        "max_job_core_seconds": sum(effort.core_seconds for effort in efforts),
        "max_job_policy_bytes": sum(effort.policy_bytes for effort in efforts),
    }
    _require_estimates(settings, f"These {len(efforts):,} solves", amounts, pointer(path), advice)


def _require_estimates(
    settings: ServiceSettings, subject: str, amounts: Mapping[str, float], where: str, advice: str
) -> None:
    """Refuse the first of these estimates, given by setting, that exceeds its limit."""
    for setting, amount in amounts.items():
        claim, formatter = _ESTIMATES[setting]
        claim = f"{subject} would {claim}"
        _require(settings, _Demand(setting, amount, claim, where, advice, formatter))


def _fewer_parts(path: tuple[str | int, ...]) -> str:
    return "Raise stride." if path[-1:] == ("stride",) else "Split the points over several sweeps."


def _require(settings: ServiceSettings, *demands: _Demand) -> None:
    """Raise `InvalidRequestError` with the first demand that exceeds each setting, if any does."""
    faults: dict[str, FieldError] = {}
    for setting, amount, claim, where, advice, formatter in demands:
        limit = getattr(settings, setting)
        if amount > limit and setting not in faults:
            stated = claim.format(formatter(amount) if amount < _COUNTLESS else "countless")
            detail = f"{stated}, and the most is {formatter(limit)}. {advice} {limit_hint(setting)}"
            faults[setting] = FieldError(pointer=where, detail=detail)
    if faults:
        raise InvalidRequestError(list(faults.values()))


def _count(setting: str, items: Sized | None, noun: str, advice: str, *path: str) -> _Demand:
    return _Demand(setting, len(items or ()), f"There are {{}} {noun}", pointer(path), advice)


def _sizes(spec: JobSpec) -> Iterator[_Demand]:
    yield _count("max_assets", spec.assets, "assets", _USE_FEWER, "assets")
    yield from _market_sizes(spec.market)
    if spec.benchmark:
        weights = spec.benchmark.weights
        yield _count("max_series", weights, "series", _USE_FEWER, "benchmark", "weights")
    groups, menu = spec.constraints.groups, spec.constraints.portfolios
    yield _count("max_groups", groups, "groups", _USE_FEWER, "constraints", "groups")
    yield _count("max_portfolios", menu, "portfolios", _USE_FEWER, "constraints", "portfolios")
    periods, advice = spec.horizon.periods, "Take longer periods."
    yield _Demand("max_periods", periods, "There are {} periods", "/horizon/periods", advice)
    for field in ("paths", "evaluation_paths"):
        paths = getattr(spec.solver, field)
        yield _Demand("max_paths", paths, "There are {} paths", f"/solver/{field}", _USE_FEWER)


def _market_sizes(market: MarketSpec) -> Iterator[_Demand]:
    if isinstance(market, HistoryMarket):
        fields = ["series", "predictors"]
        longest = max((market.series or {}).values(), key=len, default=None)
        yield _count("max_rows", longest, "rows", _DROP_ROWS, "market", "series")
        yield _count("max_rows", market.dates, "rows", _DROP_ROWS, "market", "dates")
    else:
        fields = ["expected_returns" if isinstance(market, LognormalMarket) else "variables"]
    for field in fields:
        yield _count("max_series", getattr(market, field), "series", _DROP_SERIES, "market", field)
