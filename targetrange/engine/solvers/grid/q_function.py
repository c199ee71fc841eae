"""Stored tables as a value function: checked, made into a strategy, and described to clients."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from api_schemas.base import CASH
from api_schemas.coefficients.grid import BreachRisk, GridFunction, GridStep
from targetrange.engine.rules.mandate import Mandate
from targetrange.engine.solvers.grid.factors import DEGREES, FACTOR_LIMIT, terms_of
from targetrange.engine.solvers.grid.maximisation import reach_of
from targetrange.engine.solvers.grid.strategy import GridStrategy
from targetrange.engine.solvers.grid.tables import Stored, extrapolates
from targetrange.engine.solvers.interface import finite, step_rules


@dataclass(frozen=True)
class Tables(Stored):
    def strategy(self, mandate: Mandate) -> GridStrategy:
        factors = len(self.outlook.loadings)
        if factors not in DEGREES or self.values.shape[-1] != len(terms_of(factors)):
            raise ValueError("the tables do not match their factors")
        if len(self.outlook.intercept) < len(mandate.assets) + (not mandate.has_sure_cash):
            raise ValueError("the forecasts do not cover the assets")
        rising = (np.diff(self.nodes, prepend=0) > 0).all() and np.isfinite(self.nodes).all()
        if not (rising and 2 <= self.nodes.shape[1] < 1 << 16):
            raise ValueError("the nodes are not a grid")
        tables = self.values if self.halves is None else self.halves.differences
        if not 0 < tables.shape[1] == self.layers * len(mandate.portfolios) or (
            self.halves and self.values.shape[1] != self.layers
        ):
            raise ValueError("the tables do not match their portfolios")
        if mandate.trades_partly and self.outlook.covariance is None:
            raise ValueError("the covariance is missing")
        if self.tails and len(self.tails.chances) < 2:
            raise ValueError("the chances of a breach are missing")
        return GridStrategy(self, mandate)

    def describe(self, mandate: Mandate, steps: Sequence[int]) -> GridFunction:
        outlook, tails = self.outlook, self.tails
        others = {*(mandate.benchmark_series or []), *mandate.rate_series} - {*mandate.assets}
        return GridFunction(
            predictors=mandate.predictors,
            series=mandate.assets + sorted(others) + [CASH] * (not mandate.has_sure_cash),
            forecast_intercept=outlook.intercept.tolist(),
            forecast_slopes=outlook.slopes.tolist(),
            noise_growth=outlook.noise_growth.tolist(),
            factor_loadings=outlook.loadings.tolist(),
            factor_limit=FACTOR_LIMIT,
            terms=terms_of(len(outlook.loadings)).powers.tolist(),
            extrapolates=extrapolates(mandate),
            mesh=mandate.portfolios.mesh or None,
            trades_partly=mandate.trades_partly,
            covariance=None if outlook.covariance is None else outlook.covariance.tolist(),
            reach=finite(reach_of(mandate.portfolios)),
            breach=None
            if tails is None
            else BreachRisk(
                penalty=tails.price,
                growth=tails.growth.tolist(),
                chances=tails.chances.tolist(),
                extremes=tails.extremes.tolist(),
            ),
            steps=[self._step(mandate, step) for step in steps],
        )

    def _step(self, mandate: Mandate, step: int) -> GridStep:
        outlook, layers = self.outlook, self.at(step)
        return GridStep(
            **step_rules(mandate, step),
            nodes=self.nodes[step].tolist(),
            values=layers[self.layers // 2 if mandate.has_benchmark else -1].tolist(),
            levels=None if self.levels is None else self.levels[step].tolist(),
            layers=None if self.levels is None else layers.tolist(),
            typical_forecast=outlook.typical_forecast[step].tolist(),
            factor_centre=outlook.factor_centre[step].tolist(),
            benchmark_weights=outlook.benchmark_weights[step].tolist(),
            typical_benchmark=outlook.typical_benchmark[step],
            max_turnover=finite(mandate.portfolios.turnover_limit(step)),
        )
