"""The page of a stress test."""

from api_schemas.evaluation import QUANTILES
from api_schemas.job import Job
from api_schemas.stress import EvaluationResult
from targetrange.reports.blocks import Chart, Key, tile
from targetrange.reports.page import render
from targetrange.reports.plotting import BLUE, Guides, axis, hover, layout, line, share_axis
from targetrange.wording.backtest import overlap
from targetrange.wording.baselines import in_order, strategy
from targetrange.wording.figures import headline_figures
from targetrange.wording.formats import percent
from targetrange.wording.stress import StressWords
from targetrange.wording.tables import Table

_HYPOTHETICAL = (
    "These figures hold if markets behave as in this test. They say nothing of how likely that is."
)


def stress_report(job: Job, result: EvaluationResult) -> str:
    words, market, windows = StressWords(result), result.market, result.independent_windows
    returns = [
        [name, percent(expected), percent(market.volatilities[name])]
        for name, expected in market.expected_returns.items()
    ]
    return render(
        "stress.html",
        title=f"{words.terms.goal}, under stress",
        reference=job.id,
        real=words.terms.real,
        words=words,
        tiles=[
            tile(each.label, each, words.columns, words.styles)
            for each in headline_figures(words.columns.values(), words.terms)
        ],
        caveat=overlap(windows) if windows else _HYPOTHETICAL,
        warnings=job.warnings,
        chart=_chart(words),
        market=Table(["", "Expected return a year", "Volatility"], returns),
    )


def _chart(words: StressWords) -> Chart:
    """Draw the distribution function of the final amount, for each column of the comparison."""
    result, money = words.result, words.styles["money"]
    colours = [BLUE, BLUE, *(strategy(n).colour for n in in_order(result.baselines.by_name()))]
    traces, keys, amounts = [], [], []
    for (label, figures), colour in zip(words.columns.items(), colours, strict=True):
        ends = [(figures.excess or figures).quantiles[str(at)] for at in QUANTILES]
        pairs = zip(QUANTILES, ends, strict=True)
        tips = [hover(label, f"{at:.0%} end at {money(end)} or less") for at, end in pairs]
        is_model = figures is result.promised
        traces.append(line(ends, QUANTILES, colour, tips, dash="dash" if is_model else "solid"))
        keys.append(Key(label, colour, "dash" if is_model else "line"))
        amounts += ends
    guides = Guides.on_bounded_amount(words.terms)
    shown = guides.extent(amounts, result.promised.mean)
    return Chart(
        f"Share ending at or below each final {words.terms.bounded}",
        traces,
        layout(axis(range=shown), share_axis(range=[0, 1]), shapes=guides.shapes("x", shown)),
        [*keys, *guides.keys()],
    )
