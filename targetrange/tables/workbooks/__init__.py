"""Reads the sheets of an xlsx, xls or ods workbook as rows of text."""

from targetrange.tables.decoding import not_a_table
from targetrange.tables.reading import Reading
from targetrange.tables.workbooks.common import Workbook, open_archive
from targetrange.tables.workbooks.ods import Ods
from targetrange.tables.workbooks.xls import Xls
from targetrange.tables.workbooks.xlsx import Xlsx


def open_workbook(content: bytes, reading: Reading) -> Workbook | None:
    """Open a workbook, or return None if the content may be text.

    Raises `InvalidRequestError` or `TooLargeError`.
    """
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        return Xls(content, reading)
    if not content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return None
    with open_archive(content, reading) as archive:
        if "xl/workbook.xml" in archive.namelist():
            return Xlsx(content, archive, reading)
        if "content.xml" in archive.namelist():
            return Ods(archive, reading)
    raise not_a_table("a zip archive but no workbook; unpack it, or save it anew")
