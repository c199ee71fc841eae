"""Finds out whether Redis would take a job now and, if its ACL is the obstacle, what that lacks.

docs/deployment.md gives an ACL that allows the commands listed here.
"""

import redis

from targetrange.store import keys
from targetrange.store.scripts import lua_source

# Each command comes with specimen arguments, as Redis checks their number. KEY stands for a key.
_FOR_JOBS = {
    "EVALSHA": "0 0",
    "SCRIPT LOAD": "0",
    **dict.fromkeys(["PING", "TIME"], ""),
    **dict.fromkeys(["DEL", "EXISTS", "GET", "HGETALL", "INCR", "LLEN", "PTTL", "ZCARD"], "KEY"),
    **dict.fromkeys(["BRPOP", "HDEL", "HGET", "HMGET", "LPUSH", "PEXPIRE", "SET"], "KEY 0"),
    **dict.fromkeys(["ZRANK", "ZREM", "ZSCORE"], "KEY 0"),
    **dict.fromkeys(["HINCRBY", "HSET", "HSETNX", "ZADD", "ZRANGE", "ZRANGEBYSCORE"], "KEY 0 0"),
    **dict.fromkeys(["ZREMRANGEBYSCORE", "ZREVRANGEBYSCORE"], "KEY 0 0"),
}
_FOR_OTHER_ROUTES = {
    "SCRIPT EXISTS": "0",
    "HEXISTS": "KEY 0",
    **dict.fromkeys(["HLEN", "HVALS"], "KEY"),
    **dict.fromkeys(["EXEC", "MULTI"], ""),
}

_NEVER_SET = "targetrange:never-set"
# Redis refuses a script that declares a key which the user may not read and write.
_ONE_KEY_OF_EACH_KIND = (
    *(_NEVER_SET, *keys.BACKLOGS, keys.ENDED, keys.LEASES, keys.REAPER, keys.TURNS),
    *(keys.FORMAT_1_LINE, keys.QUEUE, keys.worker_registry(""), keys.sequence("default")),
)


class AccessDeniedError(redis.ResponseError):
    """The Redis user lacks permissions. The message names them, and is fit to show to a client."""

    def __init__(self, rules: list[str]) -> None:
        super().__init__(f"The service's Redis user lacks {' '.join(rules)}. Add that to its ACL.")


def check_takes_jobs(client: redis.Redis) -> None:
    """Raise a `RedisError` unless a job could be stored and run. Nothing is written."""
    check_access(client, _FOR_JOBS)
    # A full or read-only server refuses this, though the key is absent and so stays.
    client.eval("return redis.call('SET', KEYS[1], '', 'XX')", 1, _NEVER_SET)


def check_access(
    client: redis.Redis, commands: dict[str, str] = _FOR_JOBS | _FOR_OTHER_ROUTES
) -> None:
    """Raise `AccessDeniedError` if the user lacks any of the commands, by default all of ours."""
    specimens = [f"{name} {words.replace('KEY', _NEVER_SET)}" for name, words in commands.items()]
    declared = _ONE_KEY_OF_EACH_KIND
    try:
        denied = client.eval(lua_source("denied"), len(declared), *declared, *specimens)
    except redis.exceptions.NoPermissionError as error:
        raise AccessDeniedError(["+eval" if "'eval'" in str(error) else "~targetrange:*"]) from None
    if denied:
        rules = [f"+{name.lower().replace(' ', '|')}" for name in commands]
        raise AccessDeniedError(sorted(rules[position] for position in denied))
