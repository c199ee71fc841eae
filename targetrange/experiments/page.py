"""All experiments on one page that needs no network."""

from collections.abc import Sequence
from importlib.resources import files

from jinja2 import Environment, StrictUndefined
from plotly.offline import get_plotlyjs

from api_schemas.policy import Policy
from targetrange.experiments.cases import Results
from targetrange.experiments.catalogue import Experiment
from targetrange.experiments.tables import for_reading


def render_page(experiments: Sequence[Experiment], results: Results, example: Policy) -> str:
    """`example` is any one of the policies: they share their market and solver settings."""
    template = (files(__package__) / "page.html.jinja").read_text(encoding="utf-8")
    sections = [
        {
            "experiment": experiment,
            "charts": experiment.draw(results),
            "table": for_reading(experiment.cases, results),
        }
        for experiment in experiments
    ]
    environment = Environment(autoescape=True, undefined=StrictUndefined)
    return environment.from_string(template).render(
        sections=sections, policy=example, plotly=get_plotlyjs()
    )
