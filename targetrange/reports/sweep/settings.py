"""How the points of a sweep line up: which settings make an axis, and which points a curve."""

import json
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeGuard

from api_schemas.money import Schedule
from api_schemas.sweep import SweepPoint, SweepResult
from targetrange.reports.plain_words import setting_name
from targetrange.wording.formats import amount, exact

_LONGEST_VALUE = 80
_LONGEST_TICK = 14
_MOST_NUMBERS = 4
_CHOICES = {"lock_aware": "lock-aware", "two_stage": "two-stage", "wealth_grid": "wealth grid"}


@dataclass(frozen=True)
class Sensitivity:
    """The points of a sweep along one axis."""

    setting: str | None
    """Its dotted path; None for points that share no axis, and so stand in their own order."""
    positions: dict[int, float]
    """By the index of the point."""
    ticks: list[str] | None
    """Labels of positions 0, 1, ...; None where the positions are the setting's own numbers."""
    curves: dict[str, list[SweepPoint]]
    """Points that differ in this setting alone, in the axis's order, by what they share."""
    ordered: bool
    """Whether a line between neighbours means anything."""
    summed: bool = False
    """Whether the positions are the sums of lists, such as cash flows."""


def sensitivities(result: SweepResult) -> list[Sensitivity]:
    """Make an axis of each setting that varies alone, with numbers and the fewest curves first."""
    found = [each for path in result.varied if (each := _along(path, result.points))]
    found.sort(key=lambda each: (not each.ordered, len(each.curves)))
    by_index = {point.index: float(point.index) for point in result.points}
    ticks = [str(index) for index in by_index]
    return found or [Sensitivity(None, by_index, ticks, {"": result.points}, ordered=False)]


def describe_point(point: SweepPoint) -> str:
    return _describe(point.overrides) or "The mandate as it stands"


def _describe(overrides: Mapping[str, object]) -> str:
    return "; ".join(
        f"{setting_name(path).removeprefix('the ')}: {value_text(value)}"
        for path, value in overrides.items()
    )


def value_text(value: object) -> str:
    return _cut(_words(value), _LONGEST_VALUE)


def _words(value: object) -> str:
    if value is None or isinstance(value, bool):
        return {None: "none", True: "on", False: "off"}[value]
    if _is_number(value):
        return amount(value) if abs(value) >= 100 else exact(float(f"{value:.6g}"))
    if _is_schedule(value):
        return _schedule(value)
    if isinstance(value, dict):
        return (
            ", ".join(f"{key.replace('_', ' ')} {_nested(each)}" for key, each in value.items())
            or "none"
        )
    if not isinstance(value, list):
        return _CHOICES.get(str(value), str(value))
    if value and all(map(_is_schedule, value)):
        return "; ".join(map(_schedule, value))
    if not _is_series(value):
        return ", ".join(map(_nested, value)) or "none"
    if len(set(value)) == 1:
        return f"{_words(value[0])} each step"
    first, paid_in = _words(value[0]), sum(each for each in value if each > 0)
    paid_out = -sum(each for each in value if each < 0)
    if paid_in and paid_out:
        return f"{first} at first, {_words(paid_in)} in and {_words(paid_out)} out in all"
    return f"{first} at first, {_words(sum(value))} in all"


def _is_schedule(value: object) -> TypeGuard[dict[str, float]]:
    return (
        isinstance(value, dict)
        and _is_number(value.get("amount"))
        and value.keys() <= Schedule.model_fields.keys()
    )


def _schedule(flow: dict[str, float]) -> str:
    parts = {
        "first_step": "from step",
        "last_step": "to step",
        "every": "every",
        "growth": "growing",
    }
    given = (
        f"{words} {_words(flow[key])}" for key, words in parts.items() if flow.get(key) is not None
    )
    return " ".join([_words(flow["amount"]), *given])


def _nested(value: object) -> str:
    return f"({_words(value)})" if isinstance(value, dict | list) else _words(value)


def _is_series(value: object) -> TypeGuard[list[float]]:
    return isinstance(value, list) and len(value) > _MOST_NUMBERS and all(map(_is_number, value))


def _along(path: str, points: list[SweepPoint]) -> Sensitivity | None:
    if any(path not in point.overrides for point in points):
        return None
    values = {_identity(point.overrides[path]): point.overrides[path] for point in points}
    groups = defaultdict(list)
    for point in points:
        groups[_identity(_apart_from(path, point))].append(point)
    if len(values) < 2 or len(groups) == len(points):
        return None

    ordered = all(value is None or _is_number(value) for value in values.values())
    ticks = None
    sums = {key: float(sum(value)) for key, value in values.items() if _is_series(value)}
    if summed := len({round(each, 6) for each in sums.values()}) == len(values):
        places, ordered = sums, True
    elif all(map(_is_number, values.values())):
        places = {key: float(value) for key, value in values.items()}
    else:
        # None lifts a bound, so it comes after every number.
        keys = (
            sorted(values, key=lambda k: (values[k] is None, values[k])) if ordered else [*values]
        )
        places = {key: float(at) for at, key in enumerate(keys)}
        ticks = [_cut(value_text(values[key]), _LONGEST_TICK) for key in keys]
        if len(set(ticks)) < len(ticks):
            ticks = [f"value {at + 1}" for at in range(len(ticks))]
    positions = {point.index: places[_identity(point.overrides[path])] for point in points}
    curves: dict[str, list[SweepPoint]] = {}
    for group in groups.values():
        label = _describe(_apart_from(path, group[0]))
        if label in curves:  # Long values may differ only in what was cut off.
            label += f" (as at point {group[0].index})"
        curves[label] = sorted(group, key=lambda point: positions[point.index])
    return Sensitivity(path, positions, ticks, curves, ordered, summed)


def _apart_from(path: str, point: SweepPoint) -> dict[str, object]:
    return {other: value for other, value in point.overrides.items() if other != path}


def _identity(value: object) -> str:
    return json.dumps(value, sort_keys=True)


def _is_number(value: object) -> TypeGuard[float]:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _cut(text: str, most: int) -> str:
    return text if len(text) <= most else text[: most - 1] + "\N{HORIZONTAL ELLIPSIS}"
