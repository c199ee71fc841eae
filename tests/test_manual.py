"""The README, the pages on the client and the command line, and the examples, run as written."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import typer.main
from markdown_it import MarkdownIt

import targetrange
from api_schemas.errors import parse
from targetrange.addresses import DEFAULT_URL
from targetrange.cli import app
from targetrange.cli.documents import read_document
from targetrange.engine.problem.building import build_problem
from targetrange.engine.solving.resource_estimate import estimate_effort
from tests.support.processes import environment
from tests.support.waiting import PATIENCE_SECONDS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "examples/README.md", *sorted(ROOT.glob("docs/*.md"))]


def tokens(page):
    return MarkdownIt().enable("table").parse(page.read_text())


def blocks(page, language):
    return [each.content for each in tokens(page) if each.type == "fence" and each.info == language]


def links(page):
    inline = (child for token in tokens(page) for child in token.children or ())
    return filter(None, (each.attrGet("href") or each.attrGet("src") for each in inline))


def anchors(page):
    found = tokens(page)
    titles = (found[at + 1].content for at, each in enumerate(found) if each.type == "heading_open")
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_resolve(page):
    broken = []
    for link in links(page):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        if "://" not in link and not (
            target.exists() and (not anchor or anchor in anchors(target))
        ):
            broken.append(link)
    assert not broken


def test_the_readme_lists_every_page_and_the_examples_page_every_example():
    assert {f"docs/{page.name}" for page in ROOT.glob("docs/*.md")} <= set(links(PAGES[0]))
    examples = {path.name for path in ROOT.glob("examples/*.*")} - {"README.md"}
    assert examples <= set(links(PAGES[1]))


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("client.md", targetrange.__all__),
        ("client.md", [name for name in vars(targetrange.Client) if not name.startswith("_")]),
        ("cli.md", list(typer.main.get_command(app).commands)),
    ],
)
def test_all_that_is_public_is_documented(page, names):
    text = (ROOT / "docs" / page).read_text()
    assert [name for name in names if not re.search(rf"`{name}\b", text)] == []


@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/*.yaml")), ids=lambda path: path.name)
def test_an_example_spec_is_accepted(path):
    problem = build_problem(parse(targetrange.JobSpec, read_document(path)))
    assert estimate_effort(problem).portfolios > 1


@pytest.fixture
def run(service, tmp_path):
    """Runs a page's blocks in one language, in order, beside a copy of the examples."""
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"

    def run_blocks(name, language):
        for text in blocks(ROOT / name, "yaml"):
            (tmp_path / re.match(r"# (\S+)", text)[1]).write_text(text)
        # `make demo` is `targetrange demo`, which has its own tests; `make test` is this suite.
        code = [text for text in blocks(ROOT / name, language) if not text.startswith("make ")]
        interpreter = {"sh": ["sh", "-e"], "python": [sys.executable]}[language]
        done = subprocess.run(
            [*interpreter, "-c", "\n".join(code).replace(DEFAULT_URL, service.url)],
            cwd=tmp_path,
            env=environment(url=service.url) | {"PATH": path, "no_proxy": "127.0.0.1"},
            capture_output=True,
            text=True,
            timeout=3 * PATIENCE_SECONDS,
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    return run_blocks


@pytest.mark.long
@pytest.mark.skipif(not shutil.which("curl"), reason="curl is not installed")
def test_the_readmes_exchange_gives_the_answer_shown(run):
    answer, shown = json.loads(run("README.md", "sh")), json.loads(blocks(PAGES[0], "json")[0])
    assert answer.keys() == shown.keys()
    assert answer["weights"] == pytest.approx(shown["weights"], abs=0.02)
    assert answer["trades"] == pytest.approx(shown["trades"], abs=2000)
    assert answer["value"] == pytest.approx(shown["value"], rel=0.02)


@pytest.mark.parametrize(
    ("page", "language", "printed"),
    [
        ("README.md", "python", ["'cash': "]),
        *(
            pytest.param(*case, marks=pytest.mark.long)
            for case in [
                ("docs/client.md", "python", ["/target/upper", "Estimated from history"]),
                ("docs/rebalancing.md", "python", ["Ada {'bonds'", "Ben {'bonds'"]),
                ("docs/cli.md", "sh", ["Saved policy.zip", "Over all windows", "Deleted job_"]),
                (
                    "examples/README.md",
                    "sh",
                    ["today's money", "best CPPI", "Step 11", "cash, realised"],
                ),
            ]
        ),
    ],
)
def test_a_page_runs_as_written(run, page, language, printed):
    output = run(page, language)
    assert [text for text in printed if text not in output] == []
