"""Gives each series a name of its own, and its kind."""

from collections import Counter

from api_schemas.errors import InvalidRequestError, suggestion
from api_schemas.market import SeriesKind
from targetrange.tables.reading import Reading, listed, quoted


def final_names(names: list[str], reading: Reading) -> list[str]:
    wanted = reading.options.name
    if len(names) == 1:
        reading.note(f"The series is called {quoted(names[0])}", "name")
        return [wanted or names[0]]
    if wanted is not None:
        detail = (
            f"name is for a single series, and this file has {len(names)}: {listed(names)}. "
            "Leave name out to keep them all, or choose one with column."
        )
        raise InvalidRequestError.at("name", detail=detail)
    twins = [name for name, count in Counter(names).items() if count > 1]
    if twins:
        reading.note(f"Several series are called {listed(twins)}, so each is numbered")
    taken, numbers = set(names), dict.fromkeys(twins, 0)
    final = []
    for name in names:
        numbered = name
        while name in numbers and numbered in taken:
            numbers[name] += 1
            numbered = f"{name[:90]} ({numbers[name]})"
        taken.add(numbered)
        final.append(numbered)
    return final


def kinds_of(names: list[str], reading: Reading) -> list[SeriesKind]:
    overrides = reading.options.kinds_by_name
    for name in overrides.keys() - set(names):
        detail = f"The file has no series {quoted(name)}. {suggestion(name, names)}"
        raise InvalidRequestError.at("kinds", detail=detail)
    return [overrides.get(name, reading.options.kind) for name in names]
