"""What a stored policy meets in a stress test. All that can be refused is refused here."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from api_schemas.base import Notice
from api_schemas.errors import InvalidRequestError
from api_schemas.market import HistoryMarket
from api_schemas.spec import JobSpec
from api_schemas.stress import EvaluationRequest
from targetrange.engine.markets import build_market
from targetrange.engine.markets.description import check_market
from targetrange.engine.markets.history import resampled
from targetrange.engine.markets.posterior import check_beliefs
from targetrange.engine.markets.sources import Blocks, PathSource, RealRows, Windows
from targetrange.engine.policy.solved import SolvedPolicy
from targetrange.engine.problem.amounts import cost_rates, net_returns_of
from targetrange.engine.problem.building import Problem, benchmark_of, usual_growth
from targetrange.engine.problem.notices import fee_on_short
from targetrange.engine.rules.decision import Decision, States, Strategy
from targetrange.engine.threads import serial_algebra
from targetrange.histories.joining.inline import read_history
from targetrange.histories.joining.needs import Needs
from targetrange.wording.formats import listing

CHANGES = ("transaction_costs", "fees", "risk_free_rate")
_SHORTEST_BLOCK = 3


class Setting(NamedTuple):
    """A stored policy, ready to be followed in the market of a stress test."""

    problem: Problem
    """The policy's mandate under the test's costs and rates, along the test's paths."""
    strategy: Strategy
    """The policy, which goes on deciding by the mandate that it was stored with."""
    dates: list[str]
    """The date of each row of a history that is replayed, if it has dates."""


def stressed_spec(own: JobSpec, request: EvaluationRequest) -> JobSpec:
    """Return the policy's `own` spec, with what the request changes."""
    changes = {name: getattr(request, name) for name in ("market", *CHANGES)}
    solver = {"evaluation_paths": request.paths, "seed": request.seed}
    changes["solver"] = own.solver.model_copy(update=_given(solver))
    spec = own.model_copy(update=_given(changes))
    if request.sampling == "rows":
        return spec
    if not isinstance(market := spec.market, HistoryMarket):
        detail = f'Only a history has {request.sampling}. Give one as market, or use "rows".'
        raise InvalidRequestError.at("sampling", detail=detail)
    real: dict[str, object] = {}
    if request.sampling == "windows" and request.market is None:
        real = {"means": "sample", "expected_returns": {}, "years_of_evidence": None}
    # Real rows bring their own dynamics, and need the series that the policy reads.
    if isinstance(own.market, HistoryMarket):
        real |= {"dynamics": own.market.dynamics, "predictors": own.market.predictors}
    else:
        names = getattr(own.market, "variables", [])
        real |= {"dynamics": "var" if names else "iid", "predictors": names}
    if request.market and market.initial_state:
        detail = "Real rows start from the predictors of their own dates. Remove this."
        raise InvalidRequestError.at("market", "initial_state", detail=detail)
    market = market.model_copy(update=real | {"initial_state": None})
    return spec.model_copy(update={"market": market})


def _given(values: Mapping[str, object]) -> dict[str, object]:
    return {name: value for name, value in values.items() if value is not None}


@contextmanager
def faults_in_request() -> Iterator[None]:
    """Point faults of the stressed spec at the request, which has no `assets` or `solver`."""
    try:
        yield
    except InvalidRequestError as error:
        for fault in error.errors:
            if fault.pointer.startswith(("/assets", "/benchmark", "/inflation")):
                fault.pointer = "/market"
            fault.pointer = fault.pointer.replace("/solver/evaluation_paths", "/paths")
        raise InvalidRequestError(error.errors) from None


def set_up(policy: SolvedPolicy, request: EvaluationRequest, spec: JobSpec) -> Setting:
    """Build the test from its `stressed_spec`, datasets inlined. Raises `InvalidRequestError`."""
    if request.block_length and request.sampling != "blocks":
        detail = 'This is for sampling "blocks". Set that, or remove this.'
        raise InvalidRequestError.at("block_length", detail=detail)
    for field in ("paths", "seed"):
        if request.sampling == "windows" and getattr(request, field) is not None:
            detail = (
                'Sampling "windows" takes each real stretch once, and draws nothing. Remove it.'
            )
            raise InvalidRequestError.at(field, detail=detail)
    with serial_algebra(), faults_in_request():
        return _set_up(policy, request, spec)


def _set_up(policy: SolvedPolicy, request: EvaluationRequest, spec: JobSpec) -> Setting:
    needs, mandate = Needs.of(spec), policy.mandate
    source, dates = None, []
    if request.sampling == "rows" or not isinstance(spec.market, HistoryMarket):
        market = build_market(spec.market, needs)
    else:
        history = read_history(spec.market, needs)
        check_beliefs(spec.market, needs)
        market, dates = resampled(spec.market, needs, history), history.dates
        rows = history.rows + (market.intercept - history.rows.mean(axis=0))
        source = _replay(request, RealRows(rows, history.follows, bool(mandate.predictors)), spec)
    if missing := [name for name in mandate.predictors if name not in market.variables]:
        detail = (
            f"The policy reads {listing([*map(repr, missing)], 4)}, which this market does not "
            'move. Use the model "var", or a history with dynamics "var" and these predictors.'
        )
        raise InvalidRequestError.at("market", detail=detail)
    notices: list[Notice] = [*check_market(market, needs, mandate.steps)]
    # The policy has told of its own market already.
    notices += market.provenance.notices if request.market else []
    if request.fees and (message := fee_on_short(spec, mandate)):
        notices.append(Notice(code="fee_on_short", message=message))
    net_returns = net_returns_of(spec, needs)
    cash_growth, drag = usual_growth(market, net_returns, mandate.steps)
    # What the mandate says of the market must be true of this one. What it decides by is kept.
    mandate = replace(
        mandate,
        stages=mandate.stages._replace(cost_rates=cost_rates(spec), cash_growth=cash_growth),
        rate_series=[*needs.rates.values()],
        drag=drag,
    )
    problem = Problem(spec, mandate, market, needs, benchmark_of(spec, needs), net_returns, notices)
    strategy = _OwnSeries(policy.strategy, Needs.of(policy.summary.spec).returns, needs.returns)
    return Setting(problem.along(source or market), strategy, dates)


@dataclass(frozen=True)
class _OwnSeries:
    """A policy that is shown a benchmark's weights over the series that it was solved with.

    The test's market has other series if it takes cash from another one, or from none.
    """

    policy: Strategy
    own: list[str]
    tested: list[str]

    def decide(self, states: States) -> Decision:
        if states.benchmark_weights is not None and self.own != self.tested:
            reordering = np.equal.outer(self.tested, self.own)
            states = states._replace(benchmark_weights=states.benchmark_weights @ reordering)
        return self.policy.decide(states)


def _replay(request: EvaluationRequest, history: RealRows, spec: JobSpec) -> PathSource:
    """Return the windows or the blocks of a history, or refuse it as too short for them."""
    steps, rows = spec.horizon.periods, len(history.usable)
    if request.sampling == "windows":
        if not len(starts := history.window_starts(steps)):
            detail = (
                f"The history has {rows} periods, and no unbroken stretch of the policy's {steps}. "
                'Give a longer one as market, or use "blocks".'
            )
            raise InvalidRequestError.at("sampling", detail=detail)
        return Windows(history.rows, starts)
    length = request.block_length or min(max(spec.horizon.periods_per_year, _SHORTEST_BLOCK), rows)
    if length > rows:
        detail = f"The history has only {rows} periods. Lower this."
        raise InvalidRequestError.at("block_length", detail=detail)
    return Blocks(history, length)
