"""The few mixes of predictors on which expected returns depend, now and in later periods.

Stacking the map from z to each future period's expected returns, in units of their noise, and
taking its leading singular vectors keeps what matters of any number of predictors.
"""

from dataclasses import dataclass

import numpy as np

from targetrange.arrays import Floats
from targetrange.engine.markets.noise import square_root
from targetrange.engine.problem.building import Problem
from targetrange.engine.solvers.monomials import Monomials, monomials

FACTOR_LIMIT = 4.0
DEGREES = {0: 0, 1: 4, 2: 3, 3: 2, 4: 2}
"""By number of factors: each gives at most 16 terms, which is one vector."""

_NEGLIGIBLE_SHARE = 0.02
_NEGLIGIBLE_SIGNAL = 1e-4
_PERIODS_AHEAD = 60


@dataclass(frozen=True)
class Factors:
    loadings: Floats
    """[factor, variable], scaled so that each factor has variance 1."""
    state_root: Floats
    """A square root of the covariance of z."""

    def __len__(self) -> int:
        return len(self.loadings)

    @property
    def terms(self) -> Monomials:
        return terms_of(len(self))


def terms_of(factors: int) -> Monomials:
    return monomials(factors, DEGREES[factors])


def find_factors(problem: Problem) -> Factors:
    market, returns = problem.market, len(problem.needs.returns)
    root = square_root(market.covariance_after(min(max(problem.mandate.steps, 12), _PERIODS_AHEAD)))
    noise = np.sqrt(np.diag(market.noise.covariance)[:returns]).clip(min=1e-4)
    effect, effects = np.eye(len(market.variables))[:returns] / noise[:, None], []
    for _ in range(min(problem.mandate.steps, _PERIODS_AHEAD)):
        effect = effect @ market.coefficients
        effects.append(effect)
    stacked = np.vstack(effects)
    directions, strengths, _ = np.linalg.svd(stacked @ root.T, full_matrices=False)
    kept = strengths > max(_NEGLIGIBLE_SHARE * strengths[0], _NEGLIGIBLE_SIGNAL)
    count = min(int(kept.sum()), max(DEGREES))
    return Factors((directions[:, :count] / strengths[:count]).T @ stacked, root)
