"""A spec that names no method gets the service's or the command's, in every kind of job."""

import pytest

from targetrange import Client, JobSpec
from tests.support.histories import history_spec
from tests.support.processes import Service, run_command
from tests.support.specs import changed, small_spec

UNNAMED = history_spec(24, solver={"paths": 200, "evaluation_paths": 200})


@pytest.fixture(scope="module")
def prefers_auto(tmp_path_factory):
    folder = tmp_path_factory.mktemp("auto")
    with Service(folder, default_method="auto") as service, Client(service.url) as client:
        yield client


def methods_of_every_kind(client, spec):
    points = [{}, {"solver": {"paths": 300, "evaluation_paths": 200}}]
    search = client.search(spec, vary="target", until={"probability_below": 0.2}).result
    policies = [
        client.solve(spec),
        client.solve(JobSpec.model_validate(spec)),
        client.get_policy(search.policy_id),
        client.solve(search.spec),
        *(client.get_policy(p.policy_id) for p in client.sweep(spec, points=points).result.points),
    ]
    backtest = client.backtest(spec, first_period=20, stride=4).result
    assert [window.status for window in backtest.windows] == ["succeeded"]
    return {backtest.setup.method, *(policy.spec.solver.method for policy in policies)}


@pytest.mark.long
def test_the_setting_reaches_every_kind_of_job(prefers_auto):
    assert methods_of_every_kind(prefers_auto, UNNAMED) == {"wealth_grid"}


def test_the_setting_gives_what_naming_the_method_gives(prefers_auto, api):
    named = api.policy(api.solve(changed(UNNAMED, solver__method="auto")))
    policy = prefers_auto.solve(UNNAMED).model_dump(mode="json")
    assert (policy["spec"], policy["evaluation"]) == (named["spec"], named["evaluation"])
    assert api.policy(api.solve(UNNAMED))["spec"]["solver"]["method"] == "two_stage"


def test_a_spec_keeps_the_method_that_it_names_or_needs(prefers_auto):
    points = [{"solver.method": "two_stage"}, {"solver.second_stage": "lock_aware"}, {}]
    found = prefers_auto.sweep(small_spec(), points=points).result.points
    methods = [prefers_auto.get_policy(point.policy_id).spec.solver.method for point in found]
    assert methods == ["two_stage", "two_stage", "wealth_grid"]


def test_a_setting_that_is_no_method_is_refused_at_start(tmp_path):
    done = run_command("serve", "--port", 0, "--data-dir", tmp_path, default_method="best")
    assert done.returncode
    assert "TARGETRANGE_DEFAULT_METHOD" in done.stderr
    assert "'auto'" in done.stderr
