"""What happens on the way, against a calculation of its own."""

import numpy as np
import pytest

from tests.targetrange.engine.support import measured, small

PATHS = 40_000


@pytest.mark.parametrize("flow", [0, 10, -12])
def test_lowest_wealth_and_drawdown_are_those_of_a_fund_price_and_an_account(flow):
    evaluation = measured(
        small(
            horizon={"periods": 8, "periods_per_year": 1},
            initial_wealth=100,
            cash_flows=[0, *[flow] * 7],
            target={"lower": 90},
            constraints={"portfolios": [{"stocks": 1}]},
            transaction_costs={},
            solver={"method": "wealth_grid", "paths": 100, "evaluation_paths": PATHS},
        )
    )
    growth = np.random.default_rng(0).lognormal(np.log(1.09) - 0.16**2 / 2, 0.16, (8, PATHS))
    wealth, price = [np.full(PATHS, 100.0)], [np.ones(PATHS)]
    for step, factor in enumerate(growth):
        invested = np.maximum(wealth[-1] + flow * (step > 0), 0)
        wealth.append(invested * factor)
        price.append(price[-1] * np.where(invested > 0, factor, 1))
    lowest, drawdown = np.min(wealth, 0), (1 - price / np.maximum.accumulate(price)).max(0)
    assert evaluation.drawdown.keys() == evaluation.quantiles.keys()
    for at in evaluation.quantiles:
        assert evaluation.drawdown[at] == pytest.approx(np.quantile(drawdown, float(at)), abs=0.012)
        assert evaluation.lowest_wealth[at] == pytest.approx(np.quantile(lowest, float(at)), abs=2)
    assert evaluation.probability_ever_below == pytest.approx((lowest < 90).mean(), abs=0.012)


def test_a_target_above_the_start_cannot_be_fallen_below():
    assert measured(small(target={"lower": 1.05})).probability_ever_below is None


def test_trailing_is_ending_below_the_benchmark_whatever_the_target():
    spec = small(
        constraints={"portfolios": [{}]}, benchmark={"weights": {"bonds": 1}}, target={"lower": -1}
    )
    evaluation = measured(spec)
    # P(N(log 1.04 - 0.04² / 2, 0.04²) > log 1.02)
    assert evaluation.probability_of_trailing == pytest.approx(0.679, abs=0.025)
    assert evaluation.probability_below == 0
