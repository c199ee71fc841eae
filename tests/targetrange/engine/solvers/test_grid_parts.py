"""The wealth grid's short cuts, each against the long way."""

import numpy as np
import pytest

from targetrange.engine.compiled.jit import kernel
from targetrange.engine.solvers.grid.expectation import Expectation, Transitions
from targetrange.engine.solvers.grid.expectation_by_calls import ExpectationByCalls
from targetrange.engine.solvers.grid.interpolation import locate, make_grid
from targetrange.engine.solvers.grid.pooling import pooled_jointly
from targetrange.engine.solvers.grid.q_function import QFunction, in_half_precision
from targetrange.engine.solvers.grid.scenarios import DiscreteMarket
from targetrange.engine.solvers.grid.warp import Warp, warped
from targetrange.engine.threads import thread_pool
from tests.targetrange.engine.support import predictable, problem, small, solved

NODES = np.sort([1e-9, *np.geomspace(0.05, 3, 60), 1.01 - 1e-7, 1.01 + 1e-7])


@pytest.mark.parametrize("extrapolates", [False, True])
@pytest.mark.parametrize("flow", [-0.3, 0.0, 0.2])
def test_the_mean_from_calls_is_that_over_the_scenarios(flow, extrapolates):
    random = np.random.default_rng(0)
    growth = 1.01 + np.outer(np.linspace(0, 0.8, 11) ** 2, random.standard_normal(200))
    assert growth.min() < 0
    value = np.float32(np.sqrt(NODES) + (NODES > 1.01) + random.random((11, 1)))
    edge = (1.01 + np.array([-1e-7, 1e-7]) - flow) / 1.01
    starts = np.array([1e-7, 0.1, 0.5, *edge, 1.5, 2.9, 5])
    found = ExpectationByCalls(growth).of(
        value, make_grid(NODES, extrapolates), starts, flow, -2, 3
    )
    for own, row, means in zip(value, growth, found, strict=True):
        wealth = starts[:, None] * row.clip(min=0) + flow
        slope = extrapolates * (own[-1] - own[-2]) / (NODES[-1] - NODES[-2])
        worth = np.interp(wealth, NODES, own) + slope * (wealth - NODES[-1]).clip(min=0)
        worth = np.where(
            (wealth > 0) & (row > 0), worth, -2 + 3 * (wealth.clip(max=0) - flow).clip(min=0)
        )
        # A scenario that ends next to a jump may be shared between its two sides.
        assert means == pytest.approx(worth.mean(axis=1), abs=0.02 if row.std() > 1e-9 else 1e-5)
        assert np.median(np.abs(means - worth.mean(axis=1))) < 1e-3


@pytest.mark.parametrize("count", [1, 2, 3, 4])
def test_a_polynomial_of_the_next_factors_is_averaged_exactly(count):
    names, random = list("abcd")[:count], np.random.default_rng(count)
    market = {
        "model": "var",
        "variables": names,
        "intercept": [0.01] * count,
        "coefficients": np.diag([0.3] * count).tolist(),
        "covariance": np.diag([0.002] * count).tolist(),
        "initial_state": [0.0] * count,
    }
    built = problem(small(assets=names, market=market, solver__mesh=1))
    view = DiscreteMarket(built)
    scenarios = view.scenarios(0, built.mandate.portfolios.weights, few=False)
    terms, growth = view.factors.terms, scenarios.growth[-1]
    assert len(view.factors) == count
    value = np.zeros((1, len(NODES), 16), np.float32)
    value[0, :, : len(terms)] = random.standard_normal((len(NODES), len(terms)))
    zeros, chances = np.zeros((1, len(growth))), scenarios.probabilities
    layers, weights = zeros[..., None].astype(np.int64), zeros[..., None] + 1
    ahead = Transitions(
        np.array([growth]), chances, 0.0, zeros, Warp(0.0), layers, weights, 0.0, 0.0
    )
    expectation, grid = Expectation(built.mandate, view), make_grid(NODES, extrapolates=False)
    (table,) = expectation.of(value[None], grid, np.array([0.7]), ahead)
    expected = random.standard_normal((1, count))
    following = terms.of(expected + view.noise @ view.factors.loadings.T)
    reached = np.array([np.interp(0.7 * growth, NODES, each) for each in value[0].T[: len(terms)]])
    mean = (following * reached.T).sum(axis=1).mean()
    assert (terms.of(expected) @ table.T).item() == pytest.approx(mean, abs=1e-4)


def test_half_precision_errs_only_in_proportion_to_the_gap_from_the_best():
    random = np.random.default_rng(0)
    gaps = np.geomspace(1e-6, 1, 7)[:, None, None] * random.random((2, 3, 7, 16, 5))
    tables = np.float32((1 - gaps) * np.geomspace(1e-9, 1e9, 16)[:, None])
    with thread_pool(1) as pool:
        values, halves = in_half_precision(tables, pool)
    stored = QFunction(np.zeros((2, 16)), values, None, {"any": np.zeros((2, 3))}, halves=halves)
    allowed = np.abs(tables - values[:, :, None]) / 2000 + 2e-7 * tables.max(axis=2, keepdims=True)
    assert (np.abs([stored.at(0), stored.at(1)] - tables) <= allowed).all()


@kernel
def _locate_each(grid, amounts, positions):
    for at in range(len(amounts)):
        cell, fraction = locate(grid, amounts[at])
        positions[at] = cell + fraction


@pytest.mark.parametrize("nodes", [NODES, NODES - 0.4, np.array([-3, -2e-9, -5e-10, 2])])
def test_an_amount_is_located_as_by_a_search(nodes):
    amounts = np.append(nodes, np.random.default_rng(0).uniform(-4, 4, 2000))
    found = np.empty_like(amounts)
    _locate_each(make_grid(nodes, extrapolates=False), amounts, found)
    assert found == pytest.approx(np.interp(amounts, nodes, np.arange(len(nodes))), abs=1e-6)


def test_pooled_scenarios_keep_their_means_and_covariances():
    random = np.random.default_rng(0)
    series = 1 + 0.05 * random.standard_t(5, (2048, 4)) @ random.random((4, 4))
    main, others = series.T[:2], [series[:, 2], np.full(2048, 1.02), series[:, 3]]
    few, chances = pooled_jointly(main, others)
    assert len(chances) < 60
    for row in range(2):
        own = np.array([np.broadcast_to(each, few[0].shape)[row] for each in few])
        whole = np.array([main[row], *others])
        assert own @ chances == pytest.approx(whole.mean(axis=1))
        assert np.cov(own, aweights=chances, bias=True) == pytest.approx(np.cov(whole, bias=True))


def test_the_threads_change_nothing():
    spec = predictable(solver__method="wealth_grid")
    one, two = (solved(spec, threads=count).function for count in (1, 3))
    assert np.array_equal(one.at(0), two.at(0))


def test_a_warp_puts_the_floor_and_the_targets_edge_at_the_same_places_under_any_hurdle():
    warp, hurdles = Warp(origin=1.1, barrier=0.9, edge=1.15), np.array([[0.9], [1.1], [2.5]])
    offsets, places = warp.offset(hurdles), np.array([0.5, 0.9, 1.0, 1.15, 3.0])
    wealth = warp.wealth(places, hurdles)
    assert wealth[:, 1] == pytest.approx([0.9] * 3)
    assert wealth[:, 3] == pytest.approx(hurdles[:, 0] + 0.05)
    assert warped(warp, wealth + offsets, offsets) == pytest.approx(np.tile(places, (3, 1)))
