"""The contents of a Redis as JSON that a diff can show, and back."""

import base64
import textwrap
from pathlib import Path

from targetrange.store import keys

SAMPLES = Path(__file__).with_name("samples")
OWNER, KEY = "ann", "the-key-of-the-stored-samples"

_RECORDS = ["targetrange:owner:*", *keys.BACKLOGS, keys.TURNS, keys.LEASES, keys.ENDED]


def dump(client):
    """All that must outlast a restart. Messages need not: the reaper sends them again."""
    names = sorted(name for pattern in _RECORDS for name in client.keys(pattern))
    return {name.decode(): _dump_key(client, name) for name in names}


def load(client, snapshot):
    for name, stored in snapshot.items():
        match stored:
            case {"hash": fields}:
                client.hset(name, mapping={key: _bytes(value) for key, value in fields.items()})
            case {"zset": scores}:
                client.zadd(name, scores)
            case _:
                client.set(name, _bytes(stored["string"]))


def _dump_key(client, name):
    match client.type(name):
        case b"hash":
            fields = sorted(client.hgetall(name).items())
            return {"hash": {field.decode(): _readable(value) for field, value in fields}}
        case b"zset":
            scores = client.zrange(name, 0, -1, withscores=True)
            return {"zset": {member.decode(): int(score) for member, score in scores}}
        case _:
            return {"string": _readable(client.get(name))}


def _readable(value):
    """Text as it is, and anything else as a list of lines of base64."""
    try:
        return value.decode()
    except UnicodeDecodeError:
        return textwrap.wrap(base64.b64encode(value).decode(), 96)


def _bytes(value):
    return value.encode() if isinstance(value, str) else base64.b64decode("".join(value))
