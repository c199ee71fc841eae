"""What an outlook depends on beside wealth, as a few variables, and polynomials in those."""

import numpy as np

from targetrange.arrays import Flags, Floats, Singles
from targetrange.engine.compiled.lanes import LANES
from targetrange.engine.policy.outlook.post_decision import PostDecision
from targetrange.engine.problem.building import Problem
from targetrange.engine.solvers.grid.forecast import find_factors
from targetrange.engine.solvers.monomials import monomial_count, monomials

FURTHEST = 4.0
"""In standard deviations: no polynomial is read beyond this."""
_UNUSUAL = 1.9
_HIGHEST_DEGREE = 5
_HOLDINGS_DEGREE = 1.6
"""What a power of the holdings counts for, so that their terms are the first to be left out."""


class Regressors:
    """The forecast's factors, the cushion, the benchmark's size, and what was last bought."""

    def __init__(self, problem: Problem) -> None:
        mandate, market, assets = problem.mandate, problem.market, len(problem.mandate.assets)
        self._mandate = mandate
        factors = find_factors(problem)
        self._loadings, self._market = factors.loadings, market
        self._mean_path = market.mean_path(mandate.steps)
        self._carried = market.coefficients.T @ self._loadings.T
        """[variable, factor]: what a state leaves of itself in the next step's factors."""
        self._usually_carried = np.linalg.norm(factors.state_root @ self._carried)
        self._covariance = market.noise.covariance[:assets, :assets]
        self._premiums = self._mean_path[1:, :assets].mean(axis=0)
        self._premiums += np.diag(self._covariance) / 2 - np.log(mandate.stages.cash_growth)
        others = len(self._loadings) + mandate.stages.limits_drawdown + mandate.has_benchmark
        self._of_holdings = min(assets, 2 if others <= 2 else 1) * mandate.holdings_matter
        self.is_crowded = monomial_count(others, 2) > LANES
        """Whether there is no room even for a quadratic."""
        self.count = others + self._of_holdings
        powers = monomials(self.count, _HIGHEST_DEGREE).powers
        degrees = powers[:, :others].sum(axis=1) + _HOLDINGS_DEGREE * powers[:, others:].sum(axis=1)
        order = np.argsort(degrees, kind="stable")
        powers = powers[order[degrees[order] <= _HIGHEST_DEGREE][:LANES]]
        self.terms = len(powers)
        self.recipes = np.zeros((powers.sum(axis=1).max() or 1, self.count + 1, LANES), np.float32)
        """[factor, 1 and then each variable, term]: 1 for the one that is that factor of a term."""
        for term, own in enumerate(powers):
            chosen = np.repeat(np.arange(1, self.count + 1), own).tolist()
            chosen += [0] * (len(self.recipes) - len(chosen))
            self.recipes[np.arange(len(chosen)), chosen, term] = 1

    def of(
        self, weights: Floats, market: tuple[Floats, Floats], peak_ratio: Floats, benchmark: Floats
    ) -> list[Floats]:
        """Each is [row, scenario] or [row, 1]. `market` is each row's forecast, and the noise."""
        stages, (forecast, noise) = self._mandate.stages, market
        found = [(forecast @ each)[:, None] + noise @ each for each in self._loadings]
        if stages.limits_drawdown:
            found.append(np.sqrt(np.maximum(peak_ratio - (1 - stages.max_drawdown), 0)))
        if self._mandate.has_benchmark:
            found.append(np.sqrt(benchmark))
        risk = np.sqrt(np.maximum((self._covariance @ weights * weights).sum(axis=0), 0))
        return found + [risk[:, None], (self._premiums @ weights)[:, None]][: self._of_holdings]

    def is_unusual(self, accounts: PostDecision) -> Flags:
        """Whether predictors lead where a quadratic fits badly. Few factors get higher degrees."""
        surprises = accounts.market(self._market) - self._mean_path[accounts.step]
        is_far = (
            np.linalg.norm(surprises @ self._carried, axis=1) > _UNUSUAL * self._usually_carried
        )
        return np.asarray(is_far & (len(self._loadings) > 2))

    def polynomial(self, standard: Floats) -> Floats:
        """[row, term] of [row, variable]."""
        extended = np.column_stack([np.ones(len(standard)), standard.clip(-FURTHEST, FURTHEST)])
        return np.asarray((extended @ self.recipes[..., : self.terms]).prod(axis=0))


def standardised(sides: list[Floats], centre: Floats, scale: Floats) -> Singles:
    """[variable, row, scenario], with one scenario if they are all alike."""
    shape = np.broadcast_shapes((1, 1), *(side.shape for side in sides))
    found = np.empty((len(sides), *shape), np.float32)
    for side, middle, unit, standard in zip(sides, centre, scale, found, strict=True):
        np.multiply(side - middle, 1 / unit, out=standard, casting="same_kind")
    return found.clip(-FURTHEST, FURTHEST, out=found)
