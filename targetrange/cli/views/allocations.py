"""Allocations, one or many."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from targetrange.cli import display
from targetrange.cli.display import print_table, say
from targetrange.wording.formats import Style, chance, count, holdings, money_style, weight
from targetrange.wording.risks import REACHED, RUIN

if TYPE_CHECKING:
    from api_schemas.allocation import Orders
    from api_schemas.outlook import Outlook
    from targetrange import Allocation

_MOST_BATCH_WARNINGS = 10
_MOST_COLUMNS = 8
_MOST_ROWS_IN_FULL = 15


def print_allocation(allocation: Allocation, wealth: float) -> None:
    trades = allocation.trades
    money = money_style(max([wealth, *map(abs, (trades or {}).values())]))
    rows = [
        [
            name,
            weight(share),
            *([] if trades is None else [money(trades[name]) if name in trades else ""]),
        ]
        for name, share in allocation.weights.items()
        if len(allocation.weights) <= _MOST_ROWS_IN_FULL or share or (trades or {}).get(name)
    ]
    headings = [f"Allocation at step {allocation.step}", "Weight"]
    print_table(headings if trades is None else [*headings, "Trade"], rows)
    say()
    if idle := len(allocation.weights) - len(rows):
        say(f"The weight of the {count(idle, 'other')} is 0.")
    if trades is None:
        say("Give today's weights with --holding to see the trades.")
    elif any(trades.values()):
        say(f"The trades cost {money(allocation.cost)}.")
    else:
        say("There is nothing to trade.")
    if allocation.cash_flow:
        flow = "deposit" if allocation.cash_flow > 0 else "withdrawal"
        say(f"This allows for a {flow} of {money(abs(allocation.cash_flow))}.")
    if orders := allocation.orders:
        say(f"In whole lots: {_units(orders)}, which leaves {money(orders.cash)} in cash.")
    if allocation.outlook:
        _print_outlook(allocation.outlook, money)
    if allocation.locked and allocation.warnings:
        say("This answer is locked in cash for good. Read the warning before you act on it.")
    elif allocation.locked:
        say(
            f"The upper target is locked in, with a surplus of {money(allocation.surplus)}. "
            "Stay in cash, and pass --locked from now on."
        )
    elif allocation.breached:
        say(
            "This is a breach. If the state is right, stay in cash and pass --breached from now on."
        )
    if allocation.peak_wealth:
        say(f"Next time pass --peak-wealth {allocation.peak_wealth:.10g}.")
    display.print_warnings(allocation.warnings)


def _units(orders: Orders) -> str:
    sales_first = sorted(orders.units.items(), key=lambda order: order[1] > 0)
    words = [f"{'buy' if n > 0 else 'sell'} {abs(n):,.10g} {name}" for name, n in sales_first if n]
    return ", ".join(words) or "no order"


def _print_outlook(outlook: Outlook, money: Style) -> None:
    if (short := outlook.probability_below) is not None:
        # An outlook does not say whether the payoff is capped, and this is true either way.
        above = round(1 - short - (outlook.probability_within or 0), 9)
        beyond = f", with a chance of {chance(above)} of ending above its top" * (above >= 0.001)
        say(f"From here, the chance of {REACHED.event} is {chance(1 - short)}{beyond}.")
    if outlook.probability_of_ruin:
        say(f"From here, the chance of {RUIN.event} is {chance(outlook.probability_of_ruin)}.")
    low, high = (money(outlook.quantiles[level]) for level in ("0.05", "0.95"))
    say(
        f"Nine paths in ten end between {low} and {high}. That is wealth itself, with no benchmark "
        "taken off, in the money of step 0 if the spec has inflation."
    )
    say(outlook.caution or "This assumes the policy's market model; it is no forecast.")


def print_allocations(allocations: Sequence[Allocation]) -> None:
    if not allocations:
        say("There are no states.")
        return
    labels = [each.reference or str(index) for index, each in enumerate(allocations)]
    _print_weights(labels, allocations)
    warned = [
        (label, each) for label, each in zip(labels, allocations, strict=True) if each.warnings
    ]
    for label, each in warned[:_MOST_BATCH_WARNINGS]:
        display.print_warnings(each.warnings, f"state {label}")
    untold = Counter(w.code for _, each in warned[_MOST_BATCH_WARNINGS:] for w in each.warnings)
    for code, number in untold.items():
        say(f"And {number:,} more of {code}; --json has them all.")


def _print_weights(labels: Sequence[str], allocations: Sequence[Allocation]) -> None:
    """Print a column for each asset or, if too many are held, each portfolio in words."""
    names = [*allocations[0].weights]
    if len(names) > _MOST_COLUMNS:
        names = [name for name in names if any(each.weights[name] for each in allocations)]
    in_words = len(names) > _MOST_COLUMNS

    def cells(weights: Mapping[str, float]) -> list[str]:
        return [holdings(weights)] if in_words else [weight(weights[name]) for name in names]

    rows = [
        [label, str(each.step), *cells(each.weights), "yes" * each.locked]
        for label, each in zip(labels, allocations, strict=True)
    ]
    headings = ["State", "Step", *(["Holds"] if in_words else names), "Locked"]
    if any(each.breached for each in allocations):
        headings.append("Breached")
        rows = [[*row, "yes" * each.breached] for row, each in zip(rows, allocations, strict=True)]
    print_table(headings, rows, labels=3 if in_words else 1)
    if in_words:
        say("--json has every weight and trade.")
