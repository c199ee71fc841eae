"""Multiperiod portfolio optimisation for a target range of wealth.

`Client` talks to a service; `solve` needs none. The names in `__all__` are the public ones.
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
    "Allocation",
    "ApiError",
    "BacktestJob",
    "Client",
    "Coefficients",
    "Dataset",
    "Evaluation",
    "FieldError",
    "InvalidInputError",
    "Job",
    "JobFailedError",
    "JobSpec",
    "LocalPolicy",
    "Notice",
    "Policy",
    "PolicyEntry",
    "PolicySummary",
    "Profile",
    "Progress",
    "Report",
    "State",
    "SweepJob",
    "TargetRangeError",
    "UnreachableError",
    "WaitTimeoutError",
    "solve",
]

if TYPE_CHECKING:
    from targetrange.client import Client
    from targetrange.models import (
        Allocation,
        BacktestJob,
        Coefficients,
        Dataset,
        Evaluation,
        FieldError,
        Job,
        JobSpec,
        Notice,
        Policy,
        PolicyEntry,
        PolicySummary,
        Profile,
        Progress,
        State,
        SweepJob,
    )
    from targetrange.notebook import LocalPolicy, solve
    from targetrange.report_page import Report
else:
    # Names load on first use, so that the client never pays for numba, nor `--help` for pydantic.
    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        homes = {
            "Client": "client",
            "LocalPolicy": "notebook",
            "Report": "report_page",
            "solve": "notebook",
        }
        return getattr(import_module(f"{__name__}.{homes.get(name, 'models')}"), name)

    def __dir__() -> list[str]:
        return __all__
