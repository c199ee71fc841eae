"""What FastAPI cannot infer for the OpenAPI document: bodies that we read, keys and problems."""

from typing import Any

from fastapi import FastAPI
from fastapi.routing import APIRoute
from pydantic import BaseModel

from api_schemas.problem_details import PROBLEM_MEDIA_TYPE, ProblemDetails
from service.guards.access import PUBLIC_PATHS

BINARY = {"type": "string", "format": "binary"}

_REFERENCE = "#/components/schemas/{model}"
_MEANINGS = {
    401: "The API key is missing or not known.",
    403: "The service has no API keys, and the `Host` or `Origin` header names another site.",
    404: "You have no such record.",
    408: "The body came too slowly.",
    409: "The job has already ended.",
    413: "The body is too large.",
    422: "The request cannot be carried out as written; `errors` says what to mend.",
    429: "Too many requests or unfinished jobs; try again after `Retry-After` seconds.",
    500: "A defect of the service, or a stored record that this release cannot read.",
    503: "The store is unreachable or full; try again after `Retry-After` seconds.",
}
_LOCATION = {"Location": {"description": "The new record's path.", "schema": {"type": "string"}}}
_RETRY_AFTER = {"Retry-After": {"description": "Seconds to wait.", "schema": {"type": "integer"}}}
_HEADERS = {
    "201": _LOCATION,
    "202": _LOCATION | _RETRY_AFTER,
    "429": _RETRY_AFTER,
    "503": _RETRY_AFTER,
}
_API_KEY = {
    "type": "http",
    "scheme": "bearer",
    "description": "A key from TARGETRANGE_API_KEYS, without its owner's name.",
}
_FASTAPI_ERRORS = ("HTTPValidationError", "ValidationError")
"""FastAPI declares its own form of 422 for any route with a parameter. We never send it."""


def operation_id(route: APIRoute) -> str:
    """Generated clients name their methods after these."""
    return route.name


def json_body(model: type[BaseModel]) -> dict[str, Any]:
    """A route's `openapi_extra`, declaring the body that it reads."""
    content = {"application/json": {"schema": model.model_json_schema(ref_template=_REFERENCE)}}
    return {"requestBody": {"required": True, "content": content}}


def file_body(description: str) -> dict[str, Any]:
    """A route's `openapi_extra`, declaring a file that comes as the body or in a form."""
    field = BINARY | {"description": description}
    form = {"type": "object", "properties": {"file": field}, "required": ["file"]}
    content = {
        "multipart/form-data": {"schema": form},
        "application/octet-stream": {"schema": BINARY},
    }
    return {"requestBody": {"required": True, "description": description, "content": content}}


def problems(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """A route's `responses`, declaring the problems that it can answer with."""
    schema = {"$ref": _REFERENCE.format(model=ProblemDetails.__name__)}
    return {
        status: {
            "description": _MEANINGS[status],
            "content": {PROBLEM_MEDIA_TYPE: {"schema": schema}},
        }
        for status in statuses
    }


def complete_openapi(app: FastAPI, *, has_keys: bool) -> None:
    """Add what all routes have in common, and the schemas that the above refer to."""
    generate = app.openapi

    def openapi() -> dict[str, Any]:
        document = generate()
        if "securitySchemes" not in document["components"]:  # FastAPI caches the document.
            _complete(document, has_keys)
        return document

    app.openapi = openapi  # type: ignore[method-assign]


def _complete(document: dict[str, Any], has_keys: bool) -> None:
    schemas = document["components"]["schemas"]
    document["components"]["securitySchemes"] = {"api_key": _API_KEY}
    _share(ProblemDetails.model_json_schema(ref_template=_REFERENCE), schemas)
    for name in _FASTAPI_ERRORS:
        schemas.pop(name, None)
    for path, operations in document["paths"].items():
        for operation in operations.values():
            if media := operation.get("requestBody", {}).get("content", {}).get("application/json"):
                media["schema"] = _share(media["schema"], schemas)
            for parameter in operation.get("parameters", []):
                if parameter["in"] == "path":
                    noun = parameter["name"].removesuffix("_id")
                    parameter.setdefault("description", f"The `id` of one of your {noun} records.")
            if "requestBody" in operation:
                _add_responses(operation, 408)
            if path in PUBLIC_PATHS:
                _add_responses(operation, 403)
            else:
                _add_responses(operation, 401, 403, 429, 500)
                operation["security"] = [{"api_key": []}] + ([] if has_keys else [{}])


def _add_responses(operation: dict[str, Any], *statuses: int) -> None:
    responses = operation["responses"]
    if "application/json" in responses.get("422", {}).get("content", {}):
        del responses["422"]
    for status, response in problems(*statuses).items():
        responses.setdefault(str(status), response)
    for status in _HEADERS.keys() & responses.keys():
        responses[status].setdefault("headers", _HEADERS[status])
    operation["responses"] = dict(sorted(responses.items()))


def _share(schema: dict[str, Any], schemas: dict[str, Any]) -> dict[str, str]:
    """Add a model's schema and its `$defs` to `schemas`, and return a reference to it."""
    own = {key: value for key, value in schema.items() if key != "$defs"}
    for name, definition in {**schema.get("$defs", {}), own["title"]: own}.items():
        schemas.setdefault(name, definition)
    return {"$ref": _REFERENCE.format(model=own["title"])}
