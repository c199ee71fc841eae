import io
import os
import pty
import re
import signal
import socket
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest
from rich.console import Console

from targetrange.cli import display
from tests.support.api import endless_spec
from tests.support.histories import history_spec
from tests.support.processes import TARGETRANGE, Command, environment
from tests.support.specs import small_spec
from tests.support.waiting import eventually
from tests.targetrange.reports.samples import BACKTESTS
from tests.targetrange.samples import history_csv, write_json


def row(text, label):
    """The cells that follow a label in a table."""
    (line,) = (line for line in text.splitlines() if line.startswith(label + "  "))
    return line.removeprefix(label).split()


def test_solve_shows_the_figures_of_its_policy_and_no_bar_in_a_pipe(cli, api, policy_id):
    done = cli("solve", write_json("spec.json", small_spec()))
    policy = api.policy(policy_id)
    columns = [policy, policy["baselines"]["constant_mix"], policy["baselines"]["cash"]]
    tails = [f"{each['evaluation']['expected_shortfall']:.4f}" for each in columns]
    assert row(done.out, "Average of worst 5%") == tails
    assert done.status == 0
    assert "\x1b" not in done.out + done.err
    assert "%" not in done.err


@pytest.mark.parametrize(
    ("change", "label", "first"),
    [
        (
            {"target": None, "payoff": {"type": "crra", "risk_aversion": 5}},
            "Certainty equivalent",
            "Ends with a loss",
        ),
        (
            {"target": {"lower": 0}, "benchmark": {"weights": {"stocks": 1}}},
            "Average of worst 5% against benchmark",
            "Trails the benchmark",
        ),
        (
            {"cash_flows": [0, -0.3, -0.3, -0.4], "target": {"lower": 0.01}},
            "Returns less than was paid in",
            "Runs out of money",
        ),
    ],
)
def test_each_kind_of_problem_has_its_rows(cli, change, label, first):
    out = cli("solve", write_json("spec.json", small_spec(**change))).out
    assert len(row(out, label)) == len(row(out, "Drawdown, 1 path in 20")) == 3
    assert re.search(r"─\n(.*?)  ", out)[1] == first


def test_a_spec_can_come_from_a_pipe(cli, api, monkeypatch, policy_id):
    piped = Path(write_json("spec", small_spec())).read_bytes()
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(piped)))
    assert cli("solve", "-", "--json").json()["evaluation"] == api.policy(policy_id)["evaluation"]


def test_a_limit_on_drawdown_from_solving_to_a_breach(cli):
    solver = {"method": "wealth_grid", "mesh": 0.5, "paths": 500, "evaluation_paths": 1000}
    spec = small_spec(target={"lower": 0.9, "max_drawdown": 0.1}, solver=solver)
    policy = cli("solve", write_json("spec.json", spec), "--id").out.strip()
    out = cli("show", policy).out
    assert len(row(out, "Has a breach")) == 4
    assert re.search(r"limit of 0.5% on the chance of a breach is met.* it: the constant mix", out)
    ask = ("allocate", policy, "--step", "1", "--holding", "cash=1", "--wealth", "1.05")
    assert "pass --peak-wealth 1.05." in cli(*ask, "--peak-wealth", "1").out
    assert "This is a breach" in cli(*ask, "--peak-wealth", "1.2").out
    assert cli(*ask, "--peak-wealth", "1.05", "--breached", "--json").json()["weights"]["cash"] == 1


@pytest.mark.long
def test_a_series_for_inflation_in_a_policy_an_allocation_and_a_backtest(cli):
    spec = write_json("spec.json", BACKTESTS["floor_in_real_terms"]["spec"])
    policy = cli("solve", spec, "--id").out.strip()
    assert "All amounts are in today's money" in cli("show", policy).out
    ask = ("allocate", policy, "--step", "1", "--holding", "cash=1", "--wealth", "1", "--json")
    breached = [cli(*ask, "--price-level", level).json()["breached"] for level in ("1.01", "1.1")]
    assert breached == [False, True]
    assert len(row(cli("backtest", spec, "--stride", "20").out, "Has a breach")) == 6


def test_allocate(cli, api, policy_id):
    start = api.allocation(policy_id, step=0, wealth=1)
    assert cli("allocate", policy_id, "--json").json() == start
    state = {"step": 2, "wealth": 1.01, "holdings": {"bonds": 0.3, "stocks": 0.6}}
    later = api.allocation(policy_id, **state)
    options = ["--step=2", "--wealth=1.01", "--holding=bonds=0.3", "--holding=stocks=0.6"]
    shown = row(cli("allocate", policy_id, *options).out, "stocks")
    assert shown == [f"{later['weights']['stocks']:.1%}", f"{later['trades']['stocks']:.4f}"]
    assert "locked in" in cli("allocate", policy_id, *options, "--locked").out

    write_json("states.json", [{"step": 0, "wealth": 1}, state])
    batch = ("allocate", policy_id, "--states", "states.json")
    assert cli(*batch, "--json").json() == {"allocations": [start, later]}
    assert row(cli(*batch).out, "1") == ["2", *(f"{w:.1%}" for w in later["weights"].values())]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--step=2"], "Give --wealth too"),
        (["--wealth=1.1"], "Give --step too"),
        (["--holding=bonds"], "takes NAME=VALUE"),
        (["--holding=bonds=40%"], "a decimal such as 0.4"),
        (["--holding=bonds=0.1", "--holding=bonds=0.2"], "twice"),
        (["--holding=bond=0.1"], "Did you mean 'bonds'"),
        (["--step=0", "--wealth=nan"], "/wealth"),
        (["--step=0", "--states=states.json"], "not both"),
        (["--states=missing.json"], "missing.json: No such file"),
    ],
)
def test_a_bad_state_is_explained(cli, policy_id, options, message):
    done = cli("allocate", policy_id, *options)
    assert (done.status, done.out) == (2, "")
    assert message in done.err


def test_history_comes_straight_from_files_and_leaves_no_dataset(cli, client):
    Path("data").mkdir()
    Path("data/stocks.csv").write_bytes(history_csv("stocks"))
    Path("other.csv").write_bytes(history_csv("bonds").replace(b"bonds", b"value"))
    market = {"files": [{"path": "stocks.csv", "kind": "returns"}]}
    spec = write_json("data/spec.json", history_spec() | {"market": market})
    before = list(client.list_datasets())

    done = cli("solve", spec, "--history", "bonds=other.csv", "--kind", "returns", "--json")
    inline = client.solve(history_spec()).market.expected_returns
    assert done.json()["market"]["expected_returns"] == pytest.approx(inline)
    assert "Read other.csv: quarterly, bonds." in done.err

    clash = cli(
        "solve", spec, "--history=stocks=other.csv", "--history=bonds=other.csv", "--kind=returns"
    )
    assert "Error: other.csv: 'stocks' is in both this dataset and data/stocks.csv" in clash.err
    assert "--kind" in cli("solve", spec, "--history", "other.csv").err
    assert "could never match" in cli("solve", spec, "--idempotency-key", "k").err
    assert list(client.list_datasets()) == before


def test_upload_show_list_and_delete(cli):
    Path("h.csv").write_bytes(history_csv("stocks", "bonds", "index"))
    upload = ("upload", "h.csv", "--kind", "returns")
    once = (*upload, "--option=column=bonds", "--option=column=index", "--idempotency-key=h")
    dataset_id = cli(*once, "--id").out.strip()
    assert cli(*once, "--id").out.strip() == dataset_id
    assert row(cli("show", dataset_id).out, "index")[:4] == [
        "returns",
        "2000-03-31",
        "2009-12-31",
        "40",
    ]
    assert row(cli("datasets").out, dataset_id)[1:] == ["quarterly", "bonds,", "index"]
    assert cli("delete", dataset_id, "--json").json() == {"deleted": [dataset_id]}
    assert cli("show", dataset_id).status == 1
    assert "Did you mean 'column'" in cli(*upload, "--option=colum=bonds").err


def test_sweep_and_backtest(cli, api):
    spec = write_json("spec.json", history_spec())
    job_id = cli("sweep", spec, "--vary", "target.upper=1.05,null", "--id").out.strip()
    points = api.job(job_id)["result"]["points"]
    assert [point["overrides"]["target.upper"] for point in points] == [1.05, None]
    table = cli("show", job_id).out
    for point in points:
        assert point["policy_id"] in table
        assert f"{point['evaluation']['expected_shortfall']:.4f}" in table

    body = write_json("body.json", {"spec": history_spec(), "first_period": 32, "stride": 1})
    job = cli("backtest", body, "--stride", 4, "--json").json()
    assert job["result"]["scored_windows"] == 2
    policy = job["result"]["summary"]["policy"]
    means = [f"{policy[side]['mean']:.4f}" for side in ("promised", "realised")]
    assert row(cli("wait", job["id"]).out, "Average final wealth")[:2] == means
    assert cli("report", job["id"], "--json").json()["path"] == f"{job['id']}.html"


def test_report_export_import_and_coefficients(cli, api, policy_id):
    assert cli("report", policy_id).out == f"Saved {policy_id}.html\n"
    assert policy_id in Path(f"{policy_id}.html").read_text()
    cli("export", policy_id, "-o", "p.zip")
    twin = cli("import", "p.zip", "--json", "--idempotency-key=twin").json()
    assert cli("import", "p.zip", "--id", "--idempotency-key=twin").out.strip() == twin["id"]
    assert twin["evaluation"] == api.policy(policy_id)["evaluation"]
    assert row(cli("policies", "--limit", 1).out, twin["id"])[1] == "two_stage"
    coefficients = api.get(f"/v1/policies/{policy_id}/coefficients").json()
    assert cli("coefficients", twin["id"]).json() == coefficients
    assert "nowhere/p.zip: No such" in cli("export", policy_id, "-o", "nowhere/p.zip").err


def test_exit_statuses_of_a_job(cli):
    job_id = cli("solve", write_json("spec.json", endless_spec()), "--no-wait").out.strip()
    late = cli("wait", job_id, "--timeout", 0)
    assert cli("cancel", job_id, "--json").json()["status"] == "cancelled"
    assert (late.status, cli("wait", job_id).status) == (5, 4)
    assert row(cli("jobs", "--status", "cancelled").out, job_id)[:2] == ["solve", "cancelled"]


def test_a_missing_service_has_a_status_of_its_own(cli):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        done = cli("jobs", "--url", f"http://127.0.0.1:{closed.getsockname()[1]}")
    assert done.status == 3
    assert "targetrange serve" in done.err


def test_a_users_text_stays_text(cli):
    name = "[red]:smile:[/]\x9b31m\u202e"
    market = {"model": "lognormal", "expected_returns": {name: 0.07}, "volatilities": {name: 0.1}}
    spec = write_json("spec.json", small_spec(assets=[name], market=market))
    policy_id = cli("solve", spec, "--id").out.strip()
    for arguments in (
        ["allocate", policy_id],
        ["policies"],
        ["allocate", policy_id, "--holding=x=1"],
    ):
        done = cli(*arguments)
        assert r"[red]:smile:[/]\x9b31m\u202e" in done.out + done.err
    printed = cli("show", policy_id, "--json")
    assert printed.out.isascii()
    assert printed.json()["assets"] == [name]


@pytest.mark.parametrize("width", [20, 54, 55, 60, 80])
def test_no_terminal_is_too_narrow_for_an_id_or_a_figure(monkeypatch, width):
    screen = io.StringIO()
    monkeypatch.setattr(display, "output", Console(file=screen, width=width))
    cells = ["policy_0123456", "some words that wrap", "1,234,567.89", "-9,876,543.21", "12.5%"]
    display.print_table(["Id", "About", "Mean wealth", "Worst 5%", "Loss"], [cells], labels=2)
    assert set(" ".join(cells).split()) <= set(screen.getvalue().split())
    assert max(map(len, screen.getvalue().splitlines())) <= width


def test_a_terminal_gets_a_progress_bar_and_the_pipe_only_the_result(service, tmp_path):
    spec = write_json(tmp_path / "spec.json", small_spec())
    screen, terminal = pty.openpty()
    with subprocess.Popen(
        [*TARGETRANGE, "solve", spec, "--id"],
        env=environment(url=service.url) | {"TERM": "xterm"},
        stdout=subprocess.PIPE,
        stderr=terminal,
        text=True,
    ) as command:
        os.close(terminal)
        shown = b""
        with suppress(OSError), os.fdopen(screen, "rb", buffering=0) as reader:
            while chunk := reader.read(4096):
                shown += chunk
        assert service.api.policy(command.stdout.read().strip())
    assert b"100%" in shown


def test_ctrl_c_cancels_the_job(service, client, tmp_path):
    write_json(tmp_path / "spec.json", endless_spec())
    known = {job.id for job in client.list_jobs()}
    with Command(tmp_path, "solve", "spec.json", url=service.url) as command:
        (job_id,) = eventually(lambda: {job.id for job in client.list_jobs()} - known)
        service.api.under_way(job_id)
        assert command.stop(signal.SIGINT) == 130
    assert client.get_job(job_id).status == "cancelled"
    assert "Traceback" not in command.log
