"""Pages of an index: a sorted set of ids, scored by the owner's sequence."""

import json
from collections.abc import Callable, Sequence
from typing import cast

from redis import Redis

MOST_EXAMINED = 5000
"""Records whose labels one request reads. It then hands back a cursor, whatever it has found."""
_EXAMINED_AT_ONCE = 250

Wanted = Sequence[tuple[str, str]]
"""Labels, as key and value, all of which a record must have."""
_Entry = tuple[str, int]  # id, score


def newest_ids(
    client: Redis,
    index: str,
    limit: int,
    cursor: str | None,
    labels: Wanted = (),
    key_of: Callable[[str], str] = str,
) -> tuple[list[str], str | None]:
    """Up to `limit` ids from before the cursor, and the cursor of the next page if there is one.

    `key_of` names a record's hash, whose field `labels` is a JSON object or absent.
    """
    if not labels:
        return page_of(_before(client, index, cursor, limit + 1), limit)
    found: list[_Entry] = []
    for _ in range(MOST_EXAMINED // _EXAMINED_AT_ONCE):
        ids_and_one_more = _before(client, index, cursor, _EXAMINED_AT_ONCE + 1)
        entries = ids_and_one_more[:_EXAMINED_AT_ONCE]
        pipeline = client.pipeline(transaction=False)
        for record_id, _ in entries:
            pipeline.hget(key_of(record_id), "labels")
        stored = zip(entries, pipeline.execute(), strict=True)
        found += [entry for entry, own in stored if own and _has_all(json.loads(own), labels)]
        cursor = str(entries[-1][1]) if len(ids_and_one_more) > len(entries) else None
        if cursor is None or len(found) > limit:
            break
    return page_of(found, limit, cursor)


def _before(client: Redis, index: str, cursor: str | None, count: int) -> list[_Entry]:
    below = f"({cursor}" if cursor else "+inf"
    found = cast(
        list[tuple[bytes, float]],
        client.zrevrangebyscore(index, below, "-inf", start=0, num=count, withscores=True),
    )
    return [(record_id.decode(), int(score)) for record_id, score in found]


def _has_all(own: dict[str, str], labels: Wanted) -> bool:
    return all(own.get(key) == value for key, value in labels)


def page_of(
    found: list[_Entry], limit: int, unread: str | None = None
) -> tuple[list[str], str | None]:
    """`found` is newest first. `unread` is the cursor of what lies beyond it."""
    ids = [record_id for record_id, _ in found[:limit]]
    return ids, str(found[limit - 1][1]) if len(found) > limit else unread
