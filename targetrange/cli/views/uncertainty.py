"""A policy's figures, allowing for errors in the estimated market."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from targetrange.cli.display import Style, print_table, say
from targetrange.wording.formats import chance_in_words

if TYPE_CHECKING:
    from api_schemas.evaluation import Evaluation
    from api_schemas.uncertainty import Uncertainty
    from targetrange.wording.risks import Risk


def print_uncertainty(
    found: Uncertainty,
    own: Evaluation,
    risk: Risk,
    figures: Sequence[tuple[str, str, Style]],
    money: Style,
) -> None:
    """`figures` are labels, fields and styles."""
    words = chance_in_words(getattr(found, risk.field))
    say(f"\nAllowing for errors in the estimated market, the chance of {risk.event} is {words}.\n")
    rows = [
        [label, *map(style, (each.expected, each.low, each.high, getattr(own, field)))]
        for label, field, style in figures
        if (each := getattr(found, field)) and (each.expected or field == risk.field)
    ]
    tail = map(money, (found.overall_expected_shortfall, own.expected_shortfall))
    rows.append(["Mean of the worst 5% of all paths", next(tail), "", "", next(tail)])
    subject = f"In {found.worlds:,} plausible markets"
    print_table([subject, "Expected", "From", "To", "The model's own"], rows)
    say(f"\nNine in ten of those markets lie in each range. {found.prior.description}")
    say("The figures below take the fitted model for the truth; none is a forecast.\n")
