"""What a policy earns where each month is a random row of a history, with almost no sampling error.

Paths follow the policy's allocations, under rules written here a second time. From each path's
payoff we take its luck: at every step, the value of the row that was drawn less the mean value of
all rows. Luck averages zero whatever values are used, so the estimate is unbiased. With the values
of a dynamic program, nearly all of the noise goes with it.
"""

import numpy as np

from api_schemas.allocation import State
from tests.targetrange.engine.support import payoff_of


class RowMarket:
    """A spec with monthly rows, a range payoff and stop-profit. A program adds `value`."""

    def __init__(self, spec):
        self.spec, self.assets, self.steps = spec, spec["assets"], spec["horizon"]["periods"]
        series = np.array([spec["market"]["series"][name] for name in self.assets]).T
        self.gross = series[1:] / series[:-1] if spec["market"]["kind"] == "prices" else 1 + series
        self.cash, self.cost = 1.02 ** (1 / 12), spec["transaction_costs"]["proportional"]
        self.lower, self.upper = spec["target"]["lower"], spec["target"]["upper"]
        self.best_payoff = self.payoff(np.array(self.upper))
        self.start = np.array([spec.get("initial_holdings", {}).get(a, 0.0) for a in self.assets])

    def payoff(self, wealth):
        return payoff_of(self.spec, wealth)

    def growth(self, weights):
        """The gross return [portfolio, row] of weights [portfolio, asset]."""
        return self.cash + weights @ (self.gross - self.cash).T

    def value(self, step, wealth, held):
        """The optimum [path, row] from wealth [path, row] and weights [path, row, asset]."""
        raise NotImplementedError

    def earned_by(self, policy, paths=4000):
        """The policy's expected payoff, and the standard error of that."""
        random, scores, active = np.random.default_rng(0), np.zeros(paths), np.arange(paths)
        wealth, held = np.ones(paths), np.tile(self.start, (paths, 1))
        for step in range(self.steps):
            proceeds = wealth * (1 - self.cost * held.sum(axis=1))
            locked = proceeds * self.cash ** (self.steps - step) >= self.upper
            scores[active[locked]] += self.best_payoff
            active, wealth, held = active[~locked], wealth[~locked], held[~locked]
            weights = self._asked(policy, step, wealth, held)
            growth = self.growth(weights)
            wealth = (wealth * (1 - self.cost * np.abs(weights - held).sum(axis=1)))[
                :, None
            ] * growth
            held = weights[:, None] * self.gross / growth[..., None]
            is_last = step == self.steps - 1
            values = self.payoff(wealth) if is_last else self.value(step + 1, wealth, held)
            drawn = np.arange(len(active)), random.integers(len(self.gross), size=paths)[active]
            scores[active] -= values[drawn] - values.mean(axis=1)
            wealth, held = wealth[drawn], held[drawn]
        scores[active] += self.payoff(wealth)
        return scores.mean(), scores.std() / np.sqrt(paths)

    def _asked(self, policy, step, wealth, held):
        states = [
            State(step=step, wealth=w, holdings=dict(zip(self.assets, h, strict=True)))
            for w, h in zip(wealth.tolist(), held.tolist(), strict=True)
        ]
        answers = policy.allocate_batch(states, "p")
        return np.array([[answer.weights[name] for name in self.assets] for answer in answers])
