"""Partial trades against linear programming."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

from api_schemas.errors import InvalidRequestError
from targetrange.engine.rules.decision import States
from targetrange.engine.rules.portfolios import Limits
from targetrange.engine.rules.trading import PartialTrade
from tests.targetrange.engine.support import problem
from tests.targetrange.engine.universes import inequalities, random_constraints, universe

PATHS = 12


def feasible_cases(nested, count=10):
    random = np.random.default_rng(nested)
    while count:
        spec = universe(8, 40, stop_profit=True, transaction_costs={})
        spec["constraints"] = random_constraints(spec["assets"], random, nested)
        try:
            mandate = problem(spec).mandate
        except InvalidRequestError:
            continue
        count -= 1
        menu = mandate.portfolios.weights
        targets, held = menu[random.integers(len(menu), size=(2, PATHS))]
        held = held * random.lognormal(0, 0.2, held.shape) + random.choice([0, 2e-5], held.shape)
        yield mandate, inequalities(spec["assets"], spec["constraints"]), held, targets


def trade(mandate, held, targets, limit=np.inf, flow=0.0):
    mandate = replace(
        mandate,
        portfolios=replace(mandate.portfolios, max_turnover=limit),
        stages=mandate.stages._replace(flows=np.full(mandate.steps, flow)),
    )
    count = len(held)
    nothing, active = np.zeros(count), np.zeros(count, np.int8)
    return PartialTrade(
        mandate, States(1, nothing + 1, held.T, nothing, nothing, active, nothing), targets
    )


def least_turnover(held, left, right):
    trades = np.hstack([left, -left])
    return linprog(np.ones(2 * len(held)), trades, right - left @ held).fun


@pytest.mark.parametrize("nested", [True, False])
def test_the_first_leg_repairs_every_limit_and_by_the_least_turnover_if_groups_nest(nested):
    for mandate, (left, right), held, targets in feasible_cases(nested):
        start = trade(mandate, held, targets).start
        assert (start @ left.T <= right + 1e-12).all()
        assert ((start - held) * (targets - start) >= -1e-15).all()
        if nested:
            least = [least_turnover(row, left, right) for row in held]
            assert np.abs(start - held).sum(axis=1) == pytest.approx(least, abs=1e-8)


@pytest.mark.parametrize("nested", [True, False])
@pytest.mark.parametrize("limit", [0.03, 0.3])
def test_a_trade_keeps_to_the_limit_and_leaves_no_dust(nested, limit):
    for mandate, (left, right), held, targets in feasible_cases(nested):
        repair = np.abs(trade(mandate, held, targets).start - held).sum(axis=1)
        limited = trade(mandate, held, targets, limit)
        for share in (0, 0.001, 1):
            after = limited.weights(share * limited.furthest).T
            assert (np.abs(after - held).sum(axis=1) <= limit + 1e-12).all()
            repaired = after[repair < limit - 1e-3]
            assert (repaired @ left.T <= right + 1e-12).all()
            assert not ((repaired != 0) & (np.abs(repaired) < 1e-4)).any()
        far = repair > limit
        assert np.abs(after - held).sum(axis=1)[far] == pytest.approx(limit)


def test_sales_that_fund_a_withdrawal_are_exempt_and_come_first():
    spec = universe(2, 40, constraints={"bounds": {"a000": [0, 0.3], "a001": [0.5, 1]}})
    mandate = problem(spec | {"stop_profit": True}).mandate
    held, target = np.array([[1.1, 0.1]]), np.array([[0.3, 0.7]])
    (after,) = trade(mandate, held, target, limit=0.05, flow=-0.2).weights(np.zeros(1)).T
    assert after.sum() <= 1
    assert np.abs(after - held).sum() == pytest.approx(0.25)


@pytest.mark.parametrize("group", [[1, -1, 0], [0.5, 1, 0], [2, 0, 1]])
def test_a_limit_that_is_not_on_a_plain_sum_of_weights_cannot_be_made(group):
    with pytest.raises(ValueError, match="groups of 0 and 1"):
        Limits(np.vstack([np.eye(3), group]), np.zeros(4), np.ones(4))
