"""Asks a policy about every account of a book."""

import datetime
from collections.abc import Callable, Collection, Sequence
from typing import Any

from api_schemas.allocation import AllocationBatch
from api_schemas.errors import FieldError, InvalidRequestError
from targetrange.books.account import Account
from targetrange.books.book import Book
from targetrange.books.terms import Terms
from targetrange.errors import ApiError, InvalidInputError

Ask = Callable[[list[dict[str, Any]]], AllocationBatch]

_MAX_STATES = 10_000
_MAX_VALUES = 500_000
_OPTIONS = {"prices": "--price", "predictors": "--predictor", "lot_sizes": "--lot-size"}


def complete_states(book: Book, terms: Terms, outlook: bool) -> None:
    """Fill in from the book's terms whatever an account does not say itself."""
    shared = terms.model_dump(include={"predictors", "price_level"}, exclude_defaults=True)
    shared |= {"outlook": True} if outlook else {}
    start = terms.model_dump(include={"step", "start_date"}, exclude_none=True)
    today, is_today_used = datetime.date.today().isoformat(), False
    for account in book.accounts:
        state = account.state = shared | account.state
        if not state.keys() & {"step", "start_date"}:
            state |= start
        if "start_date" not in state:
            state.pop("date", None)
        elif "date" not in state:
            state["date"], is_today_used = terms.date or today, is_today_used or not terms.date
        if terms.lot_sizes:
            state["lot_sizes"] = state.get("lot_sizes", {}) | terms.lot_sizes
        if terms.min_trade is not None:
            state.setdefault("min_trade", terms.min_trade)
    sound = [account.state for account in book.accounts if not account.faults]
    if sound and not any(state.keys() & {"step", "start_date"} for state in sound):
        detail = "Nothing says when the accounts began. Give this, --carry or a column start_date."
        raise InvalidRequestError.at("start_date", detail=detail)
    if is_today_used:
        book.notes.append(f"The date is taken to be today, {today}. Override with date=.")
    _require_starting_wealth(book)


def note_forgotten_breaches(book: Book) -> None:
    """Note accounts that do not say whether they have breached, for a policy that can be."""
    if any(a.allocation and a.allocation.step and "breached" not in a.state for a in book.accounts):
        book.notes.append(
            "Not every account says whether it has breached. One that has, and has recovered in "
            "cash, is invested again. Give --carry, or a column breached."
        )


def _require_starting_wealth(book: Book) -> None:
    """Refuse accounts that lack the `starting_wealth` that others have, as it scales the target."""
    lacking = [each for each in book.accounts if "starting_wealth" not in each.state]
    if len(lacking) == len(book.accounts):
        book.notes.append("With no starting_wealth, every account has the policy's own target.")
        return
    for account in lacking:
        if not account.faults:
            account.refuse("Other accounts have a starting_wealth, and this has none. Give it.")


def answer_accounts(accounts: Sequence[Account], ask: Ask, accepted: Collection[str]) -> None:
    """Get an allocation for each sound account, in batches of a size that the service takes.

    `accepted` are the codes of warnings that a person has seen and lets pass.
    """
    waiting = [account for account in accounts if not account.faults]
    values = max((_values(account.state) for account in waiting), default=1)
    size, done = max(min(_MAX_STATES, _MAX_VALUES // values), 1), 0
    while part := waiting[done : done + size]:
        try:
            batch = ask([account.state for account in part])
        except (InvalidInputError, ApiError) as refusal:
            if len(part) == 1 or not _is_about_size(refusal):
                raise
            size = len(part) // 2
            continue
        for error in batch.errors:
            part[error.index].faults += map(_in_words, error.errors)
        for account, allocation in zip(part, batch.allocations, strict=True):
            account.allocation = allocation
            warnings = account.warnings + allocation.warnings if allocation else []
            # An account at step 0 has no past to carry.
            passed = accepted if allocation and allocation.step else [*accepted, "not_carried"]
            account.warnings = [each for each in warnings if each.code not in passed]
        done += len(part)


def _values(state: dict[str, Any]) -> int:
    return sum(1 + len(each) if isinstance(each, dict) else 1 for each in state.values())


def _is_about_size(refusal: InvalidInputError | ApiError) -> bool:
    """Tell whether a batch was too large. A service does not publish its limits."""
    if isinstance(refusal, ApiError):
        return refusal.status == 413
    return all(error.pointer in ("/states", "/outlook") for error in refusal.errors)


def _in_words(error: FieldError) -> str:
    field, *rest = error.pointer.removeprefix("/").split("/")
    subject = " ".join([_OPTIONS.get(field, field), *rest])
    return f"{subject}: {error.detail}" if subject else error.detail
