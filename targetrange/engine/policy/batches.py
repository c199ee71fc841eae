"""Reads a batch of states a part at a time, so that memory does not grow with the batch."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress

from api_schemas.allocation import OnError, State, StateError
from api_schemas.errors import InvalidRequestError
from targetrange.engine.policy.account import Account

_MOST_BAD_STATES = 100


def read_in_parts(
    states: Iterable[object],
    validate: Callable[[object], State],
    read: Callable[[State], Account],
    on_error: OnError,
    size: int,
) -> Iterator[tuple[list[Account | None], list[StateError]]]:
    """Yield the accounts of `size` states at a time, with the errors of the bad ones.

    With `on_error` "report" a bad state's account is None. With "refuse" it raises
    `InvalidRequestError`, once the other bad states are known too. The first part that asks for an
    outlook takes in all later states, because the limit on the work of outlooks applies to a part.
    """
    accounts: list[Account | None] = []
    bad: list[StateError] = []
    refuses = on_error == "refuse"
    for index, state in enumerate(states):
        try:
            accounts.append(read(validate(state)))
        except InvalidRequestError as error:
            accounts.append(None)
            bad.append(StateError(index=index, reference=_reference(state), errors=error.errors))
            if refuses and len(bad) > _MOST_BAD_STATES:
                break
        if len(accounts) == size and not any(a and a.state.outlook for a in accounts):
            if not (refuses and bad):
                yield accounts, bad
                bad = []
            accounts = []
    if refuses and bad:
        raise _refusal(bad)
    yield accounts, bad


def _refusal(bad: list[StateError]) -> InvalidRequestError:
    errors = [
        error
        for state in bad[:_MOST_BAD_STATES]
        for error in InvalidRequestError(state.errors).under("states", state.index).errors
    ]
    if len(bad) > _MOST_BAD_STATES:
        errors[-1].detail += f" Later states are bad too; only {_MOST_BAD_STATES} are named."
    return InvalidRequestError(errors)


def _reference(state: object) -> str | None:
    """Return the reference of a bad state, which may not even be a mapping, if it has one."""
    if isinstance(state, Mapping):
        with suppress(ValueError):
            return State(reference=state.get("reference")).reference
    return state.reference if isinstance(state, State) else None
