"""From a spec's constraints to its admissible portfolios, or to the conflict that leaves none."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from api_schemas.base import CASH
from api_schemas.errors import InvalidRequestError, suggestion
from api_schemas.names import require_distinct, require_known, risky_weights
from api_schemas.spec import Constraints
from targetrange.arrays import Floats
from targetrange.engine.problem.mesh import Limit, Mesh, TooIntricateError
from targetrange.engine.rules.portfolios import Limits, Portfolios, by_risk

MOST_PORTFOLIOS = 100_000
_UNLIMITED = 1e6


class _Condition(NamedTuple):
    names: tuple[str, ...]
    low: float
    high: float
    path: tuple[str | int, ...]
    """Where the spec states it, under `constraints`; empty for a default."""

    def __str__(self) -> str:
        sides = [f"at least {self.low:g}"] * (self.low > -_UNLIMITED)
        sides += [f"at most {self.high:g}"] * (self.high < _UNLIMITED)
        return f"{' + '.join(self.names)} {' and '.join(sides)}"


def admissible_portfolios(
    constraints: Constraints, mesh: float, assets: list[str], covariance: Floats
) -> Portfolios:
    positions = [*assets, CASH]
    conditions = _bounds(constraints, positions) + _groups(constraints, positions)
    limits = Limits(
        members=np.array([[name in c.names for name in positions] for c in conditions], float),
        low=np.array([condition.low for condition in conditions]),
        high=np.array([condition.high for condition in conditions]),
    )
    steps = _steps_in_a_whole(mesh)
    if constraints.portfolios is None:
        weights = _on_mesh(conditions, positions, steps)[:, :-1]
        return Portfolios(by_risk(weights, covariance), 1 / steps, limits)
    weights = np.array(
        [
            risky_weights(
                entry, assets, "constraints", "portfolios", index, long_only=_long(constraints)
            )
            for index, entry in enumerate(constraints.portfolios)
        ]
    )
    for index, broken in np.argwhere(limits.broken_by(weights)).tolist():
        detail = f"This portfolio breaks the limit {conditions[broken]}. Change one of the two."
        raise InvalidRequestError.at("constraints", "portfolios", index, detail=detail)
    return Portfolios(by_risk(weights, covariance), 0.0, limits)


def _long(constraints: Constraints) -> bool:
    return all(low >= 0 for low, _ in constraints.bounds.values())


def _steps_in_a_whole(mesh: float) -> int:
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


def _on_mesh(conditions: list[_Condition], positions: list[str], steps: int) -> Floats:
    # Members of a group side by side keep few limits unfinished at once.
    grouped = [name for group in conditions[len(positions) :] for name in sorted(group.names)]
    order = list(dict.fromkeys(grouped + positions))
    try:
        mesh = _mesh(conditions, order, steps)
        if mesh.count == 0:
            raise _conflict(conditions, order, steps)
    except TooIntricateError:
        raise _too_many("too many portfolios to count") from None
    if mesh.count > MOST_PORTFOLIOS:
        raise _too_many(f"{mesh.count:,} portfolios, and at most {MOST_PORTFOLIOS:,} can be tried")
    return mesh.portfolios()[:, [order.index(name) for name in positions]] / steps


def _too_many(what: str) -> InvalidRequestError:
    detail = (
        f"This mesh gives {what}. Use a coarser mesh, tighter constraints.bounds, "
        "or a menu in constraints.portfolios."
    )
    return InvalidRequestError.at("solver", "mesh", detail=detail)


def _mesh(conditions: Sequence[_Condition], order: list[str], steps: int) -> Mesh:
    """The first len(order) conditions are the bounds, one for each position."""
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


def _conflict(conditions: list[_Condition], order: list[str], steps: int) -> InvalidRequestError:
    """Relax each stated condition in turn, and keep those without which a portfolio exists."""
    remaining = list(conditions)
    for index, condition in enumerate(conditions):
        if not condition.path:
            continue
        is_bound = index < len(order)
        remaining[index] = condition._replace(
            low=min(condition.low, 0.0) if is_bound else -_UNLIMITED,
            high=max(condition.high, 1.0) if is_bound else _UNLIMITED,
            path=(),
        )
        if _mesh(remaining, order, steps).count:
            remaining[index] = condition
    culprits = [condition for condition in remaining if condition.path]
    detail = (
        f"No portfolio with weights in steps of {1 / steps:g} that sum to 1 has "
        f"{', with '.join(map(str, culprits))}. Loosen one of these limits, or choose a "
        "solver.mesh whose steps fit them."
    )
    path = culprits[0].path if len(culprits) == 1 else ()
    return InvalidRequestError.at("constraints", *path, detail=detail)
