"""What the backward pass assumes of the market: its typical path, scenarios and sample states."""

from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from targetrange.arrays import Floats
from targetrange.engine.markets.noise import with_moments
from targetrange.engine.problem.building import Problem
from targetrange.engine.randomness import Stream, generator
from targetrange.engine.rules.benchmark import BenchmarkPaths, after_flow
from targetrange.engine.solvers.grid.factors import find_factors
from targetrange.engine.solvers.grid.forecast import Outlook
from targetrange.engine.solvers.grid.pooling import pooled, pooled_pairs
from targetrange.engine.solvers.grid.state_variables import layer_count
from targetrange.engine.threads import chunks

SCENARIOS = 256
STATES = 128
_POOLED_SCENARIOS = 32 * SCENARIOS
_POOLED_IN_PAIRS = 8 * SCENARIOS


class Moves(NamedTuple):
    """One period's gross returns, each [portfolio, scenario]."""

    growth: Floats
    benchmark: Floats
    """One row if the portfolios share their scenarios."""
    chances: Floats
    """[scenario]"""


class States(NamedTuple):
    """Market states at one step, to which a value is fitted."""

    terms: Floats
    """[state, term] of the factors expected next, which that step's table takes."""
    shifts: Floats
    """[state, portfolio]: expected growth over typical growth."""
    benchmark_shifts: Floats
    """[state]: the same of the benchmark."""
    projection: Floats
    """[term, state]: least squares on the terms of today's factors."""


class MarketView:
    def __init__(self, problem: Problem) -> None:
        market, mandate = problem.market, problem.mandate
        self._market, self._mandate = market, mandate
        self.factors = find_factors(problem)
        seed = self._seed = problem.spec.solver.seed
        # Where only a portfolio's own return matters, many scenarios can be pooled into few.
        pools = not len(self.factors) and not mandate.has_benchmark
        count = _POOLED_SCENARIOS if pools else SCENARIOS
        self.noise = market.noise.scenarios(count, generator(seed, Stream.SCENARIOS))
        self._draws = _balanced_draws(len(market.variables), generator(seed, Stream.STATES))
        self.mean_path = market.mean_path(mandate.steps)
        net_returns = self._net_returns = problem.net_returns
        surprises, forecasts = (
            np.exp(net_returns.changes(self.noise)),
            net_returns.logs(self.mean_path[1:]),
        )
        noise_growth = surprises.mean(axis=0)
        weights, values = _typical_benchmark(problem, np.exp(forecasts + np.log(noise_growth)))
        self.final_benchmark = float(values[-1])
        slopes = market.coefficients[:, market.predictor_columns]
        loadings = self.factors.loadings
        centred = np.exp(forecasts.mean(axis=0)) * (surprises - noise_growth)
        drifts = problem.benchmark and not problem.benchmark.rebalanced
        self.outlook = Outlook(
            intercept=np.ascontiguousarray(net_returns.logs(market.intercept)),
            slopes=np.ascontiguousarray(net_returns.changes(slopes.T).T),
            noise_growth=noise_growth,
            typical_forecast=forecasts,
            loadings=np.ascontiguousarray(loadings @ slopes),
            factor_centre=(self.mean_path[1:] - market.intercept) @ loadings.T,
            benchmark_weights=weights,
            typical_benchmark=values[:-1],
            covariance=centred.T @ centred / len(centred)
            if mandate.trades_partly or drifts
            else None,
        )
        self._layered = layer_count(problem, 1) > 1 and not len(self.factors)
        self._is_steady = not len(self.factors) and not drifts
        self._moves = lru_cache(maxsize=2)(self._find_moves)
        self._states = lru_cache(maxsize=1)(self._find_states)
        draws = self._draws if len(self.factors) else np.zeros_like(self._draws[:1])
        self._surprises = draws @ self.factors.state_root
        self._projection = _projection(self.factors.terms.of(self._surprises @ loadings.T))

    def moves(self, step: int) -> Moves:
        """Equally likely ones, except for the layers of a grid, which multiply the work."""
        last = self._mandate.steps - 1
        return self._moves(last if self._is_steady else step, self._layered and step < last)

    def _find_moves(self, step: int, few: bool) -> Moves:
        outlook, net_returns, noise = self.outlook, self._net_returns, self.noise
        if few:
            noise = self._market.noise.scenarios(
                _POOLED_IN_PAIRS, generator(self._seed, Stream.SCENARIOS)
            )
        gross = np.exp(outlook.typical_forecast[step] + net_returns.changes(noise))
        menu, rival = self._mandate.portfolios.weights, np.zeros(len(noise))
        if self._mandate.has_benchmark:
            weights = outlook.benchmark_weights[step, None, : net_returns.series]
            rival = net_returns.before_fees(gross).of(weights)[:, 0]
        if few:
            return Moves(*pooled_pairs(net_returns.own(gross).of(menu).T, rival))
        parts = (menu[part] for part in chunks(len(menu), SCENARIOS))
        growth = np.vstack([pooled(net_returns.own(gross).of(part).T, SCENARIOS) for part in parts])
        count = growth.shape[1]
        return Moves(growth, rival[None, :count], np.full(count, 1 / count))

    def states(self, step: int) -> States:
        return self._states(step if len(self.factors) else 0)

    def _find_states(self, step: int) -> States:
        outlook, net_returns = self.outlook, self._net_returns
        predictors = (self.mean_path[step] + self._surprises)[:, self._market.predictor_columns]
        (expected, terms), typical = (
            outlook.foresee(step, predictors),
            outlook.typical_growth(step)[None],
        )

        def shift(weights: Floats) -> Floats:
            return net_returns.own(expected).of(weights) / net_returns.own(typical).of(weights)

        return States(
            terms=terms,
            shifts=shift(self._mandate.portfolios.weights),
            benchmark_shifts=shift(outlook.benchmark_weights[step, None, : net_returns.series])[
                :, 0
            ],
            projection=self._projection,
        )

    @cached_property
    def next_terms(self) -> tuple[Floats, Floats]:
        """At trial values of the expected factors: the terms [scenario, trial, term] of the factors
        that follow, and the least squares projection [term, trial] on the trials' own terms.
        """
        factors = self.factors
        if not len(factors):
            return np.ones((min(len(self.noise), SCENARIOS), 1, 1)), np.ones((1, 1))
        persistence = factors.loadings @ self._market.coefficients @ factors.state_root.T
        spread = np.linalg.norm(persistence, axis=1).clip(min=0.25)
        half = 2 * len(factors.terms)
        draws = self._draws[:half, : len(factors)]
        trials = with_moments(np.vstack([draws, -draws]), np.diag(spread**2))
        following = trials + (self.noise @ factors.loadings.T)[:, None]
        terms = factors.terms.of(following.reshape(-1, len(factors)))
        return terms.reshape(*following.shape[:2], -1), _projection(factors.terms.of(trials))


def _projection(terms: Floats) -> Floats:
    return np.asarray(np.linalg.pinv(terms))


def _balanced_draws(variables: int, random: np.random.Generator) -> Floats:
    draws = random.standard_normal((STATES // 2, variables))
    return with_moments(np.vstack([draws, -draws]), np.eye(variables))


def _typical_benchmark(problem: Problem, gross: Floats) -> tuple[Floats, Floats]:
    """Its weights at each step, and its value after each flow and at the horizon."""
    mandate, net_returns = problem.mandate, problem.net_returns
    weights, values = np.zeros(gross.shape), np.zeros(mandate.steps + 1)
    if problem.benchmark:
        rival = BenchmarkPaths(problem.benchmark, np.array([mandate.benchmark_start]))
        for step, flow in enumerate(mandate.stages.flows):
            weights[step, : net_returns.series] = rival.weights[0]
            values[step] = after_flow(rival.value, step, flow)[0]
            rival.advance(step, flow, net_returns.before_fees(gross[step, None]))
        values[-1] = rival.value[0]
    return weights, values
