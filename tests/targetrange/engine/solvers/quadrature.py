"""Two published problems with Gaussian noise, in which a policy can be valued without sampling.

Each has one state variable, so a backward pass over fine nodes gives the worth of any policy.
Nothing here shares code with the solvers.
"""

import numpy as np
from scipy.special import ndtr

from api_schemas.allocation import State


def goal_spec():
    """The base case of Das, Ostrov, Radhakrishnan and Srivastav (2019).

    It holds one of 15 portfolios, evenly spaced on the frontier of their three funds.
    """
    means = np.array([0.0493, 0.0770, 0.0886])
    covariance = np.array([[17, -17, -21], [-17, 396, 309], [-21, 309, 392]]) / 1e4
    drifts, sums = np.linspace(0.0526, 0.0886, 15), np.array([means, np.ones(3)])
    wanted = np.array([drifts, np.ones(15)])
    variances = (wanted * np.linalg.solve(sums @ np.linalg.solve(covariance, sums.T), wanted)).sum(
        0
    )
    names = [f"P{number:02}" for number in range(15)]
    return {
        "assets": names,
        "market": {
            "model": "lognormal",
            "expected_returns": dict(zip(names, np.expm1(drifts).tolist(), strict=True)),
            "volatilities": dict(zip(names, np.sqrt(variances).tolist(), strict=True)),
        },
        "horizon": {"periods": 10, "periods_per_year": 1},
        "initial_wealth": 100,
        "target": {"lower": 200},
        "payoff": {"type": "flat"},
        "constraints": {"bounds": {"cash": [0, 0]}},
        "solver": {"method": "wealth_grid", "mesh": 1, "evaluation_paths": 100},
    }


def chance_of_goal(spec, policy, spacing=0.008):
    """The chance that a policy for `goal_spec` reaches its goal."""
    market, names, steps = spec["market"], spec["assets"], spec["horizon"]["periods"]
    deviations = np.array([market["volatilities"][name] for name in names])
    drifts = np.log1p([market["expected_returns"][name] for name in names]) - deviations**2 / 2
    flows, goal = spec.get("cash_flows", [0] * steps), spec["target"]["lower"]
    # Cells of log wealth, one of which begins at the goal. The last has no upper edge.
    edges = np.log(goal) + spacing * np.arange(round(-4 / spacing), round(1.5 / spacing))
    centres = np.exp(edges + spacing / 2)
    chances = (centres > goal).astype(float)
    for step in reversed(range(steps)):
        wealth = centres if step else np.array([float(spec["initial_wealth"])])
        answers = policy.allocate_batch([State(step=step, wealth=w) for w in wealth.tolist()], "p")
        held = np.argmax([[answer.weights[name] for name in names] for answer in answers], axis=1)
        mean = np.log(np.maximum(wealth + flows[step], 1e-9)) + drifts[held]
        beyond_edge = ndtr((mean[:, None] - edges) / deviations[held, None])
        chances = beyond_edge @ np.diff(chances, prepend=0)
    return chances[0]


def dividend_spec(quarters, risk_aversion):
    """Stocks that a persistent dividend yield forecasts, after Brandt and others (2005)."""
    return {
        "assets": ["stocks"],
        "market": {
            "model": "var",
            "variables": ["stocks", "log_yield"],
            "intercept": [0.227 + np.log(1.06) / 4, -0.155],
            "coefficients": [[0, 0.06], [0, 0.958]],
            "covariance": [[0.006, -0.0051], [-0.0051, 0.0049]],
            "initial_state": [0, -0.155 / (1 - 0.958)],
        },
        "risk_free_rate": 0.06,
        "horizon": {"periods": quarters, "periods_per_year": 4},
        "payoff": {"type": "crra", "risk_aversion": risk_aversion},
        "solver": {"mesh": 0.05, "evaluation_paths": 100},
    }


def certain_rate(spec, policy=None):
    """The annual certainty equivalent, in percent, of a policy for `dividend_spec`.

    Without a policy it is that of the optimum, with weights in steps of 0.5%.
    """
    market, steps = spec["market"], spec["horizon"]["periods"]
    power, cash = 1 - spec["payoff"]["risk_aversion"], (1 + spec["risk_free_rate"]) ** 0.25
    points, masses = np.polynomial.hermite_e.hermegauss(9)
    chances = np.outer(masses, masses).ravel() / (2 * np.pi)
    noise = np.linalg.cholesky(market["covariance"]) @ np.reshape(
        np.meshgrid(points, points), (2, -1)
    )
    yields = market["initial_state"][1] + np.linspace(-1.5, 1.5, 301)
    forecasts = np.array(market["intercept"]) + np.outer(
        yields, np.array(market["coefficients"])[:, 1]
    )
    excess, next_yields = np.exp(forecasts[:, :1] + noise[0]) - cash, forecasts[:, 1:] + noise[1]
    # The log of E[growth to the horizon ^ power], at each yield. Less is better, as power < 0.
    logs = np.zeros(len(yields))
    if policy is None:
        powers = (cash + np.linspace(0, 1, 201)[:, None, None] * excess) ** power
    for step in reversed(range(steps)):
        if policy is not None:
            seen = [{"stocks": 0.0, "log_yield": z} for z in yields]
            states = [State(step=step, wealth=1.0, predictors=each) for each in seen]
            weights = [answer.weights["stocks"] for answer in policy.allocate_batch(states, "p")]
            powers = (cash + np.array(weights)[None, :, None] * excess) ** power
        later = chances * np.exp(np.interp(next_yields, yields, logs))
        logs = np.log(np.einsum("wzs,zs->wz", powers, later).min(axis=0))
    return 100 * np.expm1(logs[len(yields) // 2] / power * 4 / steps)
