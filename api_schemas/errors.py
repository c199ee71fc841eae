"""Faults in a request, each with a JSON pointer to the field and the way to mend it."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from difflib import get_close_matches
from typing import Any, Self, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from api_schemas.base import Answer

_MOST_ERRORS = 20
_Model = TypeVar("_Model", bound=BaseModel)


class FieldError(Answer):
    """One fault in a request."""

    pointer: str
    """RFC 6901 pointer to the field, such as `/target/upper`; empty for the whole body."""
    detail: str
    """What is wrong and how to mend it."""


class InvalidRequestError(ValueError):
    """The request cannot be carried out as written. Over HTTP this is a 422."""

    def __init__(self, errors: Sequence[FieldError]) -> None:
        super().__init__("; ".join(f"{e.pointer or '(body)'}: {e.detail}" for e in errors))
        self.errors = list(errors)

    @classmethod
    def at(cls, *path: str | int, detail: str) -> Self:
        """Make the error for one fault, at the field with this path."""
        return cls([FieldError(pointer=pointer(path), detail=detail)])

    def under(self, *path: str | int) -> Self:
        """The same faults, seen from a body that holds this request at `path`."""
        prefix = pointer(path)
        return type(self)(
            [FieldError(pointer=prefix + e.pointer, detail=e.detail) for e in self.errors]
        )


@contextmanager
def faults_under(*path: str | int) -> Iterator[None]:
    """Point the faults that the block raises at this field of a larger request."""
    try:
        yield
    except InvalidRequestError as error:
        raise error.under(*path) from None


def pointer(path: Iterable[str | int]) -> str:
    """Return the RFC 6901 pointer for a path of keys and indexes."""
    return "".join(
        "/" + _encodable(str(part)).replace("~", "~0").replace("/", "~1") for part in path
    )


def suggestion(name: str, known: Iterable[str]) -> str:
    """Return the end of a message about an unknown name: the likely one, or else the choices."""
    choices = sorted(known)
    by_folded = {choice.casefold(): choice for choice in choices}
    if close := get_close_matches(name[:200].casefold(), by_folded, n=1):
        return f"Did you mean {by_folded[close[0]]!r}?"
    if not choices:
        return "Remove it."
    return f"Use one of: {', '.join(choices[:30])}{', ...' if len(choices) > 30 else ''}."


def parse(model: type[_Model], body: object) -> _Model:
    """Validate decoded JSON, raising `InvalidRequestError` rather than pydantic's error."""
    try:
        return model.model_validate(body)
    except ValidationError as error:
        faults = error.errors(include_url=False, include_input=False)[:_MOST_ERRORS]
        found = {}
        for fault in faults:
            path = _path_in(body, fault)
            found[pointer(path)] = _encodable(_explain(fault, path, model))
        raise InvalidRequestError(
            [FieldError(pointer=where, detail=detail) for where, detail in found.items()]
        ) from None


def _encodable(text: str) -> str:
    # A lone surrogate, echoed back, would make the error itself unwritable.
    return text[:500].encode("utf-8", "backslashreplace").decode()


def _path_in(body: object, fault: ErrorDetails) -> list[str | int]:
    """Pydantic's location, less the parts that name a branch of a union."""
    path: list[str | int] = []
    node: Any = body
    location = fault["loc"]
    for position, part in enumerate(location):
        in_object = isinstance(node, Mapping) and part in node
        if in_object or (isinstance(node, list) and isinstance(part, int) and part < len(node)):
            node = node[part]
            path.append(part)
        elif fault["type"] == "missing" and position == len(location) - 1:
            path.append(part)
    if fault["type"] in ("union_tag_invalid", "union_tag_not_found") and "ctx" in fault:
        path.append(str(fault["ctx"]["discriminator"]).strip("'"))
    return path


def _explain(fault: ErrorDetails, path: list[str | int], model: type[BaseModel]) -> str:
    match fault["type"]:
        case "missing" | "union_tag_not_found":
            return "This field is required. Add it."
        case "extra_forbidden":
            return f"Unknown field. {suggestion(str(path[-1]), _fields_at(model, fault['loc']))}"
        case "union_tag_invalid":
            tag, choices = fault["ctx"]["tag"], fault["ctx"]["expected_tags"]
            verdict = "empty" if tag in ("None", "") else "no known choice"
            return f"This is {verdict}. Give one of {choices}."
        case "finite_number":
            return "Give a finite number: NaN and Infinity have no meaning here."
        case "model_type" | "model_attributes_type" | "dict_type":
            return "Give a JSON object here."
        case "float_type":
            return "Give a number, without quotes or a percent sign."
        case "int_type":
            return "Give a whole number, without quotes."
        case "string_pattern_mismatch" if "x00" in fault["msg"]:
            return "Remove the control characters from this name."
        case _:
            return fault["msg"].removeprefix("Value error, ").rstrip(".") + "."


def _fields_at(model: type[BaseModel], location: tuple[str | int, ...]) -> list[str]:
    """The fields of the object that holds the unknown one at `location`."""
    candidates = [model]
    for part in location[:-1]:
        fields = [m.model_fields[part] for m in candidates if part in m.model_fields]
        if fields:
            candidates = [inner for field in fields for inner in _models_in(field.annotation)]
        elif tagged := [m for m in candidates if part in _tags_of(m)]:
            candidates = tagged
    return [name for candidate in candidates for name in candidate.model_fields]


def _tags_of(model: type[BaseModel]) -> tuple[object, ...]:
    first_field = next(iter(model.model_fields.values()))
    return tuple(getattr(first_field.annotation, "__args__", ()))


def _models_in(annotation: object) -> list[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return [annotation]
    return [model for part in getattr(annotation, "__args__", ()) for model in _models_in(part)]
