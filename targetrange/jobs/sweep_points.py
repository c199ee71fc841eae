"""Checks the points of a sweep, and gathers them into a work order.

In a large sweep, only the points that bound the others are built into problems.
"""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

from api_schemas.base import Notice, merged
from api_schemas.errors import InvalidRequestError
from api_schemas.spec import JobSpec
from targetrange.engine.problem.building import as_admitted
from targetrange.engine.problem.choices import with_method_chosen
from targetrange.engine.problem.contradictions import check_combinations
from targetrange.engine.solving.resource_estimate import Effort
from targetrange.engine.studies.sweep import Sweep
from targetrange.engine.studies.sweep_cells import Cell
from targetrange.jobs.kind import Submission
from targetrange.jobs.limits import admit_spec, admit_total
from targetrange.settings.service import limit_hint
from targetrange.store.work_orders import WorkOrder, task_of

_MOST_BUILT_ONE_BY_ONE = 32


class _Point(NamedTuple):
    task: dict[str, Any]
    effort: Effort
    warnings: list[Notice]

    @property
    def choices(self) -> tuple[object, object]:
        """What admission chose for it: any method, and the notice of any change of mesh."""
        return self.task["spec"].get("solver", {}).get("method"), self.task["notices"]


class SweepAdmission:
    """The checking of one sweep."""

    def __init__(self, submission: Submission, sweep: Sweep) -> None:
        self._submission = submission
        self._sweep = sweep
        self._order = WorkOrder()
        self._built: dict[int, _Point] = {}
        self._histories: dict[int, int] = {}
        """The number of values in each distinct history, by its position in the order."""

    def admit(self) -> tuple[WorkOrder, list[list[Notice]]]:
        """Return the order, and the warnings of each point that was built."""
        for point in self._points():
            self._order.add_task(point.task)
        return self._order, [point.warnings for point in self._built.values()]

    def _points(self) -> list[_Point]:
        indexes = range(self._sweep.size)
        if len(indexes) > _MOST_BUILT_ONE_BY_ONE:
            found = {
                at: point for cell in self._sweep.cells() for at, point in self._points_of(cell)
            }
            # Their efforts are upper bounds, so only building them all can justify a refusal.
            with suppress(InvalidRequestError):
                return self._within_total([found[index] for index in indexes])
        return self._within_total([*map(self._build, indexes)])

    def _within_total(self, points: list[_Point]) -> list[_Point]:
        efforts = [point.effort for point in points]
        admit_total(efforts, self._submission.settings, self._sweep.size_field)
        return points

    def _points_of(self, cell: Cell) -> Iterator[tuple[int, _Point]]:
        """Yield each point of a cell by index, deriving those within from its corners."""
        first, *_ = corners = [*map(self._build, cell.corners)]
        are_alike = all(corner.choices == first.choices for corner in corners)
        most = max((corner.effort for corner in corners), key=lambda effort: effort.core_seconds)
        most = most._replace(policy_bytes=max(corner.effort.policy_bytes for corner in corners))
        written = self._sweep.body(cell.corners[0])
        for index in cell.points:
            if index in self._built or not are_alike:
                yield index, self._build(index)
                continue
            if not cell.is_grid:
                self._sweep.checked(index, lambda s: check_combinations(with_method_chosen(s)))
            spec = _changed(first.task["spec"], written, self._sweep.body(index))
            yield index, _Point(first.task | {"spec": spec}, most, first.warnings)

    def _build(self, index: int) -> _Point:
        if index not in self._built:
            self._built[index] = self._sweep.checked(index, self._admit_spec)
        return self._built[index]

    def _admit_spec(self, spec: JobSpec) -> _Point:
        spec, notices = self._submission.complete(spec)
        problem, effort = admit_spec(spec, self._submission.settings)
        task = self._order.values.shared(task_of(*as_admitted(spec, problem, notices)))
        self._count_history(task["spec"]["market"].get("series") or {})
        return _Point(task, effort, merged(notices, problem.notices))

    def _count_history(self, series: dict[str, list[float | None]]) -> None:
        if not series:
            return
        self._histories[self._order.values.add(series)] = sum(map(len, series.values()))
        most = self._submission.settings.max_dataset_cells
        if len(self._histories) > 1 and sum(self._histories.values()) > most:
            detail = (
                f"The points' different histories hold over {most:,} values between them. "
                f"Split the points over several sweeps. {limit_hint('max_dataset_cells')}"
            )
            raise InvalidRequestError.at("market", detail=detail)


def _changed(admitted: Any, before: Any, after: Any) -> Any:
    """Return a point's admitted spec, given another point's.

    `before` is the spec that was admitted as `admitted`, and `after` is this point's spec. The
    values in which those two differ are carried over.
    """
    if before is after or before == after:
        return admitted
    if not isinstance(after, dict):
        return after
    return {
        key: _changed(value, before[key], after[key]) if key in before else value
        for key, value in admitted.items()
    }
