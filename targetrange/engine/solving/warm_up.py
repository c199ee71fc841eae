"""Tiny problems that make every kernel compile, or load from the cache, before real work comes."""

import subprocess
import sys
from contextlib import redirect_stdout
from functools import cache
from itertools import product

import numpy as np

from api_schemas.allocation import State
from api_schemas.spec import JobSpec
from targetrange.engine.policy.solved import SolvedPolicy
from targetrange.engine.solvers import SOLVERS
from targetrange.engine.solving.sample_cache import bundle, cached_samples
from targetrange.engine.solving.solve import solve


def warm_up_solving() -> None:
    """Load every kernel, by solving the tiny problems in this process."""
    cached_samples(_solve_here)  # For an API that shares the cache.
    _solve_here()


def warm_up_allocations() -> None:
    """Load only the kernels that answer states, from policies that another process has solved."""
    for file in cached_samples(_solve_elsewhere):
        policy = SolvedPolicy.from_bytes(file)  # Opening a policy asks it for an allocation.
        if policy.mandate.stages.can_breach:
            policy.allocate(State(step=0, wealth=1.0, outlook=True), "")


@cache
def _solve_here() -> bytes:
    return bundle(solve(spec, threads=1).to_bytes() for spec in _tiny_specs())


def _solve_elsewhere() -> bytes:
    child = subprocess.run([sys.executable, "-P", "-m", __name__], capture_output=True)
    if child.returncode:
        raise RuntimeError(f"The solver does not work here:\n{child.stderr.decode()}")
    return child.stdout


def _tiny_specs() -> list[JobSpec]:
    """Return a spec for each solver with and without predictors, and some for the rarer kernels.

    Those are the kernels of long regressions, of partial trades and drawdown, and of utility.
    """
    methods = {solver: method for method, solver in reversed(SOLVERS.items())}.values()
    # A history has no Gaussian noise, so SciPy stays unloaded.
    series = {"a": (0.05 * np.sin(np.arange(16.0) ** 2)).tolist()}
    history = {"model": "history", "kind": "returns", "series": series}
    markets = [history, history | {"dynamics": "var", "shrinkage": 0}]
    solvers = {"two_stage": {"second_stage": "lock_aware"}}
    usual = {"assets": ["a"], "market": history, "horizon": {"periods": 2}}
    usual |= {"target": {"lower": 1.0, "upper": 1.1}, "transaction_costs": {"proportional": 0.001}}
    cases: list[tuple[str, float | str, dict[str, object]]]
    cases = [(method, 0.5, {"market": market}) for method, market in product(methods, markets)]
    cases += [
        ("classical", 1, {"horizon": {"periods": 25}}),
        ("wealth_grid", "continuous", {"target": {"lower": 1.0, "max_drawdown": 0.2}}),
        ("wealth_grid", 1, {"target": None, "payoff": {"type": "crra", "risk_aversion": 2}}),
    ]
    few = {"paths": 100, "evaluation_paths": 100}
    return [
        JobSpec.model_validate(
            {**usual, **changes}
            | {"solver": {"method": method, "mesh": mesh} | few | solvers.get(method, {})}
        )
        for method, mesh, changes in cases
    ]


if __name__ == "__main__":
    with redirect_stdout(sys.stderr):  # Numba can be set to print.
        solved = _solve_here()
    sys.stdout.buffer.write(solved)
