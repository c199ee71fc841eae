import pytest

from tests.service.test_default_method import UNNAMED
from tests.support.specs import changed
from tests.targetrange.samples import write_json

SMALL = {"paths": 300, "evaluation_paths": 200}


@pytest.fixture
def run(cli):
    def run(command, document, *options):
        return cli(command, write_json("a.json", document), "--method", "auto", "--json", *options)

    return run


def method_of(api, found):
    return api.policy(found["policy_id"])["spec"]["solver"]["method"]


def test_the_option_reaches_every_kind_of_job(run, api):
    assert run("solve", UNNAMED).json()["spec"]["solver"]["method"] == "wealth_grid"
    search = run("search", UNNAMED, "--vary", "target", "--until", "probability_below=0.2")
    assert method_of(api, search.json()["result"]) == "wealth_grid"
    backtest = run("backtest", UNNAMED, "--first-period", 20, "--stride", 4)
    assert backtest.json()["result"]["setup"]["method"] == "wealth_grid"


@pytest.mark.parametrize(
    "changes",
    [
        {"points": [{"solver": SMALL}, {"solver.method": "classical"}]},
        {"vary": {"solver": [SMALL, SMALL | {"method": "classical"}]}},
    ],
)
def test_it_reaches_each_point_of_a_sweep_that_names_none(run, api, changes):
    points = run("sweep", {"spec": UNNAMED, **changes}).json()["result"]["points"]
    assert [method_of(api, point) for point in points] == ["wealth_grid", "classical"]


@pytest.mark.parametrize("own", [{"method": "two_stage"}, {"second_stage": "lock_aware"}])
def test_a_spec_that_chooses_for_itself_wins_and_the_user_is_told(run, own):
    done = run("solve", changed(UNNAMED, solver=SMALL | own))
    assert done.json()["spec"]["solver"]["method"] == "two_stage"
    assert "--method auto does not apply" in done.err


def test_an_unknown_method_is_refused_by_the_options_name(cli):
    done = cli("solve", write_json("a.json", UNNAMED), "--method", "best")
    assert done.status == 2
    assert "--method: Use one of" in done.err
