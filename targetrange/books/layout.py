"""Finds the table of accounts in a file, and what each of its columns holds."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import islice

from api_schemas.base import CASH
from api_schemas.errors import InvalidRequestError
from targetrange.books.words import FIELDS, MEASURES, Vocabulary
from targetrange.tables.reading import HEAD_ROWS, Reading, Row, listed, quoted
from targetrange.tables.sheets import Sheet, read_sheets

Measures = dict[str, int]
"""The columns of one position, by measure."""
Roles = dict[int, tuple[str, int]]
"""What each known column holds, and its rank, as `Vocabulary.role` gives them."""


@dataclass(frozen=True)
class AccountTable:
    sheet: Sheet
    header: Row
    rows: list[Row]
    """The rows below the header."""


@dataclass
class Layout:
    """The positions of a table's columns, counted from 0, by what they hold."""

    headings: list[str]
    account: int
    fields: dict[str, int]
    """The columns that describe an account: the fields of a state, and its `total`."""
    currency: int | None = None
    holdings: list[int] = field(default_factory=list)
    """With a row for each position, the columns that name it, the likeliest first."""
    measures: Measures = field(default_factory=dict)
    """With a row for each position, the columns of its value, quantity and so on."""
    positions: dict[str, Measures] = field(default_factory=dict)
    """The holdings that have columns of their own, by name."""
    others: list[int] = field(default_factory=list)
    """The columns that are neither understood nor to be ignored."""

    @property
    def figures(self) -> list[int]:
        """The columns that say how much is held."""
        return [at for each in (self.measures, *self.positions.values()) for at in each.values()]


def find_table(content: bytes, words: Vocabulary, reading: Reading) -> AccountTable:
    """Find the one sheet that has headings for an account and for what it holds."""

    def known_headings(rows: list[Row]) -> int:
        cells = header.cells if (header := _header(rows, words)) else []
        return sum(bool(words.role(cell) or words.position(cell)) for cell in cells)

    found = []
    for sheet in read_sheets(content, reading, known_headings):
        # Names hold spaces too often for those to separate cells, unless the user says so.
        is_guess = sheet.separator == "space" and not reading.options.separator
        if not is_guess and (header := _header(sheet.rows, words)):
            found.append(AccountTable(sheet, header, list(sheet.rows)))
    if len(found) > 1:
        names = listed(str(table.sheet.name) for table in found)
        detail = f"There are accounts in each of {names}. Say which sheet to read."
        raise InvalidRequestError.at("sheet", detail=detail)
    if not found:
        detail = (
            "No row has headings for an account and what it holds, such as account, "
            f"{', '.join(words.holdings[-3:])}; or account, symbol, quantity, price. Say what "
            "yours mean, as in --rename 'Client no=account'."
        )
        raise InvalidRequestError.at(detail=detail)
    if not found[0].rows:
        raise InvalidRequestError.at(detail="There is no account under the headings.")
    return found[0]


def _header(rows: Iterable[Row], words: Vocabulary) -> Row | None:
    """Take rows up to the header. Titles may stand above it, even `Account, 1042, Ccy, EUR`."""
    for row in islice(rows, HEAD_ROWS):
        roles = {found[0] for cell in row.cells if (found := words.role(cell))}
        if "account" in roles and (
            roles & {"value", "quantity", "start_date", "starting_wealth", "locked", "peak_wealth"}
            or any(map(words.position, row.cells))
        ):
            return row
    return None


def find_layout(table: AccountTable, words: Vocabulary, ignored: Sequence[str]) -> Layout:
    """Decide whether rows are accounts or positions, and give each column its meaning."""
    headings = table.header.cells[: max(at for at, c in enumerate(table.header.cells) if c) + 1]
    skipped = {word.casefold() for word in ignored}
    kept = {
        at: heading
        for at, heading in enumerate(headings)
        if not {heading.casefold(), str(at + 1)} & skipped
    }
    roles = {at: role for at, heading in kept.items() if (role := words.role(heading))}
    named = {at: found for at, heading in kept.items() if (found := words.position(heading))}
    known = {at: _known_holdings(table, at, words) for at in roles if roles[at][0] == "holding"}
    has_assets = any(name != CASH for name, _ in named.values())
    is_long = bool(known) and any(role in ("value", "quantity") for role, _ in roles.values())
    is_long &= any(known.values()) or not has_assets
    if is_long:
        named = {at: found for at, found in named.items() if at not in roles}
    else:
        roles = {at: role for at, role in roles.items() if at not in named}
    each_of = partial(_likeliest, roles=roles, headings=headings)

    if not (account := each_of(["account"])):
        raise InvalidRequestError.at("ignore", detail="This leaves no column of accounts.")
    layout = Layout(headings, account["account"], each_of([*FIELDS, "total"]))
    layout.currency = each_of(["currency"]).get("currency")
    if is_long:
        layout.holdings = sorted(known, key=lambda at: (roles[at][1] >= 0, -known[at]))
        layout.measures = each_of(MEASURES)
        _require_plain_value(layout, roles)
    elif "total" not in layout.fields and (value := each_of(["value"])):
        layout.fields["total"] = value["value"]
    for at, (name, measure) in named.items():
        if (other := layout.positions.setdefault(name, {}).setdefault(measure, at)) != at:
            raise _ambiguous_columns([kept[other], kept[at]], f"{measure} of {name}")
    used = {layout.account, layout.currency, *layout.fields.values(), *layout.holdings}
    layout.others = sorted(kept.keys() - used - {*layout.figures})
    return layout


def _likeliest(wanted: Sequence[str], roles: Roles, headings: list[str]) -> dict[str, int]:
    """Map each `wanted` role that has a column to its likeliest one. A tie is an error."""
    chosen = {}
    for role in wanted:
        if ranks := {at: rank for at, (own, rank) in roles.items() if own == role}:
            best = [at for at, rank in ranks.items() if rank == min(ranks.values())]
            if len(best) > 1:
                raise _ambiguous_columns([headings[at] for at in best], role)
            chosen[role] = best[0]
    return chosen


def _known_holdings(table: AccountTable, column: int, words: Vocabulary) -> int:
    return len({words.holding(cell) for cell in {row.at(column) for row in table.rows}} - {None})


def _require_plain_value(layout: Layout, roles: Roles) -> None:
    measures = layout.measures
    if "price" in measures and "quantity" not in measures and roles[measures["value"]][1] > 0:
        heading = layout.headings[measures["value"]]
        detail = (
            f"Beside a price, {quoted(heading)} may be money or units. "
            f"Give '{heading}=value' or '{heading}=quantity'."
        )
        raise InvalidRequestError.at("rename", detail=detail)


def _ambiguous_columns(headings: list[str], meaning: str) -> InvalidRequestError:
    detail = f"Each of the columns {listed(headings)} could be the {meaning}. Ignore all but one."
    return InvalidRequestError.at("ignore", detail=detail)
