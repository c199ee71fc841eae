"""One list of figures serves the page and the terminal, and one table names the baselines."""

import re
import subprocess
import sys

import pytest

from api_schemas.evaluation import Baseline, Baselines, Evaluation
from api_schemas.policy import PolicySummary
from targetrange import solve
from targetrange.cli.views.results import print_outcome
from targetrange.wording.figures import all_figures
from targetrange.wording.policy import PolicyWords
from tests.targetrange.reports.reading import Reading
from tests.targetrange.reports.samples import POLICIES


@pytest.mark.parametrize("name", ["floor", "income", "liability", "crra"])
def test_each_row_in_the_terminal_is_on_the_page(name, capsys):
    policy = solve(POLICIES[name])
    print_outcome(policy.summary)
    table = capsys.readouterr().out.partition("─\n")[2].partition("\n\n")[0]
    rows = [re.split(r"  +", line.strip()) for line in table.splitlines()]
    page = Reading(policy.report())
    assert len(rows) >= 8
    assert [each for each in rows if each not in page.rows] == []


def test_every_figure_names_a_field_of_an_evaluation():
    words = PolicyWords(solve(POLICIES["two_stage"]).summary)
    figures = all_figures(words.evaluations.values(), words.terms)
    assert {each.field.partition("/")[0] for each in figures} <= Evaluation.model_fields.keys()


def test_a_baseline_that_no_table_knows_gets_a_column_and_a_verdict():
    class More(Baselines):
        sixty_forty: Baseline

    summary = solve(POLICIES["floor"]).summary
    more = More(**dict(summary.baselines), sixty_forty=summary.baselines.constant_mix)
    assert more.evaluations()["sixty_forty"] == more.by_name()["constant_mix"].evaluation
    words = PolicyWords(PolicySummary(**dict(summary) | {"baselines": more}))
    table = words.comparison(words.columns, in_full=True)
    assert table.headings[1:] == ["Policy", "CPPI", "Constant mix", "All cash", "sixty_forty"]
    assert all(each[3] == each[5] for each in table.rows)
    assert "and sixty_forty (" in words.verdict(words.leading[-1])


def test_the_command_line_starts_without_the_models():
    script = "import sys, targetrange.cli; print({'pydantic', 'numpy', 'jinja2'} & {*sys.modules})"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"
