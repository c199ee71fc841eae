"""The exact optimum of a small problem, by trying every choice on every path of a history.

Nothing is approximated: wealth is continuous, weights drift, and costs depend on them.
"""

from itertools import product

import numpy as np

from api_schemas.allocation import State
from tests.targetrange.engine.support import payoff_of


class Tree:
    def __init__(self, spec):
        self.spec = spec
        self.returns = 1 + np.array([spec["market"]["series"][a] for a in spec["assets"]]).T
        self.steps = spec["horizon"]["periods"]
        self.cash = 1.02 ** (1 / spec["horizon"]["periods_per_year"])
        self.cost = spec["transaction_costs"]["proportional"]
        self.flows = spec.get("cash_flows") or [0] * self.steps
        self.upper = (
            (spec.get("target") or {}).get("upper") if spec.get("stop_profit", True) else None
        )
        whole = round(1 / spec["solver"]["mesh"])
        mesh = product(range(whole + 1), repeat=len(spec["assets"]))
        self.menu = np.array([steps for steps in mesh if sum(steps) <= whole]) / whole

    def optimum(self):
        return self._value(0, np.ones(1), np.zeros((1, len(self.spec["assets"]))), None)[0]

    def value_of(self, policy):
        """The exact expected payoff of following the policy's allocations."""
        return self._value(0, np.ones(1), np.zeros((1, len(self.spec["assets"]))), policy)[0]

    def _value(self, step, wealth, held, policy):
        if step == self.steps:
            return payoff_of(self.spec, wealth)
        choices = self.menu[None] if policy is None else self._asked(policy, step, wealth, held)
        funded = np.where(wealth > 0, np.maximum(wealth + self.flows[step], 0), 0)
        held = held * (wealth / np.maximum(funded, 1e-300) * (funded > 0))[:, None]
        traded = funded[:, None] * (1 - self.cost * np.abs(choices - held[:, None]).sum(axis=2))
        growth = self.cash + choices @ (self.returns - self.cash).T
        after = traded[:, :, None] * growth
        drifted = choices[:, :, None] * self.returns / growth[..., None]
        drifted = np.broadcast_to(drifted, (*after.shape, held.shape[1])).reshape(after.size, -1)
        later = self._value(step + 1, after.ravel(), drifted, policy).reshape(after.shape)
        best = later.mean(axis=2).max(axis=1)
        if self.upper is None:
            return best
        locked = self._secures_upper(step, funded * (1 - self.cost * held.sum(axis=1)))
        return np.where(locked, payoff_of(self.spec, np.array(self.upper)), best)

    def _secures_upper(self, step, cash):
        solvent = cash > 0
        for flow in self.flows[step + 1 :]:
            cash = cash * self.cash + flow
            solvent &= cash > 0
        return solvent & (cash * self.cash >= self.upper)

    def _asked(self, policy, step, wealth, held):
        assets = self.spec["assets"]
        states = [
            State(step=step, wealth=w, holdings=dict(zip(assets, h, strict=True)))
            for w, h in zip(wealth.tolist(), held.tolist(), strict=True)
        ]
        answers = policy.allocate_batch(states, "p")
        return np.array([[[answer.weights[name] for name in assets]] for answer in answers])
