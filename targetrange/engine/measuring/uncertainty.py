"""A policy measured in many plausible markets, a few hundred paths in each.

Each world has paths of its own, so that the mean over worlds rests on all of them. The sampling
error of single worlds is known, and is taken out of their spread.
"""

from dataclasses import fields, replace

import numpy as np

from api_schemas.errors import InvalidRequestError
from api_schemas.evaluation import Evaluation
from api_schemas.uncertainty import Interval, StatedPrior, Uncertainty
from targetrange.arrays import Floats
from targetrange.engine.markets.worlds import Posterior, Worlds, draw_worlds
from targetrange.engine.measuring.evaluation import evaluate
from targetrange.engine.measuring.simulation import CHUNK_PATHS, Investor, Outcomes, follow
from targetrange.engine.problem.building import Problem
from targetrange.engine.problem.paths import fresh_periods
from targetrange.engine.randomness import Stream, generator
from targetrange.engine.rules.decision import Strategy
from targetrange.engine.threads import ThreadPool, chunks

_USUAL_WORLDS = 100
_FEWEST_PATHS = 100


def worlds_and_paths(problem: Problem) -> tuple[int, int]:
    """Return how many worlds there are, and the paths in each. Raises `InvalidRequestError`."""
    solver = problem.spec.solver
    if problem.market.posterior is None:
        if solver.uncertainty_worlds:
            detail = "This market's figures are exact. Give market.years_of_evidence too."
            raise InvalidRequestError.at("solver", "uncertainty_worlds", detail=detail)
        return 0, 0
    worlds = _USUAL_WORLDS if solver.uncertainty_worlds is None else solver.uncertainty_worlds
    return worlds, max(solver.evaluation_paths // _USUAL_WORLDS, _FEWEST_PATHS)


def measure_uncertainty(
    problem: Problem, strategy: Strategy, pool: ThreadPool
) -> Uncertainty | None:
    """Return the range of a strategy's figures over worlds; None if the market is exact."""
    count, paths = worlds_and_paths(problem)
    if not count or problem.market.posterior is None:
        return None
    mandate, seed, posterior = problem.mandate, problem.spec.solver.seed, problem.market.posterior()
    today = problem.market.initial_state
    worlds = draw_worlds(posterior, today, count, paths, generator(seed, Stream.WORLDS))
    in_worlds, investors = problem.along(worlds), [Investor(strategy, mandate.stages)]

    def run(part: slice) -> tuple[list[Evaluation], Floats]:
        periods, size = fresh_periods(in_worlds, Stream.WORLD_PATHS, part), part.stop - part.start
        (outcomes,) = follow(problem, investors, periods, size, check=pool.check)
        each = [evaluate(mandate, _among(outcomes, world)) for world in chunks(size, paths)]
        return each, outcomes.wealth

    parts = pool.map(run, chunks(count * paths, max(CHUNK_PATHS // paths, 1) * paths))
    found = [evaluation for part, _ in parts for evaluation in part]
    ends = np.sort(np.concatenate([wealth for _, wealth in parts])) * mandate.unit
    errors = [each.standard_errors | {"objective": each.objective_standard_error} for each in found]
    figures = {
        name: _interval(
            np.array([getattr(each, name) for each in found]),
            np.array([each[name] for each in errors]),
        )
        for name in errors[0]
    }
    prior = _stated_prior(problem, posterior, worlds)
    return Uncertainty(
        worlds=count,
        paths=paths,
        overall_expected_shortfall=ends[: len(ends) // 20].mean(),
        prior=prior,
        **figures,
    )


def _among(outcomes: Outcomes, paths: slice) -> Outcomes:
    names = [field.name for field in fields(Outcomes) if getattr(outcomes, field.name).ndim == 1]
    return replace(outcomes, **{name: getattr(outcomes, name)[paths] for name in names})


def _interval(values: Floats, errors: Floats | float = 0.0) -> Interval:
    """Return the mean and the 90% range of values, less what their standard `errors` explain."""
    if not (scale := np.ptp(values)):  # Scaled by it, as utilities overflow when squared.
        return Interval(expected=values[0], low=values[0], high=values[0])
    noise = np.mean((errors / scale) ** 2) / (values / scale).var(ddof=1)
    # So many worlds cannot show that a smaller share of their variance is real.
    real = max(1 - noise, np.sqrt(2 / len(values)))
    mean = values.mean()
    low, high = mean + np.sqrt(real) * (np.quantile(values, [0.05, 0.95], method="weibull") - mean)
    return Interval(expected=mean, low=low, high=high)


def _stated_prior(problem: Problem, posterior: Posterior, worlds: Worlds) -> StatedPrior:
    names, prior = problem.needs.returns, posterior.prior if posterior.means.with_prior else None
    convexity = posterior.noise.log_mean_exp(np.eye(len(posterior.centre))[: len(names)])
    growth = (worlds.means[:, : len(names)] + convexity) * problem.needs.periods_per_year
    annual = np.expm1(growth.clip(max=100))
    return StatedPrior(
        description=posterior.description,
        sharpe_ratio=prior.sharpe_ratio if prior else None,
        deviation=prior.deviation if prior else None,
        scatter=prior.scatter if prior else None,
        series=posterior.means.with_prior,
        years_of_evidence=posterior.years,
        expected_returns=dict(zip(names, map(_interval, annual.T), strict=True)),
    )
