"""Many states, read a part at a time so that memory does not grow with the batch."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress

from api_schemas.allocation import OnError, State, StateError
from api_schemas.errors import InvalidRequestError
from targetrange.engine.policy.states import Reading

_MOST_BAD_STATES = 100


def read_in_parts(
    states: Iterable[object],
    validate: Callable[[object], State],
    read: Callable[[State], Reading],
    on_error: OnError,
    size: int,
) -> Iterator[tuple[list[Reading | None], list[StateError]]]:
    """A bad state reads as None or, unless that is to be reported, refuses the batch.

    The part in which an outlook is first asked for runs to the end, since the limit on their work
    holds for each part.
    """
    readings: list[Reading | None] = []
    bad: list[StateError] = []
    refuses = on_error == "refuse"
    for index, state in enumerate(states):
        try:
            readings.append(read(validate(state)))
        except InvalidRequestError as error:
            readings.append(None)
            bad.append(StateError(index=index, reference=_reference(state), errors=error.errors))
            if refuses and len(bad) > _MOST_BAD_STATES:
                break
        if len(readings) == size and not any(r and r.state.outlook for r in readings):
            if not (refuses and bad):
                yield readings, bad
                bad = []
            readings = []
    if refuses and bad:
        raise _refusal(bad)
    yield readings, bad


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
    """Of a state that may be anything at all."""
    if isinstance(state, Mapping):
        with suppress(ValueError):
            return State(reference=state.get("reference")).reference
    return state.reference if isinstance(state, State) else None
