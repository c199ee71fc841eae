"""The page of a stress test."""

from api_schemas.evaluation import QUANTILES
from api_schemas.job import Job
from api_schemas.stress import EvaluationResult
from targetrange.reports.blocks import Chart, Key, Table, Tile
from targetrange.reports.formats import Clock, Style, money_style, number, optional, percent
from targetrange.reports.page import render
from targetrange.reports.plotting import (
    CASH_LINE,
    MIX,
    POLICY,
    axis,
    extent,
    hover,
    layout,
    line,
    share_axis,
    target_keys,
    target_shapes,
)
from targetrange.reports.wording import amount_name, goal
from targetrange.wording.formats import chance
from targetrange.wording.stress import columns, risks, setting, span_of

_COLOURS = {"Policy, here": POLICY, "In its own model": CASH_LINE, "Constant mix": MIX}


def stress_report(job: Job, result: EvaluationResult) -> str:
    policy, relative = result.policy, result.evaluation.excess is not None
    money, risk = money_style(result.promised.mean), risks(result)[0]
    aiming = goal(policy.payoff, policy.target, relative, Clock(policy.horizon).length)
    comparison = _comparison(result, money)
    measure = "share of windows" if result.worst_windows else "share of paths"
    verdict = (
        f"The {measure} {risk.outcome} was {optional(risk.of(result.evaluation), chance)}, where "
        f"its own model said {optional(risk.of(result.promised), chance)}."
    )
    real = " Amounts are in the money of the start." * result.in_todays_money
    first = len(risks(result))
    return render(
        "stress.html",
        title=f"{aiming}, under stress",
        reference=job.id,
        lead=f"{setting(result)} {verdict}{real}",
        tiles=[
            Tile(label, here, list(zip(comparison.headings[2:], others, strict=True)))
            for label, here, *others in (
                *comparison.rows[: min(first, 2)],
                *comparison.rows[first : first + 2],
            )
        ],
        warnings=job.warnings,
        result=result,
        chart=_chart(result, money),
        comparison=comparison,
        worst=_worst(result, money),
        market=_market(result),
    )


def _comparison(result: EvaluationResult, money: Style) -> Table:
    """The risks lead, and two rows on what the target bounds follow."""
    each = columns(result).values()
    amounts = [figures.excess or figures for figures in each]
    versus = " against benchmark" if result.evaluation.excess else ""
    rows = [
        [f"Share {risk.outcome}", *(optional(risk.of(figures), chance) for figures in each)]
        for risk in risks(result)
    ]
    rows += [
        [f"Average outcome{versus}", *(money(one.mean) for one in amounts)],
        [f"Average of worst 5%{versus}", *(money(one.expected_shortfall) for one in amounts)],
        [
            "Drawdown, 1 in 20",
            *(optional((one.drawdown or {}).get("0.95"), percent) for one in each),
        ],
    ]
    others: list[tuple[str, str, Style]] = [
        ("Share in the range", "probability_within", chance),
        ("Certainty equivalent", "certainty_equivalent", money),
        ("Average payoff", "objective", number),
        ("Trading costs", "costs_paid", money),
        ("Fees", "fees_paid", money),
        ("Withdrawals left unpaid", "unpaid", money),
    ]
    rows += [
        [label, *(optional(getattr(one, field), style) for one in each)]
        for label, field, style in others
        if any(getattr(one, field) for one in each)
    ]
    return Table(["", *columns(result)], rows)


def _chart(result: EvaluationResult, money: Style) -> Chart:
    traces, keys, amounts = [], [], []
    for label, colour in _COLOURS.items():
        figures = columns(result)[label]
        ends = [(figures.excess or figures).quantiles[str(at)] for at in QUANTILES]
        pairs = zip(QUANTILES, ends, strict=True)
        tips = [hover(label, f"{at:.0%} end at {money(end)} or less") for at, end in pairs]
        is_model = figures is result.promised
        traces.append(line(ends, QUANTILES, colour, tips, dash="dash" if is_model else "solid"))
        keys.append(Key(label, colour, "dash" if is_model else "line"))
        amounts += ends
    target, name = result.policy.target, amount_name(result.evaluation.excess is not None)
    shown = extent(amounts, target, result.promised.mean)
    return Chart(
        f"Share ending at or below each final {name}",
        traces,
        layout(
            axis(range=shown), share_axis(range=[0, 1]), shapes=target_shapes(target, "x", shown)
        ),
        [*keys, *target_keys(target)],
    )


def _worst(result: EvaluationResult, money: Style) -> Table | None:
    if not (windows := result.worst_windows):
        return None
    cells = {
        "Final wealth": [money(each.wealth) for each in windows],
        "Lowest on the way": [money(each.lowest_wealth) for each in windows],
        "Drawdown": [percent(each.drawdown) for each in windows],
    }
    if result.evaluation.excess:
        cells["Against benchmark"] = [optional(each.excess, money) for each in windows]
    if windows[0].unpaid:
        cells["Left unpaid"] = [money(each.unpaid) for each in windows]
    return Table(
        ["Periods ending", *cells], [*zip(map(span_of, windows), *cells.values(), strict=True)]
    )


def _market(result: EvaluationResult) -> Table:
    market = result.market
    rows = [
        [name, percent(expected), percent(market.volatilities[name])]
        for name, expected in market.expected_returns.items()
    ]
    return Table(["", "Expected return a year", "Volatility"], rows)
