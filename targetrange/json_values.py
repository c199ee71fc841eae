"""Turns a caller's values into plain JSON data: arrays, dates, models and pandas tables.

One Series may be meant as a list or as a mapping, and one DataFrame by rows or by columns. The
request's schema says which, at the place where the table stands.
"""

from collections.abc import Iterable, Iterator, Mapping
from datetime import date
from decimal import Decimal
from itertools import pairwise
from numbers import Real
from types import UnionType
from typing import Annotated, Any, Union, get_args, get_origin

from pydantic import BaseModel

from api_schemas.spec import JobSpec
from targetrange import frames
from targetrange.errors import InvalidInputError
from targetrange.frames import Path

_MAX_DEPTH = 64
_PLAIN = {str, float, int, bool}  # Most of a large batch, and not worth a call each.
_BOUNDS = (("min", "max"), ("lower", "upper"), ("low", "high"))
_VAR_ARRAYS = ("intercept", "coefficients", "covariance", "initial_state")
_ALIGNED_IN_A_MARKET = {("market", field) for field in ("series", *_VAR_ARRAYS[:3])}


def to_plain(value: object, schema: type[BaseModel] | None = None, path: Path = ()) -> Any:
    """Convert `value`, which stands at `path` in a request of the model `schema`.

    Raises `InvalidInputError`, which points at whatever JSON cannot hold.
    """
    if len(path) > _MAX_DEPTH:
        raise InvalidInputError.at(*path[:3], detail="This is nested too deeply, or holds itself.")
    match value:
        case None | bool() | int() | str():
            return value
        case float() | Decimal():
            return float(value)
        case Mapping():
            fields = _aligned_market(value, path) if "model" in value else value
            return {
                _name(k, path): v if type(v) in _PLAIN else to_plain(v, schema, (*path, k))
                for k, v in fields.items()
            }
        case list() | tuple() | range():
            return [to_plain(item, schema, (*path, at)) for at, item in enumerate(value)]
        case BaseModel():
            return value.model_dump(mode="json", exclude_unset=True)
        case _ if frames.is_missing(value):
            return float("nan")  # The field's own check then names it.
        case date():
            return frames.iso_text(value)
        case _ if frames.is_period(value):
            return _period_text(value, path)
        case _ if frames.is_series(value) or frames.is_frame(value):
            return to_plain(_unlabelled(value, schema, path), schema, path)
        case _ if hasattr(value, "tolist"):  # NumPy's arrays and numbers, and pandas' indexes.
            return to_plain(frames.items_of(value), schema, path)
        case Real():
            return float(value)
    detail = f"A {type(value).__name__} cannot go here. Give a dict, list, number, text or date."
    raise InvalidInputError.at(*path, detail=detail)


def batch_of(states: Iterable[object]) -> dict[str, object]:
    """Begin the body of a batch. Iterating over a DataFrame would give its headings."""
    return {"states": states if frames.is_frame(states) else [*states]}


def _name(key: object, path: Path) -> str:
    if not isinstance(key, str):
        raise InvalidInputError.at(*path, detail=f"Names are text: put {key!r} in quotes.")
    return key


def _period_text(period: Any, path: Path) -> str:
    """Write a pandas Period as its last day, unless the field takes its first or its span."""
    first, last = period.start_time.date(), period.end_time.date()
    if "exclude" in path[-2:]:
        return f"{first}/{last}"
    return str(first if path[-1:] == ("start",) else last)


def _aligned_market(market: Mapping[Any, Any], path: Path) -> Mapping[Any, Any]:
    """Line up the fields of a market whose lists must agree with each other."""
    model, series = market["model"], market.get("series")
    if not isinstance(model, str):
        return market
    if model == "history" and (isinstance(series, Mapping) or hasattr(series, "iloc")):
        return {**market, **frames.joined_history(market, path)}
    if model == "var" and isinstance(names := to_plain(market.get("variables")), list):
        given = [field for field in _VAR_ARRAYS if field in market]
        return {**market, **{f: frames.in_order_of(names, market[f], (*path, f)) for f in given}}
    return market


def _unlabelled(table: Any, schema: type[BaseModel] | None, path: Path) -> object:
    """Turn a Series or a DataFrame into the dict or list that the schema asks for at `path`."""
    schema, steps = _in_spec(schema, path)
    is_apart = any(pair in _ALIGNED_IN_A_MARKET for pair in pairwise(steps))
    if is_apart and (frames.is_frame(table) or frames.is_labelled(table)):
        detail = "Its labels cannot be matched here. Give the whole market, with its model."
        raise InvalidInputError.at(*path, detail=detail)
    wanted = _types_at(schema, steps)
    inner = [each for kind in wanted for each in _members(get_args(kind)[-1:])]
    fields = {name for kind in inner if _is_model(kind) for name in kind.model_fields}
    is_mapping = any(_is_model(kind) or get_origin(kind) is dict for kind in wanted)

    if frames.is_frame(table):
        # One row of cash flows may be a schedule, but one column is an amount for each step.
        is_flat = any(kind in (float, str) for kind in inner) and not (fields and len(table) == 1)
        if 1 in table.shape and (is_flat or any(map(_is_model, wanted))):
            # With one cell, the heading is the name unless the row has one.
            is_column = table.shape[1] == 1 and (len(table) > 1 or frames.has_names(table.index))
            return table.iloc[:, 0] if is_column else table.iloc[0].rename(None)
        if is_mapping:
            headings = {str(heading).lower() for heading in table.columns}
            are_inner = headings <= fields or any(headings == set(names) for names in _BOUNDS)
            is_by_row = are_inner or not frames.has_names(table.columns)
            return frames.by_label(table.T if is_by_row else table, path)
        rows = frames.rows_of(table if frames.has_names(table.columns) else table.T, fields, path)
        if fields:
            return [*map(frames.fields_of, rows)]
        if steps[-1:] == ["points"]:  # A point changes only the settings that it has.
            return [{k: v for k, v in row.items() if not frames.is_missing(v)} for row in rows]
        return rows

    if is_mapping:
        items = frames.by_label(table, path)
        return frames.fields_of(items) if any(map(_is_model, wanted)) else items
    if steps[-1:] == ["cash_flows"]:
        return frames.in_order_of_time(table, path)
    for places in _BOUNDS:
        if sorted(labels := [str(label).lower() for label in table.index]) == sorted(places):
            return [table.iloc[labels.index(name)] for name in places]
    return table.tolist()


def _in_spec(schema: type[BaseModel] | None, path: Path) -> tuple[Any, list[str | int]]:
    """Follow the dotted path by which a sweep names a field, as in `market.volatilities`."""
    match path:
        case ("points", int(), str(dotted), *rest) | ("vary", str(dotted), int(), *rest):
            return JobSpec, [*dotted.split("."), *rest]
    return schema, [*path]


def _types_at(schema: object, steps: list[str | int]) -> list[Any]:
    """List the types that may stand at a path. There are several where the schema has a union."""
    kinds: list[Any] = [schema]
    for step in steps:
        models = [kind for kind in kinds if _is_model(kind) and step in kind.model_fields]
        items = [get_args(kind)[-1] for kind in kinds if get_origin(kind) in (dict, list)]
        kinds = [*_members([*items, *(model.model_fields[step].annotation for model in models)])]
    return kinds


def _members(annotations: Iterable[Any]) -> Iterator[Any]:
    """Yield the bare types in annotations, opening unions and dropping constraints."""
    for annotation in annotations:
        origin, arguments = get_origin(annotation), get_args(annotation)
        if origin in (Annotated, Union, UnionType):
            yield from _members(arguments[:1] if origin is Annotated else arguments)
        else:
            yield annotation


def _is_model(kind: Any) -> bool:
    return hasattr(kind, "model_fields")
