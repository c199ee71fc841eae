"""Whether `uncertainty` comes true: policies fitted to simulated histories of known markets.

    python -m benchmarks.calibration

Each history is drawn from a market of one family, with 2 to 30 assets and 5 to 50 years of
quarters. Its policy is then run in that market. Prints Markdown.
"""

import argparse
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from api_schemas.errors import parse
from api_schemas.spec import JobSpec
from api_schemas.stress import EvaluationRequest
from targetrange.arrays import Floats
from targetrange.engine.solving.solve import solve
from targetrange.engine.studies.stress import stress_test

_PER_YEAR = 4
_CASH = 0.02
_TRUE_ROWS = 2000


class Family(NamedTuple):
    sharpe_ratios: Callable[[np.random.Generator, int], Floats]
    volatilities: tuple[float, float] = (0.05, 0.3)
    loadings: tuple[float, float] = (0.2, 0.8)
    """On one common factor."""
    degrees_of_freedom: float = 1000


def _around(level: float, deviation: float, scatter: float) -> Any:
    return lambda random, count: random.normal(random.normal(level, deviation), scatter, count)


FAMILIES = {
    "mixed assets": Family(_around(0.3, 0.15, 0.15)),
    "stocks, much alike": Family(_around(0.35, 0.1, 0.05), (0.15, 0.35), (0.7, 0.9)),
    "fat tails": Family(_around(0.3, 0.15, 0.15), degrees_of_freedom=5),
    "widely scattered": Family(_around(0.3, 0.1, 0.4)),
    "a third earn no premium": Family(
        lambda random, count: random.normal(0.4, 0.1, count) * (random.random(count) > 1 / 3)
    ),
    "none earns a premium": Family(_around(0, 0, 0)),
}


class Trial(NamedTuple):
    """Chances of a loss, and whether the 90% intervals held the truth."""

    model: float
    expected: float
    truth: float
    holds_loss: bool
    holds_payoff: bool


def _true_rows(family: Family, count: int, random: np.random.Generator) -> Floats:
    """The market is these log returns, each as likely as any."""
    loadings = random.uniform(*family.loadings, count)
    normals = random.standard_normal((_TRUE_ROWS, count + 1))
    shocks = normals[:, :1] * loadings + normals[:, 1:] * np.sqrt(1 - loadings**2)
    shocks /= np.sqrt(random.chisquare(family.degrees_of_freedom, (_TRUE_ROWS, 1)))
    shocks = (shocks - shocks.mean(axis=0)) / shocks.std(axis=0)
    volatility = random.uniform(*family.volatilities, count)
    growth = np.log1p(_CASH) + family.sharpe_ratios(random, count) * volatility - volatility**2 / 2
    return np.asarray(growth / _PER_YEAR + shocks * volatility / np.sqrt(_PER_YEAR))


def run_trial(family: Family, random: np.random.Generator, means: str) -> Trial:
    count, years = random.choice([2, 3, 5, 8, 12, 30]), random.choice([5, 10, 20, 50])
    rows, names = _true_rows(family, count, random), [f"a{at:02}" for at in range(count)]

    def market(rows: Floats) -> dict[str, Any]:
        series = dict(zip(names, rows.T.tolist(), strict=True))
        return {"model": "history", "kind": "log_returns", "series": series}

    spec = {
        "assets": names,
        "market": market(random.choice(rows, years * _PER_YEAR)) | {"means": means},
        "risk_free_rate": _CASH,
        "horizon": {"periods": _PER_YEAR, "periods_per_year": _PER_YEAR},
        "target": {"lower": 1.0, "upper": 1.1},
        "payoff": {"shortfall_penalty": 1},
        "solver": {"method": "auto", "paths": 500, "seed": int(random.integers(2**31))},
    }
    policy = solve(parse(JobSpec, spec), threads=1)
    request = parse(EvaluationRequest, {"market": market(rows), "paths": 10_000})
    truth = stress_test(policy, "", request, threads=1)[0].evaluation
    uncertainty = policy.summary.uncertainty
    assert uncertainty
    loss, payoff = uncertainty.probability_of_loss, uncertainty.objective
    return Trial(
        policy.summary.evaluation.probability_of_loss,
        loss.expected,
        truth.probability_of_loss,
        loss.low <= truth.probability_of_loss <= loss.high,
        payoff.low - 1e-9 <= truth.objective <= payoff.high + 1e-9,
    )


def calibrate(histories: int, seed: int = 0) -> dict[str, Trial]:
    """Averages by family, and over `all`. Every other policy is fitted to shrunk means."""
    trials = {
        name: [
            run_trial(family, np.random.default_rng([seed, kind, at]), ("sample", "shrunk")[at % 2])
            for at in range(histories)
        ]
        for kind, (name, family) in enumerate(FAMILIES.items())
    }
    every = [trial for each in trials.values() for trial in each]
    trials |= {"all, sample means": every[::2], "all, shrunk means": every[1::2], "all": every}
    return {name: Trial(*np.mean(each, axis=0)) for name, each in trials.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--histories", type=int, default=34, help="Of each family; even.")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    print("| markets | model | expected | truth | holds the chance | holds the payoff |")
    print("|---" * 6 + "|")
    for name, mean in calibrate(options.histories, options.seed).items():
        cells = [*(f"{each:.1%}" for each in mean[:3]), *(f"{each:.0%}" for each in mean[3:])]
        print("|", " | ".join([name, *cells]), "|")


if __name__ == "__main__":
    main()
