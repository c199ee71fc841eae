"""One column's heading, and how it is shown to the user."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from api_schemas.errors import InvalidRequestError
from targetrange.tables.reading import listed
from targetrange.tables.words import Field

_LONGEST_NAME = 100
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\u200b\u202a-\u202e\u2066-\u2069\ufeff]")


@dataclass(frozen=True)
class Heading:
    column: int
    label: str
    """Empty if the file gives none."""
    field: Field | None = None
    ticker: str = ""


def label_of(heading: Heading) -> str:
    return heading.label or f"column {heading.column + 1}"


def which_column(fact: str, headings: Sequence[Heading]) -> InvalidRequestError:
    labels = [label_of(heading) for heading in headings]
    if len(set(labels)) == 1:
        labels = [str(heading.column + 1) for heading in headings]
    detail = f"{fact}. Say which to read with column=, one of {listed(dict.fromkeys(labels), 20)}."
    return InvalidRequestError.at("column", detail=detail)


def clean_name(text: str) -> str:
    """One line of printable text, short enough for a job to name."""
    printable = _UNPRINTABLE.sub(" ", unicodedata.normalize("NFC", text[: 10 * _LONGEST_NAME]))
    return " ".join(printable.split())[:_LONGEST_NAME].strip()
