"""What the store can refuse."""


class StoreError(Exception):
    """Base of the store's refusals. The message is fit to show to a client."""


class NotFoundError(StoreError):
    """This owner has no such record."""

    def __init__(self, noun: str, record_id: str) -> None:
        super().__init__(f"There is no {noun} {record_id[:100]!r}. It may have been deleted.")


class JobEndedError(StoreError):
    """The job has ended, so it cannot be cancelled."""


class IdempotencyConflictError(StoreError):
    """The idempotency key belongs to a different request."""


class QueueFullError(StoreError):
    """The owner has as many unfinished jobs as is allowed."""


class NewerFormatError(StoreError):
    """A later release wrote the record."""

    def __init__(self, noun: str) -> None:
        super().__init__(
            f"This {noun} was stored by a newer release of targetrange. Upgrade this service."
        )


def check_format(noun: str, version: bytes | str | int, newest: int) -> None:
    """Raise `NewerFormatError` if a record's format is later than the newest that we can read."""
    if int(version) > newest:
        raise NewerFormatError(noun)
