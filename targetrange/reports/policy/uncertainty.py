"""The figures to plan on, where the market was only estimated."""

from typing import NamedTuple

from api_schemas.uncertainty import Interval, Uncertainty
from targetrange.reports.blocks import Table, Tile
from targetrange.reports.formats import Style, number, percent
from targetrange.reports.policy.subject import Subject
from targetrange.wording.formats import chance, chance_in_words
from targetrange.wording.risks import BREACH, LOSS, RUIN, SHORT, TRAILING, Risk


class Section(NamedTuple):
    tiles: list[Tile]
    figures: Table
    returns: Table


def lead(subject: Subject) -> str:
    if (found := subject.summary.uncertainty) is None:
        return ""
    first, *others = [
        f"of {risk.event} is {chance_in_words(getattr(found, risk.field))}"
        for risk in _risks(subject, found)
    ]
    chances = "".join([f"the chance {first}.", *(f" That {other}." for other in others)])
    return f"Allowing for errors in the estimated market, {chances}"


def _risks(subject: Subject, found: Uncertainty) -> list[Risk]:
    """The main one, and any other that the mandate limits or that is grave."""
    risks = [subject.main_risk]
    if found.probability_of_ruin.expected:
        risks.append(RUIN)
    if found.probability_of_breach:
        risks.append(BREACH)
    if subject.target and subject.target.max_probability_below is not None:
        risks += [SHORT] * (not subject.solvency)
    return list({risk.field: risk for risk in risks}.values())


def section(subject: Subject) -> Section | None:
    if (found := subject.summary.uncertainty) is None:
        return None
    own, money = subject.summary.evaluation, subject.money
    chances = (RUIN, BREACH, TRAILING, LOSS, *[SHORT] * (not subject.solvency))
    figures: dict[str, tuple[str, Style]] = {
        risk.field: (f"Chance of {risk.event}", chance) for risk in chances
    }
    if not (subject.solvency or subject.capped):
        figures["probability_within"] = ("Chance of ending on target", chance)
    figures |= {
        "mean": ("Average outcome", money),
        "expected_shortfall": ("Worst 5% within a market", money),
        "objective": ("Average payoff", money if subject.spec.payoff.type == "skewed" else number),
    }
    rows = {
        field: [label, *_cells(interval, style), style(getattr(own, field))]
        for field, (label, style) in figures.items()
        if (interval := getattr(found, field))
        if field != RUIN.field or interval.expected or subject.main_risk is RUIN
    }
    leading = [*(risk.field for risk in _risks(subject, found)), "probability_within", SHORT.field]
    shown = [field for field in dict.fromkeys(leading) if field in rows][:2]
    tiles = [
        Tile(label, expected, [("From", low), ("To", high), ("The model's own", model)])
        for label, expected, low, high, model in map(rows.__getitem__, [*shown, "mean"])
    ]
    tail = [("The model's own", money(own.expected_shortfall))]
    tiles.append(Tile("Average of worst 5%", money(found.overall_expected_shortfall), tail))
    returns = [
        [name, *_cells(interval, percent), percent(subject.summary.market.expected_returns[name])]
        for name, interval in found.prior.expected_returns.items()
    ]
    headings = ["Expected", "From", "To", "The model's own"]
    return Section(
        tiles,
        Table(["", *headings], [*rows.values()]),
        Table(["Return a year", *headings], returns),
    )


def _cells(interval: Interval, style: Style) -> list[str]:
    return [style(interval.expected), style(interval.low), style(interval.high)]
