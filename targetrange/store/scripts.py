"""Runs the Lua scripts of `lua/`, each of which changes one job atomically."""

from collections.abc import Sequence
from importlib.resources import files
from typing import Any

from redis import Redis

from api_schemas.job import JobStatus
from targetrange.store import keys
from targetrange.store.errors import NewerFormatError
from targetrange.store.keys import JobRef

# In the order in which the prelude reads them.
_STATUSES: tuple[JobStatus, ...] = ("queued", "running", "succeeded", "failed", "cancelled")


def lua_source(name: str) -> str:
    """Return the text of the script `lua/NAME.lua`."""
    return (files(__package__) / "lua" / f"{name}.lua").read_text(encoding="utf-8")


def milliseconds(seconds: float) -> int:
    return round(seconds * 1000)


class JobScript:
    """A script that changes one job. It runs after `prelude.lua`, with the keys that this needs."""

    def __init__(self, client: Redis, name: str) -> None:
        self._script = client.register_script(lua_source("prelude") + lua_source(name))

    def __call__(
        self, job: JobRef, *args: bytes | str | float, own_keys: Sequence[str] = ()
    ) -> Any:
        reply = self._script(
            keys=[
                keys.job(job),
                keys.job_request(job),
                keys.LEASES,
                keys.ENDED,
                keys.sequence(job.owner),
                keys.idempotency(job.owner),
                keys.job_index(job.owner),
                *(keys.job_index(job.owner, status) for status in _STATUSES),
                keys.TURNS,
                *keys.lines(job.owner),
                *keys.BACKLOGS,
                *own_keys,
            ],
            args=[keys.JOB_FORMAT, str(job), job.id, *args],
        )
        if reply == b"newer_format":
            raise NewerFormatError("job")
        return reply
