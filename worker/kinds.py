"""What running a part means, for each kind of job."""

import json
from collections.abc import Callable
from dataclasses import dataclass

from api_schemas.errors import parse
from api_schemas.spec import JobSpec
from engine.solve import solve
from store.policies import NewPolicy
from store.records import Outcome
from worker.attempt import Attempt


@dataclass(frozen=True)
class Product:
    """What a part has to commit."""

    outcome: Outcome
    policy: NewPolicy | None = None


def run_solve(attempt: Attempt) -> Product:
    spec = parse(JobSpec, json.loads(attempt.lease.request))
    solved = solve(spec, progress=attempt.report, threads=attempt.threads)
    policy = NewPolicy(solved.summary, solved.to_bytes())
    return Product(Outcome(policy_id=policy.id, warnings=solved.summary.warnings), policy)


RUNNERS: dict[str, Callable[[Attempt], Product]] = {"solve": run_solve}
