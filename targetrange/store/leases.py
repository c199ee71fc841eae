"""Jobs as a worker handles them: claim a part, keep its lease, then commit it or hand it back."""

from dataclasses import dataclass
from itertools import chain

from redis import Redis

from targetrange.settings.store import StoreSettings
from targetrange.store import keys
from targetrange.store.fair_queue import FairQueue
from targetrange.store.job_records import Outcome
from targetrange.store.keys import PartRef
from targetrange.store.policies import NewPolicy
from targetrange.store.scripts import JobScript, milliseconds


@dataclass(frozen=True)
class Lease:
    """One attempt's hold on a part, and what it needs to run it."""

    part: PartRef
    token: str
    kind: str
    request: bytes


class LeaseStore:
    """Lets one worker at a time hold a part.

    A method that returns False has changed nothing, because the attempt no longer holds the part.
    """

    def __init__(self, client: Redis, queue: FairQueue, settings: StoreSettings) -> None:
        self._queue = queue
        self._lease_ms = milliseconds(settings.lease_seconds)
        self._claim = JobScript(client, "claim")
        self._renew = JobScript(client, "renew")
        self._commit = JobScript(client, "commit")
        self._hand_back = JobScript(client, "hand_back")

    def claim(self, part: PartRef, token: str) -> Lease | None:
        """Take a part; None if it is not in line, as when another worker was quicker.

        `token` names the attempt. If the reply is lost, the same token gets the same lease.
        """
        reply = self._claim(part.job, part.index, token, self._lease_ms)
        if reply is None:
            return None
        kind, request = reply
        return Lease(part, token, kind.decode(), request)

    def renew(self, lease: Lease, stage: str, fraction: float) -> bool:
        """Extend the lease, and record the work's stage and its share done, from 0 to 1."""
        part = lease.part
        return bool(self._renew(part.job, part.index, lease.token, self._lease_ms, stage, fraction))

    def commit(self, lease: Lease, outcome: Outcome, policy: NewPolicy | None = None) -> bool:
        """End the part, as failed if the outcome has an error, and store its policy with it."""
        job = lease.part.job
        status = "failed" if outcome.error else "succeeded"
        ending = (lease.part.index, lease.token, status, outcome.model_dump_json())
        if policy is None:
            return bool(self._commit(job, *ending))
        policy_keys = [keys.policy(job.owner, policy.id), keys.policy_index(job.owner)]
        fields = chain.from_iterable(policy.fields().items())
        return bool(self._commit(job, *ending, policy.id, *fields, own_keys=policy_keys))

    def hand_back(self, lease: Lease) -> bool:
        """Leave the part to another worker, without using up an attempt."""
        held = bool(self._hand_back(lease.part.job, lease.part.index, lease.token))
        if held:
            self._queue.wake_a_worker()
        return held
