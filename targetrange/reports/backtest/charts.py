"""Promised against realised, window by window."""

from targetrange.reports.backtest.subject import Read, Trial
from targetrange.reports.blocks import Chart, Key, Mark
from targetrange.reports.formats import optional
from targetrange.reports.plotting import (
    MIX,
    POLICY,
    SHORT,
    axis,
    dots,
    extent,
    floor_keys,
    floor_lines,
    hover,
    layout,
    line,
    share_axis,
    target_keys,
    target_shapes,
    time_axis,
    trace,
)
from targetrange.wording.formats import chance

_PROMISE = "#a9c6e0"


def windows_chart(trial: Trial) -> Chart:
    openings = [window.start_date or window.start_period for window, _ in trial.runs]
    realised = [trial.realised(run.policy) for _, run in trial.runs]
    promised = [trial.promised(run.policy) for _, run in trial.runs]
    rival = [trial.realised(run.constant_mix) for _, run in trial.runs]
    tips = [
        hover(
            f"From {trial.opening(window)}",
            f"Realised: {trial.money(own)}",
            f"Promised on average: {trial.money(promise)}",
            f"Constant mix: {trial.money(other)}",
        )
        for (window, _), own, promise, other in zip(
            trial.runs, realised, promised, rival, strict=True
        )
    ]
    colours = [SHORT if trial.fell_short(run) else POLICY for _, run in trial.runs]
    ends = extent([*realised, *promised, *rival], trial.target, trial.scale)
    dated = trial.runs[0][0].start_date is not None
    x = axis("Opening of the window" if dated else "Periods before the window")
    if len(openings) == 1:
        x["type"] = "category"
    return Chart(
        f"Final {trial.amount} in each window",
        [
            line(openings, promised, POLICY, dash="dash", width=1.5)
            | {"mode": "lines+markers", "marker": {"size": 3}},
            dots(openings, rival, MIX, (), symbol="circle-open", size=10, line={"width": 1.5}),
            dots(openings, realised, colours, tips),
        ],
        layout(x, axis(range=ends), shapes=target_shapes(trial.target, "y", ends), hovermode="x"),
        [
            *_ending_keys(trial, "dot"),
            Key("Promised on average", POLICY, "dash"),
            Key("Constant mix", MIX, "ring"),
            *target_keys(trial.target),
        ],
    )


def paths_chart(trial: Trial) -> Chart:
    clock, traces, amounts = trial.clock, [], []
    for window, run in sorted(trial.runs, key=lambda pair: trial.fell_short(pair[1])):
        wealth = [*(decision.wealth for decision in run.decisions), run.policy.realised.wealth]
        times = [clock.position(step) for step in range(len(wealth))]
        tips = [hover(f"From {trial.opening(window)}", trial.money(each)) for each in wealth]
        colour = SHORT if trial.fell_short(run) else POLICY
        amounts += wealth
        traces.append(line(times, wealth, colour, tips, width=1.3) | {"opacity": 0.65})
    # A relative target bounds wealth minus benchmark, which these paths are not.
    target = None if trial.relative else trial.target
    ends = extent(amounts, target, trial.scale)
    return Chart(
        "Wealth through each window",
        [*traces, *floor_lines(target, clock)],
        layout(
            time_axis(clock),
            axis(range=ends),
            shapes=target_shapes(target, "y", ends),
        ),
        [*_ending_keys(trial, "line"), *target_keys(target), *floor_keys(target)],
    )


def chance_chart(trial: Trial, title: str, read: Read) -> Chart:
    traces, shapes, top = [], [], 0.01
    sides = {"promised": Key("Promised", _PROMISE), "realised": Key("Realised", POLICY)}
    for side, (_, colour, _) in sides.items():
        shares = [read(getattr(score, side)) for score in trial.contenders.values()]
        top = max(top, *(share or 0 for share in shares))
        labels = {
            "text": [optional(s, chance) for s in shares],
            "textposition": "outside",
            "cliponaxis": False,
        }
        traces.append(
            trace("bar", list(trial.contenders), shares, marker={"color": colour}) | labels
        )
    keys = [*sides.values()]
    if (expected := trial.result.summary.policy.expected) and (share := read(expected)) is not None:
        keys.append(Key(f"Allowing for estimation error: {chance(share)}", MIX, "line"))
        top = max(top, share)
        rule = {"type": "line", "x0": -0.42, "x1": 0.42, "y0": share, "y1": share}
        shapes.append(rule | {"line": {"color": MIX, "width": 2.5}})
    return Chart(
        title,
        traces,
        layout(axis(ticks=""), share_axis(range=[0, 1.12 * top]), bargap=0.25, shapes=shapes),
        keys,
    )


def _ending_keys(trial: Trial, mark: Mark) -> list[Key]:
    bad = "Ran out" if trial.solvency else "Short of target" if trial.target else "With a loss"
    return [Key("Realised", POLICY, mark), Key(bad, SHORT, mark)]
