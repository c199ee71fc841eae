"""The policy that a stored Q-function defines: in each state, the trade that maximises Q."""

from collections.abc import Callable

import numpy as np

from targetrange.arrays import Floats, Singles
from targetrange.engine.compiled.jit import Fields
from targetrange.engine.compiled.lanes import LANES, aligned, padded
from targetrange.engine.rules.decision import Decision, States
from targetrange.engine.rules.mandate import Mandate
from targetrange.engine.rules.trading import PartialTrade
from targetrange.engine.solvers.grid.breach_risk import BreachRisk, Tails
from targetrange.engine.solvers.grid.choice import WORKSPACE_ROWS, Mesh, choose
from targetrange.engine.solvers.grid.forecast import Expected, Forecast
from targetrange.engine.solvers.grid.interpolation import make_grid
from targetrange.engine.solvers.grid.maximisation import reach_of
from targetrange.engine.solvers.grid.partial_trades import choose_shares
from targetrange.engine.solvers.grid.q_lookup import Query, StepTable
from targetrange.engine.solvers.grid.state_variables import state_variables
from targetrange.engine.solvers.grid.warp import Warp, warp_at

_ZERO, _NO_POSITIONS = np.zeros(1), np.zeros((0, 2, 1))


class GridStrategy:
    """A `Strategy` that reads Q. Threads may share it."""

    def __init__(
        self,
        mandate: Mandate,
        q_at: Callable[[int], Singles],
        nodes: Floats,
        warps: Floats | None,
        state_nodes: dict[str, Floats],
        forecast: Forecast,
        breach_risk: BreachRisk | None,
    ) -> None:
        """Take the parts of a `QFunction`. A step is laid out for the kernels when first used."""
        self._mandate, self._q_at, self._nodes = mandate, q_at, nodes
        self._variables, self._state_nodes = state_variables(mandate), state_nodes
        self._warps = warps
        self._forecast, self._tails = forecast, Tails.of(breach_risk)
        self._mesh, self._reach = tuple(Mesh.of(mandate)), reach_of(mandate.portfolios)
        self._risk, self._trades_partly = _Risk(mandate, forecast), mandate.trades_partly
        self._sure_cash = mandate.stages.cash_growth if mandate.has_sure_cash else None
        width = max(mandate.portfolios.columns.shape[1], self._risk.padded.shape[1])
        self._workspace_shape = (WORKSPACE_ROWS, width)
        self._steps: dict[int, tuple[Fields, Warp, Expected]] = {}

    def decide(self, states: States) -> Decision:
        mandate, step, count = self._mandate, states.step, len(states.wealth)
        if step not in self._steps:
            self._steps[step] = self._prepare(step)
        table, warp, typical = self._steps[step]
        query = tuple(self._query(states, warp, typical))
        weights, value = np.zeros(states.held.shape), np.zeros(count)
        reach = self._reach if mandate.portfolios.turnover_limit(step) < np.inf else np.inf
        zeros = aligned if count > LANES else np.zeros  # Aligning takes longer than a few paths.
        workspace, terms = zeros(self._workspace_shape, np.float64), zeros((LANES,), np.float32)
        choose(table, query, self._mesh, reach, workspace, terms, weights, value)
        if self._trades_partly:
            trade = PartialTrade(mandate, states, np.ascontiguousarray(weights.T))
            shares = np.zeros(count)
            choose_shares(
                table,
                query,
                covariance=self._risk.padded,
                is_last_step=step == mandate.steps - 1,
                starts=trade.start,
                targets=trade.targets,
                furthest=trade.furthest,
                workspace=workspace,
                terms=terms,
                point=np.empty((len(weights), 1)),
                shares=shares,
                value=value,
            )
            weights = trade.weights(shares)
        if mandate.payoff.is_utility:
            value = mandate.payoff.utility(np.log(np.maximum(value, 1e-300)))
        return Decision(weights, value)

    def _prepare(self, step: int) -> tuple[Fields, Warp, Expected]:
        mandate, values = self._mandate, self._q_at(step)
        layers, portfolios, nodes, terms = values.shape
        shape = (nodes + -(-LANES // portfolios), layers, portfolios, 1 if terms == 1 else LANES)
        q = aligned(shape, np.float32)
        q[:nodes, :, :, :terms] = values.transpose(2, 0, 1, 3)
        counts = np.array([each.shape[1] for each in self._state_nodes.values()], np.int64)
        state_nodes = np.zeros((len(counts), counts.max(initial=1)))
        for row, each in zip(state_nodes, self._state_nodes.values(), strict=True):
            row[: each.shape[1]] = each[step]
        weights, typical = mandate.portfolios.columns, self._forecast.typical(step, self._sure_cash)
        table = StepTable(
            grid=make_grid(self._nodes[step], mandate.payoff.is_unbounded),
            warp=warp_at(step, self._warps, self._forecast.typical_benchmark),
            q=q.reshape(len(q), layers * portfolios, -1),
            state_nodes=state_nodes,
            node_counts=counts,
            portfolios=portfolios,
            weights=weights,
            cost_rates=mandate.stages.cost_rates,
            typical_growth=typical.growth[0],
            variances=((self._risk.of_assets @ weights) * weights).sum(axis=0),
            risk_aversion=mandate.payoff.risk_aversion,
            floor=mandate.stages.floor,
            tails=self._tails,
        )
        return table.as_fields(), table.warp, typical

    def _query(self, states: States, warp: Warp, typical: Expected) -> Query:
        """Return where each path reads Q, along wealth and along every state variable."""
        forecast, expected = self._forecast, typical
        if self._mandate.predictors:
            expected = forecast.given(states.step, states.predictors, self._sure_cash)
        offset, barrier, positions = _ZERO, _ZERO, _NO_POSITIONS
        if self._variables:
            lines = {
                each: each.position(states, forecast, expected, typical) for each in self._variables
            }
            for variable, (intercept, _) in lines.items():
                if variable.is_hurdle:
                    offset = warp.offset(intercept)
                if variable.has_barrier:
                    own = (
                        variable.barrier(states.wealth, variable.read(states)) / expected.inflation
                    )
                    barrier = np.maximum(barrier, own)
            tabulated = [line for each, line in lines.items() if each.name in self._state_nodes]
            positions = np.empty((len(tabulated), 2, len(states.wealth)))
            for row, (intercept, slope) in enumerate(tabulated):
                positions[row, 0], positions[row, 1] = intercept - slope * offset, slope
        return Query(
            states.wealth,
            states.held,
            states.status,
            expected.growth,
            expected.terms,
            offset,
            positions,
            barrier,
            *self._risk.against_benchmark(states),
        )


class _Risk:
    """The covariances by which weights without a table of their own are valued; see `q_lookup`."""

    def __init__(self, mandate: Mandate, forecast: Forecast) -> None:
        assets, series = len(mandate.assets), len(forecast.intercept) + mandate.has_sure_cash
        self._covariance = np.zeros((series, series))
        """Of the series, with cash last."""
        if forecast.covariance is not None:
            self._covariance[: len(forecast.covariance), : len(forecast.covariance)] = (
                forecast.covariance
            )
        self._excess = self._covariance[:assets] - self._covariance[-1]
        """[asset, series]: the covariance of each asset's return over cash with each series."""
        self.of_assets = self._excess[:, :assets] - self._excess[:, -1:]
        """cov(e)"""
        self.padded = padded(self.of_assets)
        is_needed = mandate.has_benchmark and forecast.covariance is not None
        self._usual_weights = forecast.benchmark_weights[:, : series - 1] if is_needed else None
        self._alone = self._cross_and_base(np.zeros((1, 1)), np.zeros(series - 1))

    def against_benchmark(self, states: States) -> tuple[Floats, Floats]:
        """Return the `assumed` and `actual` of a `Query`."""
        if self._usual_weights is None:
            return self._alone, self._alone[:0]
        usual, given = self._usual_weights[states.step], states.benchmark_weights
        size = (states.benchmark / states.wealth.clip(min=1e-9))[:, None]
        assumed = self._cross_and_base(size, usual)
        if given is None:
            return assumed, assumed[:0]
        return assumed, self._cross_and_base(size, np.where(np.isnan(given), usual, given))

    def _cross_and_base(self, size: Floats, weights: Floats) -> Floats:
        """For benchmarks of these risky weights, and of these sizes [path, 1] over wealth."""
        bets = np.empty((len(size), len(self._covariance)))
        bets[:, :-1] = -size * weights
        bets[:, -1] = 1 - size[:, 0] * (1 - weights.sum(axis=-1))
        base = ((bets @ self._covariance) * bets).sum(axis=1)
        return np.column_stack([bets @ self._excess.T, base])
