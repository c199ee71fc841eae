"""Multiperiod portfolio optimisation for a target range of wealth.

`Client` talks to a service; `solve` and `search` need none. Public names are in `__all__`.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from targetrange.errors import (
    ApiError,
    InvalidInputError,
    JobFailedError,
    TargetRangeError,
    UnreachableError,
    WaitTimeoutError,
)

__all__ = [
    "Alias",
    "Allocation",
    "AllocationBatch",
    "ApiError",
    "BacktestJob",
    "Client",
    "Coefficients",
    "Dataset",
    "Evaluation",
    "EvaluationJob",
    "FieldError",
    "InvalidInputError",
    "Job",
    "JobFailedError",
    "JobSpec",
    "LocalPolicy",
    "LocalSearch",
    "Notice",
    "Policy",
    "PolicyEntry",
    "PolicySummary",
    "Profile",
    "Progress",
    "Report",
    "SearchJob",
    "State",
    "SweepJob",
    "TargetRangeError",
    "UnreachableError",
    "WaitTimeoutError",
    "search",
    "solve",
]

if TYPE_CHECKING:
    from targetrange.client import Client
    from targetrange.models import (
        Alias,
        Allocation,
        AllocationBatch,
        BacktestJob,
        Coefficients,
        Dataset,
        Evaluation,
        EvaluationJob,
        FieldError,
        Job,
        JobSpec,
        Notice,
        Policy,
        PolicyEntry,
        PolicySummary,
        Profile,
        Progress,
        SearchJob,
        State,
        SweepJob,
    )
    from targetrange.notebook import LocalPolicy, LocalSearch, search, solve
    from targetrange.report_page import Report
else:
    # Names load on first use, so that the client never pays for numba, nor `--help` for pydantic.
    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        homes = {
            "Client": "client",
            "LocalPolicy": "notebook",
            "LocalSearch": "notebook",
            "Report": "report_page",
            "search": "notebook",
            "solve": "notebook",
        }
        return getattr(import_module(f"{__name__}.{homes.get(name, 'models')}"), name)

    def __dir__() -> list[str]:
        return __all__
