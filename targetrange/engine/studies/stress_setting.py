"""What a stored policy meets in a stress test. All that can be refused is refused here."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from api_schemas.base import Notice
from api_schemas.errors import InvalidRequestError
from api_schemas.market import HistoryMarket
from api_schemas.spec import JobSpec
from api_schemas.stress import EvaluationRequest
from targetrange.engine.markets import build_market
from targetrange.engine.markets.description import check_market
from targetrange.engine.markets.evidence import check_beliefs
from targetrange.engine.markets.history import resampled
from targetrange.engine.markets.sources import Blocks, PathSource, RealRows, Windows
from targetrange.engine.policy.solved import SolvedPolicy
from targetrange.engine.problem.amounts import cost_rates, net_returns_of
from targetrange.engine.problem.building import Problem, benchmark_of
from targetrange.engine.threads import serial_algebra
from targetrange.histories.joining.inline import read_history
from targetrange.histories.joining.needs import Needs
from targetrange.wording.formats import listing

CHANGES = ("transaction_costs", "fees", "risk_free_rate")
_SHORTEST_BLOCK = 3


class Setting(NamedTuple):
    problem: Problem
    """The policy's mandate under the test's costs and rates, along the test's paths."""
    dates: list[str]
    """The date of each row of a history that is replayed, if it has dates."""


def stressed_spec(own: JobSpec, request: EvaluationRequest) -> JobSpec:
    """The policy's spec, with what the request changes."""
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
    """Points faults of the stressed spec at the request, which has no `assets` or `solver`."""
    try:
        yield
    except InvalidRequestError as error:
        for fault in error.errors:
            if fault.pointer.startswith(("/assets", "/benchmark", "/inflation")):
                fault.pointer = "/market"
            fault.pointer = fault.pointer.replace("/solver/evaluation_paths", "/paths")
        raise InvalidRequestError(error.errors) from None


def set_up(policy: SolvedPolicy, request: EvaluationRequest, spec: JobSpec) -> Setting:
    """`spec` is the `stressed_spec`, with any datasets inlined. Raises `InvalidRequestError`."""
    _check_fields(request)
    with serial_algebra(), faults_in_request():
        return _set_up(policy, request, spec)


def _check_fields(request: EvaluationRequest) -> None:
    if request.block_length and request.sampling != "blocks":
        detail = 'This is for sampling "blocks". Set that, or remove this.'
        raise InvalidRequestError.at("block_length", detail=detail)
    for field in ("paths", "seed"):
        if request.sampling == "windows" and getattr(request, field) is not None:
            detail = (
                'Sampling "windows" takes each real stretch once, and draws nothing. Remove it.'
            )
            raise InvalidRequestError.at(field, detail=detail)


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
    net_returns = net_returns_of(spec, needs)
    stages = mandate.stages._replace(cost_rates=cost_rates(spec))
    if net_returns.has_sure_cash:
        stages = stages._replace(cash_growth=float(net_returns.own(np.ones(1)).cash))
    mandate, benchmark = replace(mandate, stages=stages), benchmark_of(spec, needs)
    problem = Problem(spec, mandate, market, needs, benchmark, net_returns, notices)
    return Setting(problem.along(source or market), dates)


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
