"""Tiny problems that make every kernel compile, or load from the cache, before real work comes."""

import subprocess
import sys
from contextlib import redirect_stdout
from functools import cache
from itertools import product

import numpy as np

from api_schemas.spec import JobSpec
from targetrange.engine.policy.solved import SolvedPolicy
from targetrange.engine.solvers import SOLVERS
from targetrange.engine.solving.sample_cache import bundle, cached_samples
from targetrange.engine.solving.solve import solve


def warm_up_solving() -> None:
    cached_samples(_solve_here)  # For an API that shares the cache.
    _solve_here()


def warm_up_allocations() -> None:
    """Loads only the kernels that answer, as the problems are solved by some other process."""
    for file in cached_samples(_solve_elsewhere):
        SolvedPolicy.from_bytes(file)  # Opening a policy asks it for an allocation.


@cache
def _solve_here() -> bytes:
    return bundle(solve(spec, threads=1).to_bytes() for spec in _tiny_specs())


def _solve_elsewhere() -> bytes:
    child = subprocess.run([sys.executable, "-P", "-m", __name__], capture_output=True)
    if child.returncode:
        raise RuntimeError(f"The solver does not work here:\n{child.stderr.decode()}")
    return child.stdout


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


if __name__ == "__main__":
    with redirect_stdout(sys.stderr):  # Numba can be set to print.
        solved = _solve_here()
    sys.stdout.buffer.write(solved)
