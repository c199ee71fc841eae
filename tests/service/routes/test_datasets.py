"""Uploads, and jobs on them, over HTTP."""

import numpy as np
import pandas as pd
import pytest

from api_schemas.dataset import DatasetSummary
from targetrange.settings.store import StoreSettings
from targetrange.store import keys
from targetrange.store.connection import connect
from targetrange.store.errors import NewerFormatError, NotFoundError
from tests.support.api import faults_of, problem_of
from tests.support.specs import shared_path, small_spec
from tests.targetrange.histories.files.support import workbook
from tests.targetrange.histories.support import inline, prices

DAILY = prices()
MONTHLY = DAILY.resample("ME").last()
CSV = MONTHLY.to_csv().encode()


def upload(api, content, **query):
    content = content if isinstance(content, bytes) else content.to_csv().encode()
    response = api.post("/v1/datasets", params={"kind": "prices", **query}, content=content)
    assert response.status_code == 201, response.text
    return response.json()


def spec_on(*datasets, assets="AB", **market):
    market = {"model": "history", "datasets": [one["id"] for one in datasets], **market}
    return small_spec(assets=list(assets), market=market, horizon={"periods": 3})


def test_a_dataset_is_created_listed_read_and_deleted(api):
    # The content type that curl sends with --data-binary.
    headers = {"content-type": "application/x-www-form-urlencoded"}
    response = api.post("/v1/datasets?kind=prices", content=CSV, headers=headers)
    assert response.status_code == 201
    dataset, location = response.json(), response.headers["location"]
    assert dataset["frequency"] == "monthly"
    assert dataset["series"][1].items() >= {"name": "B", "observations": 85, "missing": 0}.items()
    assert dataset["series"][1]["last_value"] == MONTHLY["B"].iloc[-1]
    assert api.get(location).json() == dataset

    newer = upload(api, CSV)
    page = api.get("/v1/datasets?limit=1").json()
    assert page["items"] == [newer]
    assert api.get(f"/v1/datasets?limit=1&cursor={page['next_cursor']}").json()["items"] == [
        dataset
    ]
    assert api.delete(location).status_code == 204
    problem_of(api.get(location), 404)
    problem_of(api.delete(location), 404)


def test_a_form_and_a_workbook_read_like_the_bare_file(api):
    rounded = MONTHLY.round(4)
    book = workbook(Prices=[["Date", "A", "B"], *rounded.itertuples()])
    response = api.post("/v1/datasets?kind=prices", files={"file": ("p.xlsx", book)})
    assert response.json()["series"] == upload(api, rounded)["series"]


@pytest.mark.parametrize(
    ("query", "body", "pointer"),
    [
        ("", {"content": CSV}, "/kind"),
        ("kind=price", {"content": CSV}, "/kind"),
        ("kind=returns", {"content": CSV}, "/kind"),
        ("kind=prices&kind=levels", {"content": CSV}, "/kind"),
        ("kind=prices&kinds=A", {"content": CSV}, "/kinds/0"),
        ("kind=prices&colour=red", {"content": CSV}, "/colour"),
        ("kind=prices", {"content": b""}, ""),
        ("kind=prices", {"files": {"data": ("p.csv", CSV)}}, "/data"),
        ("kind=prices", {"files": {"file": (None, CSV)}}, "/file"),
        ("kind=prices", {"content": CSV, "headers": {"content-type": "multipart/form-data"}}, ""),
    ],
)
def test_a_bad_upload_is_told_what_to_mend(api, query, body, pointer):
    assert list(faults_of(api.post(f"/v1/datasets?{query}", **body))) == [pointer]


def test_joined_datasets_give_the_inline_model_and_a_policy_that_outlives_them(api):
    first = upload(api, DAILY["A"][:"2016-12-15"].rename("Close")[::-1], name="A")
    percents = 100 * MONTHLY[["B"]].pct_change()["2011":]
    second = upload(api, percents.assign(junk=-500.0), kind="percent_returns")
    job_id = api.submit(spec_on(first, second, dynamics="var"))
    for dataset in (first, second):
        api.delete(f"/v1/datasets/{dataset['id']}").raise_for_status()
    job = api.ended(job_id)
    policy = api.policy(job["policy_id"])

    for warnings in (job["warnings"], policy["warnings"]):
        assert {"common_window", "unfinished_period"} <= {one["code"] for one in warnings}
    expected = np.log(MONTHLY).diff()["2011":"2016-11"]
    found = pd.DataFrame(policy["spec"]["market"]["series"])
    np.testing.assert_allclose(found, expected, atol=1e-12)
    by_hand = spec_on() | {"market": inline(MONTHLY["2010-12":"2016-11"], dynamics="var")}
    for spec in (by_hand, policy["spec"]):
        assert api.policy(api.solve(spec))["market"]["data_hash"] == policy["market"]["data_hash"]
    assert sum(api.allocation(policy["id"], step=0, wealth=1)["weights"].values()) == 1


def test_a_broken_history_is_named_on_the_policy_and_mended_without_editing_the_file(api):
    broken = DAILY.copy()
    broken.loc["2013-05-15":, "A"] /= 4
    dataset = upload(api, broken)
    assert [one["code"] for one in dataset["warnings"]] == ["suspect_jump"]
    policy = api.policy(api.solve(spec_on(dataset)))
    assert dataset["warnings"][0] in policy["warnings"]
    assert "exclude" not in policy["spec"]["market"]

    mended = api.policy(api.solve(spec_on(dataset, exclude=["2013-05-15"])))
    assert "suspect_jump" not in {one["code"] for one in mended["warnings"]}
    expected = np.log(MONTHLY["A"]).diff().drop(pd.Timestamp("2013-05-31")).std(ddof=0) * 12**0.5
    assert mended["market"]["volatilities"]["A"] == pytest.approx(expected)
    assert api.policy(api.solve(mended["spec"]))["market"] == mended["market"]


def test_a_job_may_override_a_kind(api):
    mixed = upload(api, MONTHLY.assign(B=MONTHLY["B"].pct_change()))
    refusal = faults_of(api.post("/v1/jobs", json=spec_on(mixed)))
    assert "market.kinds" in refusal["/market/datasets/0"]
    policy = api.policy(api.solve(spec_on(mixed, kinds={"B": "returns"})))
    assert policy["market"]["window"]["observations"] == 84


def test_faults_point_at_what_the_client_sent(api):
    both, short = upload(api, CSV), upload(api, MONTHLY[:6])
    gap = upload(api, MONTHLY["B"].drop(pd.Timestamp("2013-05-31")), name="C")
    typo = upload(api, CSV.replace(b"2013-05-31,", b"2013-05-31,x"))
    cases = [
        (spec_on({"id": "gone"}), "/market/datasets/0", "no dataset"),
        (spec_on(both, both), "/market/datasets/1", "twice"),
        (spec_on(both, short), "/market/datasets/1", "'A' is in both"),
        (spec_on(short), "/market/datasets", "5 periods"),
        (spec_on(both, gap, assets="AC"), "/market/datasets/1", "'C' has no value for the period"),
        (spec_on(typo), "/market/datasets/0", "2013-05-31"),
        (spec_on(both, assets="AZ"), "/assets/1", "these datasets"),
        (spec_on(both, kind="returns"), "/market/kind", "uploaded as prices"),
        (spec_on(both, kinds={"Z": "levels"}), "/market/kinds/Z", "Unknown"),
    ]
    for spec, pointer, words in cases:
        assert words in faults_of(api.post("/v1/jobs", json=spec))[pointer]


def test_real_downloads_of_three_providers_make_one_job(api):
    def download(file, **query):
        return upload(api, shared_path("data", "downloads", file).read_bytes(), **query)

    datasets = [
        download("yahoo_monthly_BND.csv", name="bonds"),
        download("investing_monthly_SP500.csv", name="stocks"),
        download("fred_dot_missing_DCOILWTICO.csv", name="oil"),
    ]
    spec = spec_on(*datasets, assets=["bonds", "stocks"], dynamics="var", predictors=["oil"])
    window = api.policy(api.solve(spec))["market"]["window"]
    assert window == {"first_date": "2007-06-30", "last_date": "2020-12-31", "observations": 163}


def test_limits_are_enforced(start_service):
    limits = {"max_upload_bytes": 8000, "max_dataset_cells": 300, "max_datasets_per_owner": 1}
    api = start_service("--workers", "0", **limits).api
    large = DAILY[:200].to_csv().encode()
    for body in ({"content": large}, {"content": iter([large])}, {"files": {"file": ("p", large)}}):
        assert (
            "8000 bytes" in problem_of(api.post("/v1/datasets?kind=prices", **body), 413)["detail"]
        )
    many = DAILY[:200].round().to_csv()
    assert (
        "300 cells" in problem_of(api.post("/v1/datasets?kind=prices", content=many), 413)["detail"]
    )
    only = upload(api, CSV)
    problem_of(api.post("/v1/datasets?kind=prices", content=CSV), 409)
    api.delete(f"/v1/datasets/{only['id']}")
    upload(api, CSV)


def test_a_dataset_is_its_owners_and_carries_its_format(open_store, redis_url):
    datasets = open_store().datasets
    summary = DatasetSummary(frequency="daily", notes=[], series=[])
    dataset = datasets.add("ann", summary, {"format": b"\x00"}, most=1)
    assert datasets.series("ann", dataset.id, "format") == b"\x00"
    assert datasets.page("bob", 10, None) == ([], None)
    for action in (datasets.get, datasets.delete):
        with pytest.raises(NotFoundError):
            action("bob", dataset.id)
    with connect(StoreSettings(redis_url=redis_url)) as client:
        client.hincrby(keys.dataset("ann", dataset.id), "format", 1)
    with pytest.raises(NewerFormatError):
        datasets.get("ann", dataset.id)
