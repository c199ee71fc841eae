"""The value of a portfolio under a regression."""

import math

import numpy as np
from scipy.stats import norm


def regression_worth(coefficients, table, z, rival):
    function, payoff = coefficients["value_function"], coefficients["payoff"]
    aversion = payoff["risk_aversion"]

    correction = table.get("correction")

    def corrected(j, wealth):
        knots, amount = correction["knots"], wealth - rival
        x = np.clip(amount, knots[0], knots[-1])
        slope = payoff["slope"] * (payoff["upper"] is None)
        beyond = (amount - x) * (payoff["shortfall_penalty"] if amount < x else slope)
        weight = np.interp(x, knots, correction["weight"])
        return weight * worth(j, x + rival) + np.interp(x, knots, correction["offset"][j]) + beyond

    def worth(j, wealth):
        own = [math.log(wealth)] if function["regressand"] == "log_amount" else [wealth]
        raw = [*z, *([rival, wealth - rival] if len(table["variables"]) > len(z) + 1 else own)]
        x = np.array(
            [(v - s["centre"]) / s["scale"] for v, s in zip(raw, table["variables"], strict=True)]
        )
        mean = np.prod(x ** np.array(function["terms"]), axis=1) @ table["mean"][j]
        if function["regressand"] == "payoff":
            return mean + (
                table["utility"][j] * wealth ** (1 - aversion) / (1 - aversion) if aversion else 0
            )
        deviation = math.exp(np.array([1, *x]) @ table["log_deviation"][j])
        if function["regressand"] == "log_amount":
            return mean + (1 - aversion) * deviation**2 / 2
        a = (payoff["lower"] - mean) / deviation
        b = ((payoff["upper"] or math.inf) - mean) / deviation
        inside = norm.sf(a) - norm.sf(b) if a > 0 else norm.cdf(b) - norm.cdf(a)
        gain = (mean - payoff["lower"]) * inside + deviation * (norm.pdf(a) - norm.pdf(b))
        shortfall = deviation * (norm.pdf(a) + a * norm.cdf(a))
        penalties = payoff["shortfall_penalty"] * shortfall + payoff["miss_penalty"] * norm.cdf(a)
        paid = (correction["overshoot"] if correction else payoff["above"]) * norm.sf(b)
        return payoff["level"] * inside + payoff["slope"] * gain - penalties + paid

    return corrected if correction else worth
