"""Two variants of stage one, in the notation of `method`. `lock_aware` has a third."""

import numpy as np

from targetrange.arrays import Flags, Floats
from targetrange.engine.solvers.regression.least_squares import Moments
from targetrange.engine.solvers.regression.method import FirstStage
from targetrange.engine.solvers.regression.tables import UTILITY_EXPONENT_LIMIT


class Classical(FirstStage):
    """Regress f(W) itself, so that CV_j = beta_j . psi and there is no second stage.

    For power utility, the utility of wealth is one more term of the basis.
    """

    def outcome(self, wealth: Floats, locked: Flags, part: slice) -> Floats:
        payoff, ruined = self.mandate.payoff, wealth <= 0
        amounts = super().outcome(wealth, locked, part)
        # Checkpoints interpolate outcomes, and utility is too curved for that.
        return amounts if payoff.is_utility else payoff.score(amounts, locked, ruined)

    def regressands(self, step: int, outcomes: Floats, part: slice) -> Floats:
        payoff = self.mandate.payoff
        return payoff.utility(np.log(outcomes.clip(min=1e-300))) if payoff.is_utility else outcomes

    def design(self, step: int, state: Floats, part: slice) -> Floats:
        payoff, design = self.mandate.payoff, super().design(step, state, part)
        if not payoff.is_utility:
            return design
        limit = UTILITY_EXPONENT_LIMIT / max(abs(1 - payoff.risk_aversion), 1e-9)
        logs = np.log(self.training.wealth[step, part]).clip(-limit, limit)
        return np.column_stack([design, payoff.utility(logs)])

    def keep_mean(self, step: int, beta: Floats, moments: Moments) -> None:
        if self.mandate.payoff.is_utility:
            beta, self.fitted.utility[step] = beta[:-1], beta[-1]
        self.fitted.mean[step] = beta


class PowerUtility(FirstStage):
    """Regress log W on psi(z, log x), as a normal W has no expected power utility.

    Without later flows W is proportional to x. The basis is then `additive`: log(W / x) is
    regressed on z alone, and log x is added back, so that the weights do not depend on wealth.
    """

    def regressands(self, step: int, outcomes: Floats, part: slice) -> Floats:
        start = self.training.wealth[step, part, None] if self.fitted.additive else 1.0
        return np.log(np.maximum(outcomes, 1e-30) / start)

    def design(self, step: int, state: Floats, part: slice) -> Floats:
        design = super().design(step, state, part)
        return design[:, :-1] if self.fitted.additive else design

    def keep_mean(self, step: int, beta: Floats, moments: Moments) -> None:
        fitted = self.fitted
        fitted.mean[step, : len(beta)] = beta
        if fitted.additive:  # The last term is standardised: log x = centre + scale u.
            fitted.mean[step, 0] += fitted.centre[step, -1]
            fitted.mean[step, -1] = fitted.scale[step, -1]
