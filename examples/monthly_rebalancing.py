"""The monthly routine: solve once, then each month send the account's state and trade.

Start `targetrange serve`, then run this file. `rebalance` is the part to copy; `let_a_month_pass`
makes up returns where your system would read the account from its custodian.
"""

import random
from dataclasses import dataclass, field

from targetrange import Allocation, Client

SPEC = {
    "assets": ["bonds", "stocks"],
    "market": {  # Assumptions for illustration, not estimates or forecasts.
        "model": "lognormal",
        "expected_returns": {"bonds": 0.04, "stocks": 0.09},
        "volatilities": {"bonds": 0.04, "stocks": 0.15},
    },
    "horizon": {"periods": 12, "periods_per_year": 12},
    "initial_wealth": 100_000,
    "target": {"lower": 100_000, "upper": 108_000},
    "payoff": {"type": "skewed", "shortfall_penalty": 4},
    "transaction_costs": {"proportional": 0.001},
    "solver": {"method": "auto"},
}


@dataclass
class Account:
    """What your system keeps from month to month. Amounts are in currency."""

    name: str
    policy_id: str
    cash: float
    positions: dict[str, float] = field(default_factory=dict)
    locked: bool = False

    @property
    def wealth(self) -> float:
        return self.cash + sum(self.positions.values())


def rebalance(client: Client, account: Account, step: int) -> Allocation:
    state = {
        "step": step,
        "wealth": account.wealth,
        "holdings": {name: value / account.wealth for name, value in account.positions.items()},
        "locked": account.locked,
        "reference": account.name,
    }
    allocation = client.allocate(account.policy_id, state)
    if allocation.warnings:  # A person should look before any order goes out.
        raise SystemExit(f"{account.name}: {allocation.warnings[0].message}")
    for name, amount in (allocation.trades or {}).items():  # These are your orders.
        account.positions[name] = account.positions.get(name, 0.0) + amount
        account.cash -= amount
    account.cash -= allocation.cost
    account.locked = allocation.locked
    return allocation


def let_a_month_pass(account: Account, dice: random.Random) -> None:
    account.cash *= 1.02 ** (1 / 12)
    account.positions["bonds"] *= dice.lognormvariate(0.0032, 0.0115)
    account.positions["stocks"] *= dice.lognormvariate(0.0062, 0.0433)


def main() -> None:
    dice = random.Random(1)
    with Client() as client:
        policy = client.solve(SPEC, timeout=600)
        print(
            f"Under the model, the chance of a loss is {policy.evaluation.probability_of_loss:.1%}."
        )
        for warning in policy.warnings:
            print(f"Warning: {warning.message}")

        account = Account("account 1", policy.id, cash=policy.spec.initial_wealth)
        for step in range(policy.spec.horizon.periods):
            wealth = account.wealth
            allocation = rebalance(client, account, step)
            held = "  ".join(f"{name} {share:z4.0%}" for name, share in allocation.weights.items())
            print(f"Step {step:2}  {wealth:7,.0f}  {held}{'  locked' if account.locked else ''}")
            let_a_month_pass(account, dice)
    print(f"On these made-up returns the account ends at {account.wealth:,.0f}.")


if __name__ == "__main__":
    main()
