"""How much of each hot kernel is vector code, and what share of one core's peak it reaches.

Peak is the rate of the yardstick's matrix product on one core, halved for float64. Operations
are the additions, multiplications and divisions that a kernel's formulas need, counted from its
source; comparisons, look-ups and stores count for nothing.
"""

import os
import re
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from inspect import signature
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
    count: Callable[..., float]
    """Operations in one call, from its arguments."""
    seconds: float = 0.0
    operations: float = 0.0

    def attach(self) -> None:
        module = import_module(f"targetrange.engine.{self.module}")
        self.kernel = getattr(module, self.name)
        setattr(module, self.name, self)

    def __call__(self, *given: Any, **named: Any) -> None:
        arguments = signature(self.kernel.py_func).bind(*given, **named).args
        compiled, started = bool(self.kernel.signatures), time.thread_time()
        self.kernel(*arguments)
        if compiled:
            self.seconds += time.thread_time() - started
            self.operations += self.count(*arguments)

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


def _active(state: tuple[Any, ...], span: tuple[int, int] = (0, 1 << 40)) -> int:
    return int((state[3][slice(*span)] == 0).sum())


def _resimulated(*arguments: Any) -> float:
    stages, first_step, ends = arguments[2], arguments[5].step, arguments[-1].wealth
    later_steps = len(stages.flows) - 1 - first_step
    return float(later_steps * ends.size * ends.shape[1] * (_CLOSED_FORM[32] + _TRADE))


def _cells_crossed(calls: Any, cells: Any, _values: Any, nodes: Any, flow: float, _: Any) -> float:
    table, lowest, spacing, _surviving = calls
    ends = [lowest, lowest + spacing * table.shape[1]]
    first, last = (cells[0].searchsorted(nodes[:, None] * end + flow) for end in ends)
    return float((last - first + 1).sum() * table.shape[2] * 8)


RESIMULATE = Probe("resimulate", "solvers.regression.future", 32, _resimulated)
PROBES = [
    Probe(
        "choose_best",
        "solvers.regression.function",
        64,
        lambda *a: _active(a[4], a[5]) * a[3].shape[1] * (_CLOSED_FORM[64] + _TRADE),
    ),
    Probe("_follow_each", "measuring.racing", 64, lambda *a: a[-1].size * len(a[7]) * 44),
    Probe("_average", "solvers.grid.expectation_by_calls", 64, _cells_crossed),
    Probe(
        "_carry", "solvers.grid.expectation", 32, lambda *a: a[5][..., 0].size * a[4].size * 2.75
    ),
    Probe("_best", "solvers.grid.maximisation", 32, lambda *a: a[2].size * len(a[1].levels) * 7),
    Probe(
        "choose",
        "solvers.grid.strategy",
        32,
        lambda *a: int((a[2][2] == 0).sum()) * a[0][1].shape[1] * (_TRADE + 5 * a[0][1].shape[2]),
    ),
]


def main() -> None:
    # Only a kernel that this process compiled can show its code.
    with tempfile.TemporaryDirectory() as empty_cache:
        os.environ["NUMBA_CACHE_DIR"] = empty_cache
        from targetrange.engine.problem.building import build_problem
        from targetrange.engine.solvers.regression.backward import fit_regressions
        from targetrange.engine.solvers.regression.training import simulate_training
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
            fit_regressions(problem, simulate_training(problem, pool), pool, shortlisted=False)
        with serial_algebra():
            peak = 2 * YARDSTICK_SIZE**3 / yardstick()
        print(f"One core's peak: {peak / 1e9:.0f} GFLOP/s in float32\n")
        headings = ["kernel", "type", "vector instructions", "GFLOP/s", "share of peak"]
        print_table(headings, (probe.row(peak) for probe in [RESIMULATE, *PROBES]))


if __name__ == "__main__":
    main()
