"""Where in a history the windows of a backtest open."""

import math
from bisect import bisect_left

from api_schemas.backtest import BacktestRequest, BacktestSetup, WindowSpan
from api_schemas.errors import InvalidRequestError
from api_schemas.policy import MandateOutline
from targetrange.engine.problem.building import build_problem
from targetrange.engine.studies.backtest_window import Split, Timeline
from targetrange.histories.joining.join import ISO_DATE_WANTED
from targetrange.histories.series.days import iso, iso_span

_DEFAULT_MOST_WINDOWS = 30


class Schedule:
    """Where each window of a backtest splits the history into a past and a future.

    Only a few models are fitted to check the splits, however many there are.
    """

    def __init__(self, request: BacktestRequest, timeline: Timeline) -> None:
        """Raises `InvalidRequestError`, with pointers into the request."""
        self._request = request
        self._timeline = timeline
        self._horizon = timeline.spec.horizon.periods
        self._latest = timeline.periods - self._horizon
        self._check_latest()
        first = self._first_start()
        choices = self._latest - first + 1
        self._stride = request.stride or math.ceil(choices / _DEFAULT_MOST_WINDOWS)
        self.splits = [self._split(at) for at in range(first, self._latest + 1, self._stride)]

    def spans(self) -> list[WindowSpan]:
        """Return where each window opens and ends."""
        return [
            WindowSpan(
                index=index,
                start_period=split.start,
                start_date=self._timeline.date_after(split.start),
                end_date=self._timeline.date_after(split.start + self._horizon),
            )
            for index, split in enumerate(self.splits)
        ]

    def setup(self) -> BacktestSetup:
        """Return what is tested, with the defaults that the last window's problem fills in."""
        spec = self._timeline.spec
        solved = build_problem(self._timeline.past_spec(self.splits[-1])).spec
        return BacktestSetup(
            assets=spec.assets,
            horizon=spec.horizon,
            initial_wealth=spec.initial_wealth,
            target=spec.target,
            payoff=solved.payoff,
            method=solved.solver.method,
            stride=self._stride,
            training_periods=self._request.training_periods,
            risk_free_rate=spec.risk_free_rate,
            inflation=spec.inflation,
            fees=spec.fees,
            has_withdrawals=MandateOutline.of_spec(spec).has_withdrawals,
        )

    def _split(self, start: int) -> Split:
        return Split(start - (self._request.training_periods or start), start)

    def _fault_at(self, start: int) -> str | None:
        """Return why a window that opens at this period cannot be solved, or None if it can."""
        try:
            build_problem(self._timeline.past_spec(self._split(start)))
        except InvalidRequestError as error:
            return error.errors[0].detail
        return None

    def _check_latest(self) -> None:
        training = self._request.training_periods
        left = (
            f"The history has {self._timeline.periods} periods of returns, and a horizon of "
            f"{self._horizon} leaves {max(self._latest, 0)} of them to fit on."
        )
        if self._latest >= (training or 1):
            if not (fault := self._fault_at(self._latest)):
                return
            if training:
                detail = f"No model can be fitted on {training} periods. Raise this. ({fault})"
                raise InvalidRequestError.at("training_periods", detail=detail)
            left += f" ({fault})"
        elif self._latest > 0:
            raise InvalidRequestError.at("training_periods", detail=f"{left} Lower this.")
        detail = f"Shorten the horizon, or give a longer history. {left}"
        raise InvalidRequestError.at("spec", "horizon", "periods", detail=detail)

    def _first_start(self) -> int:
        request = self._request
        if request.first_date is not None:
            if request.first_period is not None:
                detail = "first_date already says where the first window opens. Keep one of them."
                raise InvalidRequestError.at("first_period", detail=detail)
            return self._checked(self._periods_until(request.first_date), "first_date")
        if request.first_period is not None:
            return self._checked(request.first_period, "first_period")
        halfway = min(self._timeline.periods // 2, self._latest)
        return self._earliest_from(request.training_periods or max(halfway, 1))

    def _earliest_from(self, start: int) -> int:
        """Return the first period from `start` with enough history before it to fit on."""
        if not self._fault_at(start):
            return start
        later = range(start, self._latest)
        return start + bisect_left(later, True, key=lambda at: not self._fault_at(at))

    def _periods_until(self, text: str) -> int:
        dates = self._timeline.history.dates
        if not dates:
            detail = "The history has no dates. Give market.dates, or use first_period."
            raise InvalidRequestError.at("first_date", detail=detail)
        try:
            first_day, _ = iso_span(text)
        except ValueError:
            raise InvalidRequestError.at("first_date", detail=ISO_DATE_WANTED) from None
        return bisect_left(dates, iso(first_day)) + 1

    def _checked(self, start: int, field: str) -> int:
        def worded(at: int) -> object:
            return self._timeline.date_after(at) if field == "first_date" else at

        least = self._request.training_periods or 1
        if start > self._latest:
            detail = (
                f"A whole horizon of {self._horizon} periods must follow. "
                f"Give {worded(self._latest)} or earlier."
            )
        elif start < least or self._fault_at(start):
            earliest = self._earliest_from(max(start, least))
            reason = self._fault_at(start) if start >= least else f"training_periods is {least}."
            detail = (
                f"No model can be fitted on the {start} periods before this. "
                f"Give {worded(earliest)} or later. ({reason})"
            )
        else:
            return start
        raise InvalidRequestError.at(field, detail=detail)
