"""The search on a price, against chances that are known functions of it."""

import math

import pytest

from targetrange.engine.solving.chance_constraints import MOST_PRICES, Trial, next_price

PATHS, HIGHEST = 40_000, 500.0
SMOOTH = {
    "inverse": lambda price: 0.1 / (1 + price),
    "exponential": lambda price: 0.2 * math.exp(-0.6 * price),
    "steep at first": lambda price: 0.07 / (1 + 15 * price),
    "slow at first": lambda price: 0.2 / (1 + (price / 1.5) ** 3),
}


def searched(chance, aim):
    trials = [Trial(0.0, 0.8, chance(0.0))]
    while len(trials) < MOST_PRICES and (price := next_price(trials, aim, PATHS, 1.0, HIGHEST)):
        trials.append(Trial(price, 0.8, chance(price)))
    return trials


@pytest.mark.parametrize("aim", [0.005, 0.02, 0.05])
@pytest.mark.parametrize("chance", SMOOTH.values(), ids=SMOOTH)
def test_a_few_trials_leave_little_of_the_limit_unused(chance, aim):
    trials = searched(chance, aim)
    last = trials[-1]
    assert len(trials) <= 6
    assert last.chance <= aim
    assert aim - last.chance <= max(0.001 / last.price, 1.2 * math.sqrt(aim / PATHS))


def test_a_limit_that_does_not_bind_takes_one_trial():
    assert len(searched(SMOOTH["inverse"], 0.2)) == 1


@pytest.mark.parametrize("edge", [0.3, 7, 400])
def test_a_chance_that_drops_all_at_once_is_bracketed(edge):
    trials = searched(lambda price: 0.1 * (price < edge), 0.01)
    assert min(trial.price for trial in trials if not trial.chance) <= 1.5 * edge


@pytest.mark.parametrize("least", [0.0201, 0.05, 0.1])
def test_the_highest_price_is_tried_before_a_limit_is_given_up(least):
    trials = searched(lambda price: least + (0.1 - least) / (1 + price) ** 3, 0.02)
    assert trials[-1].price == HIGHEST
    assert len(trials) <= 7
