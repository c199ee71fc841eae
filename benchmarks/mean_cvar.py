"""Against skfolio's mean-CVaR portfolio on 30 industries, under the model and on real years.

The rival is rebalanced monthly, with the same costs and stop-profit. It is tuned for the same
payoff: of its 40 settings, the one that scores best on simulated paths of the same fitted market.
"""

import time
from collections import defaultdict
from itertools import product

import numpy as np
from skfolio import RiskMeasure
from skfolio.optimization import MeanRisk, ObjectiveFunction

from api_schemas.spec import JobSpec
from benchmarks.measures import print_table
from benchmarks.problems import Spec, industries
from targetrange.arrays import Floats
from targetrange.engine.measuring.baselines import ConstantMix
from targetrange.engine.measuring.simulation import Investor, Outcomes, follow, simulate
from targetrange.engine.problem.building import Problem, build_problem
from targetrange.engine.problem.paths import market_periods
from targetrange.engine.randomness import Stream
from targetrange.engine.solvers import SOLVERS
from targetrange.engine.solving.warm_up import warm_up_solving
from targetrange.engine.threads import ThreadPool, thread_pool

AVERSIONS = (0.03, 0.08, 0.15, 0.4)
LEVELS = (0.8, 0.95)
INVESTED = (0.2, 0.3, 0.45, 0.65, 1.0)
"""CVaR grows in proportion to the stake, so its optimum is all or nothing; these are tried too."""
MONTHS = 360
HEADINGS = ["strategy", "payoff", "chance of loss", "worst 5%", "turnover", "core seconds"]


def rows_of(spec: Spec) -> Floats:
    return np.array([spec["market"]["series"][name] for name in sorted(spec["assets"])]).T


def payoffs(problem: Problem, ends: Outcomes) -> Floats:
    return ends.scores(problem.mandate.payoff)


def ours(spec: Spec, pool: ThreadPool) -> Investor:
    problem = build_problem(JobSpec.model_validate(spec))
    function = SOLVERS["wealth_grid"].solve(problem, pool).function
    return Investor(function.strategy(problem.mandate), problem.mandate.stages)


def mean_cvar(spec: Spec, problem: Problem, pool: ThreadPool) -> Investor:
    excess = rows_of(spec) + 1 - problem.mandate.stages.cash_growth
    investors = []
    for aversion, level in product(AVERSIONS, LEVELS):
        model = MeanRisk(
            objective_function=ObjectiveFunction.MAXIMIZE_UTILITY,
            risk_measure=RiskMeasure.CVAR,
            risk_aversion=aversion,
            cvar_beta=level,
        )
        weights = model.fit(excess).weights_
        investors += [ConstantMix(share * weights).investor(problem.mandate) for share in INVESTED]
    trials = simulate(problem, investors, Stream.TRAINING, 2500, pool)
    return investors[int(np.argmax([payoffs(problem, ends).mean() for ends in trials]))]


def contest(spec: Spec, pool: ThreadPool) -> tuple[Problem, dict[str, tuple[Investor, float]]]:
    problem, started = build_problem(JobSpec.model_validate(spec)), time.process_time()
    policy, between = ours(spec, pool), time.process_time()
    rival = mean_cvar(spec, problem, pool), time.process_time() - between
    return problem, {"`auto`": (policy, between - started), "mean-CVaR": rival}


def figures(problem: Problem, ends: Outcomes, taken: float) -> Floats:
    """[figure, path]"""
    times = np.full(len(ends.wealth), taken)
    return np.array([payoffs(problem, ends), ends.wealth, ends.turnover, times])


def report(results: dict[str, Floats]) -> None:
    rows = []
    for name, (scores, wealth, turnover, taken) in results.items():
        worst = np.sort(wealth)[: -(-len(wealth) // 20)].mean()
        shown = [f"{scores.mean():.4f}", f"{np.mean(wealth < 1):.1%}", f"{worst:.3f}"]
        rows.append([name, *shown, f"{turnover.mean():.2f}", f"{taken.mean():.1f}"])
    print_table(HEADINGS, rows)
    lead = np.subtract(*(each[0] for each in results.values()))
    error = lead.std(ddof=1) / len(lead) ** 0.5
    print(f"The policy leads by {lead.mean():.4f} ± {error:.4f} over {len(lead):,} paths.\n")


def under_the_model(pool: ThreadPool) -> None:
    problem, investors = contest(industries(), pool)
    results = {}
    for name, (investor, taken) in investors.items():
        (ends,) = simulate(problem, [investor], Stream.EVALUATION, 100_000, pool)
        results[name] = figures(problem, ends, taken)
    report(results)


def on_real_years(pool: ThreadPool) -> None:
    """Each year is fitted on the 30 before it, and the last ends with the history."""
    logs, years = np.log1p(rows_of(industries(months=10**6))), defaultdict(list)
    for start in range(len(logs) - 12, MONTHS - 1, -12):
        problem, investors = contest(industries(end=start), pool)
        for name, (investor, taken) in investors.items():
            periods = market_periods(problem, logs[start - 1, None], logs[start : start + 12, None])
            years[name].append(figures(problem, *follow(problem, [investor], periods, 1), taken))
    report({name: np.hstack(each) for name, each in years.items()})


if __name__ == "__main__":
    warm_up_solving()
    with thread_pool(1) as threads:
        under_the_model(threads)
        on_real_years(threads)
