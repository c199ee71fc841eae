"""A solved policy: it answers states, and turns into bytes and back."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

from numpy.typing import NDArray

from api_schemas.allocation import Allocation, AllocationBatch, OnError, State, StateError
from api_schemas.base import CASH
from api_schemas.coefficients import Coefficients, PayoffTerms, WeightLimit
from api_schemas.errors import InvalidRequestError, parse
from api_schemas.evaluation import QUANTILES, Profile
from api_schemas.policy import PolicySummary
from targetrange.engine.policy.allocation import AllocationFields, Allocator
from targetrange.engine.policy.archive import PolicyFileError, pack, unpack
from targetrange.engine.policy.batches import read_in_parts
from targetrange.engine.policy.fields import Restorer, flatten
from targetrange.engine.policy.migration import migrate
from targetrange.engine.policy.outlook import Outlooks
from targetrange.engine.rules.decision import Strategy
from targetrange.engine.rules.mandate import Mandate
from targetrange.engine.solvers import SOLVERS
from targetrange.engine.solvers.interface import Coverage, ValueFunction

_MOST_COEFFICIENTS = 2_000_000
_parse_state = partial(parse, State)


@dataclass(frozen=True)
class SolvedPolicy:
    """A value function with the mandate that it solves, and the figures measured of it."""

    summary: PolicySummary
    profile: Profile
    mandate: Mandate
    function: ValueFunction
    coverage: Coverage

    @cached_property
    def strategy(self) -> Strategy:
        return self.function.strategy(self.mandate)

    @cached_property
    def _outlooks(self) -> Outlooks:
        return Outlooks(self.mandate, self.strategy, self.summary)

    @cached_property
    def _allocator(self) -> Allocator:
        return Allocator(self.mandate, self.strategy, self.coverage, self.summary, self._outlooks)

    def answer(self, state: State, policy_id: str) -> AllocationFields:
        """Return the fields of a state's allocation, or raise `InvalidRequestError`."""
        allocator = self._allocator
        return allocator.answer([allocator.reader.read(state)], policy_id)[0]

    def answer_in_parts(
        self,
        states: Iterable[object],
        policy_id: str,
        on_error: OnError,
        validate: Callable[[object], State] = _parse_state,
    ) -> Iterator[tuple[list[AllocationFields | None], list[StateError]]]:
        """Yield the answers and errors of a batch, a part at a time (see `read_in_parts`).

        States may be decoded JSON, which `validate` parses, so that its errors are named too.
        """
        # Few enough to stay in the processor's cache, and enough to share each step's fixed cost.
        size = min(max(50 * self.mandate.steps, 500), 5000)
        read = self._allocator.reader.read
        for accounts, errors in read_in_parts(states, validate, read, on_error, size):
            answers = iter(self._allocator.answer([*filter(None, accounts)], policy_id))
            yield [next(answers) if account else None for account in accounts], errors

    def allocate(self, state: State, policy_id: str) -> Allocation:
        return Allocation(**self.answer(state, policy_id))

    def allocate_batch(self, states: Iterable[object], policy_id: str) -> list[Allocation]:
        return [*filter(None, self.allocate_each(states, policy_id, "refuse").allocations)]

    def allocate_each(
        self, states: Iterable[object], policy_id: str, on_error: OnError
    ) -> AllocationBatch:
        batch = AllocationBatch(allocations=[])
        for answers, errors in self.answer_in_parts(states, policy_id, on_error):
            batch.allocations += [Allocation(**answer) if answer else None for answer in answers]
            batch.errors += errors
        return batch

    def coefficients(self, step: int | None = None) -> Coefficients:
        """Describe one step, or as many steps from 0 as make a body that a client can take."""
        mandate, payoff = self.mandate, self.mandate.payoff
        if step is None:
            count = sum(array.size for array in self._flattened()[1].values())
            steps = range(mandate.steps)[: max(1, _MOST_COEFFICIENTS * mandate.steps // count)]
        elif 0 <= step < mandate.steps:
            steps = range(step, step + 1)
        else:
            detail = f"Give a step from 0 to {mandate.steps - 1}."
            raise InvalidRequestError.at("step", detail=detail)
        limits = mandate.portfolios.limits
        return Coefficients(
            method=self.summary.spec.solver.method,
            starting_wealth=mandate.unit,
            cash_growth=mandate.stages.cash_growth,
            inflation=mandate.inflation,
            floor=mandate.stages.floor,
            max_drawdown=mandate.stages.max_drawdown,
            assets=mandate.assets,
            cost_rates=mandate.stages.cost_rates.tolist(),
            portfolios=mandate.portfolios.weights.tolist(),
            limits=[
                WeightLimit(members=members.tolist(), min=low, max=high)
                for members, low, high in zip(limits.members, limits.low, limits.high, strict=True)
            ],
            payoff=PayoffTerms(
                risk_aversion=payoff.risk_aversion if payoff.is_utility else None,
                lower=payoff.lower,
                upper=payoff.upper if payoff.upper < float("inf") else None,
                level=payoff.level,
                slope=payoff.slope,
                shortfall_penalty=payoff.shortfall_penalty,
                miss_penalty=payoff.miss_penalty,
                above=payoff.above,
                unpaid_penalty=payoff.unpaid_penalty,
            ),
            next_step=steps.stop if steps.stop < mandate.steps else None,
            value_function=self.function.describe(mandate, steps),
        )

    @cached_property
    def nbytes(self) -> int:
        """A rough estimate of the memory that the policy takes once it has answered."""
        arrays = sum(array.size * max(array.itemsize, 3) for array in self._flattened()[1].values())
        derived = 2000 * self.mandate.steps
        return 2 * arrays + 4 * len(self.summary.model_dump_json()) + derived

    def to_bytes(self) -> bytes:
        records, arrays = self._flattened()
        readable = {"summary": self.summary, "profile": self.profile}
        header = {name: model.model_dump(mode="json") for name, model in readable.items()}
        return pack(header | records, arrays)

    @classmethod
    def from_bytes(cls, data: bytes) -> "SolvedPolicy":
        """Open a policy file. Raises `PolicyFileError` unless it is whole and of a known format."""
        header, arrays = unpack(data)
        try:
            migrate(header)
            summary = PolicySummary.model_validate(header["summary"])
            axes = {"ends": 2, "steps": summary.spec.horizon.periods}
            assets = len(summary.assets)
            restorer = Restorer(arrays, axes | {"assets": assets, "positions": assets + 1})
            function_type = SOLVERS[summary.spec.solver.method].function_type
            policy = cls(
                summary,
                Profile.model_validate(header["profile"]),
                restorer.restore(Mandate, header["mandate"], "mandate"),
                restorer.restore(function_type, header["function"], "function"),
                restorer.restore(Coverage, header["coverage"], "coverage"),
            )
            if not (assets and restorer.axes["portfolios"] and policy.mandate.unit > 0):
                raise ValueError("it offers nothing to invest in")
            if sorted(summary.spec.assets) != policy.mandate.assets:
                raise ValueError("its spec has other assets")
            _check_profile(policy.profile, policy.mandate)
            policy.allocate(State(step=0, wealth=summary.spec.initial_wealth), "")
        except (KeyError, ValueError) as error:
            raise PolicyFileError.damaged(str(error).splitlines()[0]) from error
        return policy

    def _flattened(self) -> tuple[dict[str, Any], dict[str, NDArray[Any]]]:
        arrays: dict[str, NDArray[Any]] = {}
        parts = ("mandate", "function", "coverage")
        return {name: flatten(getattr(self, name), name, arrays) for name in parts}, arrays


def _check_profile(stored: Profile, mandate: Mandate) -> None:
    """Raise ValueError unless `stored` has the shape that the reports draw."""
    tables = {
        "shares": (
            ["policy", "cash", "constant_mix", *["cppi"] * mandate.stages.can_breach],
            max(len(stored.bin_edges) - 1, 1),
        ),
        "fan": (list(map(str, QUANTILES)), mandate.steps + 1),
        "mean_weights": ([*mandate.assets, CASH], mandate.steps),
    }
    for field, (names, length) in tables.items():
        lengths = {name: len(row) for name, row in getattr(stored, field).items()}
        if lengths != dict.fromkeys(names, length):
            raise ValueError(f"profile.{field} has the wrong shape")
    if stored.probability_of_ruin and len(stored.probability_of_ruin) != mandate.steps + 1:
        raise ValueError("profile.probability_of_ruin has the wrong shape")
    if len(stored.mean_benchmark or []) != (mandate.steps + 1) * mandate.has_benchmark:
        raise ValueError("profile.mean_benchmark has the wrong shape")
