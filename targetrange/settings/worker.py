"""A worker's settings. Each is the variable `TARGETRANGE_<NAME>`."""

from pydantic import Field

from targetrange.settings.store import StoreSettings


class WorkerSettings(StoreSettings):
    threads: int | None = Field(default=None, ge=1, le=1024)
    """Threads of one solve; by default, this worker's share of its machine's cores."""
    job_deadline_seconds: float = Field(default=3600, gt=0)
    """How long one attempt may run before its job fails."""
