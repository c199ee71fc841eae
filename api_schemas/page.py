"""The envelope of every list."""

from typing import Generic, TypeVar

from api_schemas.alias import Alias
from api_schemas.base import Answer
from api_schemas.job import Job
from api_schemas.policy import PolicyEntry

Item = TypeVar("Item")


class Page(Answer, Generic[Item]):
    """A stretch of a list, newest first."""

    items: list[Item]
    """The items of this page."""
    next_cursor: str | None
    """Pass it as `cursor` to get the next page; null on the last one. A page that is filtered by
    label may be short, or even empty, and still not the last."""


class JobPage(Page[Job]):
    """A page of jobs, newest first."""


class PolicyPage(Page[PolicyEntry]):
    """A page of policies, newest first."""


class AliasPage(Page[Alias]):
    """A page of aliases, the last made first."""
