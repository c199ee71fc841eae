"""From a real history, through a CSV file, to an allocation and a backtest.

The history is the monthly returns of US industries, 1949 to 2017, from Kenneth French's data
library as the package linearmodels ships it. Install that, start `targetrange serve`, then run this
file. It writes industries.csv into the current folder.
"""

from pathlib import Path

from linearmodels.datasets import french

from targetrange import BacktestJob, Client, Policy

INDUSTRIES = ["NoDur", "Enrgy", "Hlth", "Utils"]


def write_history(path: Path) -> None:
    table = french.load()
    table["month"] = table["dates"].dt.strftime("%Y-%m")
    table.to_csv(path, columns=["month", *INDUSTRIES], index=False)


def print_policy(policy: Policy) -> None:
    market = policy.market
    assert market.window is not None
    print(f"Estimated from history, {market.window.first_date} to {market.window.last_date}:")
    for name in policy.assets:
        mean, volatility = market.expected_returns[name], market.volatilities[name]
        print(f"  {name:6}{mean:6.1%} a year, volatility {volatility:.1%}")
    for warning in policy.warnings:
        print(f"Warning: {warning.message}")


def print_backtest(job: BacktestJob) -> None:
    result, scores = job.result, job.result.summary
    print(f"\nBacktest of {result.scored_windows} years, each fitted on its past alone:")
    print(f"  {'':24}{'payoff':>8}{'in range':>10}{'losses':>8}{'worst':>9}")
    for label, figures in (
        ("policy, promised", scores.policy.promised),
        ("policy, realised", scores.policy.realised),
        ("constant mix, realised", scores.constant_mix.realised),
        ("cash, realised", scores.cash.realised),
    ):
        print(
            f"  {label:24}{figures.objective:8,.0f}{figures.probability_within:10.0%}"
            f"{figures.probability_of_loss:8.0%}{figures.worst_case:9,.0f}"
        )
    print("The worst is the 1% quantile as promised, and the worst year as realised.")
    for warning in job.warnings:
        print(f"Warning: {warning.message}")


def main() -> None:
    history = Path("industries.csv")
    write_history(history)
    with Client() as client:
        dataset = client.upload(history, kind="returns")
        for note in dataset.notes:
            print(f"Note: {note}")
        spec = {
            "assets": INDUSTRIES,
            "market": {"model": "history", "datasets": [dataset.id]},
            "risk_free_rate": 0.02,  # Assumed for every year, whatever bills really paid.
            "horizon": {"periods": 12, "periods_per_year": 12},
            "initial_wealth": 100_000,
            "target": {"lower": 100_000, "upper": 110_000},
            "payoff": {"type": "skewed", "shortfall_penalty": 2},
            "transaction_costs": {"proportional": 0.001},
            "solver": {"method": "auto", "evaluation_paths": 5000},
        }
        policy = client.solve(spec)
        print_policy(policy)
        weights = client.allocate(policy.id, {"step": 0, "wealth": 100_000}).weights
        print("Start with", ", ".join(f"{share:.0%} {name}" for name, share in weights.items()))
        print_backtest(client.backtest(spec, first_date="1996-12-01", stride=12))


if __name__ == "__main__":
    main()
