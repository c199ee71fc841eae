"""Runs the experiments on a service, as one sweep, and writes what they found."""

from collections.abc import Sequence
from pathlib import Path

from api_schemas.dataset import Dataset
from api_schemas.errors import suggestion
from api_schemas.job import Job
from api_schemas.sweep import SweepResult
from targetrange.client import Client
from targetrange.errors import InvalidInputError
from targetrange.experiments.cases import Case, Results, Solved
from targetrange.experiments.catalogue import EXPERIMENTS, Experiment
from targetrange.experiments.tables import for_reading, records, write_csv
from targetrange.reports.page import render
from targetrange.wording.formats import history, listing

PAGE_NAME = "index.html"

_PAPERS_ASSETS = ["AGG", "SPY", "EFA", "EEM"]


def choose_experiments(names: Sequence[str]) -> list[Experiment]:
    """Choose the experiments that are named, or all if none is."""
    known = [experiment.name for experiment in EXPERIMENTS]
    _require_among(names, known, "--only", "an experiment")
    return [experiment for experiment in EXPERIMENTS if experiment.name in (names or known)]


def choose_series(
    dataset: Dataset, assets: Sequence[str], predictors: Sequence[str]
) -> tuple[list[str], list[str]]:
    """Choose assets and predictors: by default the paper's four funds, and all other series."""
    known = [series.name for series in dataset.series]
    if not assets and not set(_PAPERS_ASSETS) <= set(known):
        raise InvalidInputError.at(
            detail=f"The file lacks some of the paper's assets ({', '.join(_PAPERS_ASSETS)}). "
            f"Name each of yours with --asset. It has: {', '.join(known)}."
        )
    _require_among(assets, known, "--asset", "a series of the file")
    _require_among(predictors, known, "--predictor", "a series of the file")
    chosen = list(assets or _PAPERS_ASSETS)
    return chosen, [name for name in predictors or known if name not in chosen]


def _require_among(names: Sequence[str], known: list[str], option: str, what: str) -> None:
    for name in names:
        if name not in known:
            detail = f"{option} {name!r} is not {what}. {suggestion(name, known)}"
            raise InvalidInputError.at(detail=detail)


def distinct_cases(experiments: Sequence[Experiment]) -> list[Case]:
    return list(dict.fromkeys(case for experiment in experiments for case in experiment.cases))


def collect(client: Client, cases: Sequence[Case], job: Job) -> Results:
    """Fetch the results of these cases from their sweep, which must have succeeded."""
    assert isinstance(job.result, SweepResult)
    return {
        case: Solved(point, point.evaluation, client.profile(point.policy_id))
        for case, point in zip(cases, job.result.points, strict=True)
        if point.evaluation and point.policy_id
    }


def write_findings(
    client: Client, experiments: Sequence[Experiment], results: Results, folder: Path
) -> None:
    """Write a CSV file for each experiment, and one page with them all."""
    for experiment in experiments:
        write_csv(folder / f"{experiment.name}.csv", records(experiment.cases, results))
    # All policies share their market and solver settings, so any one can tell them.
    policy = client.get_policy(str(next(iter(results.values())).point.policy_id))
    assert policy.market.window is not None
    page = render(
        "experiments.html",
        title="The target range experiments",
        reference="",
        real=False,
        lead="The numerical experiments of Zhang, Langrené, Tian, Zhu, Klebaner and Hamza (2018), "
        f"rerun on {history(policy.market.window)}. The assets are {listing(policy.assets)}, "
        f"with cash at 2%, and the predictors {listing(policy.predictors)}. Trades cost 0.1%, and "
        "wealth starts at 1.",
        solver=policy.spec.solver,
        sections=[(e, e.draw(results), for_reading(e.cases, results)) for e in experiments],
    )
    (folder / PAGE_NAME).write_text(page, encoding="utf-8")
