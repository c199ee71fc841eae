"""Every block of the manual runs as written."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from targetrange.addresses import DEFAULT_URL
from tests.support.manual import PAGES, README, ROOT, blocks, fences
from tests.support.needs import require_tools
from tests.support.processes import environment
from tests.support.waiting import PATIENCE_SECONDS

INTERPRETERS = {"sh": ["sh", "-e"], "python": [sys.executable]}
# In order, as later pages use the files of earlier ones.
PRINTED = {
    "README.md": ["'cash': "],
    "docs/data.md": ["cash, realised", '"annual_return"', "constant mix"],
    "docs/backtests.md": ["Over all windows"],
    "docs/stress-tests.md": ["windows"],
    "docs/paper.md": ["index.html"],
    "docs/sweeps.md": ["target.upper"],
    "docs/searches.md": ["factor"],
    "docs/reports.md": ["Saved report.html"],
    "docs/rebalancing.md": ["Ready: 2 of 2 accounts"],
    "docs/cli.md": ["Saved policy.zip", "Deleted job_"],
    "docs/client.md": ["'Utils': "],
    "examples/README.md": ["today's money", "best CPPI", "Step 11 Ben"],
}
RUN_ELSEWHERE = {"docs/deployment.md"}  # By tests/faults/test_deployment_page.py.


def programs(page):
    """A page's blocks in each language, joined. Those of `make` have a test of their own."""
    found = {
        language: "\n".join(text for text in blocks(page, language) if not text.startswith("make "))
        for language in INTERPRETERS
    }
    return {language: text for language, text in found.items() if text}


@pytest.fixture(scope="module")
def run(service, tmp_path_factory):
    """Runs a page's blocks beside a copy of the examples, and gives what each language printed."""
    folder = tmp_path_factory.mktemp("manual")
    shutil.copytree(ROOT / "examples", folder / "examples")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"

    def run_program(language, text):
        done = subprocess.run(
            [*INTERPRETERS[language], "-c", text.replace(DEFAULT_URL, service.url)],
            cwd=folder,
            env=environment(url=service.url) | {"PATH": path, "no_proxy": "127.0.0.1"},
            capture_output=True,
            text=True,
            timeout=3 * PATIENCE_SECONDS,
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    def run_page(page):
        for text in blocks(page, "yaml"):
            (folder / re.match(r"# (\S+)", text)[1]).write_text(text)
        return {language: run_program(language, text) for language, text in programs(page).items()}

    require_tools("curl")
    return run_page


def test_no_block_is_left_out():
    pages = {str(page.relative_to(ROOT)): page for page in PAGES}
    assert {name for name, page in pages.items() if programs(page)} == {*PRINTED, *RUN_ELSEWHERE}
    for name in pages.keys() - RUN_ELSEWHERE:
        page = pages[name]
        assert {language for language, _ in fences(page)} <= {*INTERPRETERS, "yaml", "json"}, name
        assert all(json.loads(text) for text in blocks(page, "json"))


def test_every_make_command_has_a_recipe():
    """They are this suite, the demo and the benchmarks, which have tests of their own."""
    commands = [line for page in PAGES for text in blocks(page, "sh") for line in text.splitlines()]
    dry_runs = [line.replace("make ", "make -n ", 1) for line in commands if line[:5] == "make "]
    assert dry_runs
    subprocess.run(["sh", "-ec", "\n".join(dry_runs)], cwd=ROOT, check=True, capture_output=True)


@pytest.mark.long
@pytest.mark.parametrize("name", PRINTED)
def test_a_page_runs_as_written(run, name):
    printed = run(ROOT / name)
    assert [text for text in PRINTED[name] if text not in "".join(printed.values())] == []
    if ROOT / name == README:
        answer, shown = json.loads(printed["sh"]), json.loads(blocks(README, "json")[0])
        assert shown.keys() <= answer.keys()
        assert answer["weights"] == pytest.approx(shown["weights"], abs=0.02)
        assert answer["trades"] == pytest.approx(shown["trades"], abs=2000)
        assert answer["value"] == pytest.approx(shown["value"], rel=0.02)
