"""The amounts that a search multiplies: the spec at each factor, and how far the factor can go."""

import math
from typing import Any, NamedTuple

from api_schemas.errors import InvalidRequestError, parse
from api_schemas.money import Schedule
from api_schemas.search import Varied
from api_schemas.spec import JobSpec
from targetrange.engine.problem.choices import with_method_chosen
from targetrange.engine.problem.contradictions import check_combinations
from targetrange.wording.flows import gross_flows

_REACH = 1e4
"""How many times larger, or smaller, than the spec's other money the amounts may be made."""
_PLAUSIBLE = 30
_BOUND_PRECISION = 1e-4
_SIGNS = {"withdrawals": -1, "deposits": 1}
_NOTHING_TO_VARY = {
    "withdrawals": "The spec has no withdrawals. Add a negative amount to spec.cash_flows",
    "deposits": "The spec has no deposits. Add a positive amount to spec.cash_flows",
    "initial_wealth": "The spec's initial_wealth is 0, as is any multiple. Give a first guess",
    "target": "The spec has no target above 0 to multiply. Give a first guess as spec.target.lower",
}


class Bound(NamedTuple):
    """An end of the factors that can be tried."""

    factor: float
    is_zero: bool = False
    """Whether it stands for a factor of 0, which has no logarithm."""
    refusal: str | None = None
    """What is wrong with the spec beyond it, if that is why it ends here."""

    @property
    def tried(self) -> float:
        return 0.0 if self.is_zero else self.factor


class Amounts:
    """The amounts of a spec that a search varies, all by one factor."""

    def __init__(self, spec: JobSpec, vary: Varied) -> None:
        """Raises `InvalidRequestError` if no factor could change the spec for the better."""
        self._spec, self._vary = spec, vary
        # Only what the client wrote: the engine tells a default from a choice.
        self._body = spec.model_dump(exclude_unset=True, exclude={"market"})
        self.more_is_generous = vary in ("withdrawals", "target")
        if vary == "target" and spec.target and spec.target.lower < 0:
            detail = (
                "target.lower is negative, so a larger factor would ask for less. "
                "Sweep target.lower instead, or vary something else."
            )
            raise InvalidRequestError.at("vary", detail=detail)
        own = _amounts(spec, vary)
        if not own:
            detail = f"{_NOTHING_TO_VARY[vary]}, or vary something else."
            raise InvalidRequestError.at("vary", detail=detail)
        self.first = own[0]
        """The amount that stands for them all, at a factor of 1."""
        others = max(_size(spec, each) for each in _NOTHING_TO_VARY if each != vary)
        self._comparable_factor = others / _size(spec, vary) or 1.0

    def spec_at(self, factor: float) -> JobSpec:
        """Return the spec with those amounts multiplied by a factor."""
        spec = self._spec

        def times(amount: float) -> float:
            return float(f"{amount * factor:z.12g}")

        def flow_at(flow: float | Schedule) -> object:
            if isinstance(flow, Schedule):
                return flow.model_dump(exclude_unset=True) | {"amount": flow_at(flow.amount)}
            return times(flow) if flow * _SIGNS[self._vary] > 0 else flow

        change: dict[str, Any]
        if self._vary == "initial_wealth":
            change = {"initial_wealth": times(spec.initial_wealth)}
            if spec.initial_peak:  # The account stays as far below its peak as it was.
                change["initial_peak"] = times(spec.initial_peak)
        elif self._vary == "target":
            scaled = {name: times(edge) for name, edge in _target_edges(spec).items()}
            change = {"target": self._body["target"] | scaled}
        else:
            change = {"cash_flows": [flow_at(flow) for flow in spec.cash_flows or []]}
        return parse(JobSpec, self._body | change | {"market": spec.market})

    def first_guess(self) -> float:
        """Return 1, unless the amounts are placeholders far from the spec's other money."""
        return (
            1.0
            if 1 / _PLAUSIBLE < self._comparable_factor < _PLAUSIBLE
            else self._comparable_factor
        )

    def bounds(self) -> tuple[Bound, Bound]:
        """Return the least and the most generous factor. The spec is valid between them."""
        least = self._bound(min(self._comparable_factor / _REACH, 1.0))
        if not least.refusal and not self._refusal(0.0):
            least = least._replace(is_zero=True)
        most = self._bound(max(self._comparable_factor * _REACH, 1.0))
        return (least, most) if self.more_is_generous else (most, least)

    def _bound(self, far: float) -> Bound:
        """Return the valid factor that is nearest to `far`, found by bisection from 1."""
        near = 1.0
        if not self._refusal(far := rounded(far)):
            return Bound(far)
        while abs(math.log(far / near)) > 2 * _BOUND_PRECISION:
            middle = rounded(math.sqrt(near * far))
            near, far = (near, middle) if self._refusal(middle) else (middle, far)
        return Bound(near, refusal=self._refusal(far))

    def _refusal(self, factor: float) -> str | None:
        try:
            check_combinations(with_method_chosen(self.spec_at(factor)))
        except InvalidRequestError as error:
            return error.errors[0].detail
        return None


def rounded(factor: float) -> float:
    """Round to digits that a reader can copy, so that the factor shown is the one solved."""
    return float(f"{factor:.5g}")


def _target_edges(spec: JobSpec) -> dict[str, float]:
    """Return the target's amounts that are not 0, by field.

    With a benchmark the floor is left out, since it bounds wealth and the others bound the lead.
    """
    names = ("lower", "upper") if spec.benchmark else ("lower", "upper", "floor")
    return {name: edge for name in names if (edge := getattr(spec.target, name, None))}


def _amounts(spec: JobSpec, vary: str) -> list[float]:
    """Return the sizes of the amounts that are not 0. Flows come by step, and are not netted."""
    deposits, withdrawals = gross_flows(spec)
    amounts = {
        "initial_wealth": [spec.initial_wealth],
        "target": [*_target_edges(spec).values()],
        "deposits": deposits,
        "withdrawals": withdrawals,
    }
    return [abs(amount) for amount in amounts[vary] if amount]


def _size(spec: JobSpec, vary: str) -> float:
    amounts = _amounts(spec, vary)
    return max(amounts, default=0.0) if vary == "target" else sum(amounts)
