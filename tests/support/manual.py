"""The manual's pages, read as Markdown."""

import re
from pathlib import Path

from markdown_it import MarkdownIt

ROOT = Path(__file__).parents[2]
README, EXAMPLES = ROOT / "README.md", ROOT / "examples/README.md"
DOCS = sorted(ROOT.glob("docs/*.md"))
PAGES = [README, EXAMPLES, *DOCS]


def tokens(page):
    return MarkdownIt().enable("table").parse(page.read_text())


def fences(page):
    return [(each.info, each.content) for each in tokens(page) if each.type == "fence"]


def blocks(page, language):
    return [content for info, content in fences(page) if info == language]


def _inline(page):
    return (child for token in tokens(page) for child in token.children or ())


def links(page):
    return filter(None, (each.attrGet("href") or each.attrGet("src") for each in _inline(page)))


def code_of(page):
    spans = [each.content for each in _inline(page) if each.type == "code_inline"]
    return spans + [content for _, content in fences(page)]


def anchors(page):
    found = tokens(page)
    titles = (found[at + 1].content for at, each in enumerate(found) if each.type == "heading_open")
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


def rows(page, first_heading):
    """Of every table whose first column is so headed, as cells by heading."""
    tables, is_inside = [], False
    for token in tokens(page):
        if token.type in ("table_open", "table_close"):
            is_inside = token.type == "table_open"
            tables += [[]] * is_inside
        elif token.type == "tr_open":
            tables[-1].append([])
        elif token.type == "inline" and is_inside:
            tables[-1][-1].append(token.content)
    wanted = [table for table in tables if table[0][0] == first_heading]
    return [dict(zip(head, row, strict=True)) for head, *body in wanted for row in body]


def names(text):
    """What is set as code."""
    return re.findall(r"`([^`]+)`", text)
