"""A search's answer, and its trials."""

from __future__ import annotations

from typing import TYPE_CHECKING

from targetrange.cli.display import print_table, say
from targetrange.wording.formats import amount
from targetrange.wording.search import AMOUNT_NAMES, EVENTS

if TYPE_CHECKING:
    from api_schemas.search import SearchResult


def print_search(result: SearchResult) -> None:
    say(f"\n{result.message}\n")
    name, event = AMOUNT_NAMES[result.vary], EVENTS[result.until.chance]
    rows = [
        [str(n), f"{t.factor:g}", amount(t.amount), f"{t.probability:.2%}", ("no", "yes")[t.met]]
        for n, t in enumerate(result.trials, 1)
    ]
    print_table(["Trial", "Factor", name.capitalize(), f"Chance of {event}", "Meets"], rows)
    say("\nA trial's chance is the worse of two sets of paths.")
    say("Every figure assumes the spec's market model; none is a forecast.")
    if result.spec and result.spec.inflation is not None:
        say("Amounts are in the money of step 0.")
    if result.policy_id:
        say(f"`targetrange show {result.policy_id}` has the policy at this factor.")
