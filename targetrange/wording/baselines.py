"""What each baseline is called and how it is drawn. No report or table names one by itself."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeVar

from targetrange.wording.formats import holdings

POLICY = "policy"
_Value = TypeVar("_Value")


class Strategy(NamedTuple):
    """How the policy or one of its baselines is presented."""

    label: str
    """The heading of its column."""
    phrase: str
    """Its name within a sentence."""
    colour: str
    describe: Callable[[Any], str] = lambda baseline: ""
    """Says what the baseline does, given its entry in `Baselines`."""


_STRATEGIES = {
    POLICY: Strategy("Policy", "the policy", "#1f5f99"),
    "cppi": Strategy(
        "CPPI",
        "CPPI",
        "#8a63b0",
        lambda cppi: (
            "The best CPPI (constant proportion portfolio insurance) for the same limits starts "
            f"from the least risky portfolio, and moves {cppi.multiplier:.3g} times its room above "
            f"a breach toward {holdings(cppi.weights)}, never going beyond that."
        ),
    ),
    "constant_mix": Strategy(
        "Constant mix",
        "the constant mix",
        "#d9822b",
        lambda mix: f"The constant mix that best serves the same aim is {holdings(mix.weights)}.",
    ),
    "cash": Strategy("All cash", "all cash", "#5b6875"),
}


def strategy(name: str) -> Strategy:
    """Look up `policy` or the name of a baseline. One that is not in the table goes by its name."""
    return _STRATEGIES.get(name) or Strategy(name, name, "#3fa7a0")


def in_order(by_name: Mapping[str, _Value]) -> dict[str, _Value]:
    """Sort a mapping as its columns stand: the policy first, and the simplest baseline last."""
    return {name: by_name[name] for name in (*_STRATEGIES, *by_name) if name in by_name}


def labelled(by_name: Mapping[str, _Value]) -> dict[str, _Value]:
    """Sort a mapping as `in_order` does, and replace each name by its label."""
    return {strategy(name).label: value for name, value in in_order(by_name).items()}
