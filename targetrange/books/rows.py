"""Which account each row belongs to. A row that may hold a position is never passed over."""

import re
from collections import Counter

from targetrange.books.account import Account
from targetrange.books.layout import Layout
from targetrange.books.sheets import Sheet
from targetrange.books.spreadsheet_text import unguarded
from targetrange.books.words import Vocabulary, total_of
from targetrange.histories.files.context import Reading, Row, lines_of, quoted
from targetrange.histories.files.numbers import is_number

_MARKS = re.compile(r"[,;\t|\r\n]")
_ROUNDED = re.compile(r"\d(?:[.,]\d+)?[eE]\+\d+")
_PROSE = re.compile(r"\S+ \S+ \S|: |^#|^[-=_* ]+$")


def group_rows(
    sheet: Sheet, layout: Layout, words: Vocabulary, fill_down: bool, reading: Reading
) -> list[Account]:
    """In the order of the file. A row that belongs to none stands as an account of its own."""
    grouping = _Grouping(sheet, layout, words, fill_down)
    for row in sheet.rows:
        grouping.take(row)
    if grouping.skipped:
        reading.note(f"Skipped totals, remarks or headings on {lines_of(grouping.skipped)}")
    return list(grouping.accounts.values())


class _Grouping:
    def __init__(self, sheet: Sheet, layout: Layout, words: Vocabulary, fill_down: bool) -> None:
        self._header, self._layout, self._words = sheet.header, layout, words
        self._fill_down, self._figures = fill_down, layout.figures
        self._names = {unguarded(row.at(layout.account)) for row in sheet.rows if _is_full(row)}
        self._names.discard("")
        lengths = Counter(len(row.cells) for row in sheet.rows if _is_full(row))
        self._lengths = {len(sheet.header.cells), *(n for n, _ in lengths.most_common(1))}
        self._lines: dict[tuple[str, ...], int] = {}
        self._above = ""
        self._orphan: Row | None = None
        self.accounts: dict[str, Account] = {}
        self.skipped: list[int] = []

    def take(self, row: Row) -> None:
        name = unguarded(row.at(self._layout.account))
        summed = self._summed(row, name)
        if summed and self._layout.holdings and not self._damage(row):
            self._account(summed).totals.append(row)
        elif summed is not None or self._is_remark(row):
            self.skipped.append(row.line)
        elif damage := self._damage(row):
            # Its cells may have slipped, or hold the rows that an open quotation mark swallowed.
            suspects = self._mentioned(row) | (self._names & {name})
            for suspect in sorted(suspects) or [name or self._unnamed(row)]:
                self._account(suspect).refuse(damage, row)
        elif name or (self._fill_down and self._above):
            self._keep(name or self._above, row)
        else:
            self._account(self._unnamed(row)).refuse("It names no account.", row)
            if self._layout.holdings:
                self._orphan = row
                self._suspect(self._above, row)

    def _keep(self, name: str, row: Row) -> None:
        account = self._account(name)
        if _ROUNDED.fullmatch(name):
            account.refuse("A spreadsheet has rounded this number. Save the column as text.", row)
        elif account.rows and not self._layout.holdings:
            account.refuse(f"This account is on line {account.rows[0].line} too. Keep one.", row)
        elif (twin := self._lines.setdefault((name, *row.cells), row.line)) != row.line:
            account.refuse(f"It repeats line {twin}. Remove it, or add the two up.", row)
        if self._orphan and name != self._above:
            self._suspect(name, self._orphan)
        account.rows.append(row)
        self._above, self._orphan = name, None

    def _suspect(self, name: str, orphan: Row) -> None:
        if name:
            mend = "Name one, or give --fill-down if such rows belong to the account above."
            self._account(name).refuse(
                f"It names no account, and may be this one's. {mend}", orphan
            )

    def _account(self, name: str) -> Account:
        return self.accounts.get(name) or self.accounts.setdefault(name, Account(name))

    def _unnamed(self, row: Row) -> str:
        return f"(line {row.line})"

    def _summed(self, row: Row, name: str) -> str | None:
        """The account that the row is the total of; empty if of others, None if it is no total."""
        cells = [row.at(at) for at in self._layout.holdings]
        if any(map(self._words.holding, cells)) and total_of(name) != "":
            return None
        if (whose := total_of(name)) == "":
            return ""
        if whose in self._names:
            return whose
        is_total = "" in map(total_of, filter(None, cells if name else row.cells))
        return name if is_total else None

    def _is_remark(self, row: Row) -> bool:
        if row.cells == self._header.cells:
            return True
        first = next(filter(None, row.cells))
        if _is_full(row):
            # A sentence with commas in it, where no amount could be.
            has_figures = any(row.at(at) for at in self._figures) or any(map(is_number, row.cells))
            return not has_figures and bool(_PROSE.search(first) and self._damage(row))
        return bool(_PROSE.search(first)) and not self._mentioned(row)

    def _mentioned(self, row: Row) -> set[str]:
        pieces = (piece.strip(' "') for cell in row.cells for piece in _MARKS.split(cell))
        return self._names.intersection(map(unguarded, pieces))

    def _damage(self, row: Row) -> str | None:
        width, length = len(self._layout.headings), len(row.cells)
        for cell in row.cells:
            if ("\n" in cell or "\r" in cell) and len(_MARKS.findall(cell)) >= width:
                return f"A quotation mark is left open, before {quoted(cell)}. Close it."
        if length in self._lengths and length >= width and not any(row.cells[width:]):
            return None
        return (
            f"It has {length} cells under {width} headings. Give every cell, and put quotes "
            "around any that holds the separator."
        )


def _is_full(row: Row) -> bool:
    return len(row.cells) - row.cells.count("") > 1
