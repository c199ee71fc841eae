"""Scenario reduction: many scenarios pooled into few for each portfolio, keeping their moments."""

from itertools import pairwise
from statistics import NormalDist

import numpy as np

from targetrange.arrays import Floats

_STRATA = 48
_WIDEST = 2.8
"""Strata are evenly spaced in standard deviations out to here, which favours the tails."""


def pooled(growth: Floats, most: int) -> Floats:
    """Reduce `growth` [portfolio, scenario] to at most so many equally likely scenarios.

    They are the means of equal strata of each row, stretched to restore its variance.
    """
    count = growth.shape[1]
    if count <= most:
        return np.ascontiguousarray(growth)
    mean = growth.mean(axis=1, keepdims=True)
    totals = np.pad(np.sort(growth - mean, axis=1).cumsum(axis=1), ((0, 0), (1, 0)))
    cuts = np.linspace(0, count, most + 1)
    at_cuts = np.array([np.interp(cuts, np.arange(count + 1), row) for row in totals])
    means = np.diff(at_cuts, axis=1) * most / count
    wanted, left = growth.std(axis=1, keepdims=True), means.std(axis=1, keepdims=True)
    restored = mean + means * wanted / left.clip(min=1e-12)
    lowest, highest = growth.min(axis=1, keepdims=True), growth.max(axis=1, keepdims=True)
    return np.ascontiguousarray(np.clip(restored, lowest, highest))


def pooled_jointly(main: Floats, others: list[Floats]) -> tuple[list[Floats], Floats]:
    """Reduce `main` [portfolio, scenario] and `others`, each [scenario], to about 50 scenarios.

    Returns each variable as [portfolio, scenario], with `main` first, and the scenarios'
    probabilities. Means and covariances are kept. Scenarios are stratified by `main`, and each
    stratum again by the first of the others that varies.
    """
    count = main.shape[1]
    if count <= _STRATA:
        return [main, *(each[None] for each in others)], np.full(count, 1 / count)
    varying = [at for at, each in enumerate(others) if np.ptp(each) > 1e-12]
    parts = 3 if varying else 1
    shares = [NormalDist().cdf(x) for x in np.linspace(-_WIDEST, _WIDEST, _STRATA // parts + 1)]
    cuts = np.unique([0, *np.round(np.multiply(shares, count)), count]).astype(np.int64)
    order = np.argsort(main, axis=1, kind="stable")
    for start, stop in pairwise(cuts if varying else []):
        stratum = order[:, start:stop]
        by_second = np.argsort(others[varying[0]][stratum], axis=1, kind="stable")
        stratum[:] = np.take_along_axis(stratum, by_second, axis=1)
    finer = [np.linspace(*ends, parts + 1).round() for ends in pairwise(cuts)]
    cuts = np.unique(finer).astype(np.int64)
    whole = np.array(
        [np.take_along_axis(main, order, axis=1), *(others[at][order] for at in varying)]
    )
    mean, probabilities = whole.mean(axis=2, keepdims=True), np.diff(cuts) / count
    few = np.add.reduceat(whole - mean, cuts[:-1], axis=2) / np.diff(cuts)
    _, cholesky = _orthonormalised(whole - mean, np.full(count, 1 / count))
    standard, _ = _orthonormalised(few, probabilities)
    restored = mean + np.einsum("vup,ups->vps", cholesky, standard)
    found = dict(zip(varying, restored[1:], strict=True))
    rest = [found.get(at, each[None, :1]) for at, each in enumerate(others)]
    return [restored[0], *rest], probabilities


def _orthonormalised(centred: Floats, probabilities: Floats) -> tuple[Floats, Floats]:
    """Apply Gram-Schmidt to variables [variable, portfolio, scenario] whose means are 0.

    Returns uncorrelated variables of variance 1, and the lower triangular matrix
    [variable, variable, portfolio] that turns them back.
    """
    standard = centred.copy()
    cholesky = np.zeros((len(centred), *centred.shape[:2]))
    for variable, rest in enumerate(standard):
        for earlier in range(variable):
            cholesky[variable, earlier] = (rest * standard[earlier]) @ probabilities
            rest -= cholesky[variable, earlier, :, None] * standard[earlier]
        # The constant leaves a variable that is only rounding error at about 0.
        cholesky[variable, variable] = np.sqrt(rest**2 @ probabilities + 1e-24)
        rest /= cholesky[variable, variable, :, None]
    return standard, cholesky
