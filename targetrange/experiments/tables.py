"""An experiment's figures as a table: one row for each case."""

import csv
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from targetrange.experiments.cases import METHOD_NAMES, Case, Results, Solved
from targetrange.wording.tables import Table

_HEADINGS = {
    "estimated_value": ("Own estimate", ".4g"),
    "objective": ("Payoff", ".4g"),
    "objective_standard_error": ("± error", ".2g"),
    "certainty_equivalent": ("Certainty equivalent", ".4f"),
    "mean": ("Mean", ".4f"),
    "standard_deviation": ("Deviation", ".4f"),
    "probability_of_loss": ("Loss", ".2%"),
    "probability_below": ("Below", ".2%"),
    "probability_within": ("Within", ".2%"),
    "location_ratio": ("Location", ".0%"),
    "expected_shortfall": ("Worst 5%", ".4f"),
    "constant_mix_objective": ("Best mix's payoff", ".4g"),
}


def _figures(solved: Solved | None) -> dict[str, float | None]:
    if solved is None or solved.point.baselines is None:
        return dict.fromkeys(_HEADINGS)
    known = dict(solved.evaluation) | {
        "estimated_value": solved.point.estimated_value,
        "constant_mix_objective": solved.point.baselines.constant_mix.evaluation.objective,
    }
    return {field: known[field] for field in _HEADINGS}


def records(cases: Sequence[Case], results: Results) -> list[dict[str, Any]]:
    """Give settings and figures at full precision. A case that failed has no figures."""
    return [asdict(case) | _figures(results.get(case)) for case in cases]


def write_csv(path: Path, rows: list[dict[str, Any]]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)


def for_reading(cases: Sequence[Case], results: Results) -> Table:
    """Tabulate rounded figures, without the columns that apply to no case."""
    figures = [_figures(results.get(case)) for case in cases]
    shown = [field for field in _HEADINGS if any(row[field] is not None for row in figures)]
    has_methods = len({case.method for case in cases}) > 1
    lines = []
    for case, row in zip(cases, figures, strict=True):
        label = f"{METHOD_NAMES[case.method]}: {case.label}" if has_methods else case.label
        cells = ("" if row[at] is None else format(row[at], _HEADINGS[at][1]) for at in shown)
        lines.append([label if case in results else f"{label} (failed)", *cells])
    return Table(["Problem", *(_HEADINGS[field][0] for field in shown)], lines)
