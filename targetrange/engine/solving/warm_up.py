"""Tiny problems that make every kernel compile, or load from the cache, before real work comes."""

from itertools import product

import numpy as np

from api_schemas.spec import JobSpec
from targetrange.engine.problem.building import build_problem
from targetrange.engine.rules.cohort import Cohort
from targetrange.engine.solvers import SOLVERS
from targetrange.engine.solving.solve import solve
from targetrange.engine.threads import assemble_crew


def warm_up_solving() -> None:
    for spec in _tiny_specs():
        solve(spec, threads=1)


def warm_up_allocations() -> None:
    for spec in _tiny_specs():
        problem = build_problem(spec)
        mandate = problem.mandate
        with assemble_crew(1) as crew:
            strategy = SOLVERS[spec.solver.method].solve(problem, crew).function.strategy(mandate)
        Cohort.at_start(mandate, 1).rebalance(0, strategy, mandate.initial_predictors[None], None)


def _tiny_specs() -> list[JobSpec]:
    """Each distinct solver, with and without predictors, and partial trades on layers."""
    methods = {solver: method for method, solver in reversed(SOLVERS.items())}.values()
    # A history has no Gaussian noise, so SciPy stays unloaded.
    series = {"a": (0.05 * np.sin(np.arange(16.0) ** 2)).tolist()}
    history = {"model": "history", "kind": "returns", "series": series}
    markets = [history, history | {"dynamics": "var", "shrinkage": 0}]
    solvers = {"two_stage": {"second_stage": "lock_aware"}}
    cases: list[tuple[str, object, float | str, float | None]]
    cases = [(method, market, 0.5, None) for method, market in product(methods, markets)]
    cases.append(("wealth_grid", history, "continuous", 0.2))
    return [
        JobSpec.model_validate(
            {
                "assets": ["a"],
                "market": market,
                "horizon": {"periods": 2},
                "target": {"lower": 1.0, "upper": 1.1, "max_drawdown": drawdown},
                "transaction_costs": {"proportional": 0.001},
                "solver": {"method": method, "paths": 100, "mesh": mesh, "evaluation_paths": 100}
                | solvers.get(method, {}),
            }
        )
        for method, market, mesh, drawdown in cases
    ]
