"""The stored tables, and the decisions made from them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import Annotated

import numpy as np

from api_schemas.coefficients.grid import GridFunction, GridStep
from targetrange.arrays import Floats, Shape, Singles
from targetrange.engine.compiled.jit import Fields
from targetrange.engine.compiled.lanes import LANES, padded_length
from targetrange.engine.rules.decision import Decision, Situation
from targetrange.engine.rules.mandate import Mandate
from targetrange.engine.rules.trading import Route
from targetrange.engine.solvers.grid.choice import choose, neighbours_of
from targetrange.engine.solvers.grid.factors import DEGREES, FACTOR_LIMIT, terms_of
from targetrange.engine.solvers.grid.improvement import reach_of
from targetrange.engine.solvers.grid.lookup import make_grid
from targetrange.engine.solvers.grid.outlook import Outlook
from targetrange.engine.solvers.grid.partial_trades import anchors_at, choose_shares
from targetrange.engine.solvers.interface import finite, step_rules


def extrapolates(mandate: Mandate) -> bool:
    payoff = mandate.payoff
    return payoff.is_utility or (payoff.slope > 0 and payoff.upper == np.inf)


@dataclass(frozen=True)
class Tables:
    nodes: Annotated[Floats, Shape("steps", "nodes")]
    values: Annotated[Singles, Shape("steps", "portfolios", "nodes", "terms")]
    """The expected payoff of wealth after the trade or, for utility, its certainty equivalent."""
    outlook: Outlook

    def strategy(self, mandate: Mandate) -> "GridStrategy":
        factors = len(self.outlook.loadings)
        if factors not in DEGREES or self.values.shape[-1] != len(terms_of(factors)):
            raise ValueError("the tables do not match their factors")
        if len(self.outlook.intercept) < len(mandate.assets):
            raise ValueError("the forecasts do not cover the assets")
        rising = (np.diff(self.nodes, prepend=0) > 0).all() and np.isfinite(self.nodes).all()
        if not (rising and 2 <= self.nodes.shape[1] < 1 << 16):
            raise ValueError("the nodes are not a grid")
        if mandate.trades_partly and self.outlook.covariance is None:
            raise ValueError("the covariance is missing")
        return GridStrategy(self, mandate)

    def describe(self, mandate: Mandate, steps: Sequence[int]) -> GridFunction:
        outlook = self.outlook
        others = [name for name in mandate.benchmark_series or [] if name not in mandate.assets]
        return GridFunction(
            predictors=mandate.predictors,
            series=mandate.assets + others,
            forecast_intercept=outlook.intercept.tolist(),
            forecast_slopes=outlook.slopes.tolist(),
            noise_growth=outlook.noise_growth.tolist(),
            factor_loadings=outlook.loadings.tolist(),
            factor_limit=FACTOR_LIMIT,
            terms=terms_of(len(outlook.loadings)).powers.tolist(),
            extrapolates=extrapolates(mandate),
            mesh=mandate.portfolios.mesh or None,
            covariance=None if outlook.covariance is None else outlook.covariance.tolist(),
            reach=finite(reach_of(mandate.portfolios)),
            steps=[
                GridStep(
                    **step_rules(mandate, step),
                    nodes=self.nodes[step].tolist(),
                    values=self.values[step].tolist(),
                    typical_forecast=outlook.typical_forecast[step].tolist(),
                    factor_centre=outlook.factor_centre[step].tolist(),
                    benchmark_weights=outlook.benchmark_weights[step].tolist(),
                    typical_benchmark=outlook.typical_benchmark[step],
                    max_turnover=finite(mandate.portfolios.turnover_limit(step)),
                )
                for step in steps
            ],
        )


class GridStrategy:
    def __init__(self, tables: Tables, mandate: Mandate) -> None:
        self._tables, self._mandate = tables, mandate
        portfolios, limits = mandate.portfolios, mandate.portfolios.limits
        may_hold = mandate.has_costs and portfolios.mesh > 0
        self._reach = reach_of(portfolios)
        self._menu = (
            mandate.rules.cost_rates,
            portfolios.columns,
            portfolios.mesh if may_hold else 0.0,
            neighbours_of(portfolios) if may_hold else np.zeros((0, 0, 0), np.int64),
            limits.members,
            limits.low,
            limits.high,
        )
        self._step = cache(self._prepare)
        self._anchors = cache(partial(anchors_at, mandate, tables.outlook))

    def _prepare(self, step: int) -> Fields:
        """The step's grid, and its table [node, portfolio, term] so that neighbours are near."""
        tables, outlook = self._tables, self._tables.outlook
        portfolios, nodes, terms = tables.values.shape[1:]
        table = np.zeros((nodes, portfolios, 1 if terms == 1 else LANES), np.float32)
        table[:, :, :terms] = tables.values[step].transpose(1, 0, 2)
        return (
            tuple(make_grid(tables.nodes[step], extrapolates(self._mandate))),
            table,
            outlook.typical_growth(step),
            outlook.benchmark_weights[step],
            float(outlook.typical_benchmark[step]),
            self._mandate.rules.cash_growth,
        )

    def decide(self, situation: Situation) -> Decision:
        outlook, step, paths = self._tables.outlook, situation.step, len(situation.wealth)
        prepared = self._step(step)
        if self._mandate.predictors:
            growth = outlook.expected_growth(situation.predictors)
            terms = outlook.terms(step, situation.predictors)
        else:
            growth, terms = prepared[2][None], np.ones((1, 1))
        weights, value = np.zeros(situation.held.shape), np.zeros(paths)
        state = (situation.wealth, situation.held, situation.benchmark, situation.status)
        is_limited = self._mandate.portfolios.turnover_limit(step) < np.inf
        longest = max(self._mandate.portfolios.columns.shape[1], padded_length(len(weights)))
        features = np.zeros(LANES, np.float32)
        choose(
            prepared,
            (*self._menu, self._reach if is_limited else np.inf),
            state,
            growth,
            terms,
            np.empty((4, self._mandate.portfolios.columns.shape[1])),
            features,
            weights,
            value,
        )
        if self._mandate.trades_partly:
            route = Route(self._mandate, situation, np.ascontiguousarray(weights.T))
            legs, shares = (route.start, route.targets, route.furthest), np.zeros(paths)
            market = (growth, terms, np.empty((3, longest)), features)
            choose_shares(prepared, self._anchors(step), state, legs, *market, shares, value)
            weights = route.weights(shares)
        if self._mandate.payoff.is_utility:
            value = self._mandate.payoff.utility(np.log(np.maximum(value, 1e-300)))
        return Decision(weights, value)
