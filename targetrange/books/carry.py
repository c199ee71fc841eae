"""Carries each account's start, lock, breach and peak from an earlier summary into this run.

A summary holds these as they stood after the account's last orders, with the peak already scaled by
that step's cash flow, so they are right for a later step. An exact repeat of the same step first
undoes that scaling. Any other run of the same step is refused if it might count a flow twice.
"""

import datetime

from api_schemas.base import Notice
from targetrange.books.account import Account
from targetrange.books.book import Book
from targetrange.books.terms import Terms
from targetrange.books.words import CARRIED, LAST_ORDERS
from targetrange.tables.reading import listed

_NOT_CARRIED = Notice(
    code="not_carried",
    message="The file of --carry does not have this account, so a lock or breach may be forgotten.",
)
_USE_AN_EARLIER_ONE = "Give the summary of the run before this one as --carry."


def carry_over(book: Book, summary: Book, policy_id: str, terms: Terms) -> None:
    """Add to each account's state what `summary` knew of it, before the policy is asked."""
    known = {each.name: each for each in summary.accounts if each.rows or each.faults}
    today = terms.date or datetime.date.today().isoformat()
    for account in book.accounts:
        if not (before := known.pop(account.name, None)):
            account.warnings.append(_NOT_CARRIED)
            continue
        account.faults += [f"In the file of --carry: {fault}" for fault in before.faults]
        last = account.last_orders = {name: before.state.get(name) for name in LAST_ORDERS}
        date, step = account.state.get("date", today), account.state.get("step", terms.step)
        if last["last_date"] and last["last_date"] > date:
            fact = f"The file of --carry is from {last['last_date']}, later than {date}."
            account.refuse(f"{fact} {_USE_AN_EARLIER_ONE}")
        if last["last_policy_id"] not in (None, policy_id):
            account.warnings.append(_other_policy(last["last_policy_id"]))

        is_same_time = date == last["last_date"] if last["last_date"] else step == last["last_step"]
        account.is_repeat = is_same_time and account.money(account.wealth) == last["last_wealth"]
        carried = {name: before.state[name] for name in CARRIED if name in before.state}
        if account.is_repeat:
            last |= carried  # To be passed on as they were, should this run give no orders.
            _rewind(account, carried)
        for name, value in carried.items():
            account.set_field(name, value, "The file of --carry")
    if known:
        book.notes.append(f"No longer in the book, and so not carried on: {listed(known)}.")
    if repeated := [account.name for account in book.accounts if account.is_repeat]:
        book.notes.append(
            f"The file of --carry already has this run's orders for {listed(repeated)}. Do not "
            "place them twice."
        )


def check_steps(book: Book) -> None:
    """Withdraw the answers whose step does not follow on from the account's last orders.

    This comes after the answers, since only the policy turns dates into steps.
    """
    skipped = []
    for account in book.accounts:
        answer, last_step = account.allocation, account.last_orders.get("last_step")
        if answer is None or last_step is None:
            continue
        if answer.step < last_step:
            fact = f"The file of --carry is from step {last_step:g}, later than step {answer.step}."
            account.refuse(f"{fact} {_USE_AN_EARLIER_ONE}")
        elif answer.step == last_step and (flow := _flow_at_risk(account, answer.cash_flow)):
            account.refuse(
                f"The file of --carry already has orders for step {answer.step}, at another date, "
                f"wealth or flow, so the flow of {flow:,.2f} might count twice. If it is in the "
                "positions now, give a cash_flow of 0. If not, carry the summary before that one."
            )
        elif answer.step == last_step:
            last = account.last_orders
            invested = None if account.is_repeat else last["last_cash_flow"]
            account.earlier_flow = last["last_earlier_flow"] or invested or None
        elif answer.step > last_step + 1:
            skipped.append(account.name)
    if skipped:
        book.notes.append(
            f"The file of --carry is more than one step old for {listed(skipped)}. It does not "
            "know of any lock, breach, peak or flow in between."
        )


def _rewind(account: Account, carried: dict[str, float]) -> None:
    """Turn `carried` into the values that the step opened with, for an exact repeat of it.

    A lock or breach may stay: the same state leads to it again, and to the same orders.
    """
    after_flow = account.wealth + (account.last_orders["last_cash_flow"] or 0)
    if "peak_wealth" in carried and after_flow > 0:
        carried["peak_wealth"] *= account.wealth / after_flow
    for name in ("locked", "breached", "peak_wealth"):
        # The book's own columns already describe the opening. An empty account has no peak yet.
        if name in account.state or (name == "peak_wealth" and not carried.get(name)):
            carried.pop(name, None)


def _flow_at_risk(account: Account, flow: float) -> float:
    """Find the cash flow that another answer for one step might count twice, or else return 0."""
    if flow and (invested := account.last_orders["last_earlier_flow"]):
        return float(invested)
    earlier: float = account.last_orders["last_cash_flow"] or 0
    if "cash_flow" in account.state:
        return 0 if account.is_repeat or flow == 0 else earlier
    return 0 if account.is_repeat and account.money(flow) == earlier else earlier or flow


def _other_policy(policy_id: str) -> Notice:
    message = (
        f"The file of --carry is from another policy, {policy_id}, whose start, lock, breach and "
        "peak may not hold for this one. If this policy replaces it, give --accept other_policy."
    )
    return Notice(code="other_policy", message=message)
