"""What an account's chances depend on beside wealth, and a polynomial basis in those variables."""

import numpy as np

from targetrange.arrays import Flags, Floats
from targetrange.engine.compiled.lanes import LANES
from targetrange.engine.policy.outlook.post_decision import PostDecision
from targetrange.engine.problem.building import Problem
from targetrange.engine.solvers.grid.forecast import find_factors
from targetrange.engine.solvers.grid.state_variables import state_variables
from targetrange.engine.solvers.monomials import monomial_count, monomials

_UNUSUAL = 1.9
_HIGHEST_DEGREE = 5
_HOLDINGS_DEGREE = 1.6
"""What a power of the holdings counts for, so that their terms are the first to be left out."""


class Regressors:
    """The market's factors, the state variables, and the risk and return of the last purchase."""

    def __init__(self, problem: Problem) -> None:
        mandate, market, assets = problem.mandate, problem.market, len(problem.mandate.assets)
        factors, self.variables = find_factors(problem), state_variables(mandate)
        self._loadings, self._market = factors.loadings, market
        self._mean_path = market.mean_path(mandate.steps)
        self._carried = market.coefficients.T @ self._loadings.T
        """[variable, factor]: what a state leaves of itself in the next step's factors."""
        self._usually_carried = np.linalg.norm(factors.state_root @ self._carried)
        self._covariance = market.noise.covariance[:assets, :assets]
        self._premiums = self._mean_path[1:, :assets].mean(axis=0)
        self._premiums += np.diag(self._covariance) / 2 - np.log(mandate.stages.cash_growth)

        others = len(self._loadings) + len(self.variables)
        self.are_too_many = monomial_count(others, 2) > LANES
        """Whether one vector of terms has no room even for a quadratic."""
        self._of_holdings = min(assets, 2 if others <= 2 else 1) * mandate.holdings_matter
        powers = monomials(others + self._of_holdings, _HIGHEST_DEGREE).powers
        degrees = powers[:, :others].sum(axis=1) + _HOLDINGS_DEGREE * powers[:, others:].sum(axis=1)
        order = np.argsort(degrees, kind="stable")
        self.powers = powers[order[degrees[order] <= _HIGHEST_DEGREE][:LANES]]
        """[term, regressor]"""

    def of(
        self, weights: Floats, forecast: Floats, noise: Floats, values: list[Floats]
    ) -> list[Floats]:
        """Return each regressor, as [row, scenario] or [row, 1], a period after buying `weights`.

        The market is then `forecast` [row, variable] + `noise` [scenario, variable], and the state
        variables have these `values`.
        """
        found = [(forecast @ each)[:, None] + noise @ each for each in self._loadings]
        found += [x.regressor(value) for x, value in zip(self.variables, values, strict=True)]
        risk = np.sqrt(np.maximum((weights @ self._covariance * weights).sum(axis=1), 0))
        return found + [risk[:, None], (weights @ self._premiums)[:, None]][: self._of_holdings]

    def is_unusual(self, accounts: PostDecision) -> Flags:
        """Return whether predictors lead where a quadratic in three or more factors fits badly."""
        departures = accounts.market(self._market) - self._mean_path[accounts.step]
        carried = np.linalg.norm(departures @ self._carried, axis=1)
        return np.asarray((carried > _UNUSUAL * self._usually_carried) & (len(self._loadings) > 2))
