"""The OpenAPI document: what FastAPI cannot infer, in a form that generators of clients follow."""

import json
from collections.abc import Iterator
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
    """Name an operation after its route. Generated clients name their methods after it."""
    return route.name


def json_body(model: type[BaseModel]) -> dict[str, Any]:
    """Return a route's `openapi_extra`, declaring the JSON body that it reads."""
    content = {"application/json": {"schema": model.model_json_schema(ref_template=_REFERENCE)}}
    return {"requestBody": {"required": True, "content": content}}


def file_body(description: str) -> dict[str, Any]:
    """Return a route's `openapi_extra`, declaring a file that comes as the body or in a form."""
    field = BINARY | {"description": description}
    form = {"type": "object", "properties": {"file": field}, "required": ["file"]}
    content = {
        "multipart/form-data": {"schema": form},
        "application/octet-stream": {"schema": BINARY},
    }
    return {"requestBody": {"required": True, "description": description, "content": content}}


def problems(*statuses: int, conflict: str = "") -> dict[int | str, dict[str, Any]]:
    """Return a route's `responses`, declaring its problems. `conflict` says what a 409 means."""
    meanings = {status: _MEANINGS[status] for status in statuses}
    meanings |= {409: conflict} if conflict else {}
    schema = {"$ref": _REFERENCE.format(model=ProblemDetails.__name__)}
    return {
        status: {"description": meaning, "content": {PROBLEM_MEDIA_TYPE: {"schema": schema}}}
        for status, meaning in meanings.items()
    }


def complete_openapi(app: FastAPI, *, has_keys: bool) -> None:
    """Add what all routes have in common, and the schemas of the bodies that they read."""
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
    for model in schemas.values():
        for schema in _nested_schemas(model):
            _describe_defaults(schema)
            _simplify_mapping(schema)
            _simplify_union(schema)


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


def _nested_schemas(schema: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """Yield a schema and then those within it. The caller may change each as it is yielded."""
    yield schema
    members = [schema.get("items"), schema.get("additionalProperties")]
    options = [*schema.get("anyOf", ()), *schema.get("oneOf", ())]
    for inner in [*schema.get("properties", {}).values(), *members, *options]:
        if isinstance(inner, dict):
            yield from _nested_schemas(inner)


def _describe_defaults(schema: dict[str, Any]) -> None:
    """Move the default of each optional field to `x-default` and into its description.

    Given a `default`, one generator sends it and another demands the field. But to send a default
    is to choose it: the service picks `solver.mesh` and `solver.method` only if they are absent.
    """
    for name, field in schema.get("properties", {}).items():
        if "default" not in field or name in schema.get("required", ()):
            continue
        default = field["x-default"] = field.pop("default")
        if isinstance(default, str | int | float):
            field["description"] = f"{field['description']} Default: `{json.dumps(default)}`."


def _simplify_mapping(schema: dict[str, Any]) -> None:
    """Restate `patternProperties`, which generators take for an object that must stay empty."""
    for pattern, values in schema.pop("patternProperties", {}).items():
        schema["additionalProperties"] = values
        schema.setdefault("propertyNames", {})["pattern"] = pattern


def _simplify_union(schema: dict[str, Any]) -> None:
    """Restate the options of a union that generated code could not tell apart.

    It raises at a constant that does not match, and takes every list for the first kind of list.
    """
    options = schema.get("oneOf") or schema.get("anyOf") or []
    for option in options:
        if "const" in option:
            option["enum"] = [option.pop("const")]
    lists = [option for option in options if option.get("type") == "array"]
    if len(lists) > 1:
        joined = {"type": "array", "items": {"oneOf": [each["items"] for each in lists]}}
        options[:] = [joined, *(option for option in options if option not in lists)]
