import numpy as np
import pytest

from targetrange.wording.formats import odds


def test_odds_are_near_the_chance_and_its_opposite():
    for share in np.linspace(0.002, 0.998, 499):
        some, _, of = odds(share).removeprefix("about ").replace(",", "").split()
        said = int(some) / int(of)
        assert (said, 1 - said) == pytest.approx((share, 1 - share), rel=0.15)


def test_odds_never_say_never():
    assert (odds(0), odds(0.2), odds(1)) == (
        "under 1 in 1,000",
        "about 1 in 5",
        "over 999 in 1,000",
    )
