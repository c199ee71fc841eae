"""One attempt at a part, as the work sees it."""

from targetrange.store.leases import Lease


class AbandonedError(Exception):
    """The result is no longer wanted."""


class Attempt:
    """The work only notes its progress here, and so never waits for Redis."""

    def __init__(self, lease: Lease, threads: int) -> None:
        self.lease = lease
        self.threads = threads
        self.progress = ("starting", 0.0)
        self.is_abandoned = False

    def report(self, stage: str, fraction: float) -> None:
        """Note progress, or raise if the work must stop. Cheap enough to call at every step."""
        if self.is_abandoned:
            raise AbandonedError
        self.progress = (stage, float(fraction))
