"""Jobs as a worker handles them: claim a part, keep its lease, then commit it or hand it back."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain

from redis import Redis

from targetrange.settings.store import StoreSettings
from targetrange.store import keys
from targetrange.store.fair_queue import FairQueue
from targetrange.store.job_records import Outcome
from targetrange.store.keys import PartRef
from targetrange.store.policies import NewPolicy
from targetrange.store.scripts import change_job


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
        self._client = client
        self._queue = queue
        self._lease_ms = settings.lease_ms

    def claim(self, part: PartRef, token: str) -> Lease | None:
        """Take a part; None if it is not in line, as when another worker was quicker.

        `token` names the attempt. If the reply is lost, the same token gets the same lease.
        """
        reply = change_job(self._client, "claim", part.job, part.index, token, self._lease_ms)
        if reply is None:
            return None
        kind, request = reply
        return Lease(part, token, kind.decode(), request)

    def renew(self, lease: Lease, stage: str, fraction: float) -> bool:
        """Extend the lease, and record the work's stage and its share done, from 0 to 1."""
        return self._change("renew", lease, self._lease_ms, stage, fraction)

    def commit(self, lease: Lease, outcome: Outcome, policy: NewPolicy | None = None) -> bool:
        """End the part, as failed if the outcome has an error, and store its policy with it."""
        ending = ("failed" if outcome.error else "succeeded", outcome.model_dump_json())
        if policy is None:
            return self._change("commit", lease, *ending)
        owner, fields = lease.part.job.owner, chain.from_iterable(policy.fields().items())
        policy_keys = [keys.policy(owner, policy.id), keys.policy_index(owner)]
        return self._change("commit", lease, *ending, policy.id, *fields, own_keys=policy_keys)

    def hand_back(self, lease: Lease) -> bool:
        """Leave the part to another worker, without using up an attempt."""
        if held := self._change("hand_back", lease):
            self._queue.wake_a_worker()
        return held

    def _change(self, name: str, lease: Lease, *args: object, own_keys: Sequence[str] = ()) -> bool:
        job, holder = lease.part.job, (lease.part.index, lease.token)
        return bool(change_job(self._client, name, job, *holder, *args, own_keys=own_keys))
