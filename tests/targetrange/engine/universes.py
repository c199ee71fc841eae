"""Made-up markets of many assets, and limits on them."""

import numpy as np


def universe(count, rows=240, seed=0, **overrides):
    """Monthly rows of one common factor, five sectors and noise."""
    random = np.random.default_rng(seed)
    betas, sectors = random.uniform(0.2, 1.4, count), random.integers(5, size=count)
    returns = 0.002 + betas * random.normal(0.005, 0.042, (rows, 1))
    returns += random.normal(0, 0.02, (rows, 5))[:, sectors]
    returns += random.standard_t(5, (rows, count)) * random.uniform(0.005, 0.04, count)
    names = [f"a{number:03}" for number in range(count)]
    series = dict(zip(names, returns.clip(min=-0.6).T.tolist(), strict=True))
    return {
        "assets": names,
        "market": {"model": "history", "kind": "returns", "series": series},
        "horizon": {"periods": 12},
        "target": {"lower": 1.0, "upper": 1.15},
        "payoff": {"shortfall_penalty": 2},
        "transaction_costs": {"proportional": 0.001},
        "solver": {"method": "auto"},
        **overrides,
    }


def random_constraints(names, random, nested):
    """Bounds and groups in steps of 5%, so that many are met exactly and some cannot be."""

    def pick(*options):
        return options[random.integers(len(options))]

    bounds = {name: [pick(0, 0, 0, 0.05, -0.1), pick(0.1, 0.2, 0.35, 1)] for name in names}
    bounds["cash"] = pick([0, 1], [0, 0], [0, 0.05], [-0.2, 0.3])
    half = len(names) // 2
    members = [names[:2], names[:half], names[half:]]
    if not nested:
        members += [names[::2], [*names[1::3], "cash"]]
    groups = [
        {"assets": each, "min": pick(None, 0.1, 0.3), "max": pick(0.3, 0.5, 0.7)}
        for each in members
    ]
    return {"bounds": bounds, "groups": groups}


def inequalities(names, constraints):
    """(A, b) with A @ risky weights <= b."""
    sums = [([name], *constraints["bounds"].get(name, (0, 1))) for name in [*names, "cash"]]
    sums += [(g["assets"], g.get("min"), g.get("max")) for g in constraints.get("groups", [])]
    rows = []
    for members, low, high in sums:
        has_cash = "cash" in members
        row = np.array([name in members for name in names], float) - has_cash
        rows += [(row, high - has_cash)] if high is not None else []
        rows += [(-row, has_cash - low)] if low is not None else []
    return tuple(map(np.array, zip(*rows, strict=True)))
