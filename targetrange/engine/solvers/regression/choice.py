"""The best portfolio for each of many paths, with every one weighed in float64.

In the state (z, w) holding h, the policy takes the portfolio j with the largest
CV_j(z, w (1 - cost of trading from h to j)).
"""

import numpy as np
from numpy.typing import NDArray

from targetrange.arrays import Floats
from targetrange.engine.compiled.jit import Fields, kernel
from targetrange.engine.compiled.lanes import lane_count, load, store
from targetrange.engine.rules.decision import Status, best_of
from targetrange.engine.rules.payoffs import Payoff
from targetrange.engine.rules.period import trade
from targetrange.engine.solvers.regression.surface import EACH, Batch, Surface, continuations

_TIE = 1e-11


@kernel
def choose_best(
    surface_fields: Fields,
    payoff_fields: Fields,
    cost_rates: Floats,
    columns: Floats,
    state: tuple[Floats, Floats, Floats, NDArray[np.int8]],
    span: tuple[int, int],
    workspace: Floats,
    weights: Floats,
    value: Floats,
) -> None:
    surface, payoff = Surface(*surface_fields), Payoff(*payoff_fields)
    wealth, held, benchmark, status = state
    batch, turnovers = Batch(workspace[0], workspace[1], workspace[2]), workspace[3]
    scores, like = batch.values, load(turnovers, 0)
    for path in range(span[0], span[1]):
        if status[path] != Status.ACTIVE.value:
            continue
        for at in range(0, len(scores), lane_count(scores)):
            cost, turnover = trade(cost_rates, columns, at, held, path, like)
            store(batch.amounts, at, wealth[path] * (1.0 - cost) - benchmark[path])
            store(turnovers, at, turnover)
        continuations(surface, payoff, 0, path - span[0], EACH, like, batch, len(scores))
        best = best_of(scores, turnovers, _TIE, 0.0)
        value[path] = scores[best]
        for asset in range(len(weights)):
            weights[asset, path] = columns[asset, best]
