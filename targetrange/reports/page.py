"""Fills a template, under a content security policy that forbids every request."""

import base64
import hashlib
from functools import cache
from importlib.resources import files

from jinja2 import Environment, PackageLoader, StrictUndefined

from targetrange.reports.plain_words import in_plain_words, warning_title
from targetrange.wording.formats import count
from targetrange.wording.terms import definitions


def render(template: str, *, real: bool | None, **content: object) -> str:
    """Fill a template. `real` tells whether amounts are after inflation, if that is known."""
    return _environment().get_template(template).render(content, definitions=definitions(real=real))


@cache
def content_security_policy() -> str:
    """Allow only the page's two scripts, and the inline styles and images that plotly needs."""
    digests = (hashlib.sha256(script.encode()).digest() for script in _scripts())
    hashes = " ".join(f"'sha256-{base64.b64encode(digest).decode()}'" for digest in digests)
    return (
        f"default-src 'none'; script-src {hashes}; style-src 'unsafe-inline'; img-src data:; "
        "base-uri 'none'; form-action 'none'"
    )


@cache
def _scripts() -> tuple[str, ...]:
    # Figures are plain JSON, so this script is all that is needed of the plotly package.
    library = files("plotly") / "package_data" / "plotly.min.js"
    own = files("targetrange.reports") / "templates" / "charts.js"
    return tuple(script.read_text(encoding="utf-8") for script in (library, own))


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("targetrange.reports"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals |= {"scripts": _scripts(), "security_policy": content_security_policy()}
    environment.filters |= {
        "warning_title": warning_title,
        "in_plain_words": in_plain_words,
        "count": count,
    }
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment
