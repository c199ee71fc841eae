"""The optimum on a mesh of portfolios, by a dynamic program over wealth and the portfolio held.

It shares no code with the solvers. The spec has monthly rows, a range payoff and stop-profit.
A trade is charged from the portfolio last chosen, without its drift, so with costs the result is
a little more than any policy on the mesh can earn.
"""

from itertools import product

import numpy as np
from scipy.signal import fftconvolve

from tests.targetrange.engine.solvers.row_market import RowMarket


class MeshProgram(RowMarket):
    def __init__(self, spec, spacing=0.0004):
        super().__init__(spec)
        whole = round(1 / spec["solver"]["mesh"])
        mesh = product(range(whole + 1), repeat=len(self.assets))
        shares = np.array([each for each in mesh if sum(each) <= whole])
        self.menu = shares / whole
        # Nodes are the log of what cash would carry to the horizon, with each edge between two.
        width = np.log(self.upper / self.lower)
        self.spacing = width / round(width / spacing)
        cells = np.arange(round(-1.2 / self.spacing), round((width + 0.05) / self.spacing))
        self.logs = np.log(self.lower) + (cells + 0.5) * self.spacing
        traded = np.abs(shares[:, None] - shares).sum(axis=2)
        costs = np.log1p(-self.cost * np.arange(traded.max() + 1) / whole)
        locked = np.exp(self.logs) * (1 - self.cost * self.menu.sum(axis=1))[:, None] >= self.upper
        moves = np.log(self.growth(self.menu) / self.cash)

        self.values, each = {}, np.arange(len(self.menu))
        value = np.tile(self.payoff(np.exp(self.logs)), (len(each), 1))
        for step in reversed(range(self.steps)):
            expected = self._mean_after(value, moves)
            if self.cost:
                paid = np.array([self._shifted(expected, cost) for cost in costs], np.float32)
                best = np.array([paid[amounts, each].max(axis=0) for amounts in traded])
            else:
                best = expected.max(axis=0)
            self.values[step] = value = np.where(locked, self.best_payoff, best)
        self.optimum = np.interp(self.steps * np.log(self.cash), self.logs, value[0])

    def value(self, step, wealth, held):
        nearest = np.abs(held.mean(axis=1)[:, None] - self.menu).sum(axis=2).argmin(axis=1)
        logs = np.log(wealth * self.cash ** (self.steps - step))
        nodes = np.rint((logs - self.logs[0]) / self.spacing).clip(0, len(self.logs) - 1)
        return self.values[step][nearest[:, None], nodes.astype(int)]

    def _shifted(self, table, move):
        cell, share = divmod(move / self.spacing, 1)
        nodes = np.arange(len(self.logs)) + int(cell)
        left, right = (table.take(nodes + side, axis=1, mode="clip") for side in (0, 1))
        return left + share * (right - left)

    def _mean_after(self, table, moves):
        """The mean of `_shifted` over each portfolio's `moves`, which is a convolution."""
        cells, shares = np.divmod(moves / self.spacing, 1)
        reach = int(np.abs(cells).max()) + 1
        chances, rows = np.zeros((len(table), 2 * reach + 1)), np.arange(len(table))[:, None]
        np.add.at(chances, (rows, reach - cells.astype(int)), 1 - shares)
        np.add.at(chances, (rows, reach - cells.astype(int) - 1), shares)
        wide = np.pad(table, [(0, 0), (reach, reach)], mode="edge")
        return fftconvolve(wide, chances / moves.shape[1], mode="valid", axes=1)
