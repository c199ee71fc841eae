"""Independent random streams from one seed.

A stream depends on the seed and its purpose alone, so specs that differ in target, payoff or
method meet the same market paths, and no policy is measured on paths that shaped it.
"""

from enum import IntEnum

import numpy as np


class Stream(IntEnum):
    """What random numbers are for. Changing a value would change the policy that a seed gives."""

    TRAINING = 0
    CONTROLS = 1
    SELECTION = 2
    EVALUATION = 3
    SCENARIOS = 4
    STATES = 5
    WORLDS = 6
    WORLD_PATHS = 7
    OUTLOOK = 8
    FINAL_SELECTION = 9


def generator(seed: int, stream: Stream, chunk: int = 0) -> np.random.Generator:
    """Return the generator for one chunk of a stream, whichever thread asks for it."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(stream, chunk)))
