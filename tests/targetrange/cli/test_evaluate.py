from targetrange import solve
from tests.support.histories import history_spec
from tests.targetrange.cli.test_commands import row
from tests.targetrange.samples import write_json


def test_a_policy_leads_with_its_uncertainty_and_can_be_run_through_its_history(cli, api):
    spec = history_spec(40)
    policy = api.policy(api.solve(spec))
    shown = cli("show", policy["id"]).out
    assert shown.index("plausible markets") < shown.index("fresh paths")
    tail = policy["uncertainty"]["overall_expected_shortfall"]
    assert row(shown.partition("fresh paths")[0], "Average of worst 5%")[0] == f"{tail:.4f}"

    changes = {"fees": {"annual": 0.02}}
    done = cli("evaluate", policy["id"], write_json("fees.json", changes), "--sampling", "windows")
    here, _ = solve(spec).evaluate(sampling="windows", **changes)
    worst = here.worst_windows[0]
    assert row(done.out, "Average final wealth")[0] == f"{here.evaluation.mean:.4f}"
    assert row(done.out, f"{worst.first_date} to {worst.last_date}")[0] == f"{worst.wealth:.4f}"
