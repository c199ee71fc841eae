"""Which column of a quote table says best what a holder earned."""

from collections import defaultdict
from collections.abc import Callable

import numpy as np

from targetrange.arrays import Floats
from targetrange.histories.files.labels import Heading, label_of, which_column
from targetrange.tables.numbers import decimal_evidence, is_empty, read_numbers
from targetrange.tables.reading import Reading, listed, quoted
from targetrange.tables.words import (
    RETURN_WORDS,
    VALUE_WORDS,
    Field,
    field_of,
    folded,
    is_total_return,
)

_SAMPLE_ROWS = 100
_MOST_FIELDS = 30


class Quotes:
    def __init__(self, cells: Callable[[int], list[str]], reading: Reading) -> None:
        self._cells, self._reading = cells, reading

    def best(self, headings: list[Heading]) -> list[Heading]:
        """One for each ticker."""
        returns = [one for one in headings if folded(one.label) in RETURN_WORDS]
        labels = listed(dict.fromkeys(one.label for one in returns))
        if self._reading.options.kind != "prices":
            is_one_each = len({one.ticker for one in returns}) == len(returns) > 0
            if is_one_each and self._reading.options.kind != "levels":
                self._reading.note(f"A quote table: took the returns in {labels}", "column")
                return returns
            if any(folded(one.label) in VALUE_WORDS for one in headings):
                raise which_column("This table has quotes beside other values", headings)
        by_ticker = defaultdict(list)
        for heading in headings:
            by_ticker[heading.ticker].append(heading)
        chosen = [self._price(own) for own in by_ticker.values() if any(one.field for one in own)]
        if not chosen:
            raise which_column("This quote table has no closing price", headings)
        caveat = ""
        if any(one.field in (Field.CLOSE, Field.LAST) for one in chosen):
            caveat = ", which may leave out dividends: there is no adjusted close"
            if returns:
                caveat += f". {labels} may hold them, and splits too: kind=returns reads that"
        taken = listed(dict.fromkeys(one.label for one in chosen))
        self._reading.note(f"A quote table: took {taken}{caveat}", "column")
        return chosen

    def _price(self, headings: list[Heading]) -> Heading:
        closes = [one for one in headings if one.field]
        closes = [one for one in closes if not is_empty(self._cells(one.column))] or closes
        rank = max(one.field or 0 for one in closes)
        if rank < Field.ADJUSTED and (index := next(filter(self._is_index, headings), None)):
            return index
        best = [one for one in closes if one.field == rank]
        if len(best) > 1:
            raise which_column("This quote table has several closing prices", best)
        return best[0]

    def _is_index(self, heading: Heading) -> bool:
        """Of total returns: the same words may head the returns themselves."""
        if not is_total_return(heading.label):
            return False
        values = self._sample(heading)
        values = values[np.isfinite(values)]
        if len(values) < 2 or values.min() <= 0 or "%" in self._cells(heading.column)[-1]:
            return False
        return bool(np.median(np.abs(np.diff(np.log(values)))) < 0.25)

    def unnamed_close(self, headings: list[Heading]) -> Heading | None:
        """Beside an open, a high and a low, the one other column that stays within them."""
        known = [one for one in headings[:_MOST_FIELDS] if field_of(one.label) == Field.OTHER]
        if len(known) < 3 or len(headings) > _MOST_FIELDS:
            return None
        samples = np.array([self._sample(one) for one in known])
        inside = []
        for heading in (one for one in headings if one not in known):
            values = self._sample(heading)
            seen = np.isfinite(values)
            near = np.abs(samples[:, seen] - values[seen]) < values[seen] / 3
            above, below = (
                (near & side(samples[:, seen], values[seen])).mean(axis=1).max()
                if seen.any()
                else 0
                for side in (np.greater_equal, np.less_equal)
            )
            if min(above, below) > 0.9:
                inside.append(heading)
        if len(inside) != 1:
            return None
        finding = f"A quote table: took {quoted(label_of(inside[0]))}, between its high and low"
        self._reading.note(f"{finding}. It may leave out dividends", "column")
        return inside[0]

    def _sample(self, heading: Heading) -> Floats:
        cells = self._cells(heading.column)[-_SAMPLE_ROWS:]
        mark = self._reading.options.decimal or decimal_evidence(cells)[0] or "point"
        return read_numbers(cells, mark, None).values
