import copy
import socket
import subprocess
import sys
from datetime import date
from decimal import Decimal

import numpy as np
import pytest

import targetrange
from api_schemas.dataset import UploadOptions
from targetrange import (
    ApiError,
    Client,
    InvalidInputError,
    JobFailedError,
    State,
    UnreachableError,
    WaitTimeoutError,
)
from targetrange.models import ReadingOptions
from tests.support.api import endless_spec
from tests.support.histories import history_spec
from tests.support.specs import small_spec
from tests.targetrange.samples import history_csv

START = {"step": 0, "wealth": 1.0}


def test_from_spec_to_allocation(client, api):
    seen = []
    policy = client.solve(small_spec(), on_progress=seen.append)
    assert (seen[-1].status, seen[-1].policy_id) == ("succeeded", policy.id)
    assert policy.model_dump(mode="json") == api.policy(policy.id)
    allocation = client.allocate(policy.id, START)
    assert allocation.model_dump() == api.allocation(policy.id, **START)
    assert client.allocate_batch(policy.id, iter([START, State(**START)])) == [allocation] * 2


def test_the_spec_of_a_policy_can_be_solved_again(client, policy_id):
    policy = client.get_policy(policy_id)
    assert client.solve(policy.spec).evaluation == policy.evaluation


def test_arrays_dates_and_decimals_go_into_a_spec(client):
    plain = history_spec()
    rich = copy.deepcopy(plain) | {"assets": tuple(plain["assets"]), "initial_wealth": Decimal(1)}
    market = rich["market"]
    market["series"] = {name: np.array(values) for name, values in market["series"].items()}
    market["dates"] = [date.fromisoformat(text) for text in market["dates"]]
    rich["horizon"]["periods"] = np.int64(4)
    assert client.solve(rich).evaluation == client.solve(plain).evaluation


@pytest.mark.parametrize(
    ("change", "pointer"),
    [
        ({"initial_wealth": float("nan")}, "/initial_wealth"),
        ({"target": {"lower": 1.1, "upper": 1.0}}, "/target/upper"),
        ({"assets": {"bonds", "stocks"}}, "/assets"),
        ({"initial_holdings": {7203: 0.5}}, "/initial_holdings"),
    ],
)
def test_bad_input_names_its_field(client, change, pointer):
    with pytest.raises(InvalidInputError, match=pointer) as refusal:
        client.submit(small_spec(**change))
    assert [fault.pointer for fault in refusal.value.errors] == [pointer]
    assert str(copy.deepcopy(refusal.value)) == str(refusal.value)


@pytest.mark.parametrize("policy_id", [None, "", "..", "a/b", "a?b"])
def test_an_id_cannot_name_another_route(client, policy_id):
    with pytest.raises(InvalidInputError, match="is not an id"):
        client.delete_policy(policy_id)


def test_a_wait_can_time_out_and_a_cancelled_job_raises(client):
    with pytest.raises(WaitTimeoutError, match="It goes on") as late:
        client.solve(endless_spec(), timeout=0.1)
    job_id = late.value.job.id
    assert client.cancel_job(job_id).status == "cancelled"
    with pytest.raises(JobFailedError, match="was cancelled"):
        client.wait(job_id)
    assert job_id in [job.id for job in client.list_jobs(status="cancelled")]
    client.delete_job(job_id)
    with pytest.raises(ApiError) as refusal:
        client.get_job(job_id)
    assert refusal.value.status == 404


def test_a_key_of_the_callers_gets_the_same_job(client):
    first, second = (client.solve(small_spec(), idempotency_key="client test") for _ in range(2))
    assert first.id == second.id
    with pytest.raises(InvalidInputError, match="ASCII"):
        client.submit(small_spec(), idempotency_key="März")


def test_sweep(client):
    job = client.sweep(small_spec(), vary={"target.upper": np.array([1.05, 1.2])})
    assert [point.overrides["target.upper"] for point in job.result.points] == [1.05, 1.2]
    assert client.job_report(job.id).lower().startswith("<!doctype html")


def test_from_a_file_to_a_backtest(client, tmp_path):
    (tmp_path / "history.csv").write_bytes(history_csv("stocks", "bonds", "index"))
    dataset = client.upload(tmp_path / "history.csv", kind="returns", column=["stocks", "bonds"])
    assert [series.name for series in dataset.series] == ["stocks", "bonds"]
    assert client.get_dataset(dataset.id) == dataset == next(client.list_datasets())
    spec = history_spec() | {"market": {"model": "history", "datasets": [dataset.id]}}
    result = client.backtest(spec, first_period=28, stride=4, training_periods=24).result
    assert [window.start_period for window in result.windows] == [28, 32, 36]
    assert result.setup.training_periods == 24
    client.delete_dataset(dataset.id)
    assert dataset not in client.list_datasets()


def test_a_list_runs_over_pages(client):
    ids = [client.upload(history_csv("bonds"), kind="returns").id for _ in range(51)]
    assert [dataset.id for dataset in client.list_datasets()][:51] == ids[::-1]
    for dataset_id in ids:
        client.delete_dataset(dataset_id)


def test_a_policy_travels_and_shows_itself(client, policy_id):
    twin = client.import_policy(client.export_policy(policy_id))
    assert next(client.list_policies()).id == twin.id != policy_id
    assert client.profile(twin.id) == client.profile(policy_id)
    assert [each.step for each in client.coefficients(twin.id, step=2).value_function.steps] == [2]
    assert twin.id in client.policy_report(twin.id)
    client.delete_policy(twin.id)
    assert twin.id not in [entry.id for entry in client.list_policies()]


def test_every_parameter_of_an_upload_is_typed():
    assert {"kind", *ReadingOptions.__annotations__} == set(UploadOptions.model_fields)


def test_readiness_and_a_missing_service(client):
    assert client.is_ready()
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with Client(f"http://127.0.0.1:{closed.getsockname()[1]}", timeout=2, retries=0) as lost:
            assert not lost.is_ready()
            with pytest.raises(UnreachableError, match="targetrange serve"):
                lost.get_job("job_1")


@pytest.mark.parametrize("url", ["localhost:8000", "", "http://", "http://me:secret@host"])
def test_a_bad_url_is_explained(url):
    with pytest.raises(InvalidInputError, match="must look like") as refusal:
        Client(url)
    assert "secret" not in str(refusal.value)


def test_keys(start_service, monkeypatch):
    url = start_service("--workers", "0", api_keys="ann:a-long-secret-of-anns").url
    with Client(url) as client, pytest.raises(ApiError, match="needs an API key"):
        client.get_job("job_1")
    monkeypatch.setenv("TARGETRANGE_API_KEY", "a-long-secret-of-anns\n")
    with Client(url) as client:
        assert list(client.list_jobs()) == []
        assert "secret" not in repr(client)
    with Client(url, api_key="wrong-secret") as client, pytest.raises(ApiError) as refusal:
        client.get_job("job_1")
    assert refusal.value.status == 401
    assert "secret" not in str(refusal.value)


def test_a_key_that_no_header_can_carry_is_not_quoted():
    with pytest.raises(InvalidInputError, match="API key") as refusal:
        Client(api_key="secret\nkey")
    assert "secret" not in str(refusal.value)


def test_every_public_name_exists():
    assert all(getattr(targetrange, name) for name in targetrange.__all__)
    assert not hasattr(targetrange, "ReadingOptions")


@pytest.mark.parametrize(
    ("statement", "unwanted"),
    [
        ("from targetrange import Client, JobSpec", {"numba", "numpy", "fastapi", "redis"}),
        ("import targetrange.cli", {"numba", "numpy", "fastapi", "redis", "httpx"}),
    ],
)
def test_an_import_loads_only_what_it_needs(statement, unwanted):
    probe = f"import sys; {statement}; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", probe], text=True).split()
    assert not unwanted & set(loaded)
