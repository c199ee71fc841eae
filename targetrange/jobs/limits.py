"""Whether a spec may be queued: it must make sense, and fit the service's limits."""

from collections.abc import Iterator
from functools import partial

from api_schemas.errors import FieldError, InvalidRequestError
from api_schemas.market import HistoryMarket, LognormalMarket
from api_schemas.spec import JobSpec
from targetrange.engine.problem.building import Problem
from targetrange.engine.solving.resource_estimate import Effort, admitted, estimate_effort
from targetrange.settings.service import ServiceSettings, limit_hint

_COUNTLESS = 10**18  # A product of many lists can have more digits than Python will print.
_FEWER = {
    "series": "Leave out the series that the problem does not need.",
    "rows": "Send a shorter or less frequent history.",
    "periods": "Take longer periods.",
}
_CLAIMS = {
    "max_portfolios": "gives {} portfolios",
    "max_job_parts": "makes {} solves",
    "max_solve_core_seconds": "would keep a core busy for about {}",
    "max_solve_memory_bytes": "would take about {} of memory",
    "max_policy_bytes": "would make a policy of about {}",
    "max_job_core_seconds": "would keep a core busy for about {}",
    "max_job_policy_bytes": "would store about {} of policies",
}


def admit_spec(spec: JobSpec, settings: ServiceSettings) -> tuple[Problem, Effort]:
    """Return a spec's problem and the estimated effort of solving it, if it is within limits.

    Raises `InvalidRequestError` otherwise. The spec's datasets must have been inlined.
    """
    admit_sizes(spec, settings)
    return admitted(spec, partial(_affordable, settings))


def _affordable(settings: ServiceSettings, problem: Problem) -> Effort:
    advice = 'Set solver.mesh to "continuous", or to coarser steps.'
    count = len(problem.mandate.portfolios)
    require(settings, "This mesh", "/solver/mesh", advice, max_portfolios=count)
    effort = estimate_effort(problem)
    require(
        settings,
        "This solve",
        effort.pointer,
        effort.advice,
        max_solve_core_seconds=effort.core_seconds,
        max_solve_memory_bytes=effort.memory_bytes,
        max_policy_bytes=effort.policy_bytes,
    )
    return effort


def admit_part_count(count: int, settings: ServiceSettings, field: str) -> None:
    """Refuse too many points or windows, blaming this field of the request."""
    require(settings, "This", f"/{field}", _fewer_parts(field), max_job_parts=count)


def admit_total(efforts: list[Effort], settings: ServiceSettings, field: str) -> None:
    """Refuse parts whose work or storage is too much together, blaming this field."""
    heaviest = max(efforts, key=lambda effort: effort.core_seconds)
    require(
        settings,
        f"These {len(efforts):,} solves",
        f"/{field}",
        f"{_fewer_parts(field)} Or make each solve lighter: {heaviest.advice}",
        max_job_core_seconds=sum(effort.core_seconds for effort in efforts),
        max_job_policy_bytes=sum(effort.policy_bytes for effort in efforts),
    )


def _fewer_parts(field: str) -> str:
    return "Raise stride." if field == "stride" else "Split the points over several sweeps."


def require(
    settings: ServiceSettings, subject: str, where: str, advice: str, **amounts: float
) -> None:
    """Refuse the first amount that exceeds the setting after which it is named.

    The refusal is a sentence that starts with `subject`, about the field at the pointer `where`.
    """
    for setting, amount in amounts.items():
        if amount > getattr(settings, setting):
            claim = f"{subject} {_CLAIMS[setting].format(_with_unit(setting, amount))}"
            raise InvalidRequestError([_excess(settings, setting, claim, where, advice)])


def admit_sizes(spec: JobSpec, settings: ServiceSettings) -> None:
    """Refuse a spec that has too many of anything. This is cheap, so call it before building."""
    faults: dict[str, FieldError] = {}
    for noun, where, count in _sizes(spec):
        if count > getattr(settings, setting := f"max_{noun}"):
            claim, advice = f"There are {count:,} {noun}", _FEWER.get(noun, "Use fewer.")
            faults.setdefault(setting, _excess(settings, setting, claim, where, advice))
    if faults:
        raise InvalidRequestError(list(faults.values()))


def _sizes(spec: JobSpec) -> Iterator[tuple[str, str, int]]:
    """Yield what each limited field counts, its pointer, and its count."""
    market = spec.market
    yield "assets", "/assets", len(spec.assets)
    if isinstance(market, HistoryMarket):
        fields = ["series", "predictors"]
        yield "rows", "/market/series", max(map(len, (market.series or {}).values()), default=0)
        yield "rows", "/market/dates", len(market.dates or ())
    else:
        fields = ["expected_returns" if isinstance(market, LognormalMarket) else "variables"]
    for field in fields:
        yield "series", f"/market/{field}", len(getattr(market, field) or ())
    if spec.benchmark:
        yield "series", "/benchmark/weights", len(spec.benchmark.weights)
    yield "groups", "/constraints/groups", len(spec.constraints.groups)
    yield "portfolios", "/constraints/portfolios", len(spec.constraints.portfolios or ())
    yield "periods", "/horizon/periods", spec.horizon.periods
    yield "paths", "/solver/paths", spec.solver.paths
    yield "paths", "/solver/evaluation_paths", spec.solver.evaluation_paths


def _excess(
    settings: ServiceSettings, setting: str, claim: str, where: str, advice: str
) -> FieldError:
    most = _with_unit(setting, getattr(settings, setting))
    detail = f"{claim}, and the most is {most}. {advice} {limit_hint(setting)}"
    return FieldError(pointer=where, detail=detail)


def _with_unit(setting: str, amount: float) -> str:
    if amount >= _COUNTLESS:
        return "countless"
    if setting.endswith("seconds"):
        return f"{amount:,.0f} seconds" if amount >= 100 else f"{amount:.3g} seconds"
    if setting.endswith("bytes"):
        return f"{amount / 2**20:,.0f} MiB" if amount >= 2**24 else f"{amount:,.0f} bytes"
    return f"{amount:,}"
