"""Runs the Lua scripts of `lua/`, through which every change to the store is atomic."""

from collections.abc import Sequence
from functools import cache
from importlib.resources import files
from typing import Any, get_args

import redis
import redis.asyncio

from api_schemas.job import JobStatus
from targetrange.store import keys
from targetrange.store.errors import NewerFormatError
from targetrange.store.keys import JobRef


@cache
def lua_source(*names: str) -> str:
    """Return the texts of the files `lua/NAME.lua`, one after the other."""
    folder = files(__package__) / "lua"
    return "".join((folder / f"{name}.lua").read_text(encoding="utf-8") for name in names)


def run_script(
    client: redis.Redis | redis.asyncio.Redis, name: str, script_keys: Sequence[str], *args: Any
) -> Any:
    """Run a script, which may read the time from `NOW`. Await the reply of an async client."""
    source = lua_source("clock", name) if "NOW" in lua_source(name) else lua_source(name)
    return client.register_script(source)(script_keys, args)


def change_job(
    client: redis.Redis, name: str, job: JobRef, *args: Any, own_keys: Sequence[str] = ()
) -> Any:
    """Run a script that changes one job, after `prelude.lua` and with the keys that this reads."""
    script_keys = [
        keys.job(job),
        keys.job_request(job),
        keys.LEASES,
        keys.ENDED,
        keys.sequence(job.owner),
        keys.idempotency(job.owner),
        *(keys.job_index(job.owner, status) for status in (None, *get_args(JobStatus))),
        keys.TURNS,
        *keys.lines(job.owner),
        *keys.BACKLOGS,
        *own_keys,
    ]
    script = client.register_script(lua_source("clock", "prelude", name))
    reply = script(script_keys, [keys.JOB_FORMAT, str(job), job.id, *args])
    if reply == b"newer_format":
        raise NewerFormatError("job")
    return reply
