"""Who holds which API key. Only digests are kept, so no log line or traceback can show a key."""

import hmac
import re
from collections.abc import Iterable
from hashlib import sha256
from typing import NamedTuple, Self

DEFAULT_OWNER = "default"

_KEY = re.compile(r"[!-9;-~]+")  # What a header can carry, less the colon that ends an owner.
_SHORTEST_SAFE_KEY = 16


class Caller(NamedTuple):
    """Who made a request, as told by its API key."""

    owner: str
    """Whose records it sees. A digest of the owner's name, as that name may be a key."""
    label: str
    """The owner, as the log names it."""
    key_id: str
    """Tells an owner's keys apart without revealing them."""


ANONYMOUS = Caller(DEFAULT_OWNER, DEFAULT_OWNER, "none")
"""The caller of every request to a service that has no keys."""


class KeyRing:
    """The service's API keys, with the owner of each."""

    def __init__(self, owners_and_keys: Iterable[tuple[str, str]] = ()) -> None:
        owner_of = {key: owner for owner, key in owners_and_keys}
        self._callers = [
            (sha256(key.encode()).digest(), _caller(name, key, is_secret=name in owner_of))
            for key, name in owner_of.items()
        ]
        self.short_keys = sum(len(key) < _SHORTEST_SAFE_KEY for key in owner_of)
        """How many of the keys could be guessed."""

    @classmethod
    def parse(cls, text: str) -> Self:
        """Read `owner:key,owner:key,key`. A `ValueError` names an entry by position only."""
        owner_of: dict[str, str] = {}
        for position, entry in enumerate(text.split(",") if text else [], start=1):
            owner, colon, key = (part.strip() for part in entry.rpartition(":"))
            if not key:
                fault = "has no key. Write owner:key, with one comma between entries"
            elif colon and (not owner or ":" in owner or not owner.isprintable()):
                fault = "needs an owner's name and then one colon. Write owner:key"
            elif not _KEY.fullmatch(key):
                fault = "has a space or a character outside ASCII in its key. Choose another key"
            elif owner_of.setdefault(key, owner or key) != (owner or key):
                fault = "repeats the key of another owner. Give each owner keys of its own"
            else:
                continue
            raise ValueError(f"Entry {position} {fault}")
        return cls((owner, key) for key, owner in owner_of.items())

    def __len__(self) -> int:
        return len(self._callers)

    @property
    def owners(self) -> frozenset[str]:
        return frozenset(caller.owner for _, caller in self._callers)

    def identify(self, key: bytes) -> Caller | None:
        """Return who holds this key, or None.

        The time that this takes depends neither on which key matches nor on how much of one does.
        """
        offered, found = sha256(key).digest(), None
        for digest, caller in self._callers:
            if hmac.compare_digest(offered, digest):
                found = caller
        return found


def _caller(name: str, key: str, *, is_secret: bool) -> Caller:
    owner = name if name == DEFAULT_OWNER else _fingerprint("owner", name, 32)
    return Caller(owner, owner if is_secret else name, _fingerprint("key", key, 12))


def _fingerprint(purpose: str, text: str, digits: int) -> str:
    return sha256(f"{purpose}:{text}".encode()).hexdigest()[:digits]
