"""Many scenarios made into few for each portfolio, with their means and variances kept."""

from itertools import pairwise
from statistics import NormalDist

import numpy as np

from targetrange.arrays import Floats

_SLICES = 48
_WIDEST = 2.8
"""Slices are even in deviations out to here, so the tails get more than their share."""


def pooled(growth: Floats, most: int) -> Floats:
    """At most so many columns: the means of equal slices of each row, with its variance kept."""
    count = growth.shape[1]
    if count <= most:
        return growth
    mean = growth.mean(axis=1, keepdims=True)
    totals = np.pad(np.sort(growth - mean, axis=1).cumsum(axis=1), ((0, 0), (1, 0)))
    cuts = np.linspace(0, count, most + 1)
    at_cuts = np.array([np.interp(cuts, np.arange(count + 1), row) for row in totals])
    means = np.diff(at_cuts, axis=1) * most / count
    wanted, left = growth.std(axis=1, keepdims=True), means.std(axis=1, keepdims=True)
    restored = mean + means * wanted / left.clip(min=1e-12)
    least, most = growth.min(axis=1, keepdims=True), growth.max(axis=1, keepdims=True)
    return np.asarray(np.clip(restored, least, most))


def pooled_pairs(growth: Floats, rival: Floats) -> tuple[Floats, Floats, Floats]:
    """From growth [portfolio, scenario] and a benchmark's: both [portfolio, few], and the chances.

    Scenarios are sliced by the lead over the benchmark, and each slice by the benchmark's growth.
    """
    count, parts = len(rival), 3 if rival.any() else 1
    if count <= _SLICES:
        return (
            np.ascontiguousarray(growth),
            np.tile(rival, (len(growth), 1)),
            np.full(count, 1 / count),
        )
    shares = [NormalDist().cdf(x) for x in np.linspace(-_WIDEST, _WIDEST, _SLICES // parts + 1)]
    cuts = np.unique([0, *np.round(np.multiply(shares, count)), count]).astype(np.int64)
    lead = growth - rival
    order = np.argsort(lead, axis=1, kind="stable")
    for start, stop in pairwise(cuts):
        piece = order[:, start:stop]
        piece[:] = np.take_along_axis(
            piece, np.argsort(rival[piece], axis=1, kind="stable"), axis=1
        )
    cuts = np.unique([np.linspace(*ends, parts + 1).round() for ends in pairwise(cuts)]).astype(
        np.int64
    )
    whole = np.array([np.take_along_axis(lead, order, axis=1), rival[order]])
    mean, chances = whole.mean(axis=2, keepdims=True), np.diff(cuts) / count
    few = np.add.reduceat(whole - mean, cuts[:-1], axis=2) / np.diff(cuts)
    _, (first, slope, second) = _apart(whole - mean, np.full(count, 1 / count))
    (lead, rest), _ = _apart(few, chances)
    benchmark = mean[1] + slope * first * lead + second * rest
    return (
        np.ascontiguousarray(mean[0] + first * lead + benchmark),
        np.ascontiguousarray(benchmark),
        chances,
    )


def _apart(pairs: Floats, chances: Floats) -> tuple[Floats, Floats]:
    """Centred pairs as uncorrelated parts of variance 1; their deviations and their slope."""
    first, second = pairs
    variance = (first**2 @ chances)[:, None] + 1e-30
    slope = ((first * second) @ chances)[:, None] / variance
    rest = second - slope * first
    left = (rest**2 @ chances)[:, None] + 1e-30
    parts = np.array([first / np.sqrt(variance), rest / np.sqrt(left)])
    return parts, np.array([np.sqrt(variance), slope, np.sqrt(left)])
