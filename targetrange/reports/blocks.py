"""What pages are made of, besides tables. `templates/blocks.html` has a macro for each."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple

from targetrange.wording.tables import Figure, Styles

Json = dict[str, Any]
Mark = Literal["area", "line", "dash", "dot", "ring"]


class Tile(NamedTuple):
    """A headline figure, and what to compare it with."""

    label: str
    figure: str
    comparisons: Sequence[tuple[str, str]]


def tile(label: str, figure: Figure, columns: Mapping[str, object], styles: Styles) -> Tile:
    """Show a figure of the first column, compared with the other columns."""
    (_, own), *others = [(name, figure.text(each, styles)) for name, each in columns.items()]
    return Tile(label, own, others)


class Key(NamedTuple):
    """An entry of a legend. Legends are HTML, since plotly's do not wrap long names."""

    label: str
    colour: str
    mark: Mark = "area"


class Chart(NamedTuple):
    """A plotly figure, with its heading, legend and caption."""

    title: str
    traces: Sequence[Json]
    layout: Json
    keys: Sequence[Key] = ()
    note: str = ""
