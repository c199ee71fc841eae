"""Promised against realised on the paper's problem, for three market models and two solvers.

    python -m benchmarks.walk_forward HISTORY.csv

HISTORY.csv holds month-end prices: a `date` column (ISO) and one column for each series named
below. The windows are those of `POST /v1/backtests`, run here in one process. Prints Markdown.
"""

import argparse
import csv
import sys
import time
from pathlib import Path
from typing import Any

from api_schemas.backtest import BacktestRequest, BacktestResult, BacktestWindow
from api_schemas.errors import parse
from targetrange.engine.studies.backtest_schedule import Schedule
from targetrange.engine.studies.backtest_summary import summarise
from targetrange.engine.studies.backtest_window import Timeline, run_window

ASSETS = ["AGG", "SPY", "EFA", "EEM"]
PREDICTORS = ["NIKKEI225", "FTSE100", "ASX200", "GOLD", "WTI", "JPYUSD", "USDEUR", "USDAUD"]
MODELS: dict[str, dict[str, Any]] = {
    "least_squares": {"dynamics": "var", "predictors": PREDICTORS, "shrinkage": 0},
    "auto": {"dynamics": "var", "predictors": PREDICTORS, "shrinkage": "auto"},
    "iid": {"dynamics": "iid"},
}
METHODS = ["two_stage", "wealth_grid"]
COLUMNS = {
    "payoff": ("objective", ".4f"),
    "in range": ("probability_within", ".1%"),
    "loss": ("probability_of_loss", ".1%"),
    "mean": ("mean", ".3f"),
    "worst": ("worst_case", ".3f"),
    "turnover": ("turnover", ".1f"),
}


def read_prices(path: Path) -> dict[str, Any]:
    """Only the months that have every series, so that all models meet the same windows."""
    names = [*ASSETS, *PREDICTORS]
    with path.open(newline="") as file:
        rows = [row for row in csv.DictReader(file) if all(row[name] for name in names)]
    return {
        "model": "history",
        "kind": "prices",
        "dates": [row["date"] for row in rows],
        "series": {name: [float(row[name]) for row in rows] for name in names},
    }


def backtest(market: dict[str, Any], method: str, options: argparse.Namespace) -> BacktestResult:
    spec = {
        "assets": ASSETS,
        "market": market,
        "horizon": {"periods": 12},
        "target": {"lower": 1.0, "upper": 1.1},
        "transaction_costs": {"proportional": 0.001},
        "solver": {
            "method": method,
            "paths": options.paths,
            "evaluation_paths": options.evaluation_paths,
        },
    }
    body = {"spec": spec, "first_date": options.first_date, "stride": options.stride}
    request = parse(BacktestRequest, body)
    timeline = Timeline(request.spec)
    schedule = Schedule(request, timeline)
    windows = []
    for span, split in zip(schedule.spans(), schedule.splits, strict=True):
        print(f"{method} {span.start_date}", end="\r", file=sys.stderr)
        run, warnings = run_window(timeline, split, threads=options.threads)
        windows.append(
            BacktestWindow(**dict(span), status="succeeded", run=run, warnings=warnings, error=None)
        )
    return summarise(schedule.setup(), windows)


def print_rows(model: str, method: str, result: BacktestResult) -> None:
    for name, score in result.summary:
        cells = [model, method if name == "policy" else name]
        cells += [
            f"{getattr(score.promised, field):{style}} → {getattr(score.realised, field):{style}}"
            for field, style in COLUMNS.values()
        ]
        print("|", " | ".join([*cells, f"{score.objective_standard_error or 0:.4f}"]), "|")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("history", type=Path)
    parser.add_argument("--models", nargs="+", choices=list(MODELS), default=list(MODELS))
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=METHODS)
    parser.add_argument("--first-date", default="2016-03")
    parser.add_argument("--stride", type=int, default=1)
    parser.add_argument("--paths", type=int, default=5_000)
    parser.add_argument("--evaluation-paths", type=int, default=2_500)
    parser.add_argument("--threads", type=int)
    parser.add_argument("--save", type=Path, help="A folder for each whole result, as JSON.")
    options = parser.parse_args()

    prices = read_prices(options.history)
    print("| model | strategy |", " | ".join(COLUMNS), "| standard error |")
    print("|---" * (len(COLUMNS) + 3) + "|")
    for model in options.models:
        for method in options.methods:
            started = time.process_time()
            result = backtest(prices | MODELS[model], method, options)
            print_rows(model, method, result)
            print(
                f"{model} {method}: {result.scored_windows} windows, {result.independent_windows} "
                f"independent, {time.process_time() - started:.0f} core seconds",
                file=sys.stderr,
            )
            if options.save:
                (options.save / f"{model}-{method}.json").write_text(result.model_dump_json())


if __name__ == "__main__":
    main()
