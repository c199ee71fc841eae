"""A summary that is carried into a run of the same step, an earlier one or another policy."""

import csv
from pathlib import Path

import pytest

from tests.support.specs import small_spec
from tests.targetrange.cli.test_rebalance import book, table

OPENING = "account,start_date,starting_wealth,peak_wealth,bonds,stocks,cash\n"
APRIL = OPENING + "Ida,2026-01-31,5000,5100,2000,2700,350\n"
JULY = "account,bonds,stocks,cash\nIda,2400,3300,300\n"
DATES = {"april": "2026-04-30", "july": "2026-07-31", "october": "2026-10-31"}


@pytest.fixture(scope="module", params=[0.2, -0.1], ids=["deposits", "withdrawals"])
def flow(request):
    return request.param


@pytest.fixture(scope="module")
def policy(api, flow):
    target = {"lower": 1 + 3 * flow, "max_drawdown": 0.15, "max_probability_of_breach": 0.05}
    solver = {"method": "wealth_grid", "mesh": 0.25, "paths": 200, "evaluation_paths": 200}
    return api.solve(small_spec(target=target, cash_flows=[0, flow, flow, flow], solver=solver))


@pytest.fixture
def run(cli, policy):
    def rebalance(name, text, date, carry=None, *options, policy=policy):
        options += ("--carry", f"{carry}-summary.csv") if carry else ()
        options += ("--date", DATES.get(date, date), "--accept", "state_out_of_range")
        return cli("rebalance", policy, book(text), "-o", f"{name}.csv", *options)

    assert rebalance("april", APRIL, "april").status == 0
    assert rebalance("july", JULY, "july", "april").status == 0
    return rebalance


def summary(name):
    return table(f"{name}-summary.csv")[0]


def reason(name):
    assert table(f"{name}.csv") == []
    return table(f"{name}-review.csv")[0]["reason"]


def assert_alike(one, other):
    assert table(f"{one}.csv") == table(f"{other}.csv") != []
    peaks = [float(summary(name)["peak_wealth"]) for name in (one, other)]
    assert peaks[0] == pytest.approx(peaks[1], rel=1e-12)


def as_first_version(name):
    rows = list(csv.reader(Path(f"{name}-summary.csv").read_text().splitlines()))
    width = rows[0].index("warnings") + 1
    book("".join(",".join(row[:width]) + "\n" for row in rows), f"{name}-summary.csv")


@pytest.mark.parametrize("is_old", [False, True])
def test_a_run_that_carries_its_own_summary_gives_the_same_orders(run, flow, is_old):
    after_april = 5100 * (5050 + 5000 * flow) / 5050
    peak = max(after_april, 6000) * (6000 + 5000 * flow) / 6000
    assert float(summary("july")["peak_wealth"]) == pytest.approx(peak)
    if is_old:
        as_first_version("april")
        as_first_version("july")
    for name, text, date, carry in [
        ("again", JULY, "july", "july"),
        ("thrice", JULY, "july", "again"),
        ("from april", JULY, "july", "april"),
        ("with its own peak", APRIL, "april", "april"),
    ]:
        done = run(name, text, date, carry)
        assert (done.status, "place them twice" in done.err) == (0, name != "from april")
        assert_alike(name, date)


def test_a_run_that_sets_the_account_apart_passes_its_last_orders_on(run):
    assert run("broken", JULY.replace("2400", "N/A"), "july", "july").status == 6
    assert run("unsure", JULY, "july", "july", "--price", "bonds=1").status == 6
    for carry in ("broken", "unsure"):
        assert summary(carry)["peak_wealth"] == summary("july")["peak_wealth"]
        assert run("mended", JULY, "july", carry).status == 0
        assert_alike("mended", "july")


def test_a_flow_that_may_be_in_the_positions_already_is_not_counted_again(run, flow):
    booked = f"account,cash,cash_flow\nIda,{6000 + 5000 * flow},"
    for text, date in [(booked, "july"), (f"{booked}{5000 * flow}", "july"), (JULY, "2026-08-03")]:
        assert run("second", text, date, "july").status == 6
        assert "might count twice" in reason("second")
    assert run("settled", f"{booked}0", "july", "second").status == 0
    peaks = [float(summary(name)["peak_wealth"]) for name in ("settled", "july")]
    assert peaks[0] == pytest.approx(peaks[1])
    assert run("third", booked, "july", "settled").status == 6


@pytest.mark.parametrize("is_old", [False, True])
def test_a_summary_from_a_later_date_does_not_pass_even_at_second_hand(run, is_old):
    if is_old:
        as_first_version("july")
    for name, date, carry in [
        ("a", "april", "july"),
        ("b", "april", "a"),
        ("c", "2026-07-30", "july"),
    ]:
        assert run(name, JULY, date, carry).status == 6
        assert "is from 2026-07-31, later than" in reason(name)


def test_steps_serve_as_dates_do(cli, policy):
    text = "account,starting_wealth,stocks,cash\nIda,5000,3000,2600\n"
    book("account,peak_wealth\nIda,5700\n", "start.csv")
    run = ("rebalance", policy, book(text), "--accept", "state_out_of_range", "--carry")
    assert cli(*run, "start.csv", "--step", 2, "-o", "two.csv").status == 0
    assert cli(*run, "two-summary.csv", "--step", 2, "-o", "again.csv").status == 0
    assert_alike("again", "two")
    assert cli(*run, "two-summary.csv", "--step", 1, "-o", "one.csv").status == 6
    assert "from step 2, later than step 1" in reason("one")


def test_a_summary_of_another_policy_must_be_accepted(run, client, policy):
    other = client.import_policy(client.export_policy(policy)).id
    for name, carry in [("other", "april"), ("other again", "other")]:
        assert run(name, JULY, "july", carry, policy=other).status == 6
        assert f"another policy, {policy}" in reason(name)
    run("accepted", JULY, "july", "april", "--accept", "other_policy", policy=other)
    assert_alike("accepted", "july")
    assert summary("accepted")["last_policy_id"] == other


def test_a_summary_that_skips_a_step_is_noted_and_one_of_a_later_release_refused(run):
    assert "more than one step old for 'Ida'" in run("late", JULY, "october", "april").err
    book(Path("july-summary.csv").read_text().replace(",2\n", ",3\n"), "july-summary.csv")
    assert "A later release" in run("next", JULY, "october", "july").err


def test_a_run_without_a_flow_does_not_forget_that_its_step_had_one(run, flow):
    heading = "account,bonds,stocks,cash,cash_flow\n"
    filled = heading + f"Ida,2400,3300,{300 + 5000 * flow},0\n"
    assert run("filled", filled, "july", "july").status == 0
    assert run("refilled", filled, "july", "filled").status == 0
    for carry in ("filled", "refilled"):
        run("stale", heading + f"Ida,2400,3300,300,{5000 * flow}\n", "july", carry)
        assert "might count twice" in reason("stale")
    later = f"account,bonds,stocks,cash\nIda,2400,3300,{300 + 5000 * flow}\n"
    assert run("october", later, "october", "refilled").status == 0
    assert summary("october")["last_earlier_flow"] == ""
