"""Polynomial features of a few variables."""

from functools import cache
from itertools import combinations_with_replacement
from math import comb

import numpy as np

from targetrange.arrays import Floats, Integers
from targetrange.engine.compiled.jit import kernel


def monomial_count(variables: int, degree: int) -> int:
    """Return how many products there are of at most `degree` of the variables, 1 included."""
    return comb(variables + degree, degree)


class Monomials:
    """Every product of at most `degree` of the variables, lowest degree first."""

    def __init__(self, variables: int, degree: int) -> None:
        products = [
            factors
            for size in range(degree + 1)
            for factors in combinations_with_replacement(range(variables), size)
        ]
        position = {factors: index for index, factors in enumerate(products)}
        self.powers: Integers = np.array(
            [[factors.count(variable) for variable in range(variables)] for factors in products],
            dtype=np.int64,
        )
        self._recipes = np.array(
            [(position[factors[:-1]], factors[-1]) for factors in products[1:]], dtype=np.int64
        ).reshape(-1, 2)

    def __len__(self) -> int:
        return len(self.powers)

    def of(self, values: Floats) -> Floats:
        """[row, monomial] from [row, variable]."""
        products = np.empty((len(values), len(self)))
        _multiply_out(np.ascontiguousarray(values), self._recipes, products)
        return products


@cache
def monomials(variables: int, degree: int) -> Monomials:
    """Return the `Monomials` of this size, which are made once and shared."""
    return Monomials(variables, degree)


@kernel
def _multiply_out(values: Floats, recipes: Integers, products: Floats) -> None:
    for row in range(len(values)):
        products[row, 0] = 1.0
        for index in range(len(recipes)):
            earlier, variable = np.uint64(recipes[index, 0]), np.uint64(recipes[index, 1])
            products[row, index + 1] = products[row, earlier] * values[row, variable]
