"""Reads pandas tables by their labels, without importing pandas.

A request holds lists, whose order carries meaning, so labels must be honoured here: the service
never sees them. Nothing is filled in. Labels that cannot be matched raise `InvalidInputError`,
which points at the table by its `path` in the request.
"""

import re
from calendar import monthrange
from collections.abc import Collection, Mapping
from datetime import date, datetime, time
from itertools import pairwise
from typing import Any, Protocol, runtime_checkable

from targetrange.errors import InvalidInputError

Path = tuple[str | int, ...]

_YEAR, _MONTH = r"(1[6-9]\d\d|2[0-2]\d\d)", r"(0[1-9]|1[0-2])"
_ISO_DATE = re.compile(rf"{_YEAR}-{_MONTH}(-\d\d([T ]\d\d:.+)?)?")
_RUN_TOGETHER = re.compile(rf"{_YEAR}{_MONTH}([0-3]\d)?")
_LIKE_A_DATE = re.compile(rf"{_YEAR}|\d[-/.]\d|[A-Za-z]{{3}}[-/ ]\d\d$")


@runtime_checkable
class Table(Protocol):
    """A DataFrame or a Series."""

    @property
    def iloc(self) -> Any: ...


def is_series(value: object) -> bool:
    return hasattr(value, "iloc") and getattr(value, "ndim", None) == 1


def is_frame(value: object) -> bool:
    return hasattr(value, "iloc") and getattr(value, "ndim", None) == 2


def is_period(value: object) -> bool:
    return hasattr(value, "freqstr") and hasattr(value, "ordinal")


def is_missing(value: object) -> bool:
    """Tell whether a cell is None, NaN, NaT or NA."""
    if isinstance(value, float):
        return value != value
    return value is None or type(value).__name__ in ("NAType", "NaTType")


def has_names(index: Any) -> bool:
    """Tell whether an index is of names, rather than of row numbers or dates."""
    return any(isinstance(label, str | tuple) for label in index)


def is_labelled(series: Any) -> bool:
    """Tell whether a Series has an index other than 0, 1, 2 and so on."""
    return bool(series.index.tolist() != list(range(len(series))))


def items_of(array: Any) -> Any:
    """Convert an array or a number of NumPy's or pandas' to Python's own types."""
    if not hasattr(array, "to_numpy") and getattr(getattr(array, "dtype", 0), "kind", "") == "M":
        array = array.astype("datetime64[us]")  # NumPy would give nanoseconds as whole numbers.
    return array.tolist()


def iso_text(moment: date) -> str:
    """Write a date in ISO form, with its time unless that is midnight."""
    if isinstance(moment, datetime) and moment.time() == time():
        moment = moment.date()
    return moment.isoformat()


def by_label(table: Any, path: Path) -> dict[Any, Any]:
    """Map a Series' labels to its values, or a DataFrame's headings to its columns."""
    found: dict[Any, Any] = {}
    for label, value in table.items():
        if label in found:
            raise InvalidInputError.at(*path, detail=f"{label!r} is there twice. Keep one.")
        found[label] = value
    return found


def fields_of(row: Mapping[Any, Any]) -> dict[Any, Any]:
    """Turn a row into the fields of an object, leaving out the cells that are missing.

    The headings `("positions", "bonds")` and `"positions.bonds"` both fill the field `positions`.
    Such a field is left out only if all its cells are missing, so that none is taken for 0.
    """
    fields: dict[Any, Any] = {}
    groups: dict[Any, dict[Any, Any]] = {}
    for heading, cell in row.items():
        name, *inner = heading if isinstance(heading, tuple) else str(heading).split(".", 1)
        if any(inner):
            groups.setdefault(name, {})[inner[0] if len(inner) == 1 else tuple(inner)] = cell
        elif not is_missing(cell):
            fields[name] = cell
    return fields | {
        name: cells for name, cells in groups.items() if not all(map(is_missing, cells.values()))
    }


def rows_of(frame: Any, fields: Collection[str], path: Path) -> list[dict[Any, Any]]:
    """List a DataFrame's rows, each by heading.

    An index that is named after one of `fields` counts as a column. Any other index of text gives
    each row its `reference`, if that is a field.
    """
    if named := [name for name in frame.index.names if name in fields and name not in frame]:
        frame = frame.reset_index(named)
    # Column by column, since a row of mixed types would turn whole numbers and flags into floats.
    columns = {heading: column.tolist() for heading, column in by_label(frame, path).items()}
    if "reference" in fields and "reference" not in frame and has_names(frame.index):
        columns["reference"] = [*map(str, frame.index)]
    return [{name: cells[at] for name, cells in columns.items()} for at in range(len(frame))]


def in_order_of_time(series: Any, path: Path) -> list[Any]:
    """List the values of a Series that has one for each step."""
    labels = _row_labels(series.index, path)
    if len(set(labels)) < len(labels) or labels == sorted(labels):
        return [*series.tolist()]  # Pieces that were put end to end repeat their row numbers.
    if not _are_times(labels):
        detail = "Its index is out of order. Sort it with sort_index(), or give tolist()."
        raise InvalidInputError.at(*path, detail=detail)
    return [value for _, value in sorted(zip(labels, series.tolist(), strict=True))]


def in_order_of(names: list[Any], array: Any, path: Path) -> Any:
    """Arrange a vector, or both axes of a matrix, in the order of `names`.

    An axis without names of its own stays as it is.
    """
    if is_frame(array):
        if has_names(array.columns) and not has_names(array.index):
            array = array.set_axis(array.columns) if len(array) == array.shape[1] else array
        elif has_names(array.index) and not has_names(array.columns):
            array = array.set_axis(array.index, axis=1) if len(array) == array.shape[1] else array
        array, labels = array.T, array.index
    elif is_series(array):
        labels = array.index
    elif isinstance(array, list | tuple):
        return [in_order_of(names, row, (*path, at)) for at, row in enumerate(array)]
    else:
        return array
    items = by_label(array, path) if has_names(labels) else None
    if items is not None and items.keys() != set(names):
        detail = f"Its labels are {[*items]!r:.200}. Label it with the variables, {names!r:.200}."
        raise InvalidInputError.at(*path, detail=detail)
    ordered = [item for _, item in array.items()] if items is None else [*map(items.get, names)]
    return in_order_of(names, ordered, path)


def joined_history(market: Mapping[str, Any], path: Path) -> dict[str, Any]:
    """Join a history's `series` on their indexes, and return its `series` and any `dates`.

    A series gets None where it has no row or a missing value, as a file would have a blank cell.
    Lists have no index, so they go with `dates`, or else with the one index that the rest share.
    """
    dates, where = market.get("dates"), (*path, "series")
    columns = _columns_of(market["series"], where)
    indexes = {
        name: _row_labels(column.index, (*where, name))
        for name, column in columns.items()
        if is_series(column)
    }
    values = {name: _with_blanks(column) for name, column in columns.items()}
    first = next(iter(indexes.values()), [])
    are_alike = all(index == first for index in indexes.values())
    dated = {name: index for name, index in indexes.items() if _are_dates(index)}

    if dates is not None:
        written = _row_labels(dates, (*path, "dates")) if dated else []
        if not any(set(index) == set(written) for index in dated.values()):
            # The dates relabel the rows, which must then be the same rows throughout.
            is_column = is_series(dates) and indexes and not dated and not has_names(dates.index)
            other_rows = is_column and _row_labels(dates.index, path) != first
            if not are_alike or other_rows or (dated and not _restates(written, first)):
                detail = "These do not match the indexes of the series. Index each by its dates."
                raise InvalidInputError.at(*path, "dates", detail=f"{detail} Then remove this.")
            return {"series": values}
        indexes = dict.fromkeys(columns, written) | dated
    elif are_alike:
        if not _are_times(first):
            _require_no_dates(first, where)
            return {"series": values}
        indexes = dict.fromkeys(columns, first)
    elif dated or not all(map(_is_ascending_or_years, indexes.values())):
        indexes = dated
    if lacking := [name for name in columns if name not in indexes]:
        detail = (
            "The series have different indexes, and this one has no dates to join it on. "
            "Index every series by its dates."
        )
        raise InvalidInputError.at(*where, lacking[0], detail=detail)
    return _outer_join(indexes, values, where)


def csv_of(table: Any) -> bytes:
    """Write a DataFrame or a Series as the file that an upload reads."""
    if is_series(table):
        table = table.to_frame("value" if table.name is None else table.name)
    if table.index.nlevels > 1:
        return csv_of(table.reset_index())
    labels = _row_labels(table.index, ("file",))
    if _are_times(labels):
        table = table.set_axis(labels).rename_axis("date")
    text: str = table.to_csv(index=table.index.name is not None or has_names(labels))
    return text.encode()


def _columns_of(series: Any, path: Path) -> Mapping[Any, Any]:
    """Split a history into its columns. A DataFrame may have its dates in one of them."""
    if is_series(series):
        if series.name is None:
            raise InvalidInputError.at(*path, detail="Name the Series, as in rename('stocks').")
        return {series.name: series}
    if not is_frame(series):
        single = {k: v.iloc[:, 0] for k, v in series.items() if is_frame(v) and v.shape[1] == 1}
        return {**series, **single}
    columns = by_label(series, path)
    dates = [name for name, column in columns.items() if _holds_dates(name, column)]
    if len(dates) == 1 and not _are_dates(_row_labels(series.index, path)):
        return by_label(series.set_index(dates[0]), path)
    return columns


def _holds_dates(heading: object, column: Any) -> bool:
    """Tell whether a column dates the rows. Numbers such as 202001 need a heading that says so."""
    head = column.iloc[:1].tolist()
    if not head or is_missing(head[0]):
        return False
    if isinstance(head[0], date) or is_period(head[0]) or _are_dates(head):
        return True
    is_headed = str(heading).lower() in ("date", "dates", "month", "year", "yyyymm", "yyyymmdd")
    return is_headed and bool(_LIKE_A_DATE.search(str(head[0])))


def _with_blanks(column: Any) -> Any:
    cells = column.tolist() if hasattr(column, "tolist") else column
    if not isinstance(cells, list | tuple):
        return column
    return [None if is_missing(cell) else cell for cell in cells]


def _row_labels(index: Any, path: Path) -> list[Any]:
    """List an index's labels, with dates as ISO text. A period stands for its last day."""
    labels = items_of(index) if hasattr(index, "tolist") else index
    if not isinstance(labels, list | tuple):
        raise InvalidInputError.at(*path, detail="Give a list, with a date for each row.")
    if any(is_missing(label) or isinstance(label, tuple) for label in labels):
        detail = "Give every row one date: its index has a missing label, or several levels."
        raise InvalidInputError.at(*path, detail=detail)
    moments = (label.end_time.date() if is_period(label) else label for label in labels)
    labels = [iso_text(each) if isinstance(each, date) else each for each in moments]
    texts = [str(label).removesuffix(".0") for label in labels]
    if all(found := [_RUN_TOGETHER.fullmatch(text) for text in texts]):
        return ["-".join(filter(None, each.groups())) for each in found if each]
    if all(re.fullmatch(_YEAR, text) for text in texts):
        return [*map(int, texts)]
    return labels if len({*map(type, labels)}) == 1 else [*map(str, labels)]


def _are_dates(labels: list[Any]) -> bool:
    return bool(labels) and all(isinstance(x, str) and _ISO_DATE.fullmatch(x) for x in labels)


def _are_times(labels: list[Any]) -> bool:
    """Tell dates and years, which say what comes first, from row numbers, which may not."""
    are_years = all(isinstance(label, int) and 1600 <= label < 2300 for label in labels)
    return bool(labels) and (are_years or _are_dates(labels))


def _is_ascending_or_years(labels: list[Any]) -> bool:
    are_numbers = all(isinstance(label, int) for label in labels)
    return are_numbers and (_are_times(labels) or labels == sorted(set(labels)))


def _restates(dates: list[Any], index: list[str]) -> bool:
    """Tell whether `dates` only moves each row within its period, as from the 1st to the last."""
    if len(dates) != len(index) or not _are_dates(dates):
        return False
    rows = sorted(zip(map(_last_day, index), map(_last_day, dates), strict=True))
    return all(max(row) < min(following) for row, following in pairwise(rows))


def _require_no_dates(labels: list[Any], path: Path) -> None:
    """Refuse an index of dates that are not ISO, whose rows may be in any order."""
    if labels and all(isinstance(label, str) and _LIKE_A_DATE.search(label) for label in labels):
        detail = (
            f"The index has text such as {labels[0]!r:.40}. Convert it with pandas.to_datetime, or "
            "give dates."
        )
        raise InvalidInputError.at(*path, detail=detail)


def _outer_join(
    indexes: dict[Any, list[Any]], values: dict[Any, Any], path: Path
) -> dict[str, Any]:
    """Give every series a value, or None, for each label that any of them has."""
    are_alike = len({frozenset(index) for index in indexes.values()}) == 1
    cells: dict[Any, dict[Any, Any]] = {}
    for name, index in indexes.items():
        where, own = (*path, name), cells.setdefault(name, {})
        if not isinstance(values[name], list) or len(values[name]) != len(index):
            detail = f"Give a list of {len(index)} values, one for each date, or a dated Series."
            raise InvalidInputError.at(*where, detail=detail)
        for label, value in zip(index, values[name], strict=True):
            key = label if are_alike or isinstance(label, int) else _day_of(label, where)
            if own.get(key) is None:
                own[key] = value
            elif value not in (None, own[key]):
                detail = f"It has different values for {key}. Keep one row for each date."
                raise InvalidInputError.at(*where, detail=detail)
    rows = sorted(set[Any]().union(*cells.values()))
    if _are_times(rows) and not _are_dates(rows):  # A year that all lack is a gap too.
        rows = [*range(rows[0], rows[-1] + 1)]
    series = {name: [*map(own.get, rows)] for name, own in cells.items()}
    return {"series": series, "dates": rows if _are_dates(rows) else None}


def _day_of(label: str, path: Path) -> str:
    """Reduce an ISO date to its day, so that series of different markets meet on it."""
    # A time in UTC or in no zone may be a local midnight, which belongs to the next day.
    if len(label) > 10 and not re.search(r"[+-](?!00:00)\d\d:\d\d$|[T ]00:00:00", label):
        detail = (
            f"The series have different indexes, and this one has times such as {label}. Index it "
            "by the days of its own market, as with tz_convert(zone).normalize()."
        )
        raise InvalidInputError.at(*path, detail=detail)
    return _last_day(label)


def _last_day(label: str) -> str:
    if len(label) > 7:
        return label[:10]
    return f"{label}-{monthrange(int(label[:4]), int(label[5:]))[1]}"
