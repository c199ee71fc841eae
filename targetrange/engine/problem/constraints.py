"""A spec's constraints: the portfolios that obey them, or the conflict that leaves none."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from api_schemas.base import CASH
from api_schemas.errors import InvalidRequestError, suggestion
from api_schemas.names import require_distinct, require_known, risky_weights
from api_schemas.spec import Constraints
from targetrange.arrays import Floats
from targetrange.engine.problem.menu.optimiser import is_feasible
from targetrange.engine.problem.mesh import Limit, Mesh, TooIntricateError
from targetrange.engine.rules.portfolios import Limits

MOST_PORTFOLIOS = 100_000
_UNLIMITED = 1e6


class _Condition(NamedTuple):
    """The limit low <= the sum of the named weights <= high."""

    names: tuple[str, ...]
    low: float
    high: float
    path: tuple[str | int, ...]
    """Where the spec states it, under `constraints`; empty for a default."""

    def __str__(self) -> str:
        sides = [f"at least {self.low:g}"] * (self.low > -_UNLIMITED)
        sides += [f"at most {self.high:g}"] * (self.high < _UNLIMITED)
        return f"{' + '.join(self.names)} {' and '.join(sides)}"


class MeshTooLargeError(InvalidRequestError):
    """The mesh has more portfolios than can be listed."""


class MeshEmptyError(InvalidRequestError):
    """Some portfolios obey the limits, but none of them is on the mesh."""


class Conditions:
    """A spec's bounds and groups. Each method raises `InvalidRequestError`."""

    def __init__(self, constraints: Constraints, assets: list[str]) -> None:
        self._positions = [*assets, CASH]
        self._all = _bounds(constraints, self._positions) + _groups(constraints, self._positions)
        self.limits = _limits(self._all, self._positions)

    def menu(self, entries: Sequence[dict[str, float]]) -> Floats:
        """Return the risky weights [portfolio, asset] of a spec's menu, which must obey all."""
        assets, long_only = self._positions[:-1], self.limits.long_only
        weights = np.array(
            [
                risky_weights(entry, assets, "constraints", "portfolios", at, long_only=long_only)
                for at, entry in enumerate(entries)
            ]
        )
        for index, broken in np.argwhere(self.limits.broken_by(weights)).tolist():
            detail = f"This portfolio breaks the limit {self._all[broken]}. Change one of the two."
            raise InvalidRequestError.at("constraints", "portfolios", index, detail=detail)
        return weights

    def require_feasible(self) -> None:
        """Refuse limits that no portfolio obeys, naming only those in conflict."""

        def exists(conditions: list[_Condition]) -> bool:
            return is_feasible(_limits(conditions, self._positions))

        if not exists(self._all):
            raise self._conflict(exists, "that sum to 1", "Loosen one of these limits.")

    def on_mesh(self, steps: int) -> Floats:
        """Return the admissible weights [portfolio, asset] that are multiples of 1 / steps."""
        positions = self._positions
        # Members of a group side by side keep few limits unfinished at once.
        grouped = [name for group in self._all[len(positions) :] for name in sorted(group.names)]
        order = list(dict.fromkeys(grouped + positions))
        try:
            mesh = _mesh(self._all, order, steps)
            if mesh.count == 0:
                self.require_feasible()
                conflict = self._conflict(
                    lambda conditions: _mesh(conditions, order, steps).count > 0,
                    f"in steps of {1 / steps:g} that sum to 1",
                    'Set solver.mesh to "continuous" or to steps that fit, or loosen a limit.',
                )
                raise MeshEmptyError(conflict.errors)
        except TooIntricateError:
            self.require_feasible()
            raise _too_many("too many portfolios to count") from None
        if mesh.count > MOST_PORTFOLIOS:
            most = f"at most {MOST_PORTFOLIOS:,} can be tried"
            raise _too_many(f"{mesh.count:,} portfolios, and {most}")
        return mesh.portfolios()[:, [order.index(name) for name in positions[:-1]]] / steps

    def _conflict(
        self, exists: Callable[[list[_Condition]], bool], weights: str, remedy: str
    ) -> InvalidRequestError:
        """Relax each stated condition in turn, and keep those without which a portfolio exists."""
        remaining = list(self._all)
        for index, condition in enumerate(self._all):
            if not condition.path:
                continue
            is_bound = index < len(self._positions)
            remaining[index] = condition._replace(
                low=min(condition.low, 0.0) if is_bound else -_UNLIMITED,
                high=max(condition.high, 1.0) if is_bound else _UNLIMITED,
                path=(),
            )
            if exists(remaining):
                remaining[index] = condition
        culprits = [condition for condition in remaining if condition.path]
        named = ", with ".join(map(str, culprits))
        detail = f"No portfolio with weights {weights} has {named}. {remedy}"
        path = culprits[0].path if len(culprits) == 1 else ()
        return InvalidRequestError.at("constraints", *path, detail=detail)


def _limits(conditions: list[_Condition], positions: list[str]) -> Limits:
    return Limits(
        members=np.array([[name in c.names for name in positions] for c in conditions], float),
        low=np.array([condition.low for condition in conditions]),
        high=np.array([condition.high for condition in conditions]),
    )


def steps_in_a_whole(mesh: float) -> int:
    """Return 1 / mesh, which must be a whole number."""
    steps = round(1 / mesh)
    if abs(steps * mesh - 1) > 1e-6:
        near = " or ".join(f"{1 / n:.7g}" for n in (math.ceil(1 / mesh), math.floor(1 / mesh)))
        detail = f"The mesh must divide 1 into equal steps, and {mesh:g} does not. Try {near}."
        raise InvalidRequestError.at("solver", "mesh", detail=detail)
    return steps


def _ordered(condition: _Condition) -> _Condition:
    if condition.low > condition.high:
        detail = (
            f"The minimum {condition.low:g} is above the maximum {condition.high:g}. Swap them."
        )
        raise InvalidRequestError.at("constraints", *condition.path, detail=detail)
    return condition


def _bounds(constraints: Constraints, positions: list[str]) -> list[_Condition]:
    require_known(constraints.bounds, positions, "constraints", "bounds")
    return [
        _ordered(_Condition((name,), given[0], given[1], ("bounds", name)))
        if (given := constraints.bounds.get(name))
        else _Condition((name,), 0.0, 1.0, ())
        for name in positions
    ]


def _groups(constraints: Constraints, positions: list[str]) -> list[_Condition]:
    conditions = []
    for index, group in enumerate(constraints.groups):
        path = ("constraints", "groups", index)
        require_distinct(group.assets, *path, "assets")
        for place, name in enumerate(group.assets):
            if name not in positions:
                detail = f"Unknown name {name!r}. {suggestion(name, positions)}"
                raise InvalidRequestError.at(*path, "assets", place, detail=detail)
        if group.min is None and group.max is None:
            raise InvalidRequestError.at(*path, detail="Give this group a min, a max or both.")
        low = -_UNLIMITED if group.min is None else group.min
        high = _UNLIMITED if group.max is None else group.max
        conditions.append(_ordered(_Condition(tuple(group.assets), low, high, path[1:])))
    return conditions


def _too_many(what: str) -> MeshTooLargeError:
    detail = f'This mesh gives {what}. Set solver.mesh to "continuous", or to coarser steps.'
    return MeshTooLargeError.at("solver", "mesh", detail=detail)


def _mesh(conditions: Sequence[_Condition], order: list[str], steps: int) -> Mesh:
    """Return the mesh over the positions in `order`, whose bounds are the first conditions."""
    index = {name: position for position, name in enumerate(order)}
    limits = [
        Limit(
            frozenset(index[name] for name in condition.names),
            math.ceil(condition.low * steps - 1e-12),
            math.floor(condition.high * steps + 1e-12),
        )
        for condition in conditions
    ]
    bounds = sorted(limits[: len(order)], key=lambda limit: min(limit.members))
    whole = Limit(frozenset(index.values()), steps, steps)
    return Mesh([(bound.low, bound.high) for bound in bounds], [whole, *limits[len(order) :]])
