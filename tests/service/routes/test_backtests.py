import pytest

from api_schemas.backtest import BacktestRequest
from tests.support.api import faults_of
from tests.support.histories import history_spec, quarter_ends
from tests.support.specs import small_spec

VAR = {"dynamics": "var", "predictors": ["yield"]}


def submit(api, spec, **body):
    response = api.post("/v1/backtests", json={"spec": spec, **body})
    assert response.status_code == 202, response.text
    return response.json()["id"]


def codes(job):
    return [warning["code"] for warning in job["warnings"]]


def test_a_spec_alone_makes_a_backtest(api):
    job = api.ended(submit(api, history_spec(30, stop_profit=False)))
    result = job["result"]
    assert (job["kind"], job["status"], job["policy_id"]) == ("backtest", "succeeded", None)
    assert (result["scored_windows"], result["independent_windows"]) == (12, 3)
    assert [window["start_date"] for window in result["windows"]] == quarter_ends(30)[14:26]
    assert result["windows"][-1]["end_date"] == quarter_ends(30)[-1]
    for name, score in result["summary"].items():
        ends = [window["run"][name]["realised"]["wealth"] for window in result["windows"]]
        payoffs = [end - 1 if 1 <= end <= 1.1 else 0 for end in ends]
        assert score["realised"]["objective"] == pytest.approx(sum(payoffs) / 12)
        assert score["realised"]["worst_case"] == min(ends)
    assert "few_independent_windows" in codes(job)
    assert codes(job).count("steered_down") == 1


def test_changing_later_data_changes_no_earlier_window(api):
    spec = history_spec(44, market=VAR)
    other = history_spec(44, seed=1)["market"]["series"]
    series = {name: own[:36] + other[name][36:] for name, own in spec["market"]["series"].items()}
    before, after = (
        api.ended(submit(api, each, first_period=28, stride=4))["result"]["windows"]
        for each in (spec, history_spec(44, market=VAR | {"series": series}))
    )
    assert before[:2] == after[:2]
    assert before[2]["run"]["decisions"][0] == after[2]["run"]["decisions"][0]
    assert before[2]["run"]["policy"]["promised"] == after[2]["run"]["policy"]["promised"]
    assert before[3]["run"]["policy"]["promised"] != after[3]["run"]["policy"]["promised"]


def test_a_window_that_cannot_be_fitted_is_reported_and_left_out(api):
    spec = history_spec(64, market=VAR)
    # A predictor that runs away, within the training of the second window only.
    spec["market"]["series"]["yield"][34:40] = [0.03 * 10.0**power for power in range(6)]
    job = api.ended(submit(api, spec, training_periods=20, stride=20))
    windows = job["result"]["windows"]
    assert [window["status"] for window in windows] == ["succeeded", "failed", "succeeded"]
    assert (windows[1]["start_date"], windows[1]["run"]) == ("2009-12-31", None)
    assert job["result"]["scored_windows"] == 2
    assert "windows_failed" in codes(job)


def test_a_cancelled_backtest_has_no_result(api):
    job_id = submit(api, history_spec(260), first_period=60, stride=1)
    api.under_way(job_id)
    job = api.post(f"/v1/jobs/{job_id}/cancel").json()
    assert (job["status"], job["result"]) == ("cancelled", None)


def test_the_documented_example_runs(api):
    (example,) = BacktestRequest.model_json_schema()["examples"]
    assert api.ended(submit(api, **example))["result"]["scored_windows"] == 3


@pytest.mark.parametrize(
    ("body", "pointer"),
    [
        ({"spec": small_spec()}, "/spec/market/model"),
        ({"spec": history_spec(assets=["gold"])}, "/spec/assets/0"),
        ({"spec": history_spec(target={"lower": 1, "upper": 0.5})}, "/spec/target/upper"),
        (
            {"spec": history_spec(market=VAR | {"initial_state": {"yield": 0.02}})},
            "/spec/market/initial_state",
        ),
        ({"spec": history_spec(), "first_date": "2030-01"}, "/first_date"),
        ({"spec": history_spec(), "stride": 0}, "/stride"),
    ],
)
def test_a_backtest_that_cannot_run_is_refused_at_submission(api, body, pointer):
    assert list(faults_of(api.post("/v1/backtests", json=body))) == [pointer]
