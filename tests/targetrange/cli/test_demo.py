import json
import shutil
import sys

import pytest

from tests.support.installing import CHECKOUT, install, run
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
        "auto two_stage Constant mix Cash",
        "Mean of the worst 5%",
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


def repository_of_the_working_tree(folder):
    """A git repository of the files as they are now, committed or not."""
    names = run("git", "ls-files", "-z", "--cached", "--others", "--exclude-standard", cwd=CHECKOUT)
    for name in names.split("\0"):
        if (CHECKOUT / name).is_file():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(CHECKOUT / name, folder / name)
    identity = ("-c", "user.name=test", "-c", "user.email=test@example.com")
    for step in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "Snapshot"]):
        run("git", *identity, *step, cwd=folder)
    return folder


@pytest.mark.long
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_demo_runs_when_installed_outside_the_checkout(tmp_path, source):
    repository = repository_of_the_working_tree(tmp_path / "repository")
    package = f"git+{repository.as_uri()}"
    if source == "wheel":
        run(sys.executable, "-m", "pip", "wheel", "--no-deps", repository, cwd=tmp_path)
        (package,) = tmp_path.glob("*.whl")
    programs = install(package, tmp_path / "venv", CHECKOUT / "constraints.txt")
    shutil.rmtree(repository)

    assert "Allocation at step 0" in run(programs / "targetrange", "demo", cwd=tmp_path)
