"""Gives each row to its account. A row that may hold a position is never passed over."""

import re
import unicodedata
from collections import Counter

from api_schemas.errors import InvalidRequestError
from targetrange.books.account import Account
from targetrange.books.layout import AccountTable, Layout
from targetrange.books.words import Vocabulary, total_of
from targetrange.tables.numbers import is_number
from targetrange.tables.reading import Row, lines_of, quoted
from targetrange.tables.spreadsheet_text import unguarded

_MARKS = re.compile(r"[,;\t|\r\n]")
_ROUNDED = re.compile(r"\d(?:[.,]\d+)?[eE]\+\d+")
_PROSE = re.compile(r"\S+ \S+ \S|: |^#|^[-=_* ]+$")


def group_rows(
    table: AccountTable, layout: Layout, words: Vocabulary, fill_down: bool
) -> list[Account]:
    """List the accounts in the file's order. A row that belongs to none is an error of its own."""
    grouping = _Grouping(table, layout, words, fill_down)
    for row in table.rows:
        grouping.take(row)
    if grouping.skipped:
        table.sheet.reading.note(
            f"Skipped totals, remarks or headings on {lines_of(grouping.skipped)}"
        )
    return list(grouping.accounts.values())


class _Grouping:
    def __init__(
        self, table: AccountTable, layout: Layout, words: Vocabulary, fill_down: bool
    ) -> None:
        self._header, self._layout, self._words = table.header, layout, words
        self._fill_down = fill_down
        lengths = Counter(len(row.cells) for row in table.rows if _is_full(row))
        self._lengths = {len(table.header.cells), *(n for n, _ in lengths.most_common(1))}
        sound = filter(self._is_sound, table.rows)
        self._names = {unguarded(row.at(layout.account)) for row in sound} - {""}
        self._lines: dict[tuple[str, ...], int] = {}
        self._spellings: dict[str, Account] = {}
        self._above = ""
        self._orphan: Row | None = None
        self.accounts: dict[str, Account] = {}
        self.skipped: list[int] = []

    def take(self, row: Row) -> None:
        name, unnamed = unguarded(row.at(self._layout.account)), f"(line {row.line})"
        if self._heads_another_table(row):
            detail = f"Line {row.line} heads a table with other columns. Give it a file of its own."
            raise InvalidRequestError.at(detail=detail)
        summed = self._summed(row, name)
        if summed and self._layout.holdings and not self._damage(row):
            self._account(summed).totals.append(row)
        elif summed is not None or self._is_remark(row):
            self.skipped.append(row.line)
        elif damage := self._damage(row):
            # Its cells may have slipped, or hold the rows that an open quotation mark swallowed.
            suspects = self._mentioned(row) | ({name} if name and _is_full(row) else set())
            for suspect in sorted(suspects) or [name or unnamed]:
                self._account(suspect).refuse(damage, row)
        elif name or (self._fill_down and self._above):
            self._keep(name or self._above, row)
        else:
            self._account(unnamed).refuse("It names no account.", row)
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
        if self._layout.holdings and not account.rows:
            self._refuse_lookalikes(account, row)
        if self._orphan and name != self._above:
            self._suspect(name, self._orphan)
        account.rows.append(row)
        self._above, self._orphan = name, None

    def _refuse_lookalikes(self, account: Account, row: Row) -> None:
        """Refuse names that differ only in looks, lest each part be traded as a whole account."""
        first = self._spellings.setdefault(_normalised(account.name), account)
        if first is not account:
            fault = (
                f"{quoted(account.name)} is so like {quoted(first.name)} on line "
                f"{first.rows[0].line} that they may be one account. Spell them alike, or put them "
                "in separate files."
            )
            first.refuse(fault, row)
            account.refuse(fault, row)

    def _suspect(self, name: str, orphan: Row) -> None:
        if name:
            mend = "Name one, or give --fill-down if such rows belong to the account above."
            self._account(name).refuse(
                f"It names no account, and may be this one's. {mend}", orphan
            )

    def _account(self, name: str) -> Account:
        return self.accounts.get(name) or self.accounts.setdefault(name, Account(name))

    def _heads_another_table(self, row: Row) -> bool:
        heading = self._header.cells[self._layout.account]
        is_header = heading in row.cells and _is_full(row) and not any(map(is_number, row.cells))
        return is_header and row.cells != self._header.cells

    def _summed(self, row: Row, name: str) -> str | None:
        """Name the account that a row totals: "" for a total of several, None for no total."""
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
        # A sentence with commas in it has several cells, but not as many as there are headings.
        if not _PROSE.search(next(filter(None, row.cells))) or self._is_sound(row):
            return False
        pieces = _pieces(row)
        has_figures = len(pieces) >= len(self._layout.headings) and any(map(is_number, pieces))
        return not (has_figures or self._mentioned(row) or any(map(self._words.holding, pieces)))

    def _mentioned(self, row: Row) -> set[str]:
        return self._names.intersection([*_pieces(row), unguarded(row.at(self._layout.account))])

    def _is_sound(self, row: Row) -> bool:
        return _is_full(row) and not self._damage(row)

    def _damage(self, row: Row) -> str | None:
        """Say why a row's cells may be out of place, or return None if they are sound."""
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


def _normalised(name: str) -> str:
    """Drop case, spaces, invisible characters, a final stop, and leading zeros."""
    letters = unicodedata.normalize("NFKC", name).casefold()
    visible = "".join(each for each in letters if each.isprintable() and each != " ")
    return visible.lstrip("0").rstrip(".,;:*")


def _is_full(row: Row) -> bool:
    return len(row.cells) - row.cells.count("") > 1


def _pieces(row: Row) -> list[str]:
    """Split a row's cells at every separator, whichever was meant."""
    return [
        unguarded(piece.strip(' "')) for cell in row.cells if cell for piece in _MARKS.split(cell)
    ]
