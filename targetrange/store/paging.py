"""Pages of an index, which is a sorted set of ids scored by the owner's sequence."""

import json
from collections.abc import Callable, Sequence
from typing import cast

from redis import Redis

MOST_EXAMINED = 5000
"""How many records one request examines for labels before it hands back a cursor."""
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
    """Return up to `limit` ids from before the cursor, and the next page's cursor if it has one.

    Only records with all the `labels` count. `key_of` gives the key of a record's hash, whose field
    `labels` is a JSON object or absent.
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
    """Cut entries, given newest first, to a page of ids and the cursor of the next page.

    `unread` is the cursor of any records beyond `found` that have not been examined.
    """
    ids = [record_id for record_id, _ in found[:limit]]
    return ids, str(found[limit - 1][1]) if len(found) > limit else unread
