import csv
from pathlib import Path
from uuid import uuid4

import pytest

from targetrange import Client
from targetrange.books import answers
from targetrange.errors import InvalidInputError
from tests.support.specs import small_spec

HEADER = "account,start_date,starting_wealth,bonds,stocks,cash,gold\n"
GOOD = "007,2026-01-31,50000,20000,10000,20500,\n=cmd(),2026-01-31,8000,0,7900,0,0\n"
DAY = ("--date", "2026-04-30")
PRICES = ("--price", "bonds=48.2", "--price", "stocks=112.125")


def book(text, name="book.csv"):
    Path(name).write_text(text)
    return name


def table(name, **dialect):
    return list(csv.DictReader(Path(name).read_text("utf-8-sig").splitlines(), **dialect))


def test_the_orders_are_those_of_the_same_state_and_text_stays_text(cli, api, policy_id):
    done = cli("rebalance", policy_id, book(HEADER + GOOD), *DAY, *PRICES, "--outlook")
    assert done.status == 0, done
    answer = api.allocation(
        policy_id,
        step=1,
        starting_wealth=50_000,
        positions={"bonds": 20_000, "stocks": 10_000, "cash": 20_500},
        prices={"bonds": 48.2, "stocks": 112.125},
        outlook=True,
    )
    orders = {
        row["asset"]: float(row["units"]) * {"buy": 1, "sell": -1}[row["side"]]
        for row in table("orders.csv")
        if row["account"] == "'007"
    }
    assert orders == {name: units for name, units in answer["orders"]["units"].items() if units}
    assert orders
    first, second = table("orders-summary.csv")
    assert (second["account"], table("orders-review.csv")) == ("'=cmd()", [])
    assert float(first["cash_after"]) == pytest.approx(answer["orders"]["cash"], abs=0.005)
    assert float(first["probability_below"]) == round(answer["outlook"]["probability_below"], 3)

    cli("rebalance", policy_id, "book.csv", *DAY, "--plain")
    assert [row["account"] for row in table("orders-summary.csv")] == ["007", "=cmd()"]


def test_doubtful_accounts_get_no_orders_until_a_person_accepts(cli, policy_id):
    doubtful = {
        "gold": "2026-01-31,100,50,0,0,50",
        "matured": "2020-01-31,100,50,0,50,",
        "unsized": "2026-01-31,,50,0,50,",
        "in cents": "2026-01-31,100,0,10000,0,",
    }
    rows = "".join(f"{name},{row}\n" for name, row in doubtful.items())
    run = ("rebalance", policy_id, book(HEADER + rows + GOOD), *DAY, "--plain")
    assert cli(*run).status == 6
    assert {row["account"] for row in table("orders.csv")} == {"007", "=cmd()"}
    review = {row["account"]: row for row in table("orders-review.csv")}
    assert [row["status"] for row in review.values()] == ["error"] * 3 + ["warning"]
    assert review["in cents"]["withheld"] == "sell 10000.00 of stocks"
    assert table("orders-summary.csv")[3]["locked"] == ""

    assert cli(*run, "--accept", review["in cents"]["code"]).status == 6
    assert table("orders.csv")[0]["account"] == "in cents"


def test_a_lock_is_carried_to_the_next_step_in_the_books_own_dialect(cli, policy_id):
    first = "Konto;Start;Startkapital;stocks;cash\n007;31.01.2026;1.000,00;1.120,50;0\n"
    assert cli("rebalance", policy_id, book(first), *DAY, "-o", "april.csv").status == 0
    assert table("april.csv", delimiter=";")[0]["amount"] == "1120,5"

    second = book("account,cash\n007,1101\n7,1101\n")
    carry = ("--date", "2026-07-31", "--carry", "april-summary.csv")
    assert cli("rebalance", policy_id, second, *carry).status == 6
    kept, new = table("orders-summary.csv")
    assert (kept["locked"], kept["step"], kept["starting_wealth"]) == ("true", "2", "1000")
    assert new["status"] == "error"


def test_one_policy_answers_a_book_that_is_split_while_its_alias_moves(
    cli, client, policy_id, monkeypatch
):
    alias, other = uuid4().hex, client.import_policy(client.export_policy(policy_id)).id
    client.set_alias(alias, policy_id)
    real, sizes = Client.allocate_batch, []

    def limited(self, policy, states, **options):
        if len(states) > 2:
            raise InvalidInputError.at("states", detail="Too many.")
        sizes.append(len(states))
        client.set_alias(alias, other)
        return real(self, policy, states, **options)

    monkeypatch.setattr(Client, "allocate_batch", limited)
    monkeypatch.setattr(answers, "_MAX_STATES", 4)
    rows = "".join(f"a{number},1.0{number}\n" for number in range(5))
    done = cli("rebalance", alias, book("account,cash\n" + rows), "--step", 1, "--json").json()
    assert (sizes, done["accounts"]["ready"]) == ([2, 2, 1], 5)
    summary = [(row["policy_id"], float(row["wealth"])) for row in table("orders-summary.csv")]
    assert summary == [(policy_id, 1 + number / 100) for number in range(5)]


def test_terms_come_from_a_file_and_options_win(cli, policy_id):
    book("date: 2026-04-30\nprices: {bonds: 1, stocks: 5}\nlot_sizes: {bonds: 10}\n", "terms.yaml")
    cli("rebalance", policy_id, book(HEADER + GOOD), "--terms", "terms.yaml", "--price", "bonds=2")
    orders = [row for row in table("orders.csv") if row["asset"] == "bonds"]
    assert {(row["price"], int(row["units"]) % 10) for row in orders} == {("2", 0)}


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        (HEADER + GOOD, ["-o", "book.csv"], "would overwrite book.csv"),
        (HEADER + GOOD, ["--price", "bond=1"], "--price bond: Unknown name"),
        (HEADER + GOOD, ["--date", "30/04/2026"], "--date: Give a day"),
        ("account,cash\nA,1\n", [], "--start-date: Nothing says"),
        ("account;cash\nA;1.250\n", ["--step", 0], "book.csv: --decimal: Numbers such"),
    ],
)
def test_a_fault_of_the_whole_run_writes_nothing(cli, policy_id, text, options, words):
    done = cli("rebalance", policy_id, book(text), *options)
    assert (done.status, words in done.err) == (2, True), done
    assert {path.name: path.read_text() for path in Path().iterdir()} == {"book.csv": text}


def test_labels_and_aliases_by_command(cli):
    name = uuid4().hex
    book(str(small_spec()).replace("'", '"'), "spec.json")
    policy = cli("solve", "spec.json", "--label", f"run={name}=[b]", "--id").out.strip()
    assert f"run={name}=[b]" in cli("policies", "--label", f"run:{name}=[b]").out
    assert len(cli("jobs", "--label", f"run={name}=[b]", "--json").json()["items"]) == 1
    assert cli("alias", name, policy).status == 0
    assert policy in cli("aliases").out
    assert cli("show", name, "--json").json()["id"] == policy
    state = ("--position", "cash=500", "--starting-wealth", 500, "--start-date", "2026-01-31")
    shown = cli("allocate", name, *state, *DAY, *PRICES, "--cash-flow", 20, "--outlook").out
    for words in (policy, "step 1", "deposit of 20", "In whole lots: buy", "From here, the chance"):
        assert words in shown
    assert [cli("delete", each).status for each in (name, policy)] == [2, 1]
    assert cli("alias", name, "--delete").status == cli("delete", policy).status == 0


def test_a_breach_sells_only_once_accepted_and_is_then_carried(cli, api):
    target, flows = {"lower": 0.9, "floor": 0.9}, [0, -0.01, 0, 0]
    solver = {"method": "wealth_grid", "mesh": 0.5, "paths": 200, "evaluation_paths": 200}
    policy = api.solve(small_spec(target=target, cash_flows=flows, solver=solver))
    run = ("rebalance", policy, book("account,starting_wealth,stocks,cash\nA,1000,850,0\n"))
    done = cli(*run, "--step", 1)
    assert (done.status, table("orders.csv"), "Give --carry" in done.err) == (6, [], True)
    done = cli(*run, "--step", 1, "--accept", "breached", "-o", "one.csv")
    assert (table("one.csv")[0]["amount"], "withdrawals of 10 " in done.out) == ("850", True)

    book("account,cash\nA,950\n")
    cli(*run, "--step", 2, "--accept", "breached", "--carry", "one-summary.csv")
    assert (table("orders.csv"), table("orders-summary.csv")[0]["breached"]) == ([], "true")


def test_a_formula_behind_an_invisible_character_is_guarded_in_every_file(cli, policy_id):
    names = ["\x01=1+1", "\u2060@sum(1)"]
    rows = f'"=""\0=2+2""",1\n{names[0]},1\n{names[1]},N/A\n' + "".join(
        f"a{n},1\n" for n in range(60)
    )
    cli("rebalance", policy_id, book("account,cash\n" + rows), "--step", 0)
    written = {
        name: [row["account"] for row in table(f"orders{name}.csv") if row["account"][0] != "a"]
        for name in ("", "-review", "-summary")
    }
    assert written["-summary"] == ["'\0=2+2", *(f"'{name}" for name in names)]
    assert {*written[""], *written["-review"]} == {*written["-summary"]}
