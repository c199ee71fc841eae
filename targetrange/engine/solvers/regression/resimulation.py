"""Where wealth ends when a path is started in many ways, and the fitted policy is followed after.

This is most of the method's work. Two things make it quick. Sixteen starts of one path move as one
vector. And only the portfolios on the shortlists near that vector's wealth are valued, exactly.
"""

from typing import NamedTuple

import numpy as np

from targetrange.arrays import Flags, Floats, Integers, Singles
from targetrange.engine.compiled.jit import inlined, kernel
from targetrange.engine.compiled.lanes import LANES, load, maximum, repeat, store, where
from targetrange.engine.rules.payoffs import Payoff
from targetrange.engine.rules.period import (
    cash_return,
    grow,
    is_safe,
    locks,
    pay_flow,
    sale_proceeds,
)
from targetrange.engine.rules.stages import Stages
from targetrange.engine.solvers.regression.fan import Fan, decide
from targetrange.engine.solvers.regression.shortlists import Choices, Place, prefetch_next_path
from targetrange.engine.solvers.regression.surface import Surface

_OPEN = -1.0


class Paths(NamedTuple):
    returns: Singles
    """[step, path, asset], gross."""
    benchmark: Singles
    """[step, path], after the flow."""
    cash_factor: Floats
    cash_offset: Floats
    """[step]: cash held from a step ends at factor x cash + offset."""


class Starts(NamedTuple):
    """Each row starts its path once in each lane, with wealth x multiple after the step's trade."""

    step: int
    paths: Integers
    wealth: Floats
    multiples: Singles
    chooses: bool
    """Whether a lane takes the best portfolio for its wealth. If not, lane j takes portfolio j."""


class Ends(NamedTuple):
    """[row, lane]"""

    wealth: Singles
    """At the horizon, with a locked path's whole proceeds.

    A path that was stopped before that was known has minus its wealth after the last trade.
    """
    value: Singles
    """Infinite if locked; for a path that was stopped, the value of the last decision."""

    @property
    def locked(self) -> Flags:
        return np.equal(self.value, np.inf)


@kernel
def resimulate(
    surface: Surface,
    payoff: Payoff,
    stages: Stages,
    choices: Choices,
    paths: Paths,
    starts: Starts,
    last_step: int,
    fan: Fan,
    ends: Ends,
) -> None:
    """Until `last_step` is decided or, if it is N, to the horizon."""
    steps, lanes = len(stages.flows), len(fan.wealth)
    for row in range(len(starts.paths)):
        path, outcome, value = starts.paths[row], ends.wealth[row], ends.value[row]
        list_row = path // choices.paths_per_list
        for at in range(0, lanes, LANES):
            wealth = load(starts.multiples, at) * starts.wealth[row]
            if not starts.chooses:
                for asset in range(len(fan.held)):
                    store(fan.held, (asset, at), load(choices.columns, (asset, at)))
                returns = paths.returns[starts.step, path]
                wealth = grow(wealth, fan.held, at, returns, cash_return(stages, returns))
            store(fan.wealth, at, wealth)
            store(outcome, at, repeat(_OPEN, wealth))
            store(value, at, repeat(0.0, wealth))
        for step in range(starts.step + (not starts.chooses), min(last_step + 1, steps)):
            place = Place(step % len(surface.centre), path, list_row, paths.benchmark[step, path])
            prefetch_next_path(surface, choices, place)
            paying = step > starts.step
            if paying:
                _open_period(stages, paths, step, fan, outcome, value)
            if not decide(surface, payoff, choices, place, fan, outcome, paying):
                break
            if step < last_step:
                _close_period(stages, fan, paths.returns[step, path])
        for at in range(0, lanes, LANES):
            is_open, wealth = load(outcome, at) < 0.0, load(fan.wealth, at)
            if last_step < steps:
                wealth = -maximum(load(fan.top_wealth, at), 1e-30)
            store(outcome, at, where(is_open, wealth, load(outcome, at)))
            store(value, at, where(is_open, load(fan.top_score, at), load(value, at)))


@inlined
def _open_period(
    stages: Stages, paths: Paths, step: int, fan: Fan, outcome: Singles, value: Singles
) -> None:
    """Pay the flow, and record the end of lanes that are ruined, locked or safe in cash."""
    factor, offset = paths.cash_factor[step], paths.cash_offset[step]
    for at in range(0, len(outcome), LANES):
        wealth, end = pay_flow(stages, step, load(fan.wealth, at), fan.held, at), load(outcome, at)
        proceeds = sale_proceeds(stages, wealth, fan.held, at)
        end = where((end < 0.0) & (wealth <= 0.0), 0.0, end)
        locking = locks(stages, step, proceeds) & (end < 0.0)
        settling = locking | is_safe(stages, step, proceeds) & (end < 0.0)
        store(outcome, at, where(settling, maximum(proceeds * factor + offset, 0.0), end))
        store(value, at, where(locking, np.inf, load(value, at)))
        store(fan.wealth, at, wealth)


@inlined
def _close_period(stages: Stages, fan: Fan, returns: Singles) -> None:
    for at in range(0, len(fan.wealth), LANES):
        for asset in range(len(fan.held)):
            store(fan.held, (asset, at), load(fan.top_weights, (asset, at)))
        wealth = load(fan.top_wealth, at)
        store(fan.wealth, at, grow(wealth, fan.held, at, returns, cash_return(stages, returns)))
