"""The page of a backtest."""

from api_schemas.backtest import BacktestResult
from api_schemas.base import CASH
from api_schemas.job import Job
from targetrange.reports.backtest.charts import chance_chart, paths_chart, windows_chart
from targetrange.reports.blocks import Tile, tile
from targetrange.reports.page import render
from targetrange.reports.plain_words import METHODS
from targetrange.wording.backtest import MEAN_EXCESS, WORST_CASES, BacktestWords
from targetrange.wording.figures import CERTAINTY_EQUIVALENT, WEALTH
from targetrange.wording.formats import amount, listing
from targetrange.wording.risks import Probability
from targetrange.wording.tables import applicable
from targetrange.wording.terms import rate_facts


def backtest_report(job: Job, result: BacktestResult) -> str:
    words = BacktestWords(result)
    return render(
        "backtest.html",
        title=f"{words.terms.goal}, tried on history",
        reference=job.id,
        real=words.terms.real,
        words=words,
        tiles=_tiles(words),
        warnings=job.warnings,
        windows_chart=windows_chart(words),
        paths_chart=paths_chart(words),
        chance_charts=[chance_chart(words, each) for each in words.leading],
        facts=_facts(words),
    )


def _tiles(words: BacktestWords) -> list[Tile]:
    policy, mean = words.policy, MEAN_EXCESS if words.terms.relative else WEALTH.mean
    worst = WORST_CASES[::-1] if words.terms.max_drawdown else WORST_CASES
    figures = applicable([CERTAINTY_EQUIVALENT, mean, *worst], [policy.realised])
    baselines = {label: each.realised for label, each in words.scores.items() if each is not policy}
    tiles = []
    for each in (*words.leading, *figures):
        label = f"Windows {each.outcome}" if isinstance(each, Probability) else each.label
        promise = "Promised 1 in 100" if each in WORST_CASES else "Promised"
        columns = {"": policy.realised, promise: policy.promised, **baselines}
        tiles.append(tile(label, each, columns, words.styles))
    return tiles[:6]


def _facts(words: BacktestWords) -> dict[str, str]:
    setup, clock = words.result.setup, words.terms.clock
    past = f"The latest {clock.span(setup.training_periods)}" if setup.training_periods else "All"
    return {
        "Assets": listing([*setup.assets, CASH]),
        "The aim": words.terms.aim,
        "Windows": f"Each starts with {amount(setup.initial_wealth)} and lasts {clock.length}",
        **words.terms.facts(),
        **rate_facts(setup),
        "Spacing": f"They open {clock.span(setup.stride)} apart",
        "Fitted to": f"{past} of the history before each window",
        "Solver": METHODS[setup.method],
    }
