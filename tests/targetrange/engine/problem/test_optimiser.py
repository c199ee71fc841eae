"""The quadratic programs behind a menu, against SciPy, where they are hardest."""

import numpy as np
import pytest
from scipy.optimize import linprog

from api_schemas.spec import Constraints
from targetrange.engine.problem.constraints import Conditions
from targetrange.engine.problem.menu import optimiser
from tests.targetrange.engine.support import problem
from tests.targetrange.engine.universes import inequalities, universe


def exact_groups(seed):
    """Groups of fixed weight, over a history with no more rows than assets."""
    random = np.random.default_rng(seed)
    count, parts = int(random.integers(12, 40)), int(random.integers(2, 5))
    spec = universe(count, int(random.integers(12, count + 1)), seed, stop_profit=True)
    names, shares = spec["assets"], random.multinomial(20, np.ones(parts) / parts) / 20
    groups = [{"assets": names[at::parts], "min": x, "max": x} for at, x in enumerate(shares)]
    bounds = {name: [0, float(random.choice([0.2, 0.35, 1]))] for name in names}
    return spec | {"constraints": {"groups": groups, "bounds": bounds}}


@pytest.mark.parametrize("seed", range(12))
def test_the_whole_frontier_is_found_and_no_direction_improves_on_it(seed):
    spec = exact_groups(seed)
    left, right = inequalities(spec["assets"], spec["constraints"])
    limits = Conditions(Constraints(**spec["constraints"]), spec["assets"]).limits
    rows = np.array([*spec["market"]["series"].values()])
    mean, covariance = rows.mean(axis=1), np.cov(rows)
    for number, aversion in enumerate(np.geomspace(0.2, 3000, 113)):
        weights = optimiser.efficient(limits.risky, covariance, mean, aversion)
        assert (left @ weights <= right + 1e-7).all()
        if number % 16 == 0:
            # The objective is concave, so no portfolio gains more than its gradient promises.
            gradient = mean - aversion * covariance @ weights
            best = linprog(-gradient, left, right, bounds=(None, None))
            assert -best.fun - gradient @ weights < 1e-7 * (1 + aversion)


@pytest.mark.parametrize("seed", range(4))
def test_no_program_behind_a_menu_is_given_up(seed, caplog):
    spec = exact_groups(seed)
    spec["constraints"]["max_turnover"] = 0.1 if seed % 2 else None
    weights = problem(spec).mandate.portfolios.weights
    left, right = inequalities(spec["assets"], spec["constraints"])
    assert (weights @ left.T <= right + 1e-12).all()
    assert not caplog.records


def test_an_optimum_that_is_inexact_by_rounding_is_kept(monkeypatch):
    solve = optimiser.daqp.solve
    monkeypatch.setattr(optimiser.daqp, "solve", lambda *a, **k: (solve(*a, **k)[0], 0, 4, {}))
    limits = Conditions(Constraints(), ["a", "b"]).limits.risky
    assert optimiser.nearest(limits, np.ones(2)) == pytest.approx([0.5, 0.5])
