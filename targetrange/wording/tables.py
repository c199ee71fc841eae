"""Figures and tables, which a page and the terminal render alike."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from dataclasses import field as attribute
from typing import Literal, NamedTuple

from targetrange.wording.formats import Style, chance, figure, money_style, optional, percent

Unit = Literal["probability", "share", "turnover", "money", "payoff"]
Styles = Mapping[Unit, Style]


class Table(NamedTuple):
    """Finished text in rows. The first cell of a row names it."""

    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 1
    """How many columns hold words. The rest hold figures."""


def styles(scale: float, *, payoff_in_money: bool = False) -> Styles:
    """Choose how each unit is written, for a wealth of about `scale`."""
    money = money_style(scale)
    return {
        "probability": chance,
        "share": percent,
        "turnover": lambda share: percent(share, 0),
        "money": money,
        "payoff": money if payoff_in_money else figure,
    }


@dataclass(frozen=True)
class Figure:
    """One figure of an `Evaluation`, or of another answer that has the same field."""

    label: str
    field: str
    """Fields and keys that lead to it, joined by slashes, such as `drawdown/0.95`."""
    unit: Unit = "money"
    hides_zero: bool = attribute(default=False, compare=False)
    """Whether it is left out when it is 0 in every column."""
    is_detail: bool = False
    """Whether only a page has room for it."""

    @property
    def title(self) -> str:
        """Its name when it stands alone, as over a chart."""
        return self.label

    def of(self, source: object) -> float | None:
        """Read its value, or None where it does not apply or was not measured."""
        value = source
        for part in self.field.split("/"):
            value = value.get(part) if isinstance(value, dict) else getattr(value, part, None)
        return value if isinstance(value, float | int) else None

    def text(self, source: object, styles: Styles) -> str:
        return optional(self.of(source), styles[self.unit])


def applicable(figures: Iterable[Figure], sources: Iterable[object]) -> list[Figure]:
    """Keep the figures that at least one of the sources has."""
    sources = list(sources)
    return [
        each
        for each in dict.fromkeys(figures)
        if {each.of(source) for source in sources} - {None, 0 if each.hides_zero else None}
    ]


def side_by_side(
    figures: Iterable[Figure],
    columns: Mapping[str, object],
    styles: Styles,
    corner: str = "",
    *,
    in_full: bool = True,
) -> Table:
    """Make a row for each figure that applies, and a column for each source."""
    rows = [
        [each.label, *(each.text(source, styles) for source in columns.values())]
        for each in applicable(figures, columns.values())
        if in_full or not each.is_detail
    ]
    return Table([corner, *columns], rows)


def one_per_row(
    headings: Sequence[str],
    rows: Sequence[tuple[Sequence[str], object]],
    figures: Iterable[Figure],
    styles: Styles,
) -> Table:
    """Make a row for each source, after its cells of text, and a column for each figure."""
    shown = applicable(figures, (source for _, source in rows))
    cells = [[*text, *(each.text(source, styles) for each in shown)] for text, source in rows]
    return Table([*headings, *(each.title for each in shown)], cells, len(headings))
