"""How the header of an earlier policy file reads in today's names.

A field that a format adds needs nothing here: its default says what older files meant. Arrays
need nothing either, as the header names the member of the archive that holds each.
"""

from typing import Any

_RENAMED_IN_FORMAT_4 = {
    ("mandate", "rules"): "stages",
    ("function", "outlook"): "forecast",
    ("function", "tails"): "breach_risk",
}
"""Today's name for each field, by its path. Paths use today's names for all but the last part."""


def migrate(header: dict[str, Any]) -> None:
    """Bring `header` up to today's format, in place. Raises ValueError if it is malformed."""
    if header["format_version"] >= 4:
        return
    try:
        for (*parents, old), new in _RENAMED_IN_FORMAT_4.items():
            record = header
            for parent in parents:
                record = record.get(parent) or {}
            if old in record:
                record[new] = record.pop(old)
        # A grid had room for one state variable, whose nodes it kept without a name.
        if levels := header["function"].pop("levels", None):
            name = (
                "benchmark" if header["mandate"]["benchmark_series"] is not None else "peak_ratio"
            )
            header["function"]["state_nodes"] = {name: levels}
    except (AttributeError, TypeError) as error:
        raise ValueError("its header has the wrong fields") from error
