"""Reads dates: the parts that one cell spells out, and the days that a column of them means.

dateutil is not used, as it knows only English months, and guesses the order of day and month anew
for each cell.
"""

import re
import unicodedata
from calendar import monthrange
from collections.abc import Callable, Mapping
from datetime import date, datetime, timedelta
from typing import Literal, NamedTuple

from api_schemas.dataset import DateOrder
from api_schemas.errors import InvalidRequestError
from targetrange.tables.reading import EXCEL_EPOCH, Reading, quoted
from targetrange.tables.words import MONTHS, folded

Form = Literal[
    "plain", "quarter", "taiwanese", "unordered", "digits", "decimal_month", "serial", "unix"
]
NUMERIC_FORMS: tuple[Form, ...] = ("digits", "decimal_month", "serial", "unix")
"""The forms of date that might just as well be numbers."""


class DateParts(NamedTuple):
    """A date as written, not yet checked against the calendar.

    The form `unordered`, as in 01/02/03, is given as if the day came first. The form `serial`, a
    spreadsheet's day number, is given as if counted from 1900. `days_of` settles both.
    """

    form: Form
    year: int
    """The year, which is below 100 if it was written with two digits."""
    month: int | None = None
    day: int | None = None

    @property
    def precision(self) -> int:
        """The length of its ISO text: 4 for a year, 7 for a month and 10 for a day."""
        return 4 if self.month is None else 7 if self.day is None else 10

    @property
    def months(self) -> int:
        """The number of months that it spans, or 0 for a day."""
        return 3 if self.form == "quarter" else {4: 12, 7: 1, 10: 0}[self.precision]


TAIWANESE_EPOCH = 1911
YEAR = r"(1[6-9]\d\d|2[0-2]\d\d)"
UNIX_TIME = r"([12]\d{9}|[1-9]\d{8})(?:000|\.0)?"
TIME = re.compile(
    r"(?:T|,? +(?:at )?)(?P<hour>\d\d?):(?P<minute>\d\d)(?::\d\d(?:[.,]\d+)?)?"
    r" ?(?P<half>[AaPp][Mm])? ?(?P<zone>Z|[A-Z]{2,4})?"
    r" ?(?:(?P<sign>[+-])(?P<hours>\d\d)(?::?(?P<minutes>\d\d))?)?$"
)

_MAX_LENGTH = 64
_MONTH = r"(0[1-9]|1[0-2])"
_GAP = r"(?:[-/.] ?| )"
_WEEKDAY = re.compile(r"^[^\W\d]{2,10}\.?,? (?=\d\d?[-/.]\d|\d{4}-\d)")
_ONLY_WORDS_AND_DIGITS = re.compile(r"[\w .,/'-]+")
# Words and everyday numbers, which are most of what is asked about.
_SURELY_NO_DATE = re.compile(r"\D*|[-+$]?\d{1,3}[.,](?:\d{1,3}|\d{5,})%?")
# Never a bare number, which may be a price.
_THAI_YEAR = re.compile(r"(?<=\w[- /])25\d\d$|(?<=\.\d\d\.)25\d\d$|^25\d\d(?=[-/]\d)")
_JAPANESE_YEAR = re.compile(r"^(昭和|平成|令和|[SHR])(\d\d?|元)(?=[年./]\d)")
_JAPANESE_EPOCHS = {"昭和": 1925, "S": 1925, "平成": 1988, "H": 1988, "令和": 2018, "R": 2018}
_TOKEN = re.compile(r"(\d+)(?:st|nd|rd|th|er)?|([^\W\d_]+)")


def _day(form: Form, day: date) -> DateParts:
    return DateParts(form, day.year, day.month, day.day)


def _from_serial(days: int) -> DateParts:
    return _day("serial", EXCEL_EPOCH + timedelta(days))


def _from_unix(seconds: int) -> DateParts:
    return _day("unix", date(1970, 1, 1) + timedelta(seconds // 86_400))


def _from_week(year: int, week: int) -> DateParts:
    return _day("plain", date.fromisocalendar(year, 1, 5) + timedelta(weeks=week - 1))


_PATTERNS: list[tuple[str, Callable[..., DateParts]]] = [
    (rf"{YEAR}{_GAP}(\d\d?){_GAP}(\d\d?)\.?", lambda y, m, d: DateParts("plain", y, m, d)),
    (rf"(\d\d?){_GAP}(\d\d?){_GAP}{YEAR}\.?", lambda a, b, y: DateParts("unordered", y, b, a)),
    (r"(\d\d?)[-/.](\d\d?)[-/.](\d\d)", lambda a, b, y: DateParts("unordered", y, b, a)),
    (rf"{YEAR}{_MONTH}([0-3]\d)(?:\.0)?", lambda y, m, d: DateParts("digits", y, m, d)),
    (rf"{YEAR}{_MONTH}(?:\.0)?", lambda y, m: DateParts("digits", y, m)),
    (rf"{YEAR}(?:\.0)?", lambda y: DateParts("digits", y)),
    (rf"{YEAR}[.,]{_MONTH}", lambda y, m: DateParts("decimal_month", y, m)),
    # A spreadsheet drops the last zero of October 1871, written 1871.10.
    (rf"{YEAR}[.,]1", lambda y: DateParts("decimal_month", y, 10)),
    (rf"{YEAR}(?:[-/:]|[- ]?[Mm])(\d\d?)", lambda y, m: DateParts("plain", y, m)),
    (rf"(\d\d?)[-/]{YEAR}", lambda m, y: DateParts("plain", y, m)),
    (rf"{_MONTH}\.{YEAR}", lambda m, y: DateParts("decimal_month", y, m)),
    (rf"{YEAR}[-/: ]?[Qq]([1-4])", lambda y, q: DateParts("quarter", y, 3 * q)),
    (rf"[Qq]([1-4])[-/ ]?{YEAR}", lambda q, y: DateParts("quarter", y, 3 * q)),
    (rf"{YEAR}-?W([0-5]\d)", _from_week),
    (rf"{YEAR} ?[年년] ?(\d\d?) ?[月월]", lambda y, m: DateParts("plain", y, m)),
    (
        rf"{YEAR} ?[年년] ?(\d\d?) ?[月월] ?(\d\d?) ?[日일]",
        lambda y, m, d: DateParts("plain", y, m, d),
    ),
    (
        r"(1[0-4]\d)[-/.年](\d\d?)[-/.月](\d\d?)日?",
        lambda y, m, d: DateParts("taiwanese", y + TAIWANESE_EPOCH, m, d),
    ),
    (rf"(1[0-4]\d)[/年]{_MONTH}月?", lambda y, m: DateParts("taiwanese", y + TAIWANESE_EPOCH, m)),
    (r"([1-6]\d{4})(?:[.,]\d+)?", _from_serial),
    (UNIX_TIME, _from_unix),
]
_COMPILED = [(re.compile(pattern, re.ASCII), build) for pattern, build in _PATTERNS]


def parse_date(cell: str, date_format: str | None = None) -> DateParts | None:
    """Split a cell into year, month and day, or return None if it does not look like a date."""
    if not 4 <= len(cell) <= _MAX_LENGTH:
        return None
    if date_format is not None:
        return _by_format(cell, date_format)
    if _SURELY_NO_DATE.fullmatch(cell):
        return None
    text = " ".join(unicodedata.normalize("NFKC", cell).lstrip("'=").strip('"').split())
    text = _WEEKDAY.sub("", TIME.sub("", text) if ":" in text else text)
    if "25" in text:
        text = _THAI_YEAR.sub(lambda year: str(int(year[0]) - 543), text)
    if era := _JAPANESE_YEAR.match(text):
        text = f"{_JAPANESE_EPOCHS[era[1]] + int(era[2].replace('元', '1'))}{text[era.end() :]}"
    for pattern, build in _COMPILED:
        if found := pattern.fullmatch(text):
            return build(*map(int, found.groups()))
    return _by_month_name(text) if _ONLY_WORDS_AND_DIGITS.fullmatch(text) else None


def _by_format(cell: str, date_format: str) -> DateParts | None:
    try:
        moment = datetime.strptime(cell, date_format)
    except (ValueError, re.error):
        return None
    has_day = re.search("%[djxc]", date_format)
    month = moment.month if has_day or re.search("%[mbB]", date_format) else None
    year = moment.year % 100 if "%y" in date_format else moment.year
    return DateParts("plain", year, month, moment.day if has_day else None)


def _by_month_name(text: str) -> DateParts | None:
    tokens = _TOKEN.findall(text)
    digits = [number for number, _ in tokens if number]
    if not 1 <= len(digits) <= 2:
        return None
    words = [folded(word) for _, word in tokens if word and word not in ("de", "of")]
    # A word before the month can only be the weekday, which opens the text.
    if len(words) == 2 and len(digits) == 2 and tokens[0][1] and _is_weekday(words[0]):
        del words[0]
    if len(words) != 1 or words[0] not in MONTHS:
        return None
    year, *day = digits if len(digits[0]) == 4 else digits[::-1]
    if not re.fullmatch(rf"\d\d|{YEAR}", year) or any(len(number) > 2 for number in day):
        return None
    return DateParts("plain", int(year), MONTHS[words[0]], int(day[0]) if day else None)


def _is_weekday(word: str) -> bool:
    weekdays = """monday tuesday wednesday thursday friday saturday sunday montag dienstag mittwoch
        donnerstag freitag samstag sonntag lundi mardi mercredi jeudi vendredi samedi dimanche
        lunes martes miercoles jueves viernes sabado domingo"""
    return len(word) > 1 and any(name.startswith(word) for name in weekdays.split())


def days_of(
    spelled: Mapping[str, DateParts], order: DateOrder, reading: Reading
) -> dict[str, date | None]:
    """Find the last day of what each cell names, or None if the calendar has no such day."""
    days: dict[str, date | None] = {}
    latest, epoch_shift = reading.latest_year, reading.epoch - EXCEL_EPOCH
    for cell, (form, year, month, day) in spelled.items():
        if form == "unordered" and day is not None:
            if order == "month_first":
                month, day = day, month
            elif order == "year_first":
                year, day = day, year
        if year < 100:
            year = latest - (latest - year) % 100
        month = 12 if month is None else month
        try:
            found = date(year, month, monthrange(year, month)[1] if day is None else day)
            days[cell] = found + epoch_shift if form == "serial" else found
        except (ValueError, OverflowError):
            days[cell] = None
    return days


def only_order(meanings: Mapping[DateOrder, Mapping[str, date | None]]) -> DateOrder:
    """Choose the order of day, month and year under which most cells are dates.

    Raises `InvalidRequestError` if another order fits as many and gives a cell another meaning.
    """
    counts = {order: sum(map(bool, days.values())) for order, days in meanings.items()}
    first, *others = (order for order in meanings if counts[order] == max(counts.values()))
    for other in others:
        for cell, day in meanings[first].items():
            if day != (alternative := meanings[other][cell]):
                detail = (
                    f"Dates such as {quoted(cell)} are ambiguous: nothing in the file tells "
                    f"whether the day, month or year comes first. Give date_order={first} for "
                    f"{day or 'no date'} or date_order={other} for {alternative or 'no date'}."
                )
                raise InvalidRequestError.at("date_order", detail=detail)
    return first
