"""How far a grid with continuous weights trades toward its best portfolio."""

from functools import cache

import numpy as np


def trade_partly(coefficients, table, held, target, wealth, grid):
    """The weights and their value. `grid` has the step's table, in the state asked about."""
    rates = np.array(coefficients["cost_rates"])
    least, most, sums = _limits(coefficients["limits"], len(held))
    start = _mended(held, target, least, most, sums)
    exempt = min(max(held.sum() - sums[-1][2], 0), max(-table["cash_flow"], 0) / wealth)
    left = (table["max_turnover"] or np.inf) + exempt - np.abs(start - held).sum()
    assert left >= 0, "These holdings are too far outside the limits."
    leg = target - start
    leg *= min(1, left / np.abs(leg).sum()) if leg.any() else 0

    @cache
    def value(share):
        weights = start + share * leg
        invested = wealth * (1 - rates @ abs(weights - held))
        return _worth(coefficients, table, grid, weights, invested)

    trials = [0, 0.5, 1]
    curve, slope, _ = np.polyfit(trials, [value(share) for share in trials], 2)
    if curve < 0 < slope < -2 * curve and slope / (-2 * curve) * np.abs(leg).sum() >= 1e-3:
        trials.append(slope / (-2 * curve))
    best = 0
    for share in trials:
        best = share if value(share) > value(best) + 2e-7 * abs(value(best)) else best
    weights = start + best * leg
    return _mended(weights * (np.abs(weights) >= 1e-4), target, least, most, sums), value(best)


def _limits(limits, assets):
    sums = []
    for limit in [*limits[assets + 1 :], limits[assets]]:
        members, low, high = np.array(limit["members"][:-1]), limit["min"], limit["max"]
        sums.append(
            (1 - members, 1 - high, 1 - low) if limit["members"][-1] else (members, low, high)
        )
    least, most = np.array([(each["min"], each["max"]) for each in limits[:assets]]).T
    return least, most, sorted(sums, key=lambda each: each[0].sum())


def _mended(weights, target, least, most, sums):
    """For groups that are nested or apart."""
    weights = weights.clip(least, most)
    for row, (members, low, high) in enumerate(sums):
        while abs(gap := np.clip(members @ weights, low, high) - members @ weights) > 1e-13:
            moves = members * (np.sign(gap) * (target - weights)).clip(min=0)
            room = [(m, b - m @ weights if gap > 0 else m @ weights - a) for m, a, b in sums[:row]]
            for inner, slack in room:
                moves *= 1 - inner * (slack <= 1e-13)
            if moves @ (weights != 0) > 1e-13:
                moves *= weights != 0
            shares = [slack / (inner @ moves) for inner, slack in room if inner @ moves]
            weights = weights + np.sign(gap) * moves * min([abs(gap) / moves.sum(), *shares])
    return weights


def _worth(coefficients, table, grid, weights, wealth):
    menu, rates = grid.menu, np.array(coefficients["cost_rates"])
    own = grid.variance(weights, grid.rival_weights) ** 0.5
    others = np.sqrt(grid.assumed)
    mismatch = np.abs(others - own) / (others + own + 1e-6)
    anchor = (np.abs(menu - weights).sum(axis=1) + 4 * mismatch).argmin()
    absorbed = 0.3 * np.abs(menu[anchor])
    later = rates @ (np.hypot(weights - menu[anchor], absorbed) - absorbed)
    later *= table["step"] < coefficients["value_function"]["steps"][-1]["step"]
    amount = wealth * grid.expected(weights) / grid.typical(menu[anchor]) * (1 - later)
    value = grid.at_risk_of(weights, anchor, amount + grid.offset)
    return value - grid.breach_cost(weights, anchor, wealth)
