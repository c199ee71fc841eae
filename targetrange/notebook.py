"""Solves in this process, with no server."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, Self, TypeVar, overload

from api_schemas.allocation import AllocationBatch, OnError, StateBatch
from api_schemas.base import Notice, Request
from api_schemas.errors import InvalidRequestError, parse
from api_schemas.search import SearchRequest, SearchResult, Varied
from api_schemas.stress import EvaluationRequest, EvaluationResult
from targetrange.engine.policy.archive import PolicyFileError
from targetrange.engine.policy.solved import SolvedPolicy
from targetrange.engine.problem.building import Problem, as_admitted
from targetrange.engine.solving.resource_estimate import Effort, admitted, estimate_effort
from targetrange.engine.solving.solve import solve as solve_spec
from targetrange.engine.studies.search import check_search
from targetrange.engine.studies.search import search as search_spec
from targetrange.engine.studies.stress import stress_test
from targetrange.errors import InvalidInputError
from targetrange.files import write_whole
from targetrange.json_values import batch_of, to_plain
from targetrange.models import Allocation, JobSpec, PolicySummary, Profile, Progress, State
from targetrange.report_page import Report
from targetrange.reports.policy.report import policy_report
from targetrange.reports.search import search_page
from targetrange.wording.policy import PolicyWords
from targetrange.wording.search import lead as search_lead

_POLICY_ID = "local"
_Request = TypeVar("_Request", bound=Request)
_States = Iterable[State | Mapping[str, Any]]


class LocalPolicy:
    """A policy held in this process. Get one from `solve` or `LocalPolicy.load`."""

    def __init__(self, solved: SolvedPolicy) -> None:
        self._solved = solved

    def __repr__(self) -> str:
        summary = self._solved.summary
        words = PolicyWords(summary)
        chances = "".join(
            f"chance of {each.event} {each.text(summary.evaluation, words.styles)}, "
            for each in words.leading
        )
        return (
            f"<LocalPolicy {summary.spec.solver.method} on {summary.assets}: {chances}"
            f"mean payoff {summary.evaluation.objective:.6g}, "
            f"warnings {[warning.code for warning in summary.warnings]}>"
        )

    @property
    def summary(self) -> PolicySummary:
        """Its spec, market, evaluation, baselines and warnings."""
        # A copy, so that nothing done to it can reach a saved file.
        return self._solved.summary.model_copy(deep=True)

    @property
    def profile(self) -> Profile:
        """Figures for charts: where paths end, their fan, and the mean weights."""
        return self._solved.profile.model_copy(deep=True)

    def allocate(self, state: State | Mapping[str, Any]) -> Allocation:
        """What to hold in a state, such as `{"step": 0, "wealth": 1.0}`."""
        with _public_errors():
            return self._solved.allocate(_parsed(State, state), _POLICY_ID)

    @overload
    def allocate_batch(
        self, states: _States, *, on_error: Literal["refuse"] = "refuse"
    ) -> list[Allocation]: ...

    @overload
    def allocate_batch(
        self, states: _States, *, on_error: Literal["report"]
    ) -> AllocationBatch: ...

    def allocate_batch(
        self, states: _States, *, on_error: OnError = "refuse"
    ) -> list[Allocation] | AllocationBatch:
        """What to hold in each state, in order. `on_error` is as in `Client.allocate_batch`."""
        with _public_errors():
            parse(StateBatch, {"states": [], "on_error": on_error})
            plain = to_plain(batch_of(states), StateBatch)["states"]
            batch = self._solved.allocate_each(plain, _POLICY_ID, on_error)
        return batch if on_error == "report" else [*filter(None, batch.allocations)]

    def report(self) -> Report:
        """Its report. As a cell's last value it shows inline; `.save(path)` writes the file."""
        return Report(policy_report(self._solved, _POLICY_ID))

    def evaluate(self, **request: Any) -> tuple[EvaluationResult, list[Notice]]:
        """Its figures in another market, and their warnings. Takes what `Client.evaluate` asks."""
        with _public_errors():
            return stress_test(self._solved, _POLICY_ID, _parsed(EvaluationRequest, request))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the file that `load` and a service's import both read."""
        write_whole(Path(path), self._solved.to_bytes())

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a policy that was saved here or exported from a service."""
        with _public_errors():
            return cls(SolvedPolicy.from_bytes(Path(path).read_bytes()))


def solve(
    spec: JobSpec | Mapping[str, Any],
    *,
    on_progress: Callable[[Progress], None] | None = None,
    threads: int | None = None,
) -> LocalPolicy:
    """Solve a spec here, by default on all cores, to the policy that a service would give.

    The first call on a machine compiles the solver, which takes up to a minute.
    """
    _check_threads(threads)
    report = _reporter(on_progress)
    with _public_errors():
        checked = _parsed(JobSpec, spec)
        checked, notices = as_admitted(checked, admitted(checked, _fitting_memory)[0])
        return LocalPolicy(solve_spec(checked, progress=report, threads=threads, notices=notices))


@dataclass(frozen=True)
class LocalSearch:
    """What `search` found. `policy` is None if no factor meets the chance."""

    result: SearchResult
    policy: LocalPolicy | None
    warnings: list[Notice]

    def __repr__(self) -> str:
        codes = [warning.code for warning in self.warnings]
        return f"<LocalSearch: {search_lead(self.result)} Warnings {codes}>"

    def report(self) -> Report:
        """The report of the search. Its policy has one of its own."""
        return Report(search_page(self.result, self.warnings, _POLICY_ID))


def search(
    spec: JobSpec | Mapping[str, Any],
    *,
    vary: Varied,
    until: Mapping[str, float],
    on_progress: Callable[[Progress], None] | None = None,
    threads: int | None = None,
) -> LocalSearch:
    """Find here the most generous amounts that meet a chance, as `Client.search` would."""
    _check_threads(threads)
    report = _reporter(on_progress)
    with _public_errors():
        asked = _parsed(SearchRequest, {"spec": spec, "vary": vary, "until": until})
        try:
            problem, _ = admitted(asked.spec, _fitting_memory)
        except InvalidRequestError as error:
            raise error.under("spec") from None
        check_search(problem, asked.vary, asked.until)
        checked, notices = as_admitted(asked.spec, problem)
        found = search_spec(
            checked, asked.vary, asked.until, progress=report, threads=threads, notices=notices
        )
    policy = LocalPolicy(found.policy) if found.policy else None
    return LocalSearch(found.result, policy, found.warnings)


def _parsed(schema: type[_Request], body: object) -> _Request:
    return parse(schema, to_plain(body, schema))


def _check_threads(threads: int | None) -> None:
    if threads is not None and threads < 1:
        raise InvalidInputError.at("threads", detail="Give 1 or more, or None for all cores.")


def _reporter(on_progress: Callable[[Progress], None] | None) -> Callable[[str, float], None]:
    def report(stage: str, fraction: float) -> None:
        if on_progress:
            on_progress(Progress(stage=stage, fraction=fraction))

    return report


def _fitting_memory(problem: Problem) -> Effort:
    """Estimate the effort, and refuse a problem for which the system would kill the notebook."""
    effort = estimate_effort(problem)
    if not hasattr(os, "sysconf"):
        return effort
    installed = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    if effort.memory_bytes > installed:
        detail = (
            f"This would take about {effort.memory_bytes / 1e9:,.0f} GB of memory, and this "
            f"machine has {installed / 1e9:,.0f}. {effort.advice}"
        )
        raise InvalidInputError.at(*effort.pointer.split("/")[1:], detail=detail)
    return effort


@contextmanager
def _public_errors() -> Iterator[None]:
    try:
        yield
    except InvalidRequestError as error:
        raise InvalidInputError(error.errors) from None
    except PolicyFileError as error:
        raise InvalidInputError.at(detail=str(error)) from None
