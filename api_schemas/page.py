"""The envelope of every list."""

from typing import Generic, TypeVar

from api_schemas.base import Answer
from api_schemas.job import Job
from api_schemas.policy import PolicyEntry

Item = TypeVar("Item")


class Page(Answer, Generic[Item]):
    """A stretch of a list, newest first."""

    items: list[Item]
    """The items of this page."""
    next_cursor: str | None
    """Pass it as `cursor` to get the next page; null on the last one."""


class JobPage(Page[Job]):
    """A page of jobs, newest first."""


class PolicyPage(Page[PolicyEntry]):
    """A page of policies, newest first."""
