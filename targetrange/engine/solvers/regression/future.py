"""The policy fitted so far, tabulated along the training paths in float32."""

import numpy as np

from targetrange.arrays import Floats, Integers, Singles
from targetrange.engine.compiled.jit import kernel
from targetrange.engine.compiled.lanes import LANES, load, repeat, store
from targetrange.engine.rules.mandate import Mandate
from targetrange.engine.rules.payoffs import Payoff
from targetrange.engine.rules.period import cash_equivalent, compounding
from targetrange.engine.solvers.regression.function import Regressions, StepSurface
from targetrange.engine.solvers.regression.resimulation import Ends, Fan, Paths, resimulate
from targetrange.engine.solvers.regression.shortlists import WORD_BITS, Choices
from targetrange.engine.solvers.regression.surface import Surface, uncorrected
from targetrange.engine.solvers.regression.training import Training
from targetrange.engine.solvers.regression.workload import shortlist_nodes
from targetrange.engine.threads import Crew, chunks

_CHUNK_PATHS = 500


class FuturePolicy:
    def __init__(
        self, mandate: Mandate, training: Training, fitted: Regressions, shortlisted: bool
    ) -> None:
        self._mandate, self._training, self._fitted = mandate, training, fitted
        self.parts = chunks(training.wealth.shape[1], _CHUNK_PATHS)
        """The only pieces in which paths may be re-simulated side by side."""
        steps, paths = training.wealth.shape
        rules = mandate.rules
        columns = mandate.portfolios.columns.astype(np.float32)
        width = columns.shape[1]
        # With nothing but wealth in the state, one path's tables serve all.
        self._rows = paths if fitted.basis.exogenous_count else 1
        powers = len(fitted.basis.blocks) - 1
        deviation_rows = self._rows if fitted.state_dependent else 1
        knots = fitted.correction.knots.shape[1] if fitted.correction else 0
        self._surface = Surface(
            two_stage=fitted.two_stage,
            state_dependent=fitted.state_dependent,
            centre=np.zeros(steps, np.float32),
            inverse_scale=np.zeros(steps, np.float32),
            polynomial=np.empty((steps, self._rows, powers, width), np.float32),
            leading=np.zeros((steps, width), np.float32),
            deviation=np.empty((steps, deviation_rows, width), np.float32),
            extra=np.zeros((steps, width), np.float32),
            overshoot=fitted.overshoot(mandate).astype(np.float32),
            knots=np.zeros((steps, knots), np.float32),
            weight=np.zeros((steps, knots), np.float32),
            offset=np.zeros((steps, knots, width), np.float32),
        )
        nodes = shortlist_nodes(fitted.basis)
        sharing = 1 if self._rows > 1 else _CHUNK_PATHS
        words = -(-width // WORD_BITS)
        self._choices = Choices(
            cost_rates=rules.cost_rates.astype(np.float32),
            columns=columns,
            nodes=np.full((steps, max(nodes, LANES)), np.inf, np.float32),
            shortlists=np.zeros((steps, -(-paths // sharing), nodes, words), np.int64),
            paths_per_list=sharing,
        )
        if not shortlisted:
            self._choices.shortlists[:] = _every_portfolio(self._choices)
        cash_factor = compounding(rules.cash_growth, steps)
        self._paths = Paths(
            returns=training.returns,
            benchmark=training.benchmark.astype(np.float32),
            cash_factor=cash_factor,
            cash_offset=-cash_equivalent(0.0, rules.flows, rules.cash_growth) * cash_factor,
        )

    def follow(self, step: int, last_step: int, paths: Integers, wealth: Floats) -> Ends:
        """Take each portfolio at `step` with this wealth on these paths, all of one part."""
        width = self._choices.columns.shape[1]
        ends = Ends(*np.empty((2, len(paths), width), np.float32))
        resimulate(
            self._surface,
            self._mandate.payoff,
            self._mandate.rules,
            self._choices,
            self._paths,
            step,
            last_step,
            paths,
            wealth,
            Fan.like(self._choices.columns),
            ends,
        )
        return Ends(*(array[:, : len(self._mandate.portfolios)] for array in ends))

    def closed_form(self, step: int, paths: Integers, amounts: Floats) -> Singles:
        """[start, portfolio]: the values of a step that has been added, before any correction."""
        values = np.empty((len(paths), self._choices.columns.shape[1]), np.float32)
        _closed_form(self._surface, self._mandate.payoff, step, paths, amounts, values)
        return values[:, : len(self._mandate.portfolios)]

    def correct(self, step: int) -> None:
        """Take up the correction just fitted."""
        source, surface = StepSurface(self._fitted, step, np.float32), self._surface
        surface.knots[step], surface.weight[step] = source.knots[0], source.weight[0]
        surface.offset[step] = source.offset[0]
        # Shortlists follow the knots, which are densest where the choice changes fastest.
        knots, nodes = source.knots[0], self._choices.shortlists.shape[2]
        places = np.linspace(0, len(knots) - 1, nodes)
        self._choices.nodes[step, :nodes] = np.interp(places, np.arange(len(knots)), knots)

    def extend(self, step: int, exogenous: Floats, crew: Crew) -> None:
        """Add the step just fitted. `exogenous` is the standardised z of every path."""
        fitted, surface, choices = self._fitted, self._surface, self._choices
        unit = 1.0 if fitted.two_stage else max(np.abs(fitted.mean[step]).max(), 1e-300)
        source = StepSurface(fitted, step, np.float32, unit)
        surface.centre[step], surface.inverse_scale[step] = (
            source.centre[0],
            source.inverse_scale[0],
        )
        surface.leading[step], surface.extra[step] = source.leading[0], source.extra[0]
        choices.nodes[step, : choices.shortlists.shape[2]] = self._nodes(step)

        def tabulate(part: slice) -> None:
            deviation = source.collapse(exogenous[part], surface.polynomial[step, part])
            surface.deviation[step, part if fitted.state_dependent else 0] = deviation

        crew.map(tabulate, chunks(self._rows, _CHUNK_PATHS))

    def _nodes(self, step: int) -> Floats:
        """Halfway between even spacing and the quantiles of the training paths."""
        count = self._choices.shortlists.shape[2]
        amounts = np.sort(self._training.wealth[step] - self._training.benchmark[step])
        # A locked path decides nothing, so nodes above the lock would be wasted.
        amounts = amounts[: max(np.searchsorted(amounts, self._mandate.rules.lock_floor[step]), 2)]
        if count == 1:
            return amounts[len(amounts) // 2, None]
        even = (amounts - amounts[0]) / max(amounts[-1] - amounts[0], 1e-12)
        shares = (even + np.linspace(0, 1, len(amounts))) / 2
        return np.asarray(np.interp(np.linspace(0, 1, count), shares, amounts))


@kernel
def _closed_form(
    surface: Surface, payoff: Payoff, step: int, paths: Integers, amounts: Floats, values: Singles
) -> None:
    for row in range(len(paths)):
        for at in range(0, values.shape[1], LANES):
            amount = repeat(amounts[row], load(values, (row, at)))
            value = uncorrected(surface, payoff, step, paths[row], at, amount, amount)
            store(values, (row, at), value)


def _every_portfolio(choices: Choices) -> Integers:
    listed = np.arange(choices.shortlists.shape[3] * WORD_BITS) < choices.columns.shape[1]
    return np.packbits(listed, bitorder="little").view("<i8")
