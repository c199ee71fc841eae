"""Stored wealth grids of every kind still give their answers.

Run as a module, this adds samples of the named kinds in today's format. Those that exist are what
users have stored, so they are never written again.
"""

import json
import sys
from pathlib import Path

import numpy as np
import pytest

from targetrange.engine.policy.archive import FORMAT_VERSION
from targetrange.engine.policy.solved import SolvedPolicy
from tests.support.specs import changed
from tests.targetrange.engine.support import ask, predictable, small, solved

SAMPLES = Path(__file__).parent / "samples"
MENU = [{}, {"bonds": 0.5, "stocks": 0.1}, {"bonds": 0.6, "stocks": 0.4}, {"stocks": 1}]
CONTINUOUS = {"solver__mesh": "continuous", "constraints__portfolios": MENU}
KINDS = {
    "continuous": predictable(**CONTINUOUS, payoff__shortfall_penalty=2),
    "turnover": small(**CONTINUOUS, constraints__max_turnover=0.3, payoff__shortfall_penalty=2),
    "floor": small(target__floor=0.93, solver__mesh=0.5),
    "drawdown": small(**CONTINUOUS, target__max_drawdown=0.08),
    "benchmark": small(
        benchmark={"weights": {"stocks": 0.5, "bonds": 0.5}, "rebalanced": False},
        target={"lower": 0, "upper": 0.05},
        solver__mesh=0.5,
    ),
}


@pytest.mark.parametrize("name", [*(f"format2-{kind}" for kind in KINDS), "format3-continuous"])
def test_a_stored_grid_still_gives_its_answers(name):
    sample = SAMPLES / f"{name}.zip"
    stored = SolvedPolicy.from_bytes(sample.read_bytes())
    for line in sample.with_suffix(".jsonl").read_text().splitlines():
        exchange = json.loads(line)
        answer = ask(stored, **exchange["state"])
        assert answer.weights == pytest.approx(exchange["weights"], abs=1e-9)
        assert answer.value == pytest.approx(exchange["value"], rel=1e-5)


def states(kind):
    draws = np.random.default_rng(0).uniform([0.94, 0, 0, 0], [1.09, 0.5, 0.5, 1], (24, 4))
    for number, (wealth, bonds, stocks, other) in enumerate(draws.round(3).tolist()):
        yield {
            "step": number % 2,
            "wealth": wealth,
            "holdings": {"bonds": bonds, "stocks": stocks},
        } | {
            "continuous": {"predictors": {"bonds": 0.0, "stocks": 0.01, "signal": other}},
            "drawdown": {"peak_wealth": wealth * (1 + 0.07 * other)},
            "benchmark": {
                "benchmark_value": 1.0,
                "benchmark_holdings": {"stocks": other, "bonds": 1 - other},
            },
        }.get(kind, {})


def add_sample(kind):
    sample = SAMPLES / f"format{FORMAT_VERSION}-{kind}.zip"
    if sample.exists():
        return
    policy = solved(changed(KINDS[kind], horizon__periods=2, solver__method="wealth_grid"))
    sample.write_bytes(policy.to_bytes())
    with sample.with_suffix(".jsonl").open("w") as lines:
        for state in states(kind):
            answer = ask(policy, **state)
            exchange = {"state": state, "weights": answer.weights, "value": answer.value}
            print(json.dumps(exchange), file=lines)


if __name__ == "__main__":
    for name in sys.argv[1:]:
        add_sample(name)
