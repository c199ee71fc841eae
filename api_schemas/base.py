"""What all wire models share: strictness, names, numbers and warnings."""

from collections.abc import Callable, Iterable
from typing import Annotated, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    StringConstraints,
)

CASH = "cash"


class Request(BaseModel):
    """A body that a client writes: no unknown field, no NaN, no number passed as text."""

    model_config = ConfigDict(
        extra="forbid",
        strict=True,
        allow_inf_nan=False,
        frozen=True,
        use_attribute_docstrings=True,
    )


class Answer(BaseModel):
    """A body that the service writes. Readers ignore fields that a later release adds."""

    model_config = ConfigDict(
        use_attribute_docstrings=True, json_schema_serialization_defaults_required=True
    )


def _whole(value: object) -> object:
    # JSON has one kind of number: 1e4 and 12.0 are whole numbers too.
    return int(value) if isinstance(value, float) and value.is_integer() else value


def not_percent(rule: str, is_decimal: Callable[[float], bool]) -> AfterValidator:
    """Return a check that takes a number out of range for a percentage, and gives its decimal."""

    def check(number: float) -> float:
        if not is_decimal(number):
            raise ValueError(f"{rule}: for {number:g}% write {number / 100:g}")
        return number

    return AfterValidator(check)


_Item = TypeVar("_Item")
LongList = Annotated[list[_Item], Field(fail_fast=True)]
"""Reports its first bad item only: describing a million would take seconds and a gigabyte."""

NULL_LEFT_OUT = Field(default=None, exclude_if=lambda value: value is None)
"""For an addition to an object that programs loop over, which a null would trip."""

WholeNumber = BeforeValidator(_whole)
NAME_PATTERN = r"^[^\x00-\x1f\x7f]+$"
Name = Annotated[str, StringConstraints(min_length=1, max_length=100, pattern=NAME_PATTERN)]
Money = Annotated[float, Field(ge=-1e18, le=1e18)]
Weight = Annotated[float, Field(ge=-1e6, le=1e6)]


class Notice(Answer):
    """Something that the reader of a result should know before relying on it."""

    code: str
    """A stable identifier for programs, such as `baseline_scored_higher`."""
    message: str
    """What happened and what to do about it, in words."""


def merged(*stages: Iterable[Notice]) -> list[Notice]:
    """Join the warnings of checks that see the same data. For each code, the first check wins."""
    notices: list[Notice] = []
    for stage in stages:
        told = {notice.code for notice in notices}
        notices += [notice for notice in stage if notice.code not in told]
    return notices
