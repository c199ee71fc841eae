import json

import pytest

from tests.support.processes import Command, run_command, still_running


@pytest.mark.long
def test_the_demo_starts_and_stops_a_service_of_its_own(tmp_path):
    with Command(tmp_path, "demo", api_keys="ann:for-another-service") as demo:
        demo.child("worker")
        processes = demo.descendants()
        assert demo.process.wait() == 0
    assert not still_running(processes)
    text = " ".join(demo.log.split())
    for expected in (
        "up to a minute",
        "2003-09 to 2016-03",
        "auto two_stage Constant mix All cash",
        "Average of worst 5%",
        "Allocation at step 0",
    ):
        assert expected in text
    assert "warning" not in text.lower()


@pytest.mark.long
def test_the_demo_can_use_a_running_service_and_print_json(service):
    printed = json.loads(run_command("demo", "--url", service.url, "--json").stdout)
    assert list(printed) == ["two_stage", "wealth_grid"]
    # The demo prints one set of baselines for both, which met the same paths.
    shown = printed["wealth_grid"]["policy"]["baselines"]
    mix = shown["constant_mix"]["evaluation"]
    for method, result in printed.items():
        assert result["policy"] == service.api.policy(result["job"]["policy_id"])
        assert result["policy"]["spec"]["solver"]["method"] == method
        assert result["allocation"]["policy_id"] == result["policy"]["id"]
        assert result["policy"]["warnings"] == []
        assert result["policy"]["evaluation"]["objective"] > mix["objective"]
        assert result["policy"]["baselines"]["cash"] == shown["cash"]
