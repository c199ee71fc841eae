"""The manual's tables say what the schemas, the settings and the source do."""

import ast
import json
import re
from typing import get_args

import pytest
import typer.main
from pydantic import BaseModel

import targetrange
from api_schemas import spec
from api_schemas.allocation import State
from api_schemas.backtest import BacktestRequest
from api_schemas.dataset import UploadOptions
from api_schemas.ending import JobError
from api_schemas.market import HistoryMarket, LognormalMarket, Prior, VarMarket
from api_schemas.money import Fees, Schedule
from api_schemas.search import SearchRequest
from api_schemas.stress import EvaluationRequest
from api_schemas.sweep import SweepRequest
from targetrange.cli import app
from targetrange.logs import LogSettings
from targetrange.settings.service import ServiceSettings
from targetrange.settings.worker import WorkerSettings
from tests.support.manual import (
    DOCS,
    EXAMPLES,
    PAGES,
    README,
    ROOT,
    anchors,
    code_of,
    links,
    names,
    rows,
)

MOST_WORDS = 19_000
SOURCES = [
    path for package in ("service", "targetrange") for path in (ROOT / package).rglob("*.py")
]


def page(name):
    return ROOT / "docs" / f"{name}.md"


def unmentioned(words, *pages):
    code = " ".join(text for each in pages for text in code_of(page(each)))
    return [word for word in words if not re.search(rf"(?<!\w){re.escape(word)}(?![\w/])", code)]


def test_the_manual_stays_short():
    assert sum(len(each.read_text().split()) for each in [README, *DOCS]) <= MOST_WORDS


@pytest.mark.parametrize("source", PAGES, ids=lambda path: str(path.relative_to(ROOT)))
def test_links_resolve(source):
    broken = []
    for link in links(source):
        path, _, anchor = link.partition("#")
        target = source.parent / path if path else source
        if "://" not in link and not (
            target.exists() and (not anchor or anchor in anchors(target))
        ):
            broken.append(link)
    assert not broken


def test_the_files_and_names_on_the_page_of_architecture_exist():
    mentioned = re.findall(r"`([\w./]+)`", page("architecture").read_text())
    files = [
        *SOURCES,
        *ROOT.glob("api_schemas/*.py"),
        *ROOT.glob("worker/*.py"),
        *ROOT.glob("tests/releases/*.py"),
    ]
    tree = " ".join(f"{path} {path.parent}/" for path in files)
    source = " ".join(path.read_text() for path in files)
    paths = [each for each in mentioned if each.endswith(("/", ".py"))]
    assert [path for path in paths if f"/{path}" not in tree] == []
    identifiers = [
        part
        for each in mentioned
        if each not in [*paths, "pyproject.toml"]
        for part in each.split(".")
    ]
    assert [name for name in identifiers if "/" not in name and name not in source] == []


def test_the_readme_lists_every_page_and_the_examples_page_every_example():
    assert {f"docs/{each.name}" for each in DOCS} <= set(links(README))
    examples = {path.name for path in ROOT.glob("examples/*.*")} - {"README.md"}
    assert examples <= set(links(EXAMPLES))


def test_every_python_name_and_command_is_documented():
    methods = [name for name in vars(targetrange.Client) if not name.startswith("_")]
    assert unmentioned([*targetrange.__all__, *methods], "client") == []
    assert unmentioned(typer.main.get_command(app).commands, "cli") == []


@pytest.mark.parametrize(
    ("models", "pages"),
    [
        ([spec.Horizon, spec.Target, spec.Payoff, spec.Benchmark, spec.Constraints], ["spec"]),
        ([spec.Group, spec.TransactionCosts, Fees, Schedule], ["spec", "mandate"]),
        ([HistoryMarket, LognormalMarket, VarMarket, Prior], ["spec", "data", "uncertainty"]),
        ([UploadOptions], ["data"]),
        ([State], ["rebalancing"]),
        ([SweepRequest], ["sweeps"]),
        ([SearchRequest], ["searches"]),
        ([BacktestRequest], ["backtests"]),
        ([EvaluationRequest], ["stress-tests"]),
    ],
    ids=lambda value: value[0] if isinstance(value[0], str) else value[0].__name__,
)
def test_every_field_of_a_request_is_documented(models, pages):
    assert unmentioned([name for model in models for name in model.model_fields], *pages) == []


def test_the_specs_table_has_every_field_with_its_default():
    fields = spec.JobSpec.model_fields | {
        f"solver.{name}": field for name, field in spec.Solver.model_fields.items()
    }
    del fields["solver"]
    table = {names(row["field"])[0]: row["default"] for row in rows(page("spec"), "field")}
    assert table.keys() == fields.keys()
    for name, field in fields.items():
        assert (table[name] == "required") == field.is_required(), name
        if isinstance(field.default, str | int | float):
            assert json.loads(table[name].strip("`")) == field.default, name
        elif not field.is_required():
            assert isinstance(field.default, BaseModel) or not field.default, name


def test_the_services_tables_have_every_setting_with_its_default():
    table = [
        pair
        for row in rows(page("service"), "setting")
        for pair in zip(names(row["setting"]), row["default"].split("; "), strict=True)
    ]
    options = typer.main.get_command(app).commands["serve"].params
    defaults = {each.envvar.removeprefix("TARGETRANGE_"): each.default for each in options}
    for settings in (ServiceSettings, WorkerSettings, LogSettings):
        defaults |= {name.upper(): each.default for name, each in settings.model_fields.items()}
    assert sorted(name for name, _ in table) == sorted([*defaults, "TRACEBACK"])
    for name, text in table:
        default = defaults.get(name)
        if isinstance(default, int | float):
            number, _, unit = text.replace(",", "").partition(" ")
            assert (
                float(number) * {"": 1, "KiB": 2**10, "MiB": 2**20, "GiB": 2**30}[unit] == default
            )
        elif text.startswith("`"):
            assert text == f"`{default}`"
        else:
            assert (text, isinstance(default, str)) == ("none", False), name


def test_every_route_error_code_and_metric_is_documented(api):
    paths = [re.sub(r"{\w+}", "{}", path) for path in api.get("/openapi.json").json()["paths"]]
    listed = re.findall(r"/[^\s`?]+", " ".join(r["route"] for r in rows(page("service"), "route")))
    assert {re.sub(r"{\w+}", "{}", path) for path in listed} == set(paths)
    metrics = re.findall(r"# TYPE targetrange_(\w+)", api.get("/metrics").text)
    codes = get_args(JobError.model_fields["code"].annotation)
    assert len(metrics) > 10
    assert unmentioned([*codes, *(m for m in metrics if "_created" not in m)], "service") == []


def test_the_page_of_warnings_has_those_of_the_source_and_no_others():
    lines = re.findall(r"^- (.+?): ", page("warnings").read_text(), re.MULTILINE)
    documented = {code for line in lines for code in names(line)}
    texts = [path.read_text() for path in SOURCES]
    assert {code for text in texts for code in _warning_codes(text)} <= documented
    spelt_out = documented - {"points_failed", "windows_failed"}
    assert [code for code in spelt_out if not any(f'"{code}"' in text for text in texts)] == []


def _warning_codes(source):
    """Those that a notice is made with, and the keys of what a file makes its notices from."""
    yield from re.findall(r'(?:Notice\(\s*code=|Flaw\(\s*)"(\w+)"', source)
    for function in ast.walk(ast.parse(source)):
        if isinstance(function, ast.FunctionDef) and "code=code" in (text := ast.unparse(function)):
            yield from re.findall(r"(?:[{\[]|, )'([a-z]+_\w+)'(?::|\] =)", text)
