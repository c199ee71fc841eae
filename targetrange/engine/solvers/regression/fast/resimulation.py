"""Re-simulation made quick in four ways, none of which is part of the method.

- The policy is tabulated along the training paths, in float32 (`tables`).
- All the starts of one path move together, 16 to a vector (`batches`).
- A decision values only the portfolios that can win near its wealth (`shortlists`).
- On a long horizon paths stop early, and the rest is interpolated (`checkpoints`).

The first two change a choice only between values that float32 cannot tell apart. The others are
approximations, and can be switched off.
"""

import numpy as np

from targetrange.arrays import Floats, Integers
from targetrange.engine.compiled.lanes import aligned
from targetrange.engine.rules.cash import cash_equivalent, compounding
from targetrange.engine.rules.stages import Stages
from targetrange.engine.solvers.regression.fast import batches, checkpoints, shortlists
from targetrange.engine.solvers.regression.fast.batches import Batch, Ends, Paths, Starts
from targetrange.engine.solvers.regression.method import CHUNK_PATHS, FirstStage, Resimulation
from targetrange.engine.solvers.regression.tables import Tabulator
from targetrange.engine.threads import ThreadPool, chunks


class FastResimulation(Resimulation):
    """Threads may use it at once if each keeps to one of the training's `parts`."""

    def __init__(
        self, first_stage: FirstStage, use_shortlists: bool = True, use_checkpoints: bool = True
    ) -> None:
        super().__init__(first_stage)
        mandate, basis, stages = self.mandate, self.fitted.basis, self.mandate.stages
        if use_checkpoints:
            self.stops = checkpoints.stops(mandate.steps)
        self._checkpoints: dict[int, checkpoints.Checkpoint] = {}
        # If wealth is the whole state, a thread's paths share a row of tables and shortlists.
        paths_per_row = 1 if basis.exogenous_count else CHUNK_PATHS
        rows = -(-self.training.wealth.shape[1] // paths_per_row)
        slots = checkpoints.steps_in_reach(self.stops)
        self.tabulator = Tabulator(self.fitted, mandate, np.float32, slots, rows)
        self._use_shortlists = use_shortlists
        self._lists = shortlists.Shortlists.allocate(mandate, basis, slots, rows, use_shortlists)
        self._stages = Stages._make(np.float32(each) for each in stages)
        factor = compounding(stages.cash_growth, mandate.steps)
        self._paths = Paths(
            returns=self.training.returns,
            benchmark=self.training.benchmark.astype(np.float32),
            cash_factor=factor,
            cash_offset=-cash_equivalent(0.0, stages.flows, stages.cash_growth) * factor,
            per_row=paths_per_row,
        )

    def tabulate(self, step: int, exogenous: Floats, pool: ThreadPool) -> None:
        """Tabulate a step, in the slot of one that no re-simulation can reach any longer."""
        fitted, tables = self.fitted, self.tabulator.tables
        # Classical utilities may pass the range of float32, and scaling changes no choice.
        unit = 1.0 if fitted.two_stage else max(np.abs(fitted.mean[step]).max(), 1e-300)
        self.tabulator.update(step, unit)
        slot = step % len(tables.polynomial)
        polynomial, log_deviation = tables.polynomial[slot], tables.log_deviation[slot]

        def collapse(rows: slice) -> None:
            self.tabulator.collapse(step, exogenous[rows], polynomial[rows], log_deviation[rows])

        pool.map(collapse, chunks(len(polynomial), CHUNK_PATHS))

    def add_step(self, step: int, exogenous: Floats, pool: ThreadPool) -> None:
        lists, count = self._lists, shortlists.node_count(self.fitted.basis)
        if self.fitted.correction:
            # That variant has tabulated the step already, to fit the correction. Its knots are
            # densest where the choice changes fastest, so the nodes follow them.
            self.tabulator.update(step)
            knots = self.tabulator.tables.knots[step]
            nodes = np.interp(np.linspace(0, len(knots) - 1, count), np.arange(len(knots)), knots)
        else:
            self.tabulate(step, exogenous, pool.part(0, 0.5))
            nodes = _nodes(self.training.amounts(step), self.mandate.stages.lock_floor[step], count)
        slot = step % len(lists.nodes)
        lists.nodes[slot, :count], lists.drawn[slot] = nodes, 0 if self._use_shortlists else -1
        if step in self.stops:
            self._add_checkpoint(step, pool.part(0.5, 1))

    def outcomes(self, step: int, part: slice) -> Floats:
        stop, paths = self.stops[step], np.arange(part.start, part.stop)
        ends = self.hold_each_portfolio(step, stop, paths, self.training.wealth[step, part])
        return self._outcomes(ends, stop, part)

    def hold_each_portfolio(self, step: int, stop: int, paths: Integers, wealth: Floats) -> Ends:
        """Return the ends [start, portfolio] of each portfolio, from this wealth on these paths."""
        same = np.ones(self._lists.portfolios.shape[1], np.float32)
        ends = self._resimulate(Starts(step, stop, paths, wealth, same, chooses=False))
        return Ends(*(array[:, : len(self.mandate.portfolios)] for array in ends))

    def _resimulate(self, starts: Starts) -> Ends:
        tables, lanes = self.tabulator.tables, len(starts.multiples)
        ends = Ends(*aligned((2, len(starts.paths), lanes), np.float32))
        payoff, batch = self.mandate.payoff, Batch.blank(self._lists, lanes)
        batches.resimulate(
            tables, payoff, self._stages, self._lists, self._paths, starts, batch, ends
        )
        return ends

    def _outcomes(self, ends: Ends, stop: int, part: slice) -> Floats:
        outcomes = self.outcome(ends.wealth.astype(np.float64), ends.locked, part)
        if checkpoint := self._checkpoints.get(stop):
            checkpoints.read(checkpoint, part.start, np.ascontiguousarray(ends.wealth), outcomes)
        return outcomes

    def _add_checkpoint(self, step: int, pool: ThreadPool) -> None:
        wealth, stop = self.training.wealth[step], step + checkpoints.GAP
        # What matters of wealth is its ratio to any benchmark, which may itself have run out.
        units = self.training.benchmark[step] + np.median(wealth) / 10
        lock = self.mandate.stages.lock_floor[step] / units.min()
        seen = _nodes(wealth / units, lock, checkpoints.NODES - 2)
        nodes = np.array([seen[0] / 1000, *seen, seen[-1] * 4], np.float32)
        self._checkpoints.pop(self.stops[step], None)
        outcomes = np.empty((len(units), len(nodes)), np.float32)

        def tabulate(part: slice) -> None:
            paths = np.arange(part.start, part.stop)
            ends = self._resimulate(Starts(step, stop, paths, units[part], nodes, chooses=True))
            outcomes[part] = self._outcomes(ends, stop, part)

        pool.map(tabulate, self.training.parts)
        self._checkpoints[step] = checkpoints.Checkpoint(units, nodes, outcomes)


def _nodes(seen: Floats, lock: float, count: int) -> Floats:
    """Return `count` nodes, halfway between even spacing and the quantiles of what was `seen`."""
    seen = np.sort(seen)
    # A locked path decides nothing, so nodes above the lock would be wasted.
    seen = seen[: max(np.searchsorted(seen, lock), 2)]
    if count == 1:
        return seen[len(seen) // 2, None]
    even = (seen - seen[0]) / max(seen[-1] - seen[0], 1e-12)
    shares = (even + np.linspace(0, 1, len(seen))) / 2
    return np.asarray(np.interp(np.linspace(0, 1, count), shares, seen))
