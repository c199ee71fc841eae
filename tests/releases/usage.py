"""What a user of a release stores and asks, over HTTP."""

from typing import NamedTuple

from tests.support.histories import history_spec
from tests.support.specs import changed
from tests.targetrange.engine.support import METHODS, crra, predictable, small


class Features(NamedTuple):
    """What a release brought, and so was the first to store."""

    specs: list[dict]
    has_all_kinds: bool


_FIRST_SPECS = [
    small(initial_wealth=1, cash_flows=[0, 0.02, -0.03, 0], payoff={"shortfall_penalty": 2}),
    small(target={"lower": 0}, payoff={"type": "flat"}, benchmark={"weights": {"stocks": 1}}),
    small(constraints={"portfolios": [{}, {"bonds": 0.7, "stocks": 0.3}, {"stocks": 1}]}),
    predictable(target={"lower": 1.0, "upper": 1.1, "max_probability_below": 0.1}),
    crra(5),
]
FIRST_FEATURES = Features(
    [changed(spec, solver__method=method) for spec in _FIRST_SPECS for method in METHODS],
    has_all_kinds=False,
)
SECOND_FEATURES = Features(
    [
        small(solver__mesh="continuous", solver__second_stage="lock_aware"),
        small(solver__method="classical", fees={"annual": 0.01}, inflation=0.02),
        small(solver__method="auto", solver__mesh="continuous", constraints__max_turnover=0.3),
        small(solver__method="auto", target__floor=0.85, cash_flows=[{"amount": -0.01}]),
        predictable(solver__method="auto", payoff__above="capped"),
    ],
    has_all_kinds=True,
)


class Exchange(NamedTuple):
    request: dict
    answer: dict


class Usage(NamedTuple):
    exchanges: list[Exchange]
    exports: dict[str, bytes]
    """By the route of the policy."""
    spec_on_dataset: dict


def use(api, features):
    dataset_id = _upload(api)
    on_dataset = history_spec() | {"market": {"model": "history", "datasets": [dataset_id]}}
    jobs = [api.submit(spec) for spec in [*features.specs, on_dataset]]
    jobs += [
        api.submit({"spec": on_dataset, "vary": {"target.upper": [1.05, 1.2]}}, "/v1/sweeps"),
        api.submit({"spec": on_dataset, "first_period": 28, "stride": 4}, "/v1/backtests"),
    ]
    if features.has_all_kinds:
        search = {"spec": small(), "vary": "target", "until": {"probability_below": 0.2}}
        stress = f"/v1/policies/{api.ended(jobs[0])['policy_id']}/evaluations"
        jobs += [api.submit(search, "/v1/searches"), api.submit({"paths": 500}, stress)]
    assert {api.ended(job_id)["status"] for job_id in jobs} == {"succeeded"}

    routes = ["/v1/jobs", "/v1/policies", "/v1/datasets", f"/v1/datasets/{dataset_id}"]
    routes += [f"/v1/jobs/{job_id}" for job_id in jobs]
    requests, exports = [{"method": "GET", "url": route} for route in routes], {}
    for entry in api.all_of("/v1/policies"):
        route = f"/v1/policies/{entry['id']}"
        parts = ("", "/profile", "/coefficients?step=1")
        requests += [{"method": "GET", "url": route + part} for part in parts]
        states = {"states": _states(api.policy(entry["id"]))}
        requests += [{"method": "POST", "url": f"{route}/allocations", "json": states}]
        exports[route] = api.get(f"{route}/export").raise_for_status().content
    exchanges = [Exchange(each, api.request(**each).raise_for_status().json()) for each in requests]
    return Usage(exchanges, exports, on_dataset)


def _upload(api):
    market = history_spec()["market"]
    rows = zip(market["dates"], market["series"]["stocks"], market["series"]["bonds"], strict=True)
    table = "date,stocks,bonds\n" + "".join(f"{day},{a:.5f},{b:.5f}\n" for day, a, b in rows)
    return api.post("/v1/datasets?kind=returns", content=table).raise_for_status().json()["id"]


def _states(policy):
    market = {"predictors": dict.fromkeys(policy["predictors"], 0.01)}
    if policy["spec"]["benchmark"]:
        market["benchmark_value"] = 1.01
    return [
        {"step": step, "wealth": wealth, "holdings": holdings, **market}
        for step in range(4)
        for wealth in (0.9, 0.98, 1.0, 1.03, 1.12)
        for holdings in ({}, {"stocks": 0.52, "bonds": 0.24})
    ]
