"""The kinds of job. Each is one file that gives a `Kind`, which the API and the workers follow."""

from typing import Any

from targetrange.jobs import backtest, evaluation, search, solve, sweep
from targetrange.jobs.kind import Kind

KINDS: dict[str, Kind[Any, Any]] = {
    "solve": solve.KIND,
    "sweep": sweep.KIND,
    "backtest": backtest.KIND,
    "search": search.KIND,
    "evaluation": evaluation.KIND,
}
"""By the names of `api_schemas.job.SUBMISSIONS`, which has each one's route and request."""
