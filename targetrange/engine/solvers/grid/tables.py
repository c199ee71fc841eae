"""What a wealth grid stores."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from targetrange.arrays import Floats, Shape, Singles
from targetrange.engine.rules.mandate import Mandate
from targetrange.engine.solvers.grid.outlook import Outlook
from targetrange.engine.solvers.grid.tails import Tails


@dataclass(frozen=True)
class Stored:
    nodes: Annotated[Floats, Shape("steps", "nodes")]
    values: Annotated[Singles, Shape("steps", "tables", "nodes", "terms")]
    """The expected payoff of wealth after the trade or, for utility, its certainty equivalent.

    Each layer in turn has a table for each portfolio. A breach in the coming period is not priced.
    """
    outlook: Outlook
    levels: Annotated[Floats, Shape("steps", "layers")] | None = None
    """None if there is one layer."""
    tails: Tails | None = None


def extrapolates(mandate: Mandate) -> bool:
    payoff = mandate.payoff
    return payoff.is_utility or (payoff.slope > 0 and payoff.upper == np.inf)
