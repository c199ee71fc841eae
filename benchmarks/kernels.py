"""How much of each hot kernel is vector code, and what share of one core's peak it reaches.

Peak is the rate of the yardstick's matrix product on one core, halved for float64. Operations
are the additions, multiplications and divisions that a kernel's formulas need, counted from its
source; comparisons, look-ups and stores count for nothing.
"""

import inspect
import os
import re
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from types import SimpleNamespace
from typing import Any

from api_schemas.spec import JobSpec
from benchmarks.measures import YARDSTICK_SIZE, print_table, yardstick
from benchmarks.problems import independent, paper

_CLOSED_FORM = {32: 92, 64: 176}
_TRADE = 19
_ARITHMETIC = re.compile(r"= f(?:add|sub|mul|div) (?:\w+ )*?(<\d+ x )?(?:float|double)")


@dataclass
class Probe:
    name: str
    module: str
    bits: int
    count: Callable[[Any], float]
    """Operations in one call, from its arguments, which are attributes by name."""
    seconds: float = 0.0
    operations: float = 0.0

    def attach(self) -> None:
        module = import_module(f"targetrange.engine.{self.module}")
        self.kernel = getattr(module, self.name)
        setattr(module, self.name, self)

    def __call__(self, *arguments: Any, **named: Any) -> None:
        compiled, started = bool(self.kernel.signatures), time.thread_time()
        self.kernel(*arguments, **named)
        if compiled:
            self.seconds += time.thread_time() - started
            bound = inspect.signature(self.kernel.py_func).bind(*arguments, **named)
            self.operations += self.count(SimpleNamespace(**bound.arguments))

    def row(self, single_peak: float) -> list[str]:
        found = _ARITHMETIC.findall(self.kernel.inspect_llvm(self.kernel.signatures[0]))
        rate = self.operations / self.seconds
        return [
            f"`{self.module}.{self.name}`",
            f"float{self.bits}",
            f"{sum(map(bool, found))} of {len(found)}",
            f"{rate / 1e9:.1f}",
            f"{rate / (single_peak * 32 / self.bits):.0%}",
        ]


def _resimulated(call: Any) -> float:
    later_steps, ends = len(call.stages.flows) - 1 - call.starts.step, call.ends.wealth
    return float(later_steps * ends.size * ends.shape[1] * (_CLOSED_FORM[32] + _TRADE))


def _chosen(call: Any) -> float:
    active = (call.status[call.first_path : call.end_path] == 0).sum()
    return float(active * call.portfolios.shape[1] * (_CLOSED_FORM[64] + _TRADE))


def _raced(call: Any) -> float:
    return float(call.final_wealth.size * len(call.returns) * 44)


def _cells_crossed(call: Any) -> float:
    prices, lowest, spacing = call.calls.prices, call.calls.lowest, call.calls.spacing
    ends = [lowest, lowest + spacing * prices.shape[1]]
    first, last = (call.nodes.searchsorted(call.starts[:, None] * end + call.flow) for end in ends)
    return float((last - first + 1).sum() * prices.shape[2] * 8)


def _terms_summed(call: Any) -> float:
    return float(call.sums[..., 0].size * call.expansion.size * 2.75)


def _maximised(call: Any) -> float:
    states_and_nodes, portfolios = call.best[:, 0].size, call.q.shape[1]
    return float(states_and_nodes * portfolios * len(call.switching.costs) * 7)


def _chosen_on_grid(call: Any) -> float:
    from targetrange.engine.solvers.grid.q_lookup import Query, StepTable

    query, portfolios = Query(*call.query_fields), StepTable(*call.table_fields).portfolios
    return float((query.status == 0).sum() * portfolios * (_TRADE + 5 * query.terms.shape[1]))


RESIMULATE = Probe("resimulate", "solvers.regression.fast.batches", 32, _resimulated)
PROBES = [
    Probe("choose_best", "solvers.regression.method", 64, _chosen),
    Probe("_follow_each", "measuring.racing", 64, _raced),
    Probe("_mean", "solvers.grid.expectation_by_calls", 64, _cells_crossed),
    Probe("_mean_of_polynomials", "solvers.grid.expectation", 32, _terms_summed),
    Probe("_maximise", "solvers.grid.maximisation", 32, _maximised),
    Probe("choose", "solvers.grid.strategy", 32, _chosen_on_grid),
]


def main() -> None:
    # Only a kernel that this process compiled can show its code.
    with tempfile.TemporaryDirectory() as empty_cache:
        os.environ["NUMBA_CACHE_DIR"] = empty_cache
        from targetrange.engine.problem.building import build_problem
        from targetrange.engine.solvers.regression import fit_regressions
        from targetrange.engine.solvers.regression.fast.resimulation import FastResimulation
        from targetrange.engine.solvers.regression.method import simulate_forward
        from targetrange.engine.solving.solve import solve
        from targetrange.engine.threads import serial_algebra, thread_pool

        for probe in PROBES:
            probe.attach()
        grid = {"solver__method": "wealth_grid"}
        for spec in (paper(), paper(**grid), independent(**grid)):
            solve(JobSpec.model_validate(spec), threads=1)
        # With every portfolio listed and no path locking, the number of values is known.
        RESIMULATE.attach()
        problem = build_problem(JobSpec.model_validate(paper(stop_profit=False, solver__paths=500)))
        with thread_pool(1) as pool:
            unlisted = partial(FastResimulation, use_shortlists=False)
            fit_regressions(problem, simulate_forward(problem, pool), pool, unlisted)
        with serial_algebra():
            peak = 2 * YARDSTICK_SIZE**3 / yardstick()
        print(f"One core's peak: {peak / 1e9:.0f} GFLOP/s in float32\n")
        headings = ["kernel", "type", "vector instructions", "GFLOP/s", "share of peak"]
        print_table(headings, (probe.row(peak) for probe in [RESIMULATE, *PROBES]))


if __name__ == "__main__":
    main()
