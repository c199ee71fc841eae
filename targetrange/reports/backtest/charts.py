"""Promised against realised, window by window."""

from api_schemas.backtest import WindowRun
from targetrange.reports.blocks import Chart, Key, Mark
from targetrange.reports.plotting import (
    BLUE,
    ORANGE,
    RED,
    Guides,
    axis,
    dots,
    hover,
    layout,
    line,
    share_axis,
    time_axis,
    trace,
)
from targetrange.wording.backtest import BacktestWords, opening_of, promised_amount, realised_amount
from targetrange.wording.baselines import POLICY, in_order, labelled, strategy
from targetrange.wording.formats import capitalised, chance
from targetrange.wording.risks import RUIN, SHORT, Probability, loss

_PROMISE = "#a9c6e0"


def windows_chart(words: BacktestWords) -> Chart:
    """Plot where each window ended, for the policy, its promise and each baseline."""
    runs = [run for _, run in words.runs]
    openings = [window.start_date or window.start_period for window, _ in words.runs]
    promised = [promised_amount(run.policy) for run in runs]
    ends = {
        name: [realised_amount(run.by_name()[name]) for run in runs]
        for name in in_order(runs[0].by_name())
    }
    tips = [
        hover(
            f"From {opening_of(window)}",
            f"Promised on average: {words.money(promised[at])}",
            *(f"{label}: {words.money(each[at])}" for label, each in labelled(ends).items()),
        )
        for at, (window, _) in enumerate(words.runs)
    ]
    guides = Guides.on_bounded_amount(words.terms)
    shown = guides.extent(
        [*promised, *(end for each in ends.values() for end in each)], words.scale
    )
    realised = ends.pop(POLICY)
    ring = {"symbol": "circle-open", "size": 10, "line": {"width": 1.5}}
    dated = words.runs[0][0].start_date is not None
    x = axis("Opening of the window" if dated else "Periods before the window")
    if len(openings) == 1:
        x["type"] = "category"
    return Chart(
        f"Final {words.terms.bounded} in each window",
        [
            line(openings, promised, BLUE, dash="dash", width=1.5)
            | {"mode": "lines+markers", "marker": {"size": 3}},
            *(
                dots(openings, each, strategy(name).colour, (), **ring)
                for name, each in ends.items()
            ),
            dots(openings, realised, [RED if _missed(run) else BLUE for run in runs], tips),
        ],
        layout(x, axis(range=shown), shapes=guides.shapes("y", shown), hovermode="x"),
        [
            *_ending_keys(words, "dot"),
            Key("Promised on average", BLUE, "dash"),
            *(Key(strategy(name).label, strategy(name).colour, "ring") for name in ends),
            *guides.keys(),
        ],
    )


def paths_chart(words: BacktestWords) -> Chart:
    """Draw the policy's wealth through each window, with those that missed on top."""
    clock, traces, amounts = words.terms.clock, [], []
    for window, run in sorted(words.runs, key=lambda pair: _missed(pair[1])):
        wealth = [*(decision.wealth for decision in run.decisions), run.policy.realised.wealth]
        times = [clock.position(step) for step in range(len(wealth))]
        tips = [hover(f"From {opening_of(window)}", words.money(each)) for each in wealth]
        colour = RED if _missed(run) else BLUE
        amounts += wealth
        traces.append(line(times, wealth, colour, tips, width=1.3) | {"opacity": 0.65})
    guides = Guides.on_wealth(words.terms)
    shown = guides.extent(amounts, words.scale)
    return Chart(
        "Wealth through each window",
        traces,
        layout(time_axis(clock), axis(range=shown), shapes=guides.shapes("y", shown)),
        [*_ending_keys(words, "line"), *guides.keys()],
    )


def chance_chart(words: BacktestWords, event: Probability) -> Chart:
    """Set the share of windows with an event beside its promised chance, for each strategy."""
    traces, shapes, top = [], [], 0.01
    sides = {"promised": Key("Promised", _PROMISE), "realised": Key("Realised", BLUE)}
    for side, key in sides.items():
        figures = [getattr(score, side) for score in words.scores.values()]
        shares = [*map(event.of, figures)]
        top = max(top, *(share or 0 for share in shares))
        texts = [event.text(each, words.styles) for each in figures]
        traces.append(
            trace("bar", [*words.scores], shares, marker={"color": key.colour})
            | {"text": texts, "textposition": "outside", "cliponaxis": False}
        )
    keys = [*sides.values()]
    if (share := event.of(words.policy.expected)) is not None:
        keys.append(Key(f"Allowing for estimation error: {chance(share)}", ORANGE, "line"))
        top = max(top, share)
        rule = {"type": "line", "x0": -0.42, "x1": 0.42, "y0": share, "y1": share}
        shapes.append(rule | {"line": {"color": ORANGE, "width": 2.5}})
    return Chart(
        f"Share of windows {event.outcome}",
        traces,
        layout(axis(ticks=""), share_axis(range=[0, 1.12 * top]), bargap=0.25, shapes=shapes),
        keys,
    )


def _missed(run: WindowRun) -> bool:
    """Tell whether the policy ended short of its target or, without one, with a loss."""
    end = run.policy.realised
    return end.loss if end.below is None else end.below


def _ending_keys(words: BacktestWords, mark: Mark) -> list[Key]:
    terms = words.terms
    miss = RUIN if terms.solvency else SHORT if terms.target else loss(terms)
    return [
        Key("Realised", BLUE, mark),
        Key(capitalised(miss.outcome.removeprefix("that ")), RED, mark),
    ]
