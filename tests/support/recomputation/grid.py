"""The value of a portfolio under a wealth grid."""

import numpy as np


class Grid:
    """Called, it gives the value of a portfolio at some wealth after the trade."""

    def __init__(self, coefficients, table, z, rival, wealth, state):
        function = self._function = coefficients["value_function"]
        self._coefficients, self._table, self.wealth = coefficients, table, wealth
        self.menu = np.array(coefficients["portfolios"])
        forecast = function["forecast_intercept"] + np.array(function["forecast_slopes"]) @ z
        self._has_cash = function["series"][-1] == "cash"
        self._expected = self._with_cash(np.exp(forecast) * function["noise_growth"])
        self._typical = self._with_cash(
            np.exp(table["typical_forecast"]) * function["noise_growth"]
        )
        loadings = function["factor_loadings"]
        factors = np.array([row @ z for row in loadings]) - table["factor_centre"]
        factors = factors.clip(-function["factor_limit"], function["factor_limit"])
        table["layers"] = np.asarray(
            [table["values"]] if table["layers"] is None else table["layers"]
        )
        self._layers = table["layers"] @ np.prod(factors ** np.array(function["terms"]), axis=1)
        self._nodes = np.array(table["nodes"])

        self.usual_weights = self.rival_weights = self._whole(table["benchmark_weights"])
        if given := state.get("benchmark_holdings"):
            self.rival_weights = self._whole([given.get(name, 0) for name in function["series"]])
        self._rival = rival
        self._level = rival * self.expected(self.rival_weights) / self.typical(self.usual_weights)
        self.offset = table["typical_benchmark"] - self._level
        if warp := table["warp"]:
            self.offset = min(warp["origin"] - self._level, 0.95 * (warp["edge"] - warp["barrier"]))
        self.assumed = np.array([self.variance(each, self.usual_weights) for each in self.menu])
        self._peak = wealth * max(state.get("peak_wealth", 0) / state["wealth"], 1)
        self._prices, self._usual_prices = 1, table["typical_inflation"] or 1
        if table["typical_inflation"]:
            self._prices = np.exp(
                function["inflation_intercept"] + function["inflation_slopes"] @ z
            )

    def __call__(self, j, wealth):
        return self.at_own_risk(j, wealth) - self.breach_cost(self.menu[j], j, wealth)

    def plain(self, j, wealth):
        return self.at(j, self._amount(j, wealth))

    def at_own_risk(self, j, wealth):
        own, anchor = self.variance(self.menu[j], self.rival_weights), j
        if not self.assumed[j] / 1.5 <= own <= self.assumed[j] * 1.5:
            anchor = np.abs(self.assumed - own).argmin()
        amount = wealth * self.expected(self.menu[j]) / self.typical(self.menu[anchor])
        return self.at_risk_of(self.menu[j], anchor, amount + self.offset)

    def _amount(self, j, wealth):
        return wealth * self.expected(self.menu[j]) / self.typical(self.menu[j]) + self.offset

    def at(self, j, amount):
        place = amount
        if warp := self._table["warp"]:
            knots = [warp["barrier"] + self.offset, warp["edge"]]
            place -= np.interp(amount, knots, [self.offset, 0])
        beyond = max(place - self._nodes[-1], 0) * self._function["extrapolates"]
        slopes = np.diff(self._layers[:, j, -2:])[:, 0] / np.diff(self._nodes)[-1]
        values = [np.interp(place, self._nodes, each) for each in self._layers[:, j]]
        values = values + beyond * slopes
        ratio = (amount - self.offset) / self._peak * self._prices / self._usual_prices
        for name, nodes in reversed(self._table["state_nodes"].items()):
            level = {"benchmark": self._level, "peak_ratio": ratio}[name]
            values = np.array([np.interp(level, nodes, x) for x in values.reshape(-1, len(nodes))])
        return values.item()

    def at_risk_of(self, weights, j, amount):
        assumed = self.assumed[j]
        extra = self.variance(weights, self.rival_weights) - assumed
        if not extra:
            return self.at(j, amount)
        width = max(assumed**0.5 / 2, 2.5 * abs(extra) ** 0.5, 1e-9)
        three = [self.at(j, amount + side * width * self.wealth) for side in (-1, 0, 1)]
        low, centre, high = three
        bend = (low + high) / 2 - centre
        if aversion := self._coefficients["payoff"]["risk_aversion"]:
            bend -= aversion * (high - low) ** 2 / (8 * centre)
        return np.clip(centre + bend * extra / width**2, min(three), max(three))

    def breach_cost(self, weights, j, wealth):
        if not (breach := self._function["breach"]):
            return 0
        loss = np.abs(weights - self.menu[j]) @ breach["extremes"]
        loss += 1e-4 * (loss > 1e-12)

        def chance(barrier, growth):
            needed = (barrier / wealth + loss) / self.expected(self.menu[j])
            return np.interp(needed, growth[j], breach["chances"], left=0)

        below_peak = (1 - self._coefficients["max_drawdown"]) * self._peak / self._prices
        return breach["penalty"] * max(
            chance(self._coefficients["floor"], breach["growth"]),
            chance(below_peak, breach["nominal_growth"] or breach["growth"]),
        )

    def variance(self, weights, rival_weights):
        if (covariance := self._function["covariance"]) is None:
            return 0
        bet = (self._whole(weights) - self._rival / self.wealth * rival_weights)[: len(covariance)]
        return max(bet @ covariance @ bet, 0)

    def expected(self, weights):
        return self._whole(weights) @ self._expected

    def typical(self, weights):
        return self._whole(weights) @ self._typical

    def _whole(self, weights):
        """On every series, and last on cash."""
        whole = np.zeros(len(self._typical))
        whole[: len(weights)] = weights
        whole[-1] = 1 - whole[:-1].sum()
        return whole

    def _with_cash(self, growth):
        return growth if self._has_cash else np.append(growth, self._coefficients["cash_growth"])
