"""The market made discrete for a backward pass: one period's scenarios, and sample states."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from targetrange.arrays import Floats
from targetrange.engine.markets.noise import with_moments
from targetrange.engine.problem.building import Problem
from targetrange.engine.randomness import Stream, generator
from targetrange.engine.rules.benchmark import BenchmarkPaths, after_flow
from targetrange.engine.rules.net_returns import Returns
from targetrange.engine.solvers.grid.forecast import Forecast, InflationForecast, find_factors
from targetrange.engine.solvers.grid.pooling import pooled, pooled_jointly
from targetrange.engine.threads import chunks

SCENARIOS = 256
SAMPLE_STATES = 128
_BEFORE_POOLING = 32 * SCENARIOS
_BEFORE_JOINT_POOLING = 8 * SCENARIOS


class Scenarios(NamedTuple):
    """One period's gross returns, each [portfolio, scenario]. An axis of length 1 serves all."""

    growth: Floats
    benchmark: Floats
    """Zeros without one."""
    inflation: Floats
    """As in `Period.inflation`."""
    probabilities: Floats
    """[scenario]"""

    def of(self, portfolios: slice) -> "Scenarios":
        growth, benchmark, inflation = (x[portfolios] if len(x) > 1 else x for x in self[:3])
        return Scenarios(growth, benchmark, inflation, self.probabilities)


class SampleStates(NamedTuple):
    """States of the market at one step, in which V is found and then fitted by a polynomial."""

    terms: Floats
    """[state, term] of the factors expected at the next step, at which Q is read."""
    shifts: Floats
    """[state, portfolio]: expected growth over typical growth."""
    benchmark_shifts: Floats
    """[state]: the same of the benchmark."""
    projection: Floats
    """[term, state]: the least squares fit on the terms of this step's own factors."""


class DiscreteMarket:
    """A problem's autoregression as the grid sees it. Without factors there is one sample state."""

    def __init__(self, problem: Problem) -> None:
        market, mandate, net = problem.market, problem.mandate, problem.net_returns
        self._problem = problem
        self._sure_cash = mandate.stages.cash_growth if mandate.has_sure_cash else None
        self.factors = find_factors(problem)
        self.mean_path = market.mean_path(mandate.steps)
        # Where only a portfolio's own return matters, many scenarios can be pooled into few.
        pools = not len(self.factors) and not mandate.has_benchmark
        self.noise = self._noise(_BEFORE_POOLING if pools else SCENARIOS)
        """[scenario, variable], equally likely."""
        drifts = bool(problem.benchmark and not problem.benchmark.rebalanced)
        self.is_stationary = not len(self.factors) and not drifts
        """Whether every step has the same scenarios."""

        surprises, forecasts = np.exp(net.changes(self.noise)), net.logs(self.mean_path[1:])
        noise_growth = surprises.mean(axis=0)
        weights, values = _typical_benchmark(problem, np.exp(forecasts + np.log(noise_growth)))
        self.typical_benchmark = values
        """[step 0 to N], after each flow."""
        slopes, loadings = market.coefficients[:, market.predictor_columns], self.factors.loadings
        centred = np.exp(forecasts.mean(axis=0)) * (surprises - noise_growth)
        needs_covariance = mandate.trades_partly or drifts
        self.forecast = Forecast(
            intercept=np.ascontiguousarray(net.logs(market.intercept)),
            slopes=np.ascontiguousarray(net.changes(slopes.T).T),
            noise_growth=noise_growth,
            typical_forecast=forecasts,
            loadings=np.ascontiguousarray(loadings @ slopes),
            factor_centre=(self.mean_path[1:] - market.intercept) @ loadings.T,
            benchmark_weights=weights,
            typical_benchmark=values[:-1],
            covariance=centred.T @ centred / len(centred) if needs_covariance else None,
            inflation=self._inflation(slopes) if mandate.has_nominal_barrier else None,
        )

        random = generator(problem.spec.solver.seed, Stream.STATES)
        draws = random.standard_normal((SAMPLE_STATES // 2, len(market.variables)))
        self._draws = _antithetic(draws, np.eye(len(market.variables)))
        draws = self._draws if len(self.factors) else np.zeros_like(self._draws[:1])
        self._departures = draws @ self.factors.state_root
        self._projection = _projection(self.factors.terms.of(self._departures @ loadings.T))

    def scenarios(self, step: int, portfolios: Floats, few: bool) -> Scenarios:
        """Return the period after `step` for weights [portfolio, asset], at the typical forecast.

        There are at most `SCENARIOS`, equally likely. With `few`, which is for markets without
        factors, there are about 50 of unequal probabilities.
        """
        problem, net = self._problem, self._problem.net_returns
        noise = self._noise(_BEFORE_JOINT_POOLING) if few else self.noise
        gross = np.exp(self.forecast.typical_forecast[step] + net.changes(noise))
        benchmark, inflation = np.zeros(len(noise)), np.ones(len(noise))
        if problem.benchmark:
            benchmark = net.before_fees(gross).of(self._benchmark_weights(step))[:, 0]
        if self.forecast.inflation:
            inflation = net.price_growth(self.mean_path[step + 1] + noise)
        returns = net.own(gross)
        if few:
            lead = returns.of(portfolios).T - benchmark
            (lead, benchmark, inflation), chances = pooled_jointly(lead, [benchmark, inflation])
            return Scenarios(np.ascontiguousarray(lead + benchmark), benchmark, inflation, chances)
        parts = (portfolios[part] for part in chunks(len(portfolios), SCENARIOS))
        growth = np.vstack([pooled(returns.of(part).T, SCENARIOS) for part in parts])
        count = growth.shape[1]
        chances = np.full(count, 1 / count)
        return Scenarios(growth, benchmark[None, :count], inflation[None, :count], chances)

    def sample_states(self, step: int, portfolios: Floats) -> SampleStates:
        """Return the states at `step`, spread about the mean path as widely as z ever is."""
        states = self.mean_path[step] + self._departures
        predictors = states[:, self._problem.market.predictor_columns]
        expected = self.forecast.given(step, predictors, self._sure_cash)
        typical = self.forecast.typical(step, self._sure_cash)

        def shifts(weights: Floats) -> Floats:
            now, usually = (
                Returns(each.growth, each.growth[:, -1:]) for each in (expected, typical)
            )
            return now.of(weights) / usually.of(weights)

        benchmark_shifts = shifts(self._benchmark_weights(step))[:, 0]
        return SampleStates(expected.terms, shifts(portfolios), benchmark_shifts, self._projection)

    @cached_property
    def next_terms(self) -> tuple[Floats, Floats]:
        """How the next step's factors follow from trial values of their expectation.

        Returns the terms [scenario, trial, term] of the factors that result, and the least squares
        projection [term, trial] on the trial values' own terms.
        """
        factors = self.factors
        if not len(factors):
            return np.ones((min(len(self.noise), SCENARIOS), 1, 1)), np.ones((1, 1))
        persistence = factors.loadings @ self._problem.market.coefficients @ factors.state_root.T
        spread = np.linalg.norm(persistence, axis=1).clip(min=0.25)
        draws = self._draws[: 2 * len(factors.terms), : len(factors)]
        trials = _antithetic(draws, np.diag(spread**2))
        following = trials + (self.noise @ factors.loadings.T)[:, None]
        terms = factors.terms.of(following.reshape(-1, len(factors)))
        return terms.reshape(*following.shape[:2], -1), _projection(factors.terms.of(trials))

    def _noise(self, count: int) -> Floats:
        random = generator(self._problem.spec.solver.seed, Stream.SCENARIOS)
        return self._problem.market.noise.scenarios(count, random)

    def _benchmark_weights(self, step: int) -> Floats:
        return self.forecast.benchmark_weights[step, None, : self._problem.net_returns.series]

    def _inflation(self, slopes: Floats) -> InflationForecast:
        net, intercept = self._problem.net_returns, self._problem.market.intercept
        noise_growth = net.price_growth(self.noise).mean() / net.inflation
        return InflationForecast(
            intercept=float(np.log(net.price_growth(intercept) * noise_growth)),
            slopes=np.log(net.price_growth(slopes.T) / net.inflation),
            typical=net.price_growth(self.mean_path[1:]) * noise_growth,
        )


def _projection(terms: Floats) -> Floats:
    """Return the matrix [term, row] that fits values by least squares on `terms` [row, term]."""
    return np.asarray(np.linalg.pinv(terms))


def _antithetic(draws: Floats, covariance: Floats) -> Floats:
    """Return the draws and their negatives, adjusted to have exactly this covariance."""
    return with_moments(np.vstack([draws, -draws]), covariance)


def _typical_benchmark(problem: Problem, gross: Floats) -> tuple[Floats, Floats]:
    """Return its weights [step, series] and its value [step 0 to N], under these gross returns."""
    mandate, net = problem.mandate, problem.net_returns
    weights, values = np.zeros(gross.shape), np.zeros(mandate.steps + 1)
    if problem.benchmark:
        path = BenchmarkPaths(problem.benchmark, np.array([mandate.benchmark_start]))
        for step, flow in enumerate(mandate.stages.flows):
            weights[step, : net.series] = path.weights[0]
            values[step] = after_flow(path.value, step, flow)[0]
            path.advance(step, flow, net.before_fees(gross[step, None]))
        values[-1] = path.value[0]
    return weights, values
