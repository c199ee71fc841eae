"""The root finder of a search: a secant method, safeguarded by bisection.

A position is the logarithm of the factor, signed so that higher is more generous. A margin is the
probit of the chance less that of its limit, signed so that higher is safer. Where wealth is about
lognormal the margin is about linear in the position, so the secant method needs few trials.
Bisection takes over where it is not, as when nothing is left to chance.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

MOST_TRIALS = 20

_NARROW = 0.001
"""A bracket that needs no narrowing, whatever the chances at its ends."""
_NEAR = 0.02
"""A bracket across which the secant is trusted."""
_WORTH_A_TRIAL = 0.003
_LEAST_STRIDE = 0.005
_FIRST_LONGEST_STRIDE = math.log(2)


class Probe(NamedTuple):
    """A trial, as the root finder sees it."""

    position: float
    too_generous: bool
    margin: float | None
    """None if the chance says nothing of how far the answer is, as when it is 0 or 1."""


def next_position(
    probes: Sequence[Probe], ends: tuple[float, float], spread: float
) -> float | None:
    """Return the position to try next within `ends`, or None once the answer is known.

    `spread` is a first guess at the change of position that moves the margin by 1.
    """
    passing = max((p for p in probes if not p.too_generous), default=None, key=_position)
    failing = min((p for p in probes if p.too_generous), default=None, key=_position)
    if passing and failing:
        return _inward(probes, passing, failing)
    direction, end = (1, ends[1]) if passing else (-1, ends[0])
    room = direction * (end - probes[-1].position)
    if room <= 0:
        return None
    stride = _stride(probes, spread)
    return end if stride >= room - _NARROW else probes[-1].position + direction * stride


def _position(probe: Probe) -> float:
    return probe.position


def _stride(probes: Sequence[Probe], spread: float) -> float:
    """Return how far to step to bracket the root. Its bounds grow, so an end is soon reached."""
    last, earlier = probes[-1], len(probes) - 1
    least, longest = _LEAST_STRIDE * 3.0**earlier, _FIRST_LONGEST_STRIDE * 2.0**earlier
    if last.margin is None:
        return longest
    if earlier and (before := probes[-2]).margin is not None:
        fall = (before.margin - last.margin) / (last.position - before.position)
        if fall <= 0:
            return longest
        spread = 1 / fall
    return min(max(abs(last.margin) * spread + _NARROW, least), longest)


def _inward(probes: Sequence[Probe], passing: Probe, failing: Probe) -> float | None:
    """Return the next position inside a bracket, or None if it is narrow enough."""
    width = failing.position - passing.position
    if width <= _NARROW:
        return None
    middle = passing.position + width / 2
    if passing.margin is None or failing.margin is None or passing.margin <= failing.margin:
        return middle
    gain = width * passing.margin / (passing.margin - failing.margin)
    if gain <= _WORTH_A_TRIAL and width <= _NEAR:
        return None
    if len({probe.too_generous for probe in probes[-3:]}) == 1:  # The secant is creeping.
        return middle
    if gain <= _WORTH_A_TRIAL:  # It remains to show that a little more fails.
        return passing.position + _LEAST_STRIDE
    # Just short of the root, since only a trial that meets the limit can be the answer.
    return passing.position + gain - _NARROW
