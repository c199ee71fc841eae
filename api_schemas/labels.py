"""Labels: a client's own texts on a job and its policies. No result depends on them."""

import re
from typing import Annotated

from pydantic import AfterValidator, Field, StringConstraints

MOST_LABELS = 32
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")


def _printable(text: str) -> str:
    if _CONTROL.search(text):
        raise ValueError("A label is one line of text. Remove its control characters")
    return text


def _without_colon(key: str) -> str:
    if ":" in key:
        raise ValueError("Remove the colon from this key: lists filter by label=key:value")
    return _printable(key)


LabelKey = Annotated[
    str, StringConstraints(min_length=1, max_length=100), AfterValidator(_without_colon)
]
LabelValue = Annotated[str, StringConstraints(max_length=500), AfterValidator(_printable)]
Labels = Annotated[dict[LabelKey, LabelValue], Field(max_length=MOST_LABELS)]
