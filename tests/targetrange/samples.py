"""Files for tests of the client and the command line."""

import json
from pathlib import Path

from tests.support.histories import history_spec


def write_json(name, value):
    Path(name).write_text(json.dumps(value))
    return name


def history_csv(*names):
    """Series of `history_spec()` as a file."""
    market = history_spec()["market"]
    rows = zip(market["dates"], *(market["series"][name] for name in names), strict=True)
    return "\n".join(",".join(map(str, row)) for row in [("date", *names), *rows]).encode()
