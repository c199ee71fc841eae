import numpy as np
import pytest

from targetrange.engine.rules.cash import cash_outcome


@pytest.mark.parametrize("step", [0, 5, 11])
@pytest.mark.parametrize("growth", [0.9, 1.0, 1.05])
def test_the_course_of_cash_is_that_of_paying_each_flow_in_turn(growth, step):
    flows = np.random.default_rng(1).normal(-0.1, 0.3, 12)
    starts = np.append(np.linspace(-0.5, 3, 50), 0.0)
    for wealth, *found in zip(starts, *cash_outcome(flows, growth, step, starts), strict=True):
        unpaid = max(-wealth, 0)
        for flow in flows[step + 1 :]:
            wealth = wealth * growth + flow if wealth > 0 else min(flow, 0)
            unpaid += max(-wealth, 0)
        assert found == pytest.approx([max(wealth, 0) * growth, unpaid])
