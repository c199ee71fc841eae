"""Shortcuts for tests of the engine, and the rules of the model written a second time."""

import numpy as np
import pytest

from api_schemas.allocation import State
from api_schemas.errors import InvalidRequestError, parse
from api_schemas.spec import JobSpec
from targetrange.engine.problem.building import build_problem
from targetrange.engine.solving.resource_estimate import estimate_effort
from targetrange.engine.solving.solve import solve
from tests.support.specs import changed, small_spec

METHODS = ["two_stage", "classical", "wealth_grid"]


def small(**changes):
    return changed(small_spec(), **changes)


def predictable(**changes):
    """Two assets whose returns a persistent signal forecasts."""
    market = {
        "model": "var",
        "variables": ["bonds", "stocks", "signal"],
        "intercept": [0.009, 0.018, 0.0],
        "coefficients": [[0, 0, -0.003], [0, 0.1, 0.02], [0, 0, 0.8]],
        "covariance": [[0.0004, 0.0001, 0], [0.0001, 0.0064, -0.01], [0, -0.01, 0.36]],
        "initial_state": [0.01, 0.0, 0.3],
    }
    return changed(small_spec(market=market), **changes)


def crra(risk_aversion, spec=None, **changes):
    payoff = {"type": "crra", "risk_aversion": risk_aversion}
    return changed(spec or small_spec(), target=None, payoff=payoff, **changes)


def problem(spec):
    return build_problem(parse(JobSpec, spec))


def solved(spec, **options):
    return solve(parse(JobSpec, spec), **options)


def measured(spec):
    return solved(spec).summary.evaluation


def ask(policy, **state):
    return policy.allocate(State(**state), "p")


def codes(policy):
    return {notice.code: notice.message for notice in policy.summary.warnings}


def refusal(spec):
    """The faults of a spec that must be refused, by pointer."""
    with pytest.raises(InvalidRequestError) as caught:
        estimate_effort(problem(spec))
    return {error.pointer: error.detail for error in caught.value.errors}


def payoff_of(spec, wealth):
    """Of terminal wealth that did not lock. Ruin is a wealth of 0."""
    payoff = spec.get("payoff", {})
    if payoff.get("type") == "crra":
        return wealth ** (1 - payoff["risk_aversion"]) / (1 - payoff["risk_aversion"])
    lower, upper = spec["target"]["lower"], spec["target"].get("upper") or np.inf
    inside = (lower <= wealth) & (wealth <= upper) & (wealth > 0)
    gain = 1.0 if payoff.get("type") == "flat" else wealth - lower
    return inside * gain - payoff.get("shortfall_penalty", 0) * np.maximum(lower - wealth, 0)
