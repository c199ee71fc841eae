"""The monthly routine for a book of accounts. Start `targetrange serve`, then run this file.

`rebalance` is the part to copy. The market, the prices and the accounts are made up.
"""

import random
from datetime import date

from targetrange import Client

SPEC = {
    "assets": ["bonds", "stocks"],
    "market": {
        "model": "lognormal",
        "expected_returns": {"bonds": 0.04, "stocks": 0.09},
        "volatilities": {"bonds": 0.04, "stocks": 0.15},
    },
    "horizon": {"periods": 12},
    "target": {"lower": 1.0, "upper": 1.08},  # Times each account's own starting wealth.
    "payoff": {"shortfall_penalty": 4},
    "transaction_costs": {"proportional": 0.001},
    "solver": {"method": "auto"},
}


def rebalance(client: Client, accounts: list[dict], today: date, prices: dict[str, float]) -> None:
    states = [account | {"date": today, "prices": prices, "outlook": True} for account in accounts]
    batch = client.allocate_batch("example-protected", states, on_error="report")
    for error in batch.errors:
        print(f"{error.reference} needs a person: {error.errors[0].detail}")
    for account, answer in zip(accounts, batch.allocations, strict=True):
        if answer and answer.warnings:
            print(f"{answer.reference} needs a person: {answer.warnings[0].message}")
        elif answer:
            for name, units in answer.orders.units.items():  # Place these, the sales first.
                account["positions"][name] += units * prices[name]
            account["positions"]["cash"] = answer.orders.cash
            account |= answer.model_dump(include={"locked", "breached", "peak_wealth"})
            risk = f"chance of a loss {answer.outlook.probability_below:.0%}"
            print(f"Step {answer.step:2} {answer.reference}: {answer.orders.units}, {risk}")


def opened(name: str, cash: float) -> dict:
    start = {"reference": name, "start_date": date(2026, 1, 15), "starting_wealth": cash}
    return start | {"positions": {"bonds": 0, "stocks": 0, "cash": cash}}


if __name__ == "__main__":
    accounts = [opened("Ada", 250_000), opened("Ben", 40_000)]
    prices, dice = {"bonds": 48.0, "stocks": 112.0}, random.Random(1)
    with Client() as client:
        policy = client.solve(SPEC)
        print("Read before use:", [warning.message for warning in policy.warnings])
        client.set_alias("example-protected", policy.id)
        for month in range(1, 13):
            rebalance(client, accounts, date(2026, month, 15), prices)
            growth = {"bonds": dice.gauss(1.003, 0.012), "stocks": dice.gauss(1.007, 0.043)}
            prices = {name: price * growth[name] for name, price in prices.items()}
            for held in (account["positions"] for account in accounts):
                held |= {name: value * growth.get(name, 1.0017) for name, value in held.items()}
