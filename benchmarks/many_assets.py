"""Continuous weights: time, memory and payoff as the number of assets grows. Needs wrk."""

import numpy as np

from benchmarks.measures import print_table, warm_service
from benchmarks.problems import fund, independent, industries
from benchmarks.queries import wrk
from benchmarks.solves import Case, measure
from tests.support.api import Api
from tests.support.specs import changed
from tests.targetrange.engine.universes import universe


def payoffs(api: Api) -> None:
    caps = {name: [0, 0.2] for name in industries()["assets"]}
    bold = {"target__upper": 1.2, "payoff__shortfall_penalty": 0, "constraints__bounds": caps}
    cases = {
        "four funds": (independent(payoff__shortfall_penalty=4), "continuous"),
        "four funds, mesh 0.2": (independent(payoff__shortfall_penalty=4), 0.2),
        "30 industries": (industries(), "continuous"),
        "30 industries, to 1.2 without a penalty, capped": (industries(**bold), "continuous"),
    }
    rows = []
    for name, (spec, mesh) in cases.items():
        solver = {"method": "wealth_grid", "mesh": mesh, "evaluation_paths": 400_000}
        measured = api.policy(api.solve(spec | {"solver": solver}))["evaluation"]
        payoff = f"{measured['objective']:.4f} ± {measured['objective_standard_error']:.4f}"
        rows.append([name, payoff, f"{measured['turnover']:.2f}"])
    print_table(["case", "payoff", "turnover"], rows)


def allocation(api: Api) -> None:
    spec = universe(50)
    url = f"{api.base_url}/v1/policies/{api.solve(spec)}/allocation"
    state = {"step": 3, "wealth": 1.01, "holdings": dict.fromkeys(spec["assets"], 0.018)}
    targets = [(f"{api.base_url}/healthz", None), (url, state)]
    health, asked = np.median([[wrk(*each, 1).median_ms for each in targets] for _ in range(3)], 0)
    print(f"An allocation of 50 assets takes {asked:.2f} ms, {asked / health:.1f} times /healthz.")


def main() -> None:
    cases = {f"{count} assets": Case(universe(count)) for count in (10, 50, 100)}
    cases["50 assets, two_stage"] = Case(
        changed(universe(50), solver={"method": "two_stage", "mesh": "continuous"})
    )
    cases["a fund with a limit on turnover"] = Case(fund())
    measure([cases], rounds=3)
    with warm_service() as service:
        payoffs(service.api)
        allocation(service.api)


if __name__ == "__main__":
    main()
