"""A Gaussian vector autoregression whose parameters the spec gives, per period."""

from collections.abc import Sized

import numpy as np

from api_schemas.errors import InvalidRequestError
from api_schemas.market import VarMarket
from api_schemas.names import require_distinct
from targetrange.arrays import Floats
from targetrange.engine.markets.autoregression import Autoregression, Provenance, fingerprint
from targetrange.engine.markets.noise import GaussianNoise, correlation_of, is_possible
from targetrange.engine.markets.posterior import with_stated_posterior
from targetrange.histories.joining.needs import Needs


def build_explicit_var(spec: VarMarket, needs: Needs) -> Autoregression:
    """Return the spec's model with its variables in the engine's order. All are predictors."""
    require_distinct(spec.variables, "market", "variables")
    needs.require_among(spec.variables, "the market's variables")
    _check_sizes(spec)
    variables = needs.returns + sorted(set(spec.variables) - set(needs.returns))
    order = [spec.variables.index(name) for name in variables]
    intercept = np.array(spec.intercept)[order]
    coefficients = np.array(spec.coefficients)[np.ix_(order, order)]
    covariance = _checked_covariance(np.array(spec.covariance))[np.ix_(order, order)]
    market = Autoregression(
        variables=variables,
        predictors=variables,
        intercept=intercept,
        coefficients=coefficients,
        noise=GaussianNoise(covariance),
        initial_state=np.array(spec.initial_state)[order],
        provenance=Provenance(fingerprint(variables, intercept, coefficients, covariance)),
    )
    return with_stated_posterior(spec, needs, market)


def _check_sizes(spec: VarMarket) -> None:
    def require_one_per_variable(values: Sized, *path: str | int) -> None:
        if len(values) != len(spec.variables):
            detail = f"Give {len(spec.variables)} entries, one per variable, not {len(values)}."
            raise InvalidRequestError.at("market", *path, detail=detail)

    for field in ("intercept", "initial_state", "coefficients", "covariance"):
        values = getattr(spec, field)
        require_one_per_variable(values, field)
        for position, row in enumerate(values):
            if isinstance(row, list):
                require_one_per_variable(row, field, position)
        if np.abs(values).max() > 1e18:
            detail = "These numbers are too large to compute with. Rescale the variables."
            raise InvalidRequestError.at("market", field, detail=detail)


def _checked_covariance(covariance: Floats) -> Floats:
    variances = np.diag(covariance)
    if not np.allclose(covariance, covariance.T, rtol=1e-6, atol=0):
        detail = "A covariance matrix is symmetric. Make entry [i][k] equal entry [k][i]."
    elif (
        (variances < 0).any()
        or (covariance**2 > np.outer(variances, variances) * (1 + 1e-6)).any()
        or not is_possible(correlation_of(covariance))
    ):
        detail = (
            "No noise can have this covariance: it is not positive semidefinite. "
            "Put variances on the diagonal, and weaken the largest entries off it."
        )
    else:
        return (covariance + covariance.T) / 2
    raise InvalidRequestError.at("market", "covariance", detail=detail)
