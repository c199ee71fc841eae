"""A Redis URL, read once for every kind of connection. No error here quotes any of it."""

from dataclasses import dataclass
from typing import Any
from urllib.parse import SplitResult, parse_qs, urlsplit

import redis
import redis.asyncio
from redis.connection import parse_url

_CLASSES: dict[str, tuple[Any, Any]] = {
    "redis": (redis.Connection, redis.asyncio.Connection),
    "rediss": (redis.SSLConnection, redis.asyncio.SSLConnection),
    "unix": (redis.UnixDomainSocketConnection, redis.asyncio.UnixDomainSocketConnection),
}
_ESCAPE = "In a password, percent-encode all but letters and digits: %2F for /, %23 for #"


@dataclass(frozen=True, repr=False, eq=False)
class RedisAddress:
    """How to connect to Redis. As text it gives the place, and never the password."""

    connection_class: Any
    async_connection_class: Any
    options: dict[str, Any]
    """The arguments of a connection pool, with the password."""

    def __str__(self) -> str:
        if "path" in self.options:
            return str(self.options["path"])
        return f"{self.options.get('host', 'localhost')} port {self.options.get('port', 6379)}"


def read_address(url: str) -> RedisAddress:
    """Read a URL, or raise a `ValueError` that says how to write it."""
    try:
        parts, options = urlsplit(url), parse_url(url)  # type: ignore[no-untyped-call]
    except ValueError:
        raise ValueError(
            f"Give a URL such as redis://:password@host:6379/0, rediss://... or unix:///path. "
            f"{_ESCAPE}"
        ) from None
    if _is_cut_in_password(parts):
        raise ValueError(f"The URL has an @ after its host. {_ESCAPE}")
    if parts.scheme == "unix":
        if "path" not in options:
            raise ValueError("Give the socket's whole path, with three slashes: unix:///path")
    elif options.get("db", 0) < 0 or ("db" not in options and parts.path.strip("/")):
        raise ValueError("After the host, give a database's number, such as /0")
    options.pop("connection_class", None)
    address = RedisAddress(*_CLASSES[parts.scheme], options)
    if not _are_options_usable(address):
        raise ValueError(
            "An option after the ? is unknown or of no use here. The usual ones are db, username, "
            f"password and, with rediss://, ssl_ca_certs, ssl_certfile and ssl_keyfile. {_ESCAPE}"
        )
    return address


def _is_cut_in_password(url: SplitResult) -> bool:
    """Say whether a bare /, ? or # in the password has made a part of it pass for the host."""
    rest = [url.path, url.fragment, *parse_qs(url.query, keep_blank_values=True)]
    return bool(url.netloc) and "@" in "".join(rest)


def _are_options_usable(address: RedisAddress) -> bool:
    try:  # Making a connection does not open it.
        redis.ConnectionPool(address.connection_class, **address.options).make_connection()
        pool = redis.asyncio.ConnectionPool(address.async_connection_class, **address.options)
        pool.make_connection()  # type: ignore[no-untyped-call]
    except (TypeError, ValueError, AttributeError, redis.RedisError):
        return False
    return "decode_responses" not in address.options  # Policies are bytes.
