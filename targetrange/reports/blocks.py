"""What pages are made of. `templates/blocks.html` has a macro for each."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

Json = dict[str, Any]
Mark = Literal["area", "line", "dash", "dot", "ring"]


class Tile(NamedTuple):
    """A headline figure, and what to compare it with."""

    label: str
    figure: str
    comparisons: Sequence[tuple[str, str]]


@dataclass(frozen=True)
class Table:
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    """The first cell of each names it."""
    text_columns: int = 1
    """How many columns hold words; figures follow."""


class Key(NamedTuple):
    """An entry of a legend. Legends are HTML, since plotly's do not wrap long names."""

    label: str
    colour: str
    mark: Mark = "area"


@dataclass(frozen=True)
class Chart:
    title: str
    traces: Sequence[Json]
    layout: Json
    keys: Sequence[Key] = ()
    note: str = ""
