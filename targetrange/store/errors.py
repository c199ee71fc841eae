"""What the store can refuse. Each message is fit to show to a client."""


class NotFoundError(Exception):
    """This owner has no such record."""

    def __init__(self, noun: str, record_id: str) -> None:
        super().__init__(f"There is no {noun} {record_id[:100]!r}. It may have been deleted.")


class ConflictError(Exception):
    """The state of the owner's records forbids the change, as when they have the most allowed."""


class IdempotencyConflictError(Exception):
    """The idempotency key belongs to a different request."""


class QueueFullError(Exception):
    """The owner has as many unfinished jobs as is allowed."""


class NewerFormatError(Exception):
    """A later release wrote the record."""

    def __init__(self, noun: str) -> None:
        super().__init__(
            f"This {noun} was stored by a newer release of targetrange. Upgrade this service."
        )


def check_format(noun: str, version: bytes | str | int, newest: int) -> None:
    """Raise `NewerFormatError` if a record's format is later than the newest that we can read."""
    if int(version) > newest:
        raise NewerFormatError(noun)
