"""The stored tables, and the decisions made from them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Annotated

import numpy as np

from api_schemas.coefficients.grid import GridFunction, GridStep
from targetrange.arrays import Floats, Shape, Singles
from targetrange.engine.compiled.jit import Fields
from targetrange.engine.compiled.lanes import LANES
from targetrange.engine.rules.decision import Decision, Situation
from targetrange.engine.rules.mandate import Mandate
from targetrange.engine.solvers.grid.choice import choose, neighbours_of
from targetrange.engine.solvers.grid.factors import DEGREES, FACTOR_LIMIT, terms_of
from targetrange.engine.solvers.grid.lookup import make_grid
from targetrange.engine.solvers.grid.outlook import Outlook
from targetrange.engine.solvers.interface import step_rules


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
            steps=[
                GridStep(
                    **step_rules(mandate, step),
                    nodes=self.nodes[step].tolist(),
                    values=self.values[step].tolist(),
                    typical_forecast=outlook.typical_forecast[step].tolist(),
                    factor_centre=outlook.factor_centre[step].tolist(),
                    benchmark_weights=outlook.benchmark_weights[step].tolist(),
                    typical_benchmark=outlook.typical_benchmark[step],
                )
                for step in steps
            ],
        )


class GridStrategy:
    def __init__(self, tables: Tables, mandate: Mandate) -> None:
        self._tables, self._mandate = tables, mandate
        portfolios, limits = mandate.portfolios, mandate.portfolios.limits
        may_hold = mandate.has_costs and portfolios.mesh > 0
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
        choose(
            prepared,
            self._menu,
            (situation.wealth, situation.held, situation.benchmark, situation.status),
            growth,
            terms,
            np.empty((4, self._mandate.portfolios.columns.shape[1])),
            np.zeros(LANES, np.float32),
            weights,
            value,
        )
        if self._mandate.payoff.is_utility:
            value = self._mandate.payoff.utility(np.log(np.maximum(value, 1e-300)))
        return Decision(weights, value)
