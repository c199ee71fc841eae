"""A search in words."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from api_schemas.search import Chance, Varied

AMOUNT_NAMES: dict[Varied, str] = {
    "withdrawals": "first withdrawal",
    "deposits": "first deposit",
    "initial_wealth": "initial wealth",
    "target": "target",
}
EVENTS: dict[Chance, str] = {
    "probability_within": "ending on target",
    "probability_below": "ending below the target",
    "probability_of_ruin": "running out of money",
}
