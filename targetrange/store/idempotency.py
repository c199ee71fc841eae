"""Idempotency keys, which make a request that creates a record safe to repeat.

A key is kept for as long as its record, in a hash that each owner has.
"""

import re
from dataclasses import dataclass

from targetrange.store import keys
from targetrange.store.errors import IdempotencyConflictError

_QUOTED = re.compile(r'"((?:[^"\\]|\\["\\])*)"')


def unquoted(key: str) -> str:
    """Return the text of a key that is written as a quoted string of RFC 8941, or else the key."""
    quoted = _QUOTED.fullmatch(key)
    return re.sub(r"\\(.)", r"\1", quoted[1]) if quoted else key


@dataclass(frozen=True)
class Idempotency:
    """A request's claim to be carried out only once."""

    key: str
    """The `Idempotency-Key` header, as the client sent it."""
    fingerprint: str
    """A digest that tells a repeat of the request from another request under the same key."""

    @property
    def fields(self) -> list[str]:
        """The fields of the owner's hash that may hold this key. A new record takes the first.

        Releases up to 0.3 kept the quotes of a quoted key, so that spelling is looked up too.
        """
        return [keys.idempotency_field(key) for key in (unquoted(self.key), self.key)]

    def check_repeats(self, noun: str, record_id: str, fingerprint: str | None) -> None:
        """Raise `IdempotencyConflictError` if the record was made by a different request."""
        if fingerprint != self.fingerprint:
            raise IdempotencyConflictError(
                f"This key was used for a different request, which made {noun} {record_id}. "
                "Use a new key for a new request."
            )
