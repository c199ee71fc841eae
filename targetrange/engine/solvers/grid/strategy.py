"""The decisions that are made from stored tables."""

import numpy as np

from targetrange.arrays import Floats
from targetrange.engine.compiled.lanes import LANES, aligned, padded
from targetrange.engine.rules.decision import Decision, States
from targetrange.engine.rules.mandate import Mandate
from targetrange.engine.rules.net_returns import Returns
from targetrange.engine.rules.period import drawdown_barrier
from targetrange.engine.rules.trading import PartialTrade
from targetrange.engine.solvers.grid.breach_risk import Tails
from targetrange.engine.solvers.grid.choice import choose, neighbours_of
from targetrange.engine.solvers.grid.forecast import ending_in_cash
from targetrange.engine.solvers.grid.interpolation import make_grid
from targetrange.engine.solvers.grid.maximisation import reach_of
from targetrange.engine.solvers.grid.partial_trades import choose_shares
from targetrange.engine.solvers.grid.q_lookup import Page, Paths
from targetrange.engine.solvers.grid.tables import Stored, extrapolates

_ZERO, _ONE = np.zeros(1), np.ones((1, 1))


class GridStrategy:
    def __init__(self, tables: Stored, mandate: Mandate) -> None:
        self._tables, self._mandate = tables, mandate
        portfolios, limits = mandate.portfolios, mandate.portfolios.limits
        may_hold = mandate.has_costs and portfolios.mesh > 0
        self._reach = reach_of(portfolios)
        self._menu = (
            portfolios.mesh if may_hold else 0.0,
            neighbours_of(portfolios) if may_hold else np.zeros((0, 0, 0), np.int64),
            limits.members,
            limits.low,
            limits.high,
        )
        series, given = len(tables.outlook.intercept), tables.outlook.covariance
        known = np.zeros((series, series)) if given is None else given
        self._covariance = ending_in_cash(ending_in_cash(known, mandate, 0).T, mandate, 0)
        positions = np.eye(len(self._covariance))
        self._excess = (positions[: len(mandate.assets)] - positions[-1]) @ self._covariance
        """[asset, series]: the covariance of each asset's return over cash with each series."""
        self._own = self._excess[:, : len(mandate.assets)] - self._excess[:, -1:]
        self._padded_own = padded(self._own)
        same = self._against(np.zeros((1, 1)), np.zeros(len(positions)))
        self._without_benchmark = same, same[:0]
        self._trades_partly = mandate.trades_partly
        self._pages: dict[int, Page] = {}

    def decide(self, states: States) -> Decision:
        mandate, step, count = self._mandate, states.step, len(states.wealth)
        page = self._pages.get(step) or self._pages.setdefault(step, self._prepare(step))
        fields, paths = page[:], self._paths(page, states)[:]
        weights, value = np.zeros(states.held.shape), np.zeros(count)
        reach = self._reach if mandate.portfolios.turnover_limit(step) < np.inf else np.inf
        zeros = aligned if count > LANES else np.zeros  # Aligning takes longer than a few paths.
        width, features = page.columns.shape[1], zeros((LANES,), np.float32)
        menu = (*self._menu, reach)
        choose(fields, menu, paths, zeros((9, width), np.float64), features, weights, value)
        if self._trades_partly:
            route = PartialTrade(mandate, states, np.ascontiguousarray(weights.T))
            legs, shares = (route.start, route.targets, route.furthest), np.zeros(count)
            room = zeros((6, max(width, self._padded_own.shape[1])), np.float64), features
            risk = self._padded_own, step == mandate.steps - 1
            choose_shares(fields, paths, *risk, legs, *room, shares, value)
            weights = route.weights(shares)
        if mandate.payoff.is_utility:
            value = mandate.payoff.utility(np.log(np.maximum(value, 1e-300)))
        return Decision(weights, value)

    def _prepare(self, step: int) -> Page:
        tables, mandate = self._tables, self._mandate
        values = tables.at(step)
        layers, portfolios, nodes, terms = values.shape
        shape = (nodes + -(-LANES // portfolios), layers, portfolios, 1 if terms == 1 else LANES)
        table = aligned(shape, np.float32)
        table[:nodes, :, :, :terms] = values.transpose(2, 0, 1, 3)
        menu = mandate.portfolios.columns
        tails = tables.tails or Tails(0.0, _ONE, _ZERO, _ZERO)
        return Page(
            tuple(make_grid(tables.nodes[step], extrapolates(mandate))),
            table.reshape(len(table), layers * portfolios, -1),
            _ZERO if tables.levels is None else tables.levels[step],
            menu,
            mandate.stages.cost_rates,
            ending_in_cash(
                tables.outlook.typical_growth(step), mandate, mandate.stages.cash_growth
            ),
            ((self._own @ menu) * menu).sum(axis=0),
            mandate.payoff.risk_aversion,
            tails.price,
            tails.growth,
            tails.chances,
            tails.extremes,
        )

    def _paths(self, page: Page, states: States) -> Paths:
        mandate, outlook, step = self._mandate, self._tables.outlook, states.step
        growth, terms = page.typical_growth[None], _ONE
        if mandate.predictors:
            cash = mandate.stages.cash_growth if mandate.has_sure_cash else None
            growth, terms = outlook.foresee(step, states.predictors, cash)
        barrier = drawdown_barrier(mandate.stages, states.wealth, states.peak_ratio)
        barrier = np.maximum(barrier, mandate.stages.floor)
        state = (states.wealth, states.held, states.status, growth, terms)
        slope = _ZERO
        if mandate.stages.limits_drawdown and states.peak_ratio is not None:
            slope = states.peak_ratio / np.maximum(states.wealth, 1e-300)
        paths = Paths(*state, _ZERO, _ZERO, slope, barrier, *self._without_benchmark)
        return self._with_benchmark(paths, page, states) if mandate.has_benchmark else paths

    def _with_benchmark(self, paths: Paths, page: Page, states: States) -> Paths:
        outlook, step, given = self._tables.outlook, states.step, states.benchmark_weights
        weights = typical = ending_in_cash(outlook.benchmark_weights[step], self._mandate, 0)
        size = (states.benchmark / states.wealth.clip(min=1e-9))[:, None]
        if outlook.covariance is not None:
            paths = paths._replace(assumed=self._against(size, typical))
            if given is not None:
                given = np.pad(given, ((0, 0), (0, 1)))
                weights = np.where(np.isnan(given), typical, given)
                paths = paths._replace(actual=self._against(size, weights))
        expected = paths.expected_growth
        now = expected[:, -1] + (weights * (expected - expected[:, -1:])).sum(axis=1)
        usually = Returns(page.typical_growth[None], page.typical_growth[-1]).of(typical[None])[0]
        level = states.benchmark * (now / usually)
        return paths._replace(level=level, offset=outlook.typical_benchmark[step] - level)

    def _against(self, size: Floats, weights: Floats) -> Floats:
        """`cross` and `base`, for benchmarks of these sizes over wealth. Cash weighs 0 in them."""
        bets = -size * weights
        bets[:, -1] = 1 - size[:, 0] * (1 - weights.sum(axis=-1))
        base = ((bets @ self._covariance) * bets).sum(axis=1)
        return np.column_stack([bets @ self._excess.T, base])
