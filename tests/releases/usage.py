"""What a user of a release stores and asks, over HTTP."""

from typing import NamedTuple

from tests.support.histories import history_spec
from tests.support.specs import changed
from tests.targetrange.engine.support import METHODS, crra, predictable, small


class Features(NamedTuple):
    """A release, and what it brought and so was the first to store."""

    commit: str
    specs: list[dict]
    has_all_kinds: bool = True
    has_accounts: bool = True
    """With aliases, labels and idempotent uploads."""


_FIRST_SPECS = [
    small(initial_wealth=1, cash_flows=[0, 0.02, -0.03, 0], payoff={"shortfall_penalty": 2}),
    small(target={"lower": 0}, payoff={"type": "flat"}, benchmark={"weights": {"stocks": 1}}),
    small(constraints={"portfolios": [{}, {"bonds": 0.7, "stocks": 0.3}, {"stocks": 1}]}),
    predictable(target={"lower": 1.0, "upper": 1.1, "max_probability_below": 0.1}),
    crra(5),
]
_FIRST = Features(
    "4479d6f",
    [changed(spec, solver__method=method) for spec in _FIRST_SPECS for method in METHODS],
    has_all_kinds=False,
    has_accounts=False,
)
_SECOND = Features(
    "6f89c94",
    [
        small(solver__mesh="continuous", solver__second_stage="lock_aware"),
        small(solver__method="classical", fees={"annual": 0.01}, inflation=0.02),
        small(solver__method="auto", solver__mesh="continuous", constraints__max_turnover=0.3),
        small(solver__method="auto", target__floor=0.85, cash_flows=[{"amount": -0.01}]),
        predictable(solver__method="auto", payoff__above="capped"),
    ],
    has_accounts=False,
)
_LABELS = {"desk": "north", "client": "Zoë's fund"}
_THIRD = Features(
    "5f89800",
    [
        small(solver__method="auto", solver__mesh="continuous", labels=_LABELS),
        small(solver__second_stage="lock_aware", cash_flows=[{"amount": 0.01}], labels=_LABELS),
        small(solver__method="auto", target__max_drawdown=0.15),
        small(solver__method="auto", constraints__max_turnover=0.3, labels={"desk": "south"}),
        predictable(solver__method="auto"),
    ],
)
RELEASES = {"0.1": _FIRST, "0.2": _SECOND, "0.3": _THIRD}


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
    if features.has_accounts:
        requests += _accounts(api, jobs[: len(features.specs)], exports)
    exchanges = [Exchange(each, api.request(**each).raise_for_status().json()) for each in requests]
    return Usage(exchanges, exports, on_dataset)


def _accounts(api, solves, exports):
    """Requests by alias for accounts of their own size, by label, and repeats under a key."""
    requests = []
    for number, job_id in enumerate(solves):
        policy = api.policy(api.job(job_id)["policy_id"])
        alias = f"model-{number}"
        api.put(f"/v1/aliases/{alias}", json={"policy_id": policy["id"]}).raise_for_status()
        account = {
            "start_date": "2025-01-31",
            "date": "2025-07-31",
            "starting_wealth": 250_000,
            "positions": {"bonds": 90_000, "stocks": 70_000, "cash": 95_000},
            "prices": {"bonds": 97.3, "stocks": 412.5},
        } | _market_and_peak(policy, 260_000)
        changes = [{}, {"cash_flow": -20_000}, {"lot_sizes": {"stocks": 10}, "min_trade": 500}]
        batch = {"states": [account | each for each in changes], "on_error": "report"}
        route = f"/v1/policies/{alias}/allocations"
        requests += [{"method": "POST", "url": route, "json": batch}]
    routes = ["/v1/aliases", "/v1/jobs?label=desk:north", "/v1/policies?label=desk:south"]
    requests += [{"method": "GET", "url": route} for route in routes]
    uploads = {
        "/v1/policies/import": next(iter(exports.values())),
        "/v1/datasets?kind=prices": "date,gold\n2021-01-31,100\n2021-02-28,97\n2021-03-31,104\n",
    }
    key = {"Idempotency-Key": '"in quotes"'}
    repeats = [
        {"method": "POST", "url": route, "content": file, "headers": key}
        for route, file in uploads.items()
    ]
    for request in repeats:  # Now, so that the lists have them.
        api.request(**request).raise_for_status()
    return requests + repeats


def _market_and_peak(policy, peak):
    fields = {"predictors": dict.fromkeys(policy["predictors"], 0.01)}
    if policy["spec"]["benchmark"]:
        fields["benchmark_value"] = 1.01
    if (policy["spec"]["target"] or {}).get("max_drawdown"):
        fields["peak_wealth"] = peak
    return fields


def _upload(api):
    market = history_spec()["market"]
    rows = zip(market["dates"], market["series"]["stocks"], market["series"]["bonds"], strict=True)
    table = "date,stocks,bonds\n" + "".join(f"{day},{a:.5f},{b:.5f}\n" for day, a, b in rows)
    return api.post("/v1/datasets?kind=returns", content=table).raise_for_status().json()["id"]


def _states(policy):
    return [
        {"step": step, "wealth": wealth, "holdings": holdings, **_market_and_peak(policy, 1.02)}
        for step in range(4)
        for wealth in (0.9, 0.98, 1.0, 1.03, 1.12)
        for holdings in ({}, {"stocks": 0.52, "bonds": 0.24})
    ]
