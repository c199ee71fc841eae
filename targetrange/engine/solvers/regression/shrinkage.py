"""First-stage coefficients with their sampling error taken out, for the lock-aware second stage.

A dozen predictors give a hundred terms, most of which fit noise, and a policy trades on it. So
terms join the regression in groups, simplest first. What a group adds is multiplied by the share of
its explained sum of squares that chance would not give (the positive-part James-Stein rule). That
is judged apart for the mean of all portfolios and for their departures from it, which decide.
"""

import numpy as np

from targetrange.arrays import Floats
from targetrange.engine.solvers.regression.basis import Basis
from targetrange.engine.solvers.regression.least_squares import Moments, least_squares


def with_mean(regressands: Floats) -> Floats:
    """[path, portfolio], and then their mean as one more regressand."""
    return np.column_stack([regressands, regressands.mean(axis=1)])


def shrunk_coefficients(moments: Moments, basis: Basis, paths: int) -> Floats:
    """[term, portfolio], from the moments of regressands made by `with_mean`."""
    portfolios = len(moments.yy) - 1
    powers = basis.powers()
    exogenous_degree = powers[:, :-1].sum(axis=1)
    groups = np.where(exogenous_degree > 0, 2 * exogenous_degree + (powers[:, -1] > 0), 0)
    fits, ranks = [], []
    for group in np.unique(groups):
        terms = np.flatnonzero(groups <= group)
        fit = np.zeros_like(moments.xy)
        some = Moments(moments.xx[np.ix_(terms, terms)], moments.xy[terms], moments.yy)
        fit[terms], rank = least_squares(some)
        fits.append(fit)
        ranks.append(rank)

    def parted(squares: Floats) -> Floats:
        """Of the mean, and of all departures from it."""
        return np.array([squares[-1], squares[:-1].sum() - portfolios * squares[-1]])

    noise = parted(moments.yy - (fits[-1] * moments.xy).sum(axis=0)) / max(paths - ranks[-1], 1)
    coefficients = fits[0][:, :-1]
    for added, count in zip(np.diff(fits, axis=0), np.diff(ranks), strict=True):
        explained = parted((added * (moments.xx @ added)).sum(axis=0))
        common, own = (1 - count * noise / np.maximum(explained, 1e-30)).clip(0, 1)
        mean = added[:, -1:]
        coefficients = coefficients + common * mean + own * (added[:, :-1] - mean)
    return coefficients
