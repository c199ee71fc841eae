"""What is regressed: how each training path ends after each portfolio.

Following every path to the horizon from every step takes time in the square of the steps. So a long
horizon has *relays*: steps at which each path's outcome is tabulated against its wealth after the
trade. A re-simulation stops at a relay, and reads the rest of its own path there. Each table is
made from the next in the same way, so the work of a step does not grow.

A table forgets the holdings, and takes the best portfolio for free. A policy that saw such a trade
coming would put off its own, which is why the regressands run past the nearest relay.
"""

from typing import NamedTuple

import numpy as np

from targetrange.arrays import Floats, Integers, Singles
from targetrange.engine.compiled.jit import kernel
from targetrange.engine.compiled.lanes import LANES, bit_count, bits, load
from targetrange.engine.rules.mandate import Mandate
from targetrange.engine.solvers.regression.function import Regressions
from targetrange.engine.solvers.regression.future import FuturePolicy, spread
from targetrange.engine.solvers.regression.resimulation import Ends, Starts
from targetrange.engine.solvers.regression.training import Training
from targetrange.engine.solvers.regression.workload import RELAY_GAP, RELAY_NODES, stop_for
from targetrange.engine.threads import ThreadPool


class _Relay(NamedTuple):
    """Outcomes [path, node], from a wealth of the path's unit times the node."""

    units: Floats
    nodes: Singles
    outcomes: Singles


class Regressands:
    def __init__(
        self, mandate: Mandate, training: Training, fitted: Regressions, future: FuturePolicy
    ) -> None:
        self._mandate, self._training = mandate, training
        self._fitted, self._future = fitted, future
        self._stops = [stop_for(step, mandate.steps) for step in range(mandate.steps)]
        self._relays: dict[int, _Relay] = {}

    def of(self, step: int, part: slice) -> Floats:
        """[path, portfolio]"""
        payoff, wealth = self._mandate.payoff, self._training.wealth[step, part]
        ends = self._future.follow(step, self._stops[step], _paths(part), wealth)
        outcomes = self._outcomes(ends, self._stops[step], part)
        if not payoff.is_utility:
            return outcomes
        if not self._fitted.two_stage:
            return payoff.utility(np.log(np.maximum(outcomes, 1e-300)))
        start = wealth[:, None] if self._fitted.additive else 1.0
        return np.log(np.maximum(outcomes, 1e-30) / start)

    def leave_relay(self, step: int, pool: ThreadPool) -> None:
        """If earlier steps stop at this one, which the future policy has been given."""
        if step not in self._stops:
            return
        wealth, stop = self._training.wealth[step], step + RELAY_GAP
        # What matters of wealth is its ratio to any benchmark, which may itself have run out.
        units = self._training.benchmark[step] + np.median(wealth) / 10
        lock = self._mandate.stages.lock_floor[step] / units.min()
        seen = spread(wealth / units, lock, RELAY_NODES - 2)
        nodes = np.array([seen[0] / 1000, *seen, seen[-1] * 4], np.float32)
        self._relays.pop(self._stops[step], None)
        outcomes = np.empty((len(units), RELAY_NODES), np.float32)

        def tabulate(part: slice) -> None:
            starts = Starts(step, _paths(part), units[part], nodes, chooses=True)
            outcomes[part] = self._outcomes(self._future.resimulate(starts, stop), stop, part)

        pool.map(tabulate, self._future.parts)
        self._relays[step] = _Relay(units, nodes, outcomes)

    def _outcomes(self, ends: Ends, stop: int, part: slice) -> Floats:
        """The final amount or, for classical with a range, its payoff: what may be interpolated."""
        payoff, outcomes = self._mandate.payoff, ends.wealth.astype(np.float64)
        if not self._fitted.correction:
            # For the paper, a locked path ends on the upper target.
            np.putmask(outcomes, ends.locked, payoff.upper)
        if self._mandate.has_benchmark:
            outcomes -= self._training.benchmark[-1, part, None]
        if not self._fitted.two_stage and not payoff.is_utility:
            outcomes = payoff.score(outcomes, ends.locked, ends.wealth <= 0)
        if relay := self._relays.get(stop):
            _read(relay, part.start, np.ascontiguousarray(ends.wealth), outcomes)
        return outcomes


def _paths(part: slice) -> Integers:
    return np.arange(part.start, part.stop)


@kernel
def _read(relay: _Relay, first_path: int, ends: Singles, outcomes: Floats) -> None:
    """Give each stopped lane the outcome that lies between those of the nodes around it."""
    nodes = relay.nodes
    for row in range(len(ends)):
        table, scale = relay.outcomes[first_path + row], -1 / relay.units[first_path + row]
        for lane in range(ends.shape[1]):
            if ends[row, lane] < 0:
                position, above = min(max(ends[row, lane] * scale, nodes[0]), nodes[-1]), 0
                for at in range(0, len(nodes), LANES):
                    above += bit_count(bits(load(nodes, at) < position))
                above = max(above, 1)
                share = (nodes[above] - position) / max(nodes[above] - nodes[above - 1], 1e-30)
                outcomes[row, lane] = table[above] + share * (table[above - 1] - table[above])
