"""A rebalanced book."""

from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path

from targetrange.books.account import Account
from targetrange.books.outputs import orders_of, reasons_of
from targetrange.cli import display
from targetrange.cli.display import say
from targetrange.wording.formats import amount, count, money_style

_MOST_NAMED = 10


def tally(accounts: Sequence[Account]) -> dict[str, int]:
    counts = Counter(account.status for account in accounts)
    return {status: counts[status] for status in ("ready", "warning", "error")}


def print_book(accounts: Sequence[Account], policy_id: str, paths: Mapping[str, Path]) -> None:
    ready = [account for account in accounts if account.status == "ready"]
    orders = [order for account in ready for order in orders_of(account)]
    say(f"Policy {policy_id} answered. Ready: {len(ready):,} of {count(len(accounts), 'account')}.")
    if orders:
        sums: dict[str, dict[str, float]] = {}
        for order in orders:
            sums.setdefault(order.asset, {"buy": 0.0, "sell": 0.0})[order.side] += order.amount
        money = money_style(max(account.wealth for account in ready))
        rows = [[asset, *map(money, sides.values())] for asset, sides in sorted(sums.items())]
        say()
        display.print_table(["Asset", "Buy", "Sell"], rows)
        say()
    flows = [account.allocation.cash_flow for account in ready if account.allocation]
    if any(flows):
        deposits, withdrawals = (amount(sum(max(s * f, 0) for f in flows)) for s in (1, -1))
        say(
            f"The orders count on deposits of {deposits} and withdrawals of {withdrawals} that are "
            "not in the positions yet. Where one already is, give a cash_flow of 0."
        )
    say(f"Saved {count(len(orders), 'order')} in {paths['orders']}.")
    say(f"Saved {paths['summary']}. Give it as --carry next time.")
    outlooks = (each.allocation.outlook for each in accounts if each.allocation)
    if outlook := next(filter(None, outlooks), None):
        say(outlook.caution or "Its chances assume the policy's market model.")
    if apart := [account for account in accounts if account.status != "ready"]:
        say(f"\nSet apart in {paths['review']}, with no orders: {count(len(apart), 'account')}.")
        for account in apart[:_MOST_NAMED]:
            code, reason = reasons_of(account)[0]
            say(" ".join(f"{account.name} ({code or 'error'}): {reason}".splitlines()))
        if len(apart) > _MOST_NAMED:
            say(f"And {len(apart) - _MOST_NAMED:,} more.")
