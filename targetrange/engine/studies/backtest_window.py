"""One window of a backtest: fit on the past alone, solve, and follow what really came next.

The solver is handed a spec that holds the past rows and nothing else, so it cannot look ahead.
"""

from typing import NamedTuple

import numpy as np

from api_schemas.backtest import Performance, Realisation, WindowDecision, WindowRun, WindowScore
from api_schemas.base import Notice
from api_schemas.errors import InvalidRequestError
from api_schemas.evaluation import Evaluation
from api_schemas.market import HistoryMarket
from api_schemas.policy import Window
from api_schemas.spec import JobSpec
from api_schemas.uncertainty import Intervals
from targetrange.engine.markets.sources import Windows
from targetrange.engine.measuring.baselines import restore_baselines
from targetrange.engine.measuring.evaluation import evaluate
from targetrange.engine.measuring.simulation import Investor, Outcomes, follow
from targetrange.engine.problem.building import Problem, build_problem
from targetrange.engine.problem.paths import fresh_periods
from targetrange.engine.randomness import Stream
from targetrange.engine.rules.mandate import Mandate
from targetrange.engine.solving.solve import solve
from targetrange.engine.threads import Progress
from targetrange.histories.joining.inline import read_history
from targetrange.histories.joining.needs import Needs
from targetrange.wording.terms import earlier_peak


class Split(NamedTuple):
    """Positions among the history's periods."""

    training_start: int
    start: int
    """The first period that is invested in. Training ends just before it."""


class Timeline:
    """A spec's history, one row per period, to be split into a past and a future."""

    def __init__(self, spec: JobSpec) -> None:
        """Raises `InvalidRequestError` unless the spec's market is a history to walk through."""
        market = spec.market
        if not isinstance(market, HistoryMarket):
            detail = 'A backtest needs real returns to follow. Use the market model "history".'
            raise InvalidRequestError.at("market", "model", detail=detail)
        if market.initial_state is not None:
            detail = "Each window starts from the predictors of its own date. Remove this."
            raise InvalidRequestError.at("market", "initial_state", detail=detail)
        self.spec = spec
        self._market = market
        self.history = read_history(market, Needs.of(spec))

    @property
    def periods(self) -> int:
        return len(self.history.rows)

    def date_after(self, periods: int) -> str | None:
        """Return the date on which so many periods have passed; None for an undated history."""
        return self.history.dates[periods - 1] if self.history.dates else None

    def past_spec(self, split: Split) -> JobSpec:
        """Return the spec as someone could have written it when the window opened."""
        history = self.history
        past = history.rows[split.training_start : split.start]
        kinds = zip(history.variables, history.is_level, strict=True)
        market = self._market.model_copy(
            update={
                "series": dict(zip(history.variables, past.T.tolist(), strict=True)),
                "kind": "log_returns",
                "kinds": {name: "levels" for name, is_level in kinds if is_level},
                "dates": None,
                "start": None,
                "end": None,
                "exclude": [],
            }
        )
        return self.spec.model_copy(update={"market": market})


def run_window(
    timeline: Timeline,
    split: Split,
    *,
    progress: Progress | None = None,
    threads: int | None = None,
) -> tuple[WindowRun, list[Notice]]:
    """Return what was promised and what happened in the window, and its policy's warnings."""
    spec = timeline.past_spec(split)
    solved = solve(spec, progress=progress, threads=threads)
    summary, mandate = solved.summary, solved.mandate
    baselines = restore_baselines(mandate, summary.baselines)
    investors = [Investor(solved.strategy, mandate.stages)]
    investors += [baseline.investor(mandate) for baseline in baselines.values()]
    stored = summary.baselines.by_name()
    promises = {"policy": summary.evaluation} | {name: stored[name].evaluation for name in stored}

    problem, history = build_problem(spec), timeline.history
    columns = [history.variables.index(name) for name in problem.market.variables]
    future = Windows(history.rows[:, columns], np.array([split.start]))
    periods = fresh_periods(problem.along(future), Stream.EVALUATION, slice(0, 1))
    outcomes = follow(problem, investors, periods, paths=1, tracked=1)

    scores = {
        name: WindowScore(promised=_promised(promise), realised=_realised(mandate, outcome))
        for (name, promise), outcome in zip(promises.items(), outcomes, strict=True)
    }
    if summary.uncertainty:
        scores["policy"].uncertainty = Intervals.model_validate(dict(summary.uncertainty))
    run = WindowRun(
        training=Window(
            first_date=timeline.date_after(split.training_start + 1),
            last_date=timeline.date_after(split.start),
            observations=split.start - split.training_start,
        ),
        shrinkage=summary.market.shrinkage,
        decisions=_decisions(timeline, split, problem, outcomes[0]),
        mix_weights=summary.baselines.constant_mix.weights,
        **scores,
    )
    below_peak = earlier_peak(spec)
    own = [Notice(code="starts_below_peak", message=below_peak)] if below_peak else []
    return run, [*own, *summary.warnings]


def _promised(evaluation: Evaluation) -> Performance:
    return Performance(
        **evaluation.model_dump(
            include=Performance.model_fields.keys() - {"lowest_wealth", "drawdown"}
        ),
        mean_excess=evaluation.excess.mean if evaluation.excess else None,
        worst_case=evaluation.quantiles["0.01"],
        lowest_wealth=(evaluation.lowest_wealth or {}).get("0.01"),
        drawdown=(evaluation.drawdown or {}).get("0.99"),
    )


def _realised(mandate: Mandate, outcomes: Outcomes) -> Realisation:
    # Scored as a simulated path is: over a single path, each probability is 0 or 1.
    path = evaluate(mandate, outcomes)
    has_range = path.probability_within is not None
    return Realisation(
        objective=path.objective,
        wealth=path.mean,
        excess=path.excess.mean if path.excess else None,
        within=bool(path.probability_within) if has_range else None,
        below=bool(path.probability_below) if has_range else None,
        loss=bool(path.probability_of_loss),
        locked=bool(path.probability_locked),
        turnover=path.turnover,
        costs_paid=path.costs_paid,
        lowest_wealth=float(outcomes.lowest_wealth[0]) * mandate.unit,
        drawdown=float(outcomes.drawdown[0]),
        breached=bool(outcomes.breached[0]) if mandate.stages.can_breach else None,
        fees_paid=path.fees_paid,
        unpaid=path.unpaid,
    )


def _decisions(
    timeline: Timeline, split: Split, problem: Problem, outcomes: Outcomes
) -> list[WindowDecision]:
    wealth = (outcomes.amount_by_step + outcomes.benchmark_by_step)[:, 0] * problem.mandate.unit
    return [
        WindowDecision(
            step=step,
            date=timeline.date_after(split.start + step),
            wealth=wealth[step],
            weights=problem.by_name(weights),
        )
        for step, weights in enumerate(outcomes.weights_by_step[:, :, 0])
    ]
