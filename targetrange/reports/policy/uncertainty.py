"""The figures to plan on, where the market was only estimated."""

from typing import NamedTuple

from targetrange.reports.blocks import Tile
from targetrange.reports.policy.subject import Subject
from targetrange.wording.figures import WEALTH
from targetrange.wording.formats import MISSING, percent
from targetrange.wording.policy import INTERVAL_HEADINGS
from targetrange.wording.risks import BREACH
from targetrange.wording.tables import Table


class Section(NamedTuple):
    tiles: list[Tile]
    figures: Table
    returns: Table


def section(subject: Subject) -> Section | None:
    if (found := subject.summary.uncertainty) is None:
        return None
    rows, tiles = subject.uncertain_rows(found), []
    chances = [each for each in rows if each.unit == "probability"]
    # A limited chance of a breach must not give way to a lesser one.
    for each in dict.fromkeys([*chances[:2], *{BREACH} & rows.keys(), WEALTH.mean, WEALTH.tail]):
        expected, *others = rows[each]
        pairs = zip(INTERVAL_HEADINGS[1:], others, strict=True)
        tiles.append(Tile(each.title, expected, [pair for pair in pairs if pair[1] != MISSING]))
    fitted = subject.summary.market.expected_returns
    returns = [
        [name, *map(percent, (each.expected, each.low, each.high, fitted[name]))]
        for name, each in found.prior.expected_returns.items()
    ]
    return Section(
        tiles, subject.uncertain_table(found), Table(["Return a year", *INTERVAL_HEADINGS], returns)
    )
