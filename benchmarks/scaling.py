"""How cost grows with steps, portfolios and predictors, against the service's own estimates.

Ends with the prices of `resource_estimate.NANOSECONDS` that fit this machine best.
"""

import multiprocessing
import resource
import time
from typing import Any, NamedTuple

import numpy as np
import psutil
from scipy.optimize import nnls

from api_schemas.spec import JobSpec
from benchmarks.measures import print_table
from benchmarks.problems import Spec, independent, lifetime, paper
from targetrange.engine.problem.building import build_problem
from targetrange.engine.solvers import SOLVERS
from targetrange.engine.solving.resource_estimate import (
    NANOSECONDS,
    count_operations,
    estimate_effort,
)
from targetrange.engine.solving.solve import solve
from targetrange.engine.solving.warm_up import warm_up_solving


class Cost(NamedTuple):
    core_seconds: float
    memory_bytes: float


def cases() -> dict[str, Spec]:
    others = paper()["market"]["predictors"]
    utility = {"target": None, "payoff": {"type": "crra", "risk_aversion": 5}}
    variations: dict[str, dict[str, Any]] = {
        "the paper's size": {},
        "6 steps": {"horizon__periods": 6},
        "24 steps": {"horizon__periods": 24, "target__upper": 1.2},
        "48 steps": {"horizon__periods": 48, "target__upper": 1.45},
        "15 portfolios": {"solver__mesh": 0.5},
        "1,001 portfolios": {"solver__mesh": 0.1},
        "no predictors": {"market__dynamics": "iid", "market__predictors": []},
        "4 predictors": {"market__predictors": []},
        "8 predictors": {"market__predictors": others[:4]},
        "crra": utility,
        "200,000 evaluation paths": {"solver__evaluation_paths": 200_000},
    }
    return {
        f"{method}, {name}": paper(solver__method=method, **changes)
        for method in ("two_stage", "wealth_grid")
        for name, changes in variations.items()
    } | {
        "two_stage, degree 3": paper(solver__basis_degree=3),
        "two_stage, state dependent": paper(solver__residual_deviation="state_dependent"),
        "classical, the paper's size": paper(solver__method="classical"),
        "wealth_grid, 120 steps, no predictors": independent(
            solver__method="wealth_grid", horizon__periods=120, target__upper=2.5
        ),
        "wealth_grid, 40 years monthly": lifetime(),
    }


def measure(spec: JobSpec) -> Cost:
    """In a new process, whose peak of memory is this job's own."""
    warm_up_solving()
    idle, started = psutil.Process().memory_info().rss, time.process_time()
    solve(spec).to_bytes()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1024 if psutil.LINUX else 1)
    return Cost(time.process_time() - started, peak - idle)


def main() -> None:
    specs = {name: JobSpec.model_validate(spec) for name, spec in cases().items()}
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        costs = pool.map(measure, specs.values(), chunksize=1)
    rows, shares = [], []
    for (name, spec), cost in zip(specs.items(), costs, strict=True):
        problem = build_problem(spec)
        effort = estimate_effort(problem)
        counts = count_operations(problem, SOLVERS[spec.solver.method].workload(problem))
        shares.append([counts.get(kind, 0) / cost.core_seconds / 1e9 for kind in NANOSECONDS])
        times = [f"{each.core_seconds:.1f}" for each in (cost, effort)]
        rows.append([name, *times, *(f"{each.memory_bytes / 1e6:.0f}" for each in (cost, effort))])
    print_table(["case", "core seconds", "estimated", "MB", "estimated"], rows)
    prices = nnls(np.array(shares), np.ones(len(shares)))[0]
    print("Best prices:", {k: float(f"{p:.3g}") for k, p in zip(NANOSECONDS, prices, strict=True)})


if __name__ == "__main__":
    main()
