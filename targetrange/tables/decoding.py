"""Decodes the bytes of a text file, and refuses a file that is plainly no table."""

import codecs
import re

from api_schemas.errors import InvalidRequestError
from targetrange.tables.code_pages import WESTERN, likeliest_code_page
from targetrange.tables.reading import Reading

_SAMPLE_BYTES = 2**16
# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_OTHER_FORMATS = {
    b"%PDF": "a PDF",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
    b"PAR1": "a Parquet file",
    b"\x1f\x8b": "compressed with gzip",
}
_STRAY_BYTES = {0xDC00 + byte: bytes([byte]).decode(WESTERN, "replace") for byte in range(128, 256)}
_NOT_FOR_FILES = {"idna", "punycode", "unicode-escape", "raw-unicode-escape", "utf-7", "undefined"}
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1b-\x1f]")
_MARKUP = re.compile(r"\s*<(?:!doctype|html|head|body|table|\?xml)", re.IGNORECASE)
_JSON = re.compile(r'\s*(?:\{\s*"|\[\s*[\[{])')


def decode(content: bytes, reading: Reading) -> str:
    """Decode by the given encoding, or else by a byte-order mark, as UTF-8, or by a guess."""
    for signature, what in _OTHER_FORMATS.items():
        if content.startswith(signature):
            raise not_a_table(what)
    if reading.options.encoding:
        text = _decode_as(content, reading.options.encoding)
    else:
        text = _decode_by_guess(content, reading)
    text = text.lstrip("\ufeff").rstrip("\x1a\x00\r\n")
    head = text[:_SAMPLE_BYTES]
    if len(_CONTROL.findall(head)) > len(head) / 100:
        raise not_a_table("binary data")
    if _MARKUP.match(head):
        raise not_a_table("a web page or XML, as a failed download often is")
    if _JSON.match(head):
        raise not_a_table("JSON, which belongs in a job's market.series")
    return text


def not_a_table(what: str) -> InvalidRequestError:
    return InvalidRequestError.at(
        detail=f"The file is {what}. Upload a CSV, TSV, xlsx, xls or ods table."
    )


def _decode_as(content: bytes, encoding: str) -> str:
    try:
        if codecs.lookup(encoding).name not in _NOT_FOR_FILES:
            return content.decode(encoding)
    except LookupError:
        pass
    except UnicodeDecodeError as error:
        detail = (
            f"Byte {error.start} is not {encoding}. Give the file's encoding, or save as UTF-8."
        )
        raise InvalidRequestError.at("encoding", detail=detail) from None
    detail = "This is no known text encoding. Give one such as utf-8, cp1252 or shift_jis."
    raise InvalidRequestError.at("encoding", detail=detail)


def _decode_by_guess(content: bytes, reading: Reading) -> str:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            reading.note(f"Read as {encoding}, as its byte-order mark says", "encoding")
            return _decode_as(content, encoding)
    sample = content[:_SAMPLE_BYTES]
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if max(even, odd) > len(sample) / 4 > min(even, odd):
        encoding = "utf-16-be" if even > odd else "utf-16-le"
    else:
        try:
            return content.decode("utf-8")
        except UnicodeDecodeError as error:
            foreign = _foreign_lines(content, error.start)
        if _is_mostly_utf8(content):
            reading.note(f"Read as utf-8, and stray bytes as {WESTERN}", "encoding")
            return content.decode("utf-8", errors="surrogateescape").translate(_STRAY_BYTES)
        encoding = likeliest_code_page(foreign)
    reading.note(f"Not UTF-8, so read as {encoding}: check the letters in names", "encoding")
    return content.decode(encoding, errors="replace")


def _is_mostly_utf8(content: bytes) -> bool:
    text = content[:_SAMPLE_BYTES].decode("utf-8", errors="replace")
    foreign = len(text) - len(text.encode("ascii", errors="ignore"))
    return foreign > 4 * text.count("\ufffd")


def _foreign_lines(content: bytes, first_foreign: int) -> bytes:
    """Collect up to 50 lines that are not ASCII, from the one that holds `first_foreign` on."""
    start = content.rfind(b"\n", 0, first_foreign) + 1
    lines = content[start : start + _SAMPLE_BYTES].splitlines()
    return b"\n".join([line for line in lines if not line.isascii()][:50])
