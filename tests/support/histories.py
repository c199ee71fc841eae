"""Made-up histories for backtests."""

import numpy as np


def quarter_ends(count):
    days = ("03-31", "06-30", "09-30", "12-31")
    return [f"{2000 + at // 4}-{days[at % 4]}" for at in range(count)]


def history_spec(periods=40, seed=0, *, market=(), **overrides):
    """Quarterly simple returns of two assets and an index, and a yield that forecasts stocks."""
    random = np.random.default_rng(seed)
    yields = 0.03 + np.convolve(random.normal(0, 0.004, periods), 0.7 ** np.arange(9))[:periods]
    stocks = 0.02 + 3 * (np.roll(yields, 1) - 0.03) + random.normal(0, 0.06, periods)
    series = {
        "stocks": stocks,
        "bonds": random.normal(0.01, 0.02, periods),
        "index": 0.6 * stocks + random.normal(0, 0.02, periods),
        "yield": yields,
    }
    return {
        "assets": ["stocks", "bonds"],
        "market": {
            "model": "history",
            "kind": "returns",
            "kinds": {"yield": "levels"},
            "dates": quarter_ends(periods),
            "series": {name: values.tolist() for name, values in series.items()},
            **dict(market),
        },
        "horizon": {"periods": 4, "periods_per_year": 4},
        "target": {"lower": 1.0, "upper": 1.1},
        "transaction_costs": {"proportional": 0.002},
        "solver": {"paths": 500, "mesh": 0.5, "evaluation_paths": 500},
        **overrides,
    }
