"""How a job, or one of its parts, ended."""

from typing import Literal

from api_schemas.base import Answer

PartStatus = Literal["succeeded", "failed", "cancelled"]


class JobError(Answer):
    """Why a job, a point of a sweep or a window of a backtest failed."""

    code: str
    """A stable identifier for programs, such as `deadline_exceeded`."""
    message: str
    """What happened and what to do about it, in words."""
