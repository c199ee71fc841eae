"""A report as its reader meets it, without a browser."""

import json
import re
from html.parser import HTMLParser

FIELD_NAME = re.compile(r"\b(?!(?:policy|job)_[0-9a-f]{24})[a-z]+[._][a-z_]{3,}")


class Reading(HTMLParser):
    def __init__(self, page):
        super().__init__()
        self.tags, self.rows, self.charts = set(), [], {}
        self._words, self._within, self._title = [], None, None
        self.feed(page)
        self.text = " ".join(" ".join(self._words).split())
        self.prose = self.text.partition("The mandate as JSON")[0]

    def row(self, name):
        return next(row[1:] for row in self.rows if row[0] == name)

    def handle_starttag(self, tag, attrs):
        attributes = dict(attrs)
        self.tags.add(tag)
        self._within = attributes.get("type", tag)
        self._title = attributes.get("aria-label", self._title)
        if tag == "tr":
            self.rows.append([])
        elif tag in ("th", "td"):
            self.rows[-1].append("")

    def handle_endtag(self, tag):
        self._within = None

    def handle_data(self, data):
        if self._within == "application/json":
            self.charts.setdefault(self._title, json.loads(data))
        elif self._within not in ("script", "style", "noscript"):
            self._words.append(data)
        if self._within in ("th", "td"):
            self.rows[-1][-1] += data


def floors(chart):
    """The heights of the dashed rules that mark a floor."""
    shapes = [each for each in chart["layout"]["shapes"] if each["line"].get("dash") == "dash"]
    return [each["y0" if each.get("xref") == "paper" else "x0"] for each in shapes]
