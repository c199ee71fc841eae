"""Pages of an index: a sorted set of ids, scored by the owner's sequence."""

from typing import cast

from redis import Redis


def newest_ids(
    client: Redis, index: str, limit: int, cursor: str | None
) -> tuple[list[str], str | None]:
    """Up to `limit` ids from before the cursor, and the cursor of the next page if there is one."""
    below = f"({cursor}" if cursor else "+inf"
    found = cast(
        list[tuple[bytes, float]],
        client.zrevrangebyscore(index, below, "-inf", start=0, num=limit + 1, withscores=True),
    )
    page = found[:limit]
    next_cursor = str(int(page[-1][1])) if len(found) > limit else None
    return [record_id.decode() for record_id, _ in page], next_cursor
