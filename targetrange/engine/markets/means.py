"""The posterior of the mean log returns of a period, given a sample and a prior.

With x the sample's annual Sharpe ratios over N years and C their correlations, x ~ N(s, C / N).
The true ratios s share a level, and scatter about it by an unknown t:

    s ~ N(level, deviation^2 + t^2 K + e^2 I)

K is the `similarity` of the series, so that two copies of an index count once, and e lets copies
differ by a fee. Each t of a grid gives a Gaussian posterior, weighted by its likelihood.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from api_schemas.market import Prior
from targetrange.arrays import Flags, Floats
from targetrange.engine.markets.covariances import similarity
from targetrange.engine.markets.noise import correlation_of, square_root
from targetrange.histories.joining.needs import Needs

CASH_LIKE = 0.02
"""Below this annual volatility a Sharpe ratio says more of past interest rates than of risk."""
_FEE = 0.02
_SCATTERS = 12
_SURPRISING = 3.0


class Sample(NamedTuple):
    """The moments of one period's log returns, for the series of `Needs.returns`."""

    mean: Floats
    covariance: Floats
    rows: float
    history: Floats | None = None
    """[row, series], if the figures were measured."""


@dataclass(frozen=True)
class Means:
    """The posterior of the mean log returns of a period, which is a mixture of Gaussians."""

    shares: Floats
    """[component]: probabilities."""
    centres: Floats
    """[component, series]"""
    roots: Floats
    """[component, series, series]: R with R.T @ R the covariance."""
    with_prior: list[str] = field(default_factory=list)
    """The series that a prior was applied to."""
    doubts: Mapping[str, str] = field(default_factory=dict)
    """By series, why the prior may not suit it."""

    @classmethod
    def around(cls, sample: Sample) -> "Means":
        """Return the sampling distribution of the mean, which is its posterior with no prior."""
        root = square_root(sample.covariance / sample.rows)
        return cls(np.ones(1), sample.mean[None], root[None])

    @property
    def mean(self) -> Floats:
        return self.shares @ self.centres

    def replaced_by(self, other: "Means", where: Flags) -> "Means":
        """Return this with the series flagged in `where` taken from `other`, of one component."""
        centres = np.where(where, other.centres, self.centres)
        return replace(self, centres=centres, roots=np.where(where, other.roots, self.roots))

    def draw(self, count: int, random: np.random.Generator) -> Floats:
        """[draw, series], in mirrored pairs, so that few draws average to the mean."""
        pairs = -(-count // 2)
        edges = self.shares.cumsum()[:-1]
        draws = []
        for at in np.searchsorted(edges, (np.arange(pairs) + 0.5) / pairs):
            error = random.standard_normal(self.centres.shape[1]) @ self.roots[at]
            draws += [self.centres[at] + error, self.centres[at] - error]
        return np.array(draws[:count])


def posterior_means(sample: Sample, needs: Needs, prior: Prior) -> Means:
    """Apply the prior to a sample. Cash, inflation and series as steady keep their own means."""
    names, per_year = needs.returns, needs.periods_per_year
    over_cash, cash = _over_cash(needs)
    mean, covariance = sample.mean @ over_cash, over_cash.T @ sample.covariance @ over_cash
    variances = np.diag(covariance).clip(min=0)
    is_named = np.isin(names, [*prior.series]) & (variances > 1e-20)
    is_rate = np.isin(names, [*needs.rates.values()])
    with_prior = np.flatnonzero(((variances * per_year >= CASH_LIKE**2) | is_named) & ~is_rate)
    others = np.setdiff1d(np.arange(len(names)), with_prior)

    block = np.ix_(with_prior, with_prior)
    unit = np.sqrt(variances[with_prior] / per_year)  # A period's return for a Sharpe ratio of 1.
    # Simple returns are compared, and the variance of a series of cash is too small to matter.
    ratios = (mean[with_prior] + variances[with_prior] / 2 - cash) / unit
    errors = correlation_of(covariance[block]) * per_year / sample.rows
    found = _ratios([names[at] for at in with_prior], ratios, errors, prior)

    centres = np.tile(mean, (len(found.shares), 1))
    centres[:, with_prior] += (found.centres - ratios) * unit
    roots = np.zeros((len(found.shares), len(names), len(names)))
    roots[:, with_prior[:, None], with_prior] = found.roots * unit
    block = np.ix_(others, others)
    roots[:, others[:, None], others] = square_root(covariance[block] / sample.rows)
    if sample.history is not None:
        roots[:, :, others] *= _persistence((sample.history @ over_cash)[:, others])
    back = np.linalg.inv(over_cash)
    return replace(found, centres=centres @ back, roots=roots @ back)


def _over_cash(needs: Needs) -> tuple[Floats, float]:
    """Return a matrix and a constant such that logs @ matrix - constant are excess log returns."""
    names, matrix = needs.returns, np.eye(len(needs.returns))
    if (series := needs.rates.get("risk_free_rate")) is None:
        return matrix, float(np.log1p(needs.cash_rate)) / needs.periods_per_year
    matrix[names.index(series), ~np.isin(names, [*needs.rates.values()])] = -1
    return matrix, 0.0


def _ratios(names: list[str], ratios: Floats, errors: Floats, prior: Prior) -> Means:
    """Return the posterior of annual Sharpe ratios whose sampling covariance is `errors`."""
    own = [prior.series.get(name) for name in names]
    expected = np.array([(each or prior).sharpe_ratio for each in own])
    apart = np.array([each.deviation if each else 0.0 for each in own])
    shared = np.array([float(each is None) for each in own])
    alike, pool, gap = similarity(errors), np.outer(shared, shared), ratios - expected
    fixed = (
        prior.deviation**2 * pool + np.outer(apart, apart) * alike + _FEE**2 * np.eye(len(names))
    )
    likelihoods, centres, roots = [], [], []
    for scatter in np.linspace(prior.scatter[0], prior.scatter[1], _SCATTERS):
        total = fixed + scatter**2 * alike * pool + errors
        inverse = np.linalg.inv(total)
        likelihoods.append(-(np.linalg.slogdet(total)[1] + gap @ inverse @ gap) / 2)
        centres.append(ratios - errors @ inverse @ gap)
        roots.append(square_root(errors - errors @ inverse @ errors))
    shares = np.exp(np.array(likelihoods) - max(likelihoods))
    found = Means(shares / shares.sum(), np.array(centres), np.array(roots), names)
    doubts = {}
    for at, name in enumerate(names):
        seen, now = ratios[at], found.mean[at]
        if abs(gap[at]) > _SURPRISING * np.sqrt(total[at, at]):
            doubts[name] = (
                f"its Sharpe ratio of {seen:.2f} is far from the {expected[at]:g} assumed"
            )
        elif shared[at] and seen < 0.05 and now > max(0.1, seen + 0.1):
            doubts[name] = f"its Sharpe ratio is raised from {seen:z.2f} to {now:.2f}"
    return replace(found, doubts=doubts)


def autocorrelation(rows: Floats) -> Floats:
    """Return each column's correlation with its value one row earlier."""
    centred = rows - rows.mean(axis=0)
    return np.asarray((centred[1:] * centred[:-1]).sum(axis=0) / ((centred**2).sum(axis=0) + 1e-30))


def _persistence(rows: Floats) -> Floats:
    """Return the factor by which autocorrelation widens the error of each column's mean."""
    lagged = autocorrelation(rows).clip(0, 0.999)
    return np.asarray(np.sqrt(np.minimum((1 + lagged) / (1 - lagged), len(rows))))
