"""The model behind every spec's market: z' = intercept + coefficients @ z + noise.

The state z lists the assets' log returns over one period, then those of the other return series,
and then the remaining predictors. Names are sorted within each group, so their order in a spec
changes nothing. Independent periods are the case coefficients = 0.

The wealth grid and the generated menu rely on this form. Whatever only follows paths takes the
model as a `PathSource`.
"""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from api_schemas.base import Notice
from api_schemas.policy import Window
from targetrange.arrays import Floats, Integers
from targetrange.engine.markets.noise import Noise, square_root
from targetrange.engine.markets.sources import Transitions, consecutive
from targetrange.engine.markets.worlds import Posterior
from targetrange.engine.randomness import Stream, generator

_SPREAD_PERIODS = 24


@dataclass(frozen=True)
class Provenance:
    """Where a model came from, for the policy's description of it."""

    data_hash: str
    window: Window | None = None
    shrinkage: float | None = None
    out_of_sample_r2: dict[str, float] | None = None
    notices: Sequence[Notice] = ()


@dataclass(frozen=True)
class Autoregression:
    """A first-order vector autoregression. All figures are for one period."""

    variables: list[str]
    predictors: list[str]
    """The variables that a state must give. The others' columns of `coefficients` are zero."""
    intercept: Floats
    coefficients: Floats
    """[equation, variable]"""
    noise: Noise
    initial_state: Floats
    """Today's z."""
    provenance: Provenance
    posterior: Callable[[], Posterior] | None = None
    """Computes the uncertainty of the parameters; None if they are taken as exact."""

    @classmethod
    def independent(
        cls, variables: list[str], mean: Floats, noise: Noise, provenance: Provenance
    ) -> "Autoregression":
        """Return the model whose periods are independent draws of `mean` plus noise."""
        unpredictable = np.zeros((len(variables), len(variables)))
        return cls(variables, [], mean, unpredictable, noise, mean, provenance)

    def columns(self, names: Sequence[str]) -> Integers:
        """Return the positions of these variables in z."""
        return np.array([self.variables.index(name) for name in names], dtype=np.int64)

    @cached_property
    def predictor_columns(self) -> Integers:
        return self.columns(self.predictors)

    def forecast(self, states: Floats) -> Floats:
        """Return the expected next z from `states` [..., variable]; one row if z is iid."""
        return self.intercept + states @ self.coefficients.T if self.predictors else self.intercept

    def forecast_from(self, predictors: Floats) -> Floats:
        """Return the expected next state [path, variable], given `predictors` [path, predictor]."""
        return self.intercept + predictors @ self.coefficients[:, self.predictor_columns].T

    def sample(self, paths: slice, periods: int, seed: int, stream: Stream) -> Transitions:
        """Simulate from today's state, as a `PathSource`."""
        start, random = self.today(paths.stop - paths.start), generator(seed, stream, paths.start)
        return consecutive(start, self.paths(start, periods, random))

    def paths(self, start: Floats, periods: int, random: np.random.Generator) -> Iterator[Floats]:
        """Yield the states [path, variable] at steps 1 to `periods`, from those at step 0."""
        # In full, as NumPy adds one short row to many slowly.
        states, intercepts = start, np.tile(self.intercept, (len(start), 1))
        for _ in range(periods):
            forecast = intercepts + states @ self.coefficients.T if self.predictors else intercepts
            states = forecast + self.noise.draw(len(start), random)
            yield states

    def today(self, paths: int) -> Floats:
        """Return today's state [path, variable] for so many paths."""
        return np.tile(self.initial_state, (paths, 1))

    def around_today(self, paths: int, random: np.random.Generator) -> Floats:
        """Draw starting states [path, variable] that are spread as widely as later ones.

        A regression at step 0 needs them, since one fitted at a single state answers for no other.
        """
        toward_forecast = self.forecast(self.initial_state) - self.initial_state
        centres = self.initial_state + random.random((paths, 1)) * toward_forecast
        draws = random.standard_normal((paths, len(self.variables)))
        return centres + draws @ square_root(self.covariance_after(_SPREAD_PERIODS))

    def covariance_after(self, periods: int) -> Floats:
        """Return the covariance of z so many periods ahead, damping any root above 1."""
        damped = self.coefficients / max(1.0, self.spectral_radius)
        covariance = self.noise.covariance
        for _ in range(periods - 1):
            covariance = damped @ covariance @ damped.T + self.noise.covariance
        return covariance

    def mean_path(self, periods: int) -> Floats:
        """Return the expected z [step 0 to `periods`, variable]."""
        path = [self.initial_state]
        for _ in range(periods):
            path.append(self.forecast(path[-1]))
        return np.array(path)

    @cached_property
    def spectral_radius(self) -> float:
        """The largest modulus of an eigenvalue. Above 1, the model is explosive."""
        return float(np.abs(np.linalg.eigvals(self.coefficients)).max())

    def informative_predictors(self, returns: int) -> Integers:
        """Return the positions in `predictors` of those that ever move the first `returns` of z."""
        moves = self.coefficients != 0
        matters = moves[:returns].any(axis=0)
        for _ in self.variables:
            matters = matters | moves[matters].any(axis=0)
        return np.flatnonzero(matters[self.predictor_columns])


def fingerprint(names: Sequence[str], *arrays: Floats) -> str:
    """Return a hash of named data, by which a policy can tell that its market is the same."""
    digest = hashlib.sha256("\n".join(names).encode())
    for array in arrays:
        # Rounded, so that prices and the returns made from them give one hash.
        digest.update((np.round(array, 10) + 0.0).astype("<f8").tobytes())
    return digest.hexdigest()
