"""Receiving a file: the body itself, or the field `file` of a multipart form."""

from collections.abc import AsyncGenerator
from typing import Any

from fastapi import HTTPException, Request
from python_multipart.exceptions import FormParserError
from starlette.datastructures import UploadFile
from starlette.formparsers import MultiPartException, MultiPartParser

from api_schemas.errors import InvalidRequestError

_FORM_OVERHEAD = 2**14
_BINARY = {"type": "string", "format": "binary"}

FILE_BODY: dict[str, Any] = {
    "requestBody": {
        "required": True,
        "description": "A CSV, TSV or xlsx file as it was saved. Its content type is not used.",
        "content": {
            "multipart/form-data": {
                "schema": {"type": "object", "properties": {"file": _BINARY}, "required": ["file"]}
            },
            "application/octet-stream": {"schema": _BINARY},
        },
    }
}
"""A route's `openapi_extra`."""


async def receive_file(request: Request, limit: int) -> bytes:
    # Any other content type means the file itself: curl calls it a URL-encoded form.
    if not request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
        return b"".join([chunk async for chunk in _chunks(request, limit, 0)])
    parser = MultiPartParser(
        request.headers, _chunks(request, limit, _FORM_OVERHEAD), max_files=8, max_fields=32
    )
    try:
        form = await parser.parse()
    except (MultiPartException, FormParserError) as error:
        detail = f"The form cannot be read ({error}). Send one field, file, with a file name."
        raise InvalidRequestError.at(detail=detail) from None
    try:
        if others := [name for name in form if name != "file"]:
            detail = "The form has only the field file. Other parameters go in the query."
            raise InvalidRequestError.at(others[0], detail=detail)
        files = form.getlist("file")
        if len(files) != 1 or not isinstance(files[0], UploadFile):
            detail = "Send one file in this field, with a file name: curl -F file=@prices.csv."
            raise InvalidRequestError.at("file", detail=detail)
        content = await files[0].read()
    finally:
        await form.close()
    if len(content) > limit:
        raise _too_large(limit)
    return content


async def _chunks(request: Request, limit: int, overhead: int) -> AsyncGenerator[bytes]:
    declared = request.headers.get("content-length", "")
    if declared.isdecimal() and int(declared) > limit + overhead:
        raise _too_large(limit)
    size = 0
    async for chunk in request.stream():
        size += len(chunk)
        if size > limit + overhead:
            raise _too_large(limit)
        yield chunk


def _too_large(limit: int) -> HTTPException:
    return HTTPException(
        413,
        f"The file is larger than {limit} bytes. Drop rows or columns, or have the service's "
        "TARGETRANGE_MAX_UPLOAD_BYTES raised.",
    )
