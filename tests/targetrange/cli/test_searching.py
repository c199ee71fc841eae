import re

import pytest

from tests.service.routes.test_searches import SPENDING
from tests.targetrange.samples import write_json


def test_search_shows_the_amount_of_the_policy_that_it_names(cli, api):
    options = "--vary", "withdrawals", "--until", "probability_below=0.2"
    done = cli("search", write_json("spec.json", SPENDING), *options)
    policy = api.policy(re.search(r"policy_\w+", done.out)[0])
    shown = re.search(r"as high as ([\d.]+)", done.out)[1]
    assert float(shown) == pytest.approx(-policy["spec"]["cash_flows"][0]["amount"], abs=0.005)
    assert done.status == 0


@pytest.mark.parametrize(
    ("options", "words"),
    [([], "--vary withdrawals"), (["--vary", "target", "--until", "probability_below=9%"], "0.9")],
)
def test_search_says_how_to_ask(cli, options, words):
    done = cli("search", write_json("spec.json", SPENDING), *options)
    assert done.status == 2
    assert words in done.err
