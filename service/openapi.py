"""What FastAPI cannot infer for the OpenAPI document: bodies that we read, and problems."""

from typing import Any

from fastapi import FastAPI
from pydantic import BaseModel

from api_schemas.problem import PROBLEM_MEDIA_TYPE, ProblemDetails

_REFERENCE = "#/components/schemas/{model}"
_MEANINGS = {
    404: "There is no such record.",
    409: "The job has already ended.",
    413: "The body is too large.",
    422: "The request cannot be carried out as written; `errors` says what to mend.",
    429: "Too many requests or waiting jobs; try again after `Retry-After` seconds.",
    503: "The store is unreachable or full; try again after `Retry-After` seconds.",
}


def json_body(model: type[BaseModel]) -> dict[str, Any]:
    """A route's `openapi_extra`, declaring the body that it reads."""
    content = {"application/json": {"schema": model.model_json_schema(ref_template=_REFERENCE)}}
    return {"requestBody": {"required": True, "content": content}}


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


def complete_openapi(app: FastAPI) -> None:
    """Make the document hold, under `components`, the schemas that the above refer to."""
    generate = app.openapi

    def openapi() -> dict[str, Any]:
        document = generate()
        schemas = document["components"]["schemas"]
        if ProblemDetails.__name__ not in schemas:  # FastAPI caches the document.
            _share(ProblemDetails.model_json_schema(ref_template=_REFERENCE), schemas)
            for operations in document["paths"].values():
                for operation in operations.values():
                    body = operation.get("requestBody", {}).get("content", {})
                    if media := body.get("application/json"):
                        media["schema"] = _share(media["schema"], schemas)
        return document

    app.openapi = openapi  # type: ignore[method-assign]


def _share(schema: dict[str, Any], schemas: dict[str, Any]) -> dict[str, str]:
    """Add a model's schema and its `$defs` to `schemas`, and return a reference to it."""
    own = {key: value for key, value in schema.items() if key != "$defs"}
    for name, definition in {**schema.get("$defs", {}), own["title"]: own}.items():
        schemas.setdefault(name, definition)
    return {"$ref": _REFERENCE.format(model=own["title"])}
