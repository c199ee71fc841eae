"""Checks on names, and on weights given by name."""

from collections.abc import Collection, Iterable, Mapping, Sequence

from api_schemas.base import CASH
from api_schemas.errors import InvalidRequestError, suggestion

ROUNDING = 1e-4
"""How far weights may sum from 1, for clients that round them."""


def require_distinct(names: Sequence[str], *path: str | int) -> None:
    seen = set()
    for position, name in enumerate(names):
        if name in seen:
            detail = f"{name!r} is listed twice. Remove one."
            raise InvalidRequestError.at(*path, position, detail=detail)
        seen.add(name)


def require_known(names: Iterable[str], known: Collection[str], *path: str | int) -> None:
    """Each of `names`, the keys of the object at `path`, must be one of `known`."""
    for name in names:
        if name not in known:
            detail = f"Unknown name {name!r}. {suggestion(name, known)}"
            raise InvalidRequestError.at(*path, name, detail=detail)


def cash_weight(risky: Iterable[float]) -> float:
    """What is left over, rounded so that 0.2 reads as 0.2 and obeys a bound of 0.2."""
    return round(1 - sum(risky), 12) + 0.0


def risky_weights(
    weights: Mapping[str, float], assets: Sequence[str], *path: str | int, long_only: bool = True
) -> list[float]:
    """Weights in the order of `assets`. What is left over is cash, which may be named too."""
    listed = [weights.get(name, 0.0) for name in assets]
    if len(listed) - listed.count(0.0) + (CASH in weights) < len(weights):
        require_known(weights, {*assets, CASH}, *path)
    if long_only and weights and min(weights.values()) < -ROUNDING:
        detail = "This weight is negative, and the constraints allow no short position."
        raise InvalidRequestError.at(*path, min(weights, key=weights.__getitem__), detail=detail)
    invested = sum(listed)
    if CASH not in weights and (invested <= 1 or not long_only):
        return listed
    total = invested + weights.get(CASH, 0.0)
    if abs(total - 1) > ROUNDING * (1 + 1e-6):
        mend = "Weights are decimals (0.4 is 40%) that sum to 1 with cash."
        raise InvalidRequestError.at(*path, detail=f"These weights sum to {total:.6g}. {mend}")
    return listed if abs(total - 1) < 1e-12 else [weight / total for weight in listed]
