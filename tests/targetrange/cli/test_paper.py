import csv
import json
import shutil

import numpy as np
import pytest

from api_schemas.errors import parse
from api_schemas.sweep import SweepRequest
from targetrange.engine.problem.building import build_problem
from targetrange.engine.studies.sweep import Sweep
from targetrange.experiments.cases import sweep_of
from targetrange.experiments.catalogue import EXPERIMENTS
from targetrange.experiments.rerun import distinct_cases
from targetrange.experiments.tables import for_reading, records
from tests.support.needs import require
from tests.support.processes import run_command

ASSETS = ["bonds", "<b>stocks</b>"]
DATES = [f"{2000 + month // 12}-{month % 12 + 1:02}" for month in range(90)]
SERIES = {
    name: (100 * np.exp(np.random.default_rng(at).normal(0.006, spread, 90).cumsum())).tolist()
    for at, (name, spread) in enumerate(zip([*ASSETS, "gold"], [0.01, 0.04, 0.05], strict=True))
}
MARKET = {"kind": "prices", "dates": DATES, "series": SERIES, "predictors": ["gold"]}
SMALL = ["--asset", ASSETS[0], "--asset", ASSETS[1], "--paths", 500, "--evaluation-paths", 500]


@pytest.fixture
def history(tmp_path):
    path = tmp_path / "history.csv"
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([["date", *SERIES], *zip(DATES, *SERIES.values(), strict=True)])
    return path


def test_every_case_is_a_sound_spec_that_says_what_its_row_says():
    cases = distinct_cases(EXPERIMENTS)
    body = sweep_of(cases, ASSETS, MARKET, {})
    sweep = Sweep(parse(SweepRequest, body))
    for index, case in enumerate(cases):
        spec = sweep.checked(index, build_problem).spec
        edges = (spec.target.lower, spec.target.upper) if spec.target else (None, None)
        assert (case.lower, case.upper, case.stop_profit) == (*edges, spec.stop_profit)
        assert (case.months, case.relative) == (spec.horizon.periods, bool(spec.benchmark))
        solver = spec.solver
        assert case.method in (solver.method, solver.residual_deviation, solver.second_stage)


def test_a_case_that_failed_keeps_its_row_and_breaks_no_chart():
    for experiment in EXPERIMENTS:
        assert all(row["mean"] is None for row in records(experiment.cases, {}))
        assert all(row[0].endswith("(failed)") for row in for_reading(experiment.cases, {}).rows)
        assert not any(line["x"] for chart in experiment.draw({}) for line in chart.traces)


def test_the_table_holds_what_the_papers_problem_gives_as_a_job(service, history, tmp_path):
    options = [*SMALL, "--only", "against_crra", "--url", service.url, "--json"]
    done = run_command("paper", history, "--output", tmp_path / "out", *options)
    assert done.returncode == 0, done.stderr
    policy_id = service.api.solve(
        {
            "assets": ASSETS,
            "market": {"model": "history", "dynamics": "var", "shrinkage": 0, **MARKET},
            "horizon": {"periods": 12},
            "target": {"lower": 0.93, "upper": 1.53},
            "transaction_costs": {"proportional": 0.001},
            "solver": {"paths": 500, "evaluation_paths": 500},
        }
    )
    mean = service.api.policy(policy_id)["evaluation"]["mean"]
    with (tmp_path / "out" / "against_crra.csv").open() as file:
        ranged, utility = csv.DictReader(file)
    assert (float(ranged["mean"]), utility["risk_aversion"]) == (pytest.approx(mean), "10")
    assert json.loads(done.stdout)["tables"]["against_crra"][0]["mean"] == float(ranged["mean"])
    page = (tmp_path / "out" / "index.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;stocks" in page
    assert "<b>stocks" not in page


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ([], "Name each of yours with --asset"),
        (["--asset", "bond"], "Did you mean 'bonds'"),
        (["--only", "method"], "Did you mean 'methods'"),
    ],
)
def test_a_wrong_name_is_refused_with_the_mend(service, history, tmp_path, options, words):
    done = run_command("paper", history, "--output", tmp_path, "--url", service.url, *options)
    assert done.returncode != 0
    assert words in done.stderr


@pytest.mark.long
def test_all_experiments_run_on_a_temporary_service_and_draw_offline(history, tmp_path):
    require(chromium := shutil.which("chromium"), "Chromium")
    from playwright.sync_api import sync_playwright

    done = run_command("paper", history, "--output", tmp_path / "out", *SMALL)
    assert done.returncode == 0, done.stderr
    assert {path.stem for path in tmp_path.glob("out/*.csv")} == {e.name for e in EXPERIMENTS}
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium).new_page()
        requests, errors = [], []
        page.on("request", lambda request: requests.append(request.url))
        page.on("pageerror", lambda error: errors.append(error))
        address = (tmp_path / "out" / "index.html").as_uri()
        page.goto(address)
        assert page.locator(".chart:has(.trace)").count() == page.locator("figure").count() > 30
        assert (requests, errors) == ([address], [])
