"""The few points of a large sweep that must be checked in full, since they bound the others.

Points that differ only in numbers form a cell. What is valid lies between limits, and the work of
a solve rises or falls with each number, so a cell's faults and heaviest solves are at its corners.
A fault strictly within, such as bounds that miss every step of the mesh, fails that point alone.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from itertools import product
from typing import Any, NamedTuple

_Path = tuple[str | int, ...]
_Numbers = dict[_Path, float]

_SIZING_FIELDS = ("horizon", "solver", "constraints")
_UNORDERED_FIELDS = ("mesh", "periods_per_year")
"""Two valid values of these say nothing of one between them."""


class Cell(NamedTuple):
    """Points, by index, that differ only in numbers, and those of them that bound the rest."""

    points: list[int]
    corners: list[int]
    is_grid: bool
    """Whether each value was chosen apart from the others, so that no two can clash within."""


def cells_of(axes: Sequence[Sequence[dict[str, Any]]]) -> Iterator[Cell]:
    """Yield the cells of a sweep whose points take one set of overrides from each axis.

    Points are numbered with the last axis changing fastest.
    """

    def indexes(positions: Iterable[list[int]]) -> list[int]:
        found = [0]
        for axis, on_axis in zip(axes, positions, strict=True):
            found = [index * len(axis) + position for index in found for position in on_axis]
        return found

    for sides in product(*map(_cells_along, axes)):
        points, corners, are_grids = zip(*sides, strict=True)
        yield Cell(indexes(points), indexes(corners), all(are_grids))


def _cells_along(axis: Sequence[dict[str, Any]]) -> Iterator[Cell]:
    numbers: list[_Numbers] = [{} for _ in axis]
    shapes = [
        frozenset(
            (dotted, _shape(value, tuple(dotted.split(".")), found))
            for dotted, value in overrides.items()
        )
        for overrides, found in zip(axis, numbers, strict=True)
    ]

    def varying(group: list[int]) -> list[_Path]:
        first = numbers[group[0]]
        return [path for path in first if any(numbers[at][path] != first[path] for at in group)]

    for alike in _grouped(range(len(axis)), shapes.__getitem__):
        sizes = [p for p in varying(alike) if p[0] in _SIZING_FIELDS and p[-1] != "seed"]
        # With two sizes, the heaviest point need not have the most of either.
        by_size = {at: tuple(numbers[at][path] for path in sizes) for at in alike}
        for group in _grouped(alike, by_size.__getitem__) if len(sizes) > 1 else [alike]:
            paths = varying(group)
            ends = {at for path in paths for at in _ends({at: numbers[at][path] for at in group})}
            has_labels = any(dotted.startswith("labels") for dotted in axis[group[0]])
            yield Cell(group, sorted(ends) or group[:1], len(paths) < 2 and not has_labels)


def _shape(value: Any, path: _Path, numbers: _Numbers) -> Hashable:
    """Return a value without its labels and the sizes of its numbers, which go into `numbers`."""
    if isinstance(value, dict | list):
        items = value.items() if isinstance(value, dict) else enumerate(value)
        return type(value), *((key, _shape(each, (*path, key), numbers)) for key, each in items)
    if path[0] == "labels":
        return type(value).__name__
    if type(value) not in (int, float) or path[-1] in _UNORDERED_FIELDS:
        return repr(value)
    numbers[path] = value
    return value < 0, value == 0, value > 0


def _ends(values: dict[int, float]) -> list[int]:
    """Return the keys of the least and greatest value, and of a fraction if neither is one.

    A field may take whole numbers only, so one fraction must be checked.
    """
    ends = [min(values, key=values.__getitem__), max(values, key=values.__getitem__)]
    if any(values[at] % 1 for at in ends):
        return ends
    return ends + [at for at, value in values.items() if value % 1][:1]


def _grouped(positions: Iterable[int], key: Callable[[int], Hashable]) -> list[list[int]]:
    groups = defaultdict(list)
    for position in positions:
        groups[key(position)].append(position)
    return list(groups.values())
