"""The paper's experiments: what each solves, and what it draws.

Where the paper does not state a setting, the summary says that it is ours.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain

from targetrange.experiments.cases import METHOD_NAMES, Case, Results, Solved, crra, ranged
from targetrange.experiments.charts import curves, fan, histogram
from targetrange.reports.blocks import Chart
from targetrange.wording.figures import CERTAINTY_EQUIVALENT, PAYOFF, WEALTH
from targetrange.wording.tables import Figure

_LOSS = Figure("Chance of a loss", "probability_of_loss", "probability")
_UPPER = Figure("Upper target", "upper")
_LOWER = Figure("Lower target", "lower")
_AVERSION = Figure("Risk aversion", "risk_aversion")

_TABLE_UPPERS = (1.1, 1.2, 1.3, 1.4, 1.5, 1.6, None)
_AVERSIONS = (2, 5, 10, 20, 30, 50, 75, 100)


@dataclass(frozen=True)
class Experiment:
    """A set of problems, and how to draw their results."""

    name: str
    """The name of its table's file."""
    title: str
    summary: str
    cases: list[Case]
    draw: Callable[[Results], list[Chart]]


def _one_chart_each(
    name: str, title: str, summary: str, chart: Callable[[Case, Solved], Chart], cases: list[Case]
) -> Experiment:
    def draw(results: Results) -> list[Chart]:
        return [chart(case, results[case]) for case in cases if case in results]

    return Experiment(name, title, summary, cases, draw)


def _compared(
    name: str,
    title: str,
    summary: str,
    axes: Sequence[tuple[Figure, Figure]],
    series: Mapping[str, Sequence[Case]],
) -> Experiment:
    def draw(results: Results) -> list[Chart]:
        return [curves(x, y, series, results) for x, y in axes]

    return Experiment(name, title, summary, list(chain(*series.values())), draw)


EXPERIMENTS = [
    _compared(
        "methods",
        "Four methods at seven upper targets",
        "The paper's table, and our lock-aware second stage. The figures leave out the row without "
        "an upper target.",
        [(_UPPER, PAYOFF), (_UPPER, _LOSS)],
        {
            name: [ranged(1.0, upper, method=method) for upper in _TABLE_UPPERS]
            for method, name in METHOD_NAMES.items()
        },
    ),
    _compared(
        "without_stop_profit",
        "Two-stage against classical, without stop-profit",
        "The same problems when a path that reaches the upper target must go on investing.",
        [(_UPPER, PAYOFF), (_UPPER, _LOSS)],
        {
            METHOD_NAMES[method]: [Case(upper=upper, method=method) for upper in _TABLE_UPPERS]
            for method in ("classical", "two_stage")
        },
    ),
    _one_chart_each(
        "distributions",
        "Terminal wealth",
        "The outermost bins take the tails.",
        histogram,
        [ranged(1.0, upper) for upper in (1.05, 1.1, 1.2, 1.3)],
    ),
    _one_chart_each(
        "evolution",
        "Wealth over time",
        "The last target asks for the highest mean, whatever the risk.",
        fan,
        [ranged(1.0, 1.1), ranged(1.0, 1.2), ranged(1.0, None), ranged(0.0, None)],
    ),
    _compared(
        "upper_sensitivity",
        "Sensitivity to the upper target",
        "The lower target is 1.",
        [(_UPPER, figure) for figure in (WEALTH.mean, WEALTH.deviation, _LOSS)],
        {"": [ranged(1.0, upper) for upper in (1.05, 1.1, 1.2, 1.3, 1.4, 1.5, 1.6, 1.8, 2.0)]},
    ),
    _compared(
        "lower_sensitivity",
        "Sensitivity to the lower target",
        "The upper target is 1.2, which is our choice.",
        [(_LOWER, figure) for figure in (WEALTH.mean, WEALTH.deviation, _LOSS)],
        {"": [ranged(lower, 1.2) for lower in (0.8, 0.9, 0.95, 1.0, 1.05, 1.1)]},
    ),
    _compared(
        "risk_aversion",
        "Stability in risk aversion",
        "Power utility, as the sure wealth that is worth as much. Cash alone is worth 1.02.",
        [(_AVERSION, CERTAINTY_EQUIVALENT), (_AVERSION, _LOSS)],
        {
            METHOD_NAMES[method]: [crra(aversion, method=method) for aversion in _AVERSIONS]
            for method in ("classical", "two_stage")
        },
    ),
    _one_chart_each(
        "against_crra",
        "A target range against power utility",
        "The pair that the paper picks to have about the same mean on its own data.",
        histogram,
        [ranged(0.93, 1.53), crra(10)],
    ),
    _compared(
        "frontiers",
        "Frontiers over three months",
        "Each target range's curve runs over its upper target. The grid of settings is our choice.",
        [(WEALTH.deviation, WEALTH.mean), (_LOSS, WEALTH.mean)],
        {"CRRA": [crra(aversion, months=3) for aversion in (0, *_AVERSIONS)]}
        | {
            f"Lower target {lower:g}": [
                ranged(lower, upper, months=3) for upper in (1.02, 1.04, 1.06, 1.1, 1.2, None)
            ]
            for lower in (0.95, 0.98, 1.0)
        },
    ),
    _one_chart_each(
        "flat",
        "Flat target ranges",
        "Cash ends at 1.02, so it is sure to meet the paper's four targets. The last two are ours.",
        histogram,
        [
            *(ranged(1.0, upper, payoff="flat") for upper in (1.05, 1.1, 1.2, None)),
            *(ranged(1.05, upper, payoff="flat") for upper in (1.2, None)),
        ],
    ),
    _one_chart_each(
        "relative",
        "Target ranges relative to a benchmark",
        "The benchmark buys equal weights of the assets and holds them. The ranges are our choice.",
        histogram,
        [
            Case(payoff=payoff, lower=0.0, upper=upper, relative=True)
            for payoff in ("skewed", "flat")
            for upper in (0.2, None)
        ],
    ),
]
