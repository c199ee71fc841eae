"""The regression's basis: polynomials in u, which is standardised wealth, and the rest.

The rest (z) is what no decision moves: the predictors and any benchmark. Terms are ordered by
their power of u, so that at a given z each regression collapses to a short polynomial in u.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np

from targetrange.arrays import Floats, Integers
from targetrange.engine.solvers.monomials import Monomials, monomial_count, monomials


@dataclass(frozen=True)
class Basis:
    exogenous_count: int
    degree: int
    additive: bool
    """u enters alone and linearly, as log wealth does where the problem is free of scale."""

    @property
    def monomials(self) -> Monomials:
        return monomials(self.exogenous_count, self.degree)

    @cached_property
    def blocks(self) -> list[slice]:
        """The terms of each power of u. The last block is that power alone."""
        degrees = [self.degree, 0] if self.additive else range(self.degree, -1, -1)
        ends = accumulate((monomial_count(self.exogenous_count, d) for d in degrees), initial=0)
        return [slice(start, stop) for start, stop in pairwise(ends)]

    def __len__(self) -> int:
        return int(self.blocks[-1].stop)

    def design(self, exogenous: Floats, position: Floats) -> Floats:
        """[row, term] from standardised z [row, variable] and u [row]."""
        products = self.monomials.of(exogenous)
        design = np.empty((len(products), len(self)))
        for power, block in enumerate(self.blocks):
            terms = products[:, : block.stop - block.start]
            design[:, block] = terms * position[:, None] ** power if power else terms
        return design

    def powers(self) -> Integers:
        """[term, variable], with u last."""
        return np.vstack(
            [
                np.insert(
                    self.monomials.powers[: block.stop - block.start],
                    self.exogenous_count,
                    power,
                    axis=1,
                )
                for power, block in enumerate(self.blocks)
            ]
        )
