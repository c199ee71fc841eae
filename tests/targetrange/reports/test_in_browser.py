"""The pages in headless Chromium."""

import shutil

import pytest
from playwright.sync_api import sync_playwright

from targetrange import LocalPolicy
from tests.support.needs import require
from tests.targetrange.reports.samples import BACKTESTS, MARKUP, POLICIES, SWEEPS

pytestmark = pytest.mark.long

PHONE, DESKTOP = {"width": 360, "height": 740}, {"width": 1200, "height": 900}
MARKS = ".point path, path.point, .js-line, .js-fill, .hm image"
FITS = """() => [...document.querySelectorAll(".chart")].every(
    (chart) => Math.abs(chart.querySelector("svg").clientWidth - chart.clientWidth) < 1)"""


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    require(program, "Chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=["--disable-gpu"])


@pytest.fixture
def visit(browser):
    """Opens a page, which must neither complain nor ask for anything else."""
    context = browser.new_context(viewport=DESKTOP)
    page, complaints, asked, opened = context.new_page(), [], [], []
    page.on("console", lambda message: complaints.append(message.text))
    page.on("pageerror", lambda error: complaints.append(error.message))
    page.on("request", lambda request: asked.append(request.url))

    def open_page(url):
        opened.append(url)
        page.goto(url, timeout=120_000)
        return page

    yield open_page
    context.close()
    assert complaints == []
    assert [url for url in asked if not url.startswith("data:")] == opened


@pytest.fixture
def url_of(api, job_of):
    return lambda name: str(api.base_url.join(f"/v1/jobs/{job_of(name)['id']}/report"))


@pytest.mark.parametrize("name", [*POLICIES, *SWEEPS, *BACKTESTS])
def test_charts_are_drawn_and_fit_a_phone(visit, url_of, name):
    page = visit(url_of(name))
    charts = page.locator(".chart").all()
    assert len(charts) >= 3
    assert all(chart.locator(MARKS).count() for chart in charts)
    page.set_viewport_size(PHONE)
    # `wait_for_function` needs `eval`, which the page forbids.
    page.evaluate("new Promise((done) => requestAnimationFrame(() => setTimeout(done)))")
    assert page.evaluate(FITS)
    assert page.evaluate("document.documentElement.scrollWidth") == PHONE["width"]


def test_a_saved_copy_works_offline_and_prints(api, visit, url_of, tmp_path):
    saved = tmp_path / "report.html"
    saved.write_bytes(api.get(url_of("two_stage")).content)
    page = visit(saved.as_uri())
    widths = "() => [...document.querySelectorAll('.chart svg')].map((svg) => svg.clientWidth)"
    on_screen = page.evaluate(widths)
    page.evaluate(f"addEventListener('beforeprint', () => {{ window.onPaper = ({widths})() }})")
    assert page.pdf(format="A4").startswith(b"%PDF")
    half_a_sheet = 90 / 25.4 * 96
    assert max(page.evaluate("window.onPaper")) <= half_a_sheet < min(on_screen)
    assert page.evaluate(widths) == on_screen


@pytest.mark.parametrize(
    ("name", "title", "point"),
    [
        ("markup", "Average allocation through time", 0),
        ("unlike_points", "Average final wealth", 2),
    ],
)
def test_names_stay_text_in_tooltips(visit, url_of, name, title, point):
    page = visit(url_of(name))
    chart = page.get_by_role("img", name=title, exact=True)
    chart.evaluate(f"(c) => Plotly.Fx.hover(c, [{{curveNumber: 0, pointNumber: {point}}}])")
    tooltip = chart.locator(".hovertext").text_content().replace(" ", "")
    assert MARKUP.partition("<a")[0].replace(" ", "") in tooltip
    assert page.locator("a").count() == 0


def test_a_report_is_drawn_inside_a_notebook_and_leaves_its_style_alone(visit, solved, tmp_path):
    notebook = tmp_path / "notebook.html"
    cell = LocalPolicy(solved("markup")).report()._repr_html_()
    notebook.write_text(f"<meta charset=utf-8><h1>Notes</h1>{cell}", encoding="utf-8")
    page = visit(notebook.as_uri())
    charts = page.frame_locator("iframe").locator(".chart").all()
    assert len(charts) >= 3
    assert all(chart.locator(MARKS).count() for chart in charts)
    assert page.evaluate("document.styleSheets.length") == 0
