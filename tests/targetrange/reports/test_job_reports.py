import pytest

from api_schemas.ending import JobError
from api_schemas.job import Job
from api_schemas.sweep import SweepPoint, SweepResult
from targetrange.reports.backtest.report import backtest_report
from targetrange.reports.sweep.report import sweep_report
from targetrange.reports.sweep.settings import sensitivities
from targetrange.wording.formats import MISSING, chance
from tests.targetrange.reports.reading import FIELD_NAME, Reading

ERROR = JobError(code="deadline_exceeded", message="It took too long.")


@pytest.fixture
def read(api, job_of):
    return lambda name: Reading(api.get(f"/v1/jobs/{job_of(name)['id']}/report").text)


def axes_of(*overrides):
    points = [
        SweepPoint(index=index, overrides=each, status="cancelled")
        for index, each in enumerate(overrides)
    ]
    varied = dict.fromkeys(path for each in overrides for path in each)
    return sensitivities(SweepResult(varied=list(varied), points=points))


def test_a_sweep_plots_its_table(read, job_of):
    page = read("one_setting")
    evaluations = [point["evaluation"] for point in job_of("one_setting")["result"]["points"]]
    chart = page.charts["Chance of a loss"]
    assert chart["layout"]["xaxis"]["ticktext"] == ["1.05", "1.1", "1.2", "none"]
    assert chart["data"][0]["y"] == [each["probability_of_loss"] for each in evaluations]
    frontier = page.charts["Average final wealth, by standard deviation"]["data"][-1]
    assert frontier["x"] == [each["standard_deviation"] for each in evaluations]
    assert frontier["y"] == [each["mean"] for each in evaluations]


def test_a_sweep_of_withdrawals_compares_running_out_and_sums_up_each_list(read, job_of):
    page, points = read("withdrawals"), job_of("withdrawals")["result"]["points"]
    curve = page.charts["Chance of running out"]["data"][0]
    assert curve["y"] == [each["evaluation"]["probability_of_ruin"] for each in points[::-1]]
    assert curve["x"] == [sum(each["overrides"]["cash_flows"]) for each in points[::-1]]
    assert page.row("0")[0].endswith(f"at first, -{-curve['x'][-1]:,.0f} in all")
    assert "Lowest chance of running out" in page.text
    assert {"Drawdown, 1 path in 20", "Lowest wealth, 1 path in 20"} <= page.charts.keys()
    assert "Chance of a loss" not in page.text


def test_a_backtest_of_withdrawals_counts_the_windows_that_ran_out(read, job_of):
    page, result = read("running_out"), job_of("running_out")["result"]
    ends = [window["run"]["policy"]["realised"] for window in result["windows"]]
    ruined = sum(end["wealth"] == 0 for end in ends)
    assert ruined
    assert f"Windows that ran out: {ruined} of {len(ends)}" in page.text
    assert page.row("Deepest drawdown")[1] == f"{max(end['drawdown'] for end in ends):.1%}"


@pytest.mark.parametrize("name", ["one_setting", "withdrawals", "relative_undated", "running_out"])
def test_no_field_is_named(read, name):
    assert not FIELD_NAME.findall(read(name).text)


def test_each_setting_of_a_grid_gets_an_axis_with_numbers_first():
    numbers, words = axes_of(*({"way": way, "size": n} for way in "ab" for n in (4, 0, 1)))
    assert (numbers.setting, numbers.ticks, numbers.ordered) == ("size", None, True)
    assert [point.index for point in numbers.curves["way: b"]] == [4, 5, 3]
    assert (words.setting, words.ticks, words.ordered) == ("way", ["a", "b"], False)


@pytest.mark.parametrize(
    "overrides", [[{}], [{}, {"a": 1}], [{"a": 1, "b": 1}, {"a": 2, "b": 2}], [{"a": 1}] * 2]
)
def test_points_that_share_no_axis_are_not_joined(overrides):
    (axis,) = axes_of(*overrides)
    assert (axis.setting, axis.ordered) == (None, False)


def test_points_without_figures_leave_gaps(job_of):
    job = Job.model_validate(job_of("one_setting"))
    points = job.result.points
    points[1] = SweepPoint(index=1, overrides=points[1].overrides, status="failed", error=ERROR)
    page = Reading(sweep_report(job, job.result))
    assert page.charts["Average final wealth"]["data"][0]["y"][1] is None
    assert page.row("1 (failed)") == ["1.1", *[MISSING] * 8]
    assert ERROR.message in page.text

    del points[2:], points[0]
    page = Reading(sweep_report(job, job.result))
    assert not page.charts
    assert "None has a policy: 1 failed." in page.text


def test_a_backtest_sets_promised_against_realised(read, job_of):
    page, result = read("relative_undated"), job_of("relative_undated")["result"]
    policy = result["summary"]["policy"]
    shares = [chance(policy[side]["probability_within"]) for side in ("promised", "realised")]
    assert page.row("Ends on target")[:2] == shares
    ends = [window["run"]["policy"]["realised"]["excess"] for window in result["windows"]]
    assert page.charts["Final wealth minus benchmark in each window"]["data"][-1]["y"] == ends
    assert f"{result['independent_windows']} independent windows" in page.text


def test_a_failed_window_keeps_its_row(job_of):
    job = Job.model_validate(job_of("relative_undated"))
    window = job.result.windows[0]
    window.status, window.run, window.error = "failed", None, ERROR
    assert Reading(backtest_report(job, job.result)).row("0")[1:3] == ["Failed", ERROR.message]
