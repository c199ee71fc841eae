"""Promised against realised on US years since 1946, for sample and shrunk means.

    python -m benchmarks.since_1946 MONTHLY.csv INDUSTRIES.csv

Both hold monthly simple returns beside a `month` column: the first `stocks`, `gov_bonds` and
`bills`, the second one column for each industry. Returns are taken over bills, and cash is given
2%, so that a target means the same in every year. Prints Markdown.
"""

import argparse
import csv
from pathlib import Path
from typing import Any

from api_schemas.backtest import BacktestRequest, BacktestWindow, Score
from api_schemas.errors import parse
from targetrange.engine.studies.backtest_schedule import Schedule
from targetrange.engine.studies.backtest_summary import summarise
from targetrange.engine.studies.backtest_window import Timeline, run_window

_Table = dict[str, dict[str, float]]


def _read(path: Path) -> _Table:
    with path.open(newline="") as file:
        rows = {row.pop("month"): row for row in csv.DictReader(file)}
    return {month: {name: float(cell) for name, cell in row.items()} for month, row in rows.items()}


def _over_bills(table: _Table, names: list[str], monthly: _Table) -> dict[str, Any]:
    cash = {at: 1.02 ** (1 / 12) / (1 + monthly[at]["bills"]) for at in table if at in monthly}
    series = {name: [(1 + table[at][name]) * cash[at] - 1 for at in cash] for name in names}
    return {"model": "history", "kind": "returns", "dates": [*cash], "series": series}


def walk(market: dict[str, Any], months: int, threads: int | None) -> Score:
    spec = {
        "assets": [*market["series"]],
        "market": market,
        "horizon": {"periods": 12},
        "target": {"lower": 1.0, "upper": 1.1},
        "payoff": {"shortfall_penalty": 1},
        "solver": {
            "method": "auto",
            "paths": 500,
            "evaluation_paths": 2500,
            "uncertainty_worlds": 30,
        },
    }
    body = {"spec": spec, "first_date": "1945-12", "stride": 12, "training_periods": months}
    request = parse(BacktestRequest, body)
    timeline = Timeline(request.spec)
    schedule, windows = Schedule(request, timeline), []
    for span, split in zip(schedule.spans(), schedule.splits, strict=True):
        run, warnings = run_window(timeline, split, threads=threads)
        windows.append(
            BacktestWindow(**dict(span), status="succeeded", run=run, warnings=warnings, error=None)
        )
    return summarise(schedule.setup(), windows).summary.policy


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("monthly", type=Path)
    parser.add_argument("industries", type=Path)
    parser.add_argument("--months", type=int, default=150, help="How many to fit on.")
    parser.add_argument("--threads", type=int)
    options = parser.parse_args()
    monthly, industries = _read(options.monthly), _read(options.industries)
    markets = {
        "stocks and bonds": _over_bills(monthly, ["stocks", "gov_bonds"], monthly),
        "industries": _over_bills(industries, [*next(iter(industries.values()))], monthly),
    }
    print("| assets | means | model | expected | realised | its payoff's error |")
    print("|---" * 6 + "|")
    for name, market in markets.items():
        for means in ("sample", "shrunk"):
            score = walk(market | {"means": means}, options.months, options.threads)
            sides = filter(None, (score.promised, score.expected, score.realised))
            cells = [f"{each.objective:.3f}, {each.probability_of_loss:.1%}" for each in sides]
            error = f"{score.objective_standard_error:.3f}"
            print("|", " | ".join([name, means, *cells, error]), "|", flush=True)


if __name__ == "__main__":
    main()
