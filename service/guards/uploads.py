"""Receiving a file: the body itself, or the field `file` of a multipart form."""

from collections.abc import AsyncGenerator

from fastapi import HTTPException, Request
from python_multipart.exceptions import FormParserError
from starlette.datastructures import UploadFile
from starlette.formparsers import MultiPartException, MultiPartParser

from api_schemas.errors import InvalidRequestError
from targetrange.settings.service import limit_hint

_FORM_OVERHEAD = 2**14


async def receive_file(
    request: Request,
    limit: int,
    *,
    setting: str = "max_upload_bytes",
    advice: str = "Drop rows or columns.",
) -> bytes:
    """Return the uploaded file, or refuse one of more than `limit` bytes.

    The refusal gives the `advice`, and names the `setting` that holds the limit.
    """
    detail = f"The file is larger than {limit} bytes. {advice} {limit_hint(setting)}"
    too_large = HTTPException(413, detail)
    # Any other content type means the file itself: curl calls it a URL-encoded form.
    if not request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
        return b"".join([chunk async for chunk in _chunks(request, limit, too_large)])
    parser = MultiPartParser(
        request.headers,
        _chunks(request, limit + _FORM_OVERHEAD, too_large),
        max_files=8,
        max_fields=32,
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
            detail = "Send one file in this field, with a file name: curl -F file=@FILE."
            raise InvalidRequestError.at("file", detail=detail)
        content = await files[0].read()
    finally:
        await form.close()
    if len(content) > limit:
        raise too_large
    return content


async def _chunks(request: Request, limit: int, too_large: HTTPException) -> AsyncGenerator[bytes]:
    declared = request.headers.get("content-length", "")
    if declared.isdecimal() and int(declared) > limit:
        raise too_large
    size = 0
    async for chunk in request.stream():
        size += len(chunk)
        if size > limit:
            raise too_large
        yield chunk
