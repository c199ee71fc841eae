"""What a wealth grid stores: Q at every step. It is checked, and described to clients, here."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any

import numpy as np

from api_schemas.base import CASH
from api_schemas.coefficients import grid as wire
from targetrange.arrays import Floats, Shape, Singles
from targetrange.engine.rules.mandate import Mandate
from targetrange.engine.solvers.grid.breach_risk import BreachRisk
from targetrange.engine.solvers.grid.forecast import DEGREES, FACTOR_LIMIT, Forecast, terms_of
from targetrange.engine.solvers.grid.maximisation import reach_of
from targetrange.engine.solvers.grid.state_variables import state_variables
from targetrange.engine.solvers.grid.strategy import GridStrategy
from targetrange.engine.solvers.grid.warp import Warp
from targetrange.engine.solvers.interface import finite, step_rules
from targetrange.engine.threads import ThreadPool


@dataclass(frozen=True)
class HalfPrecision:
    """Tables as float16 differences from the best portfolio's at each node.

    The portfolios that come near the best, among which a decision is close, lose next to nothing.
    """

    differences: Annotated[
        np.ndarray[Any, np.dtype[np.float16]], Shape("steps", "tables", "nodes", "terms")
    ]
    scales: Annotated[Singles, Shape("steps", "rows", "nodes")]
    """The unit of each layer's differences."""


@dataclass(frozen=True)
class QFunction:
    """The expected payoff of a state after the trade or, for utility, its certainty equivalent."""

    nodes: Annotated[Floats, Shape("steps", "nodes")]
    values: Annotated[Singles, Shape("steps", "rows", "nodes", "terms")]
    """Each layer in turn has a row for each portfolio or, with `halves`, one that they share."""
    forecast: Forecast
    state_nodes: dict[str, Floats] = field(default_factory=dict)
    """[step, node] by name, for each state variable that has more than one node."""
    breach_risk: BreachRisk | None = None
    halves: HalfPrecision | None = None
    warps: Annotated[Floats, Shape("steps", "warp_fields")] | None = None
    """The fields of each step's `Warp`; None if the axis of wealth is straight."""

    @property
    def layers(self) -> int:
        return math.prod(nodes.shape[1] for nodes in self.state_nodes.values())

    def at(self, step: int) -> Singles:
        """Return Q as [layer, portfolio, node, term]."""
        shape = (self.layers, -1, *self.values.shape[2:])
        values: Singles = self.values[step].reshape(shape)
        if self.halves is None:
            return values
        differences = self.halves.differences[step].astype(np.float32).reshape(shape)
        return np.asarray(values + differences * self.halves.scales[step, :, None, :, None])

    def strategy(self, mandate: Mandate) -> GridStrategy:
        """Raises ValueError if the arrays do not fit together, as kernels check no index."""
        factors = len(self.forecast.loadings)
        if factors not in DEGREES or self.values.shape[-1] != len(terms_of(factors)):
            raise ValueError("the tables do not match their factors")
        if len(self.forecast.intercept) < len(mandate.assets) + (not mandate.has_sure_cash):
            raise ValueError("the forecasts do not cover the assets")
        for nodes in (self.nodes, *self.state_nodes.values()):
            is_table = (
                nodes.ndim == 2 and len(nodes) == mandate.steps and 2 <= nodes.shape[1] < 1 << 16
            )
            if not (is_table and np.isfinite(nodes).all() and (np.diff(nodes) > 0).all()):
                raise ValueError("the nodes are not a grid")
        names = [each.name for each in state_variables(mandate) if each.name in self.state_nodes]
        if names != [*self.state_nodes] or self.nodes[:, -1].min() <= 0:
            raise ValueError("the nodes do not match the mandate")
        tables = self.values if self.halves is None else self.halves.differences
        if not 0 < tables.shape[1] == self.layers * len(mandate.portfolios) or (
            self.halves and self.values.shape[1] != self.layers
        ):
            raise ValueError("the tables do not match their portfolios")
        if mandate.trades_partly and self.forecast.covariance is None:
            raise ValueError("the covariance is missing")
        if (warps := self.warps) is not None and not (
            warps.shape[1] == 3 and np.isfinite(warps).all() and (warps[:, 1] < warps[:, 2]).all()
        ):
            raise ValueError("the axis of wealth is malformed")
        if self.breach_risk and len(self.breach_risk.chances) < 2:
            raise ValueError("the chances of a breach are missing")
        return GridStrategy(
            mandate,
            self.at,
            self.nodes,
            self.warps,
            self.state_nodes,
            self.forecast,
            self.breach_risk,
        )

    def describe(self, mandate: Mandate, steps: Sequence[int]) -> wire.GridFunction:
        """Return these steps as the coefficients route gives them."""
        forecast, risk = self.forecast, self.breach_risk
        others = {*(mandate.benchmark_series or []), *mandate.rate_series} - {*mandate.assets}
        return wire.GridFunction(
            predictors=mandate.predictors,
            series=mandate.assets + sorted(others) + [CASH] * (not mandate.has_sure_cash),
            forecast_intercept=forecast.intercept.tolist(),
            forecast_slopes=forecast.slopes.tolist(),
            noise_growth=forecast.noise_growth.tolist(),
            factor_loadings=forecast.loadings.tolist(),
            factor_limit=FACTOR_LIMIT,
            terms=terms_of(len(forecast.loadings)).powers.tolist(),
            extrapolates=mandate.payoff.is_unbounded,
            mesh=mandate.portfolios.mesh or None,
            trades_partly=mandate.trades_partly,
            covariance=_listed(forecast.covariance),
            reach=finite(reach_of(mandate.portfolios)),
            breach=None
            if risk is None
            else wire.BreachRisk(
                penalty=risk.price,
                growth=risk.growth.tolist(),
                nominal_growth=_listed(risk.nominal_growth),
                chances=risk.chances.tolist(),
                extremes=risk.extremes.tolist(),
            ),
            inflation_intercept=forecast.inflation.intercept if forecast.inflation else None,
            inflation_slopes=forecast.inflation.slopes.tolist() if forecast.inflation else None,
            steps=[self._step(mandate, step) for step in steps],
        )

    def _step(self, mandate: Mandate, step: int) -> wire.GridStep:
        forecast, layers = self.forecast, self.at(step)
        nodes = {name: each[step].tolist() for name, each in self.state_nodes.items()}
        usual = 0
        for each in state_variables(mandate):
            count = len(nodes.get(each.name, [0]))
            usual = usual * count + (count - 1 if each.has_barrier else count // 2)
        return wire.GridStep(
            **step_rules(mandate, step),
            nodes=self.nodes[step].tolist(),
            values=layers[usual].tolist(),
            warp=None if self.warps is None else wire.Warp(**Warp(*self.warps[step])._asdict()),
            state_nodes=nodes,
            levels=next(iter(nodes.values())) if len(nodes) == 1 else None,
            layers=layers.tolist() if nodes else None,
            typical_forecast=forecast.typical_forecast[step].tolist(),
            typical_inflation=forecast.inflation.typical[step] if forecast.inflation else None,
            factor_centre=forecast.factor_centre[step].tolist(),
            benchmark_weights=forecast.benchmark_weights[step].tolist(),
            typical_benchmark=forecast.typical_benchmark[step],
            max_turnover=finite(mandate.portfolios.turnover_limit(step)),
        )


def _listed(matrix: Floats | None) -> list[list[float]] | None:
    return None if matrix is None else matrix.tolist()


def in_half_precision(q: Singles, pool: ThreadPool) -> tuple[Singles, HalfPrecision]:
    """Return the `values` and `halves` that stand for Q [step, layer, portfolio, node, term]."""
    steps, layers, _, nodes, terms = q.shape
    shared = np.take_along_axis(q, q[..., :1].argmax(axis=2, keepdims=True), axis=2)
    differences = np.empty(q.shape, np.float16)
    scales = np.empty((steps, layers, nodes), np.float32)

    def halve(step: int) -> None:
        exact = q[step] - shared[step]
        scales[step] = np.abs(exact).max(axis=1).max(axis=2).clip(min=1e-20) / 2**14
        differences[step] = exact / scales[step, :, None, :, None]

    pool.map(halve, range(steps))
    return shared[:, :, 0], HalfPrecision(differences.reshape(steps, -1, nodes, terms), scales)
