"""The policy fitted so far, tabulated along the training paths in float32.

Only the steps that a re-simulation can still reach are kept, each in the slot `step % slots`.
"""

import numpy as np

from targetrange.arrays import Floats, Integers, Singles
from targetrange.engine.compiled.jit import kernel
from targetrange.engine.compiled.lanes import LANES, aligned, load, repeat, store
from targetrange.engine.rules.cash import cash_equivalent, compounding
from targetrange.engine.rules.mandate import Mandate
from targetrange.engine.rules.payoffs import Payoff
from targetrange.engine.rules.stages import Stages
from targetrange.engine.solvers.regression.fan import Fan
from targetrange.engine.solvers.regression.function import Regressions, StepSurface
from targetrange.engine.solvers.regression.resimulation import Ends, Paths, Starts, resimulate
from targetrange.engine.solvers.regression.shortlists import WORD_BITS, Choices
from targetrange.engine.solvers.regression.surface import EACH, Batch, Surface, continuations
from targetrange.engine.solvers.regression.training import Training
from targetrange.engine.solvers.regression.workload import kept_steps, shortlist_nodes
from targetrange.engine.threads import ThreadPool, chunks

_CHUNK_PATHS = 500


class FuturePolicy:
    def __init__(
        self, mandate: Mandate, training: Training, fitted: Regressions, shortlisted: bool
    ) -> None:
        self._mandate, self._training, self._fitted = mandate, training, fitted
        self.parts = chunks(training.wealth.shape[1], _CHUNK_PATHS)
        """The only pieces in which paths may be re-simulated side by side."""
        steps, paths = training.wealth.shape
        stages, slots = mandate.stages, kept_steps(steps)
        self._shortlisted, self._overshoot = shortlisted, fitted.overshoot(mandate)
        self._stages = Stages._make(np.float32(each) for each in stages)
        columns = aligned(mandate.portfolios.columns.shape, np.float32)
        columns[:] = mandate.portfolios.columns
        width = columns.shape[1]
        # With nothing but wealth in the state, one path's tables serve all.
        self._rows = paths if fitted.basis.exogenous_count else 1
        powers = len(fitted.basis.blocks) - 1
        deviation_rows = self._rows if fitted.state_dependent else 1
        knots = fitted.correction.knots.shape[1] if fitted.correction else 0
        self._surface = Surface(
            two_stage=fitted.two_stage,
            state_dependent=fitted.state_dependent,
            centre=np.zeros(slots, np.float32),
            inverse_scale=np.zeros(slots, np.float32),
            polynomial=aligned((slots, self._rows, powers, width), np.float32),
            leading=aligned((slots, width), np.float32),
            deviation=aligned((slots, deviation_rows, width), np.float32),
            extra=aligned((slots, width), np.float32),
            overshoot=np.zeros(slots, np.float32),
            knots=np.zeros((slots, knots), np.float32),
            weight=np.zeros((slots, knots), np.float32),
            offset=aligned((slots, knots, width), np.float32),
        )
        nodes = shortlist_nodes(fitted.basis)
        sharing = 1 if self._rows > 1 else _CHUNK_PATHS
        lists, words = -(-paths // sharing), -(-width // WORD_BITS)
        self._choices = Choices(
            cost_rates=stages.cost_rates.astype(np.float32),
            dearest=2 * float(stages.cost_rates.max()),
            columns=columns,
            nodes=np.full((slots, max(nodes, LANES)), np.inf, np.float32),
            shortlists=np.zeros((slots, lists, nodes, words), np.int64),
            drawn=np.zeros((slots, lists), np.int64),
            paths_per_list=sharing,
        )
        if not shortlisted:
            self._choices.shortlists[:] = _every_portfolio(self._choices)
        cash_factor = compounding(stages.cash_growth, steps)
        self._paths = Paths(
            returns=training.returns,
            benchmark=training.benchmark.astype(np.float32),
            cash_factor=cash_factor,
            cash_offset=-cash_equivalent(0.0, stages.flows, stages.cash_growth) * cash_factor,
        )

    def follow(self, step: int, last_step: int, paths: Integers, wealth: Floats) -> Ends:
        """Take each portfolio at `step` with this wealth on these paths, all of one part."""
        same = np.ones(self._choices.columns.shape[1], np.float32)
        ends = self.resimulate(Starts(step, paths, wealth, same, chooses=False), last_step)
        return Ends(*(array[:, : len(self._mandate.portfolios)] for array in ends))

    def resimulate(self, starts: Starts, last_step: int) -> Ends:
        lanes, payoff, stages = len(starts.multiples), self._mandate.payoff, self._stages
        ends = Ends(*aligned((2, len(starts.paths), lanes), np.float32))
        policy, fan = (self._surface, payoff, stages, self._choices), Fan.of(self._choices, lanes)
        resimulate(*policy, self._paths, starts, last_step, fan, ends)
        return ends

    def closed_form(self, step: int, paths: Integers, amounts: Floats) -> Singles:
        """[start, portfolio]: the values of a step that has been added, before any correction."""
        values = np.empty((len(paths), self._choices.columns.shape[1]), np.float32)
        surface = self._surface._replace(knots=np.zeros((0, 0), np.float32))
        room = np.empty((2, values.shape[1]), np.float32)
        _closed_form(surface, self._mandate.payoff, self._slot(step), paths, amounts, room, values)
        return values[:, : len(self._mandate.portfolios)]

    def correct(self, step: int) -> None:
        """Take up the correction just fitted."""
        source, surface = StepSurface(self._fitted, step, np.float32), self._surface
        slot = self._slot(step)
        surface.knots[slot], surface.weight[slot] = source.knots[0], source.weight[0]
        surface.offset[slot] = source.offset[0]
        # Shortlists follow the knots, which are densest where the choice changes fastest.
        knots, nodes = source.knots[0], self._choices.shortlists.shape[2]
        places = np.linspace(0, len(knots) - 1, nodes)
        self._choices.nodes[slot, :nodes] = np.interp(places, np.arange(len(knots)), knots)

    def extend(self, step: int, exogenous: Floats, pool: ThreadPool) -> None:
        """Add the step just fitted. `exogenous` is the standardised z of every path."""
        fitted, surface, choices = self._fitted, self._surface, self._choices
        unit = 1.0 if fitted.two_stage else max(np.abs(fitted.mean[step]).max(), 1e-300)
        source = StepSurface(fitted, step, np.float32, unit)
        slot, nodes = self._slot(step), choices.shortlists.shape[2]
        surface.centre[slot], surface.overshoot[slot] = source.centre[0], self._overshoot[step]
        surface.inverse_scale[slot] = source.inverse_scale[0]
        surface.leading[slot], surface.extra[slot] = source.leading[0], source.extra[0]
        amounts = self._training.wealth[step] - self._training.benchmark[step]
        choices.nodes[slot, :nodes] = spread(amounts, self._mandate.stages.lock_floor[step], nodes)
        choices.drawn[slot] = 0 if self._shortlisted else -1

        def tabulate(part: slice) -> None:
            deviation = source.collapse(exogenous[part], surface.polynomial[slot, part])
            surface.deviation[slot, part if fitted.state_dependent else 0] = deviation

        pool.map(tabulate, chunks(self._rows, _CHUNK_PATHS))

    def _slot(self, step: int) -> int:
        return step % len(self._surface.centre)


def spread(seen: Floats, lock: float, count: int) -> Floats:
    """Nodes halfway between even spacing and the quantiles of what was `seen`."""
    seen = np.sort(seen)
    # A locked path decides nothing, so nodes above the lock would be wasted.
    seen = seen[: max(np.searchsorted(seen, lock), 2)]
    if count == 1:
        return seen[len(seen) // 2, None]
    even = (seen - seen[0]) / max(seen[-1] - seen[0], 1e-12)
    shares = (even + np.linspace(0, 1, len(seen))) / 2
    return np.asarray(np.interp(np.linspace(0, 1, count), shares, seen))


@kernel
def _closed_form(
    surface: Surface,
    payoff: Payoff,
    slot: int,
    paths: Integers,
    amounts: Floats,
    room: Singles,
    values: Singles,
) -> None:
    for row in range(len(paths)):
        batch, like = Batch(room[0], values[row], room[1]), load(room, (0, 0))
        for at in range(0, values.shape[1], LANES):
            store(batch.amounts, at, repeat(amounts[row], like))
        continuations(surface, payoff, slot, paths[row], EACH, like, batch, values.shape[1])


def _every_portfolio(choices: Choices) -> Integers:
    listed = np.arange(choices.shortlists.shape[3] * WORD_BITS) < choices.columns.shape[1]
    return np.packbits(listed, bitorder="little").view("<i8")
