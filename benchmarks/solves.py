"""From submission to success on a warm service, evaluation and storage included."""

import re
import time
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.measures import print_table, release_program, warm_service, yardstick
from benchmarks.problems import Spec, independent, lifetime, own_specs, paper
from tests.support.processes import TARGETRANGE, Service
from tests.support.specs import changed

_POLL_SECONDS = 0.5
"""Seldom, as a poll takes a core from the solve. The job itself says when it ended."""


class Case(NamedTuple):
    spec: Spec
    threads: int | None = None
    program: Sequence[str] = TARGETRANGE


class Figures(NamedTuple):
    yardsticks: float
    seconds: float
    evaluating_seconds: float
    payoff: float
    policy_megabytes: float
    worker_megabytes: float


def measure(groups: Iterable[dict[str, Case]], rounds: int) -> dict[str, Figures]:
    """Print and return each case's median figures."""
    found = {name: row for cases in groups for name, row in _in_turns(cases, rounds).items()}
    print_table(
        ["case", "yardsticks", "seconds", "evaluating", "payoff", "policy MB", "worker's peak MB"],
        ([name, *(f"{value:.4g}" for value in figures)] for name, figures in found.items()),
    )
    return found


def _in_turns(cases: dict[str, Case], rounds: int) -> dict[str, Figures]:
    """Each case has a service of its own. They and the yardstick take turns, since a shared
    machine's speed drifts by more than the differences that matter.
    """
    with ExitStack() as stack:
        services = [
            stack.enter_context(warm_service(program=program, **{"threads": n} if n else {}))
            for _, n, program in cases.values()
        ]
        pairs = list(zip(services, cases.values(), strict=True))
        turns = [
            ([_solve(service, case.spec) for service, case in pairs], yardstick(runs=1))
            for _ in range(rounds)
        ]
    unit = float(np.median([unit for _, unit in turns]))
    medians = np.median([figures for figures, _ in turns], axis=0).tolist()
    return {name: Figures(row[0] / unit, *row) for name, row in zip(cases, medians, strict=True)}


def _solve(service: Service, spec: Spec) -> list[float]:
    time.sleep(_POLL_SECONDS)  # The yardstick's threads spin on for a while.
    api, started = service.api, datetime.now(UTC)
    job_id = api.submit(spec)
    while not (job := api.job(job_id))["finished_at"]:
        time.sleep(_POLL_SECONDS)
    taken = (datetime.fromisoformat(job["finished_at"]) - started).total_seconds()
    assert job["status"] == "succeeded", job
    policy, route = api.policy(job["policy_id"]), f"/v1/policies/{job['policy_id']}"
    size = len(api.get(f"{route}/export").content) / 1e6
    api.delete(route)
    measured = [policy["timings"]["evaluating"], policy["evaluation"]["objective"]]
    return [taken, *measured, size, _peak_megabytes(service)]


def _peak_megabytes(service: Service) -> float:
    status = Path(f"/proc/{service.child('worker').pid}/status")
    peak = re.search(r"VmHWM:\s*(\d+)", status.read_text()) if status.exists() else None
    return int(peak[1]) * 1024 / 1e6 if peak else float("nan")


def _groups() -> list[dict[str, Case]]:
    grid = paper(solver__method="wealth_grid")
    three = {"assets": ["AGG", "SPY", "EEM"], "solver__paths": 4000}
    return [
        {"paper, two_stage": Case(paper()), "paper, two_stage, one thread": Case(paper(), 1)},
        {
            "paper, wealth_grid": Case(grid),
            "paper, wealth_grid, one thread": Case(grid, 1),
            "paper, at most 2% below": Case(changed(grid, target__max_probability_below=0.02)),
        },
        {
            f"three assets, two_stage, {steps} steps": Case(
                independent(horizon__periods=steps, target__upper=1.1 ** (steps / 12), **three)
            )
            for steps in (60, 120)
        },
        {"40 years monthly, wealth_grid": Case(lifetime())},
        *({name: Case(spec)} for name, spec in own_specs().items()),
    ]


def _beside(released: Sequence[str] | None, group: dict[str, Case]) -> dict[str, Case]:
    cases = {}
    for name, (spec, threads, _) in group.items():
        cases[name] = Case(changed(spec, solver__uncertainty_worlds=0), threads)
        if released and not threads:
            cases[f"{name}, released"] = Case(spec, threads, released)
    return cases


def main() -> None:
    with release_program() as released:
        found = measure([_beside(released, group) for group in _groups()], rounds=3)
    for method in ("two_stage", "wealth_grid"):
        gain = found[f"paper, {method}, one thread"].seconds / found[f"paper, {method}"].seconds
        print(f"- {method}: all threads are {gain:.2f} times as fast as one.")
    for name, today in found.items():
        if before := found.get(f"{name}, released"):
            print(
                f"- {name}: {before.seconds / today.seconds:.2f} times as fast as the release, and "
                f"its evaluation {before.evaluating_seconds / today.evaluating_seconds:.2f} times."
            )


if __name__ == "__main__":
    main()
