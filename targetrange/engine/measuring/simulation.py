"""Strategies followed side by side along the same market paths."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import fields

import numpy as np

from targetrange.engine.measuring.ledger import Investor, Ledger, Outcomes
from targetrange.engine.problem.building import Problem
from targetrange.engine.problem.paths import Period, fresh_periods
from targetrange.engine.randomness import Stream
from targetrange.engine.threads import ThreadPool, chunks

__all__ = ["Investor", "Outcomes", "follow", "joined", "simulate"]

_CHUNK_PATHS = 2500
_TRACKED_PATHS = 10_000


def simulate(
    problem: Problem, investors: Sequence[Investor], stream: Stream, paths: int, pool: ThreadPool
) -> list[Outcomes]:
    """Only the first entrant's paths are tracked step by step."""

    def run(part: slice) -> list[Outcomes]:
        periods = fresh_periods(problem, stream, part)
        tracked = int(part.start < _TRACKED_PATHS)
        return follow(problem, investors, periods, part.stop - part.start, tracked, pool.check)

    parts = pool.map(run, chunks(paths, _CHUNK_PATHS))
    return [joined(pieces) for pieces in zip(*parts, strict=True)]


def follow(
    problem: Problem,
    investors: Sequence[Investor],
    periods: Iterable[Period],
    paths: int,
    tracked: int | None = None,
    check: Callable[[], None] = lambda: None,
) -> list[Outcomes]:
    """Take each entrant through the periods, simulated or real. So many are `tracked`, or all."""
    ledgers = [
        Ledger(problem, investor, paths, tracked is None or number < tracked)
        for number, investor in enumerate(investors)
    ]
    for step, period in enumerate(periods):
        check()
        for ledger in ledgers:
            ledger.advance(step, period)
    return [ledger.outcomes() for ledger in ledgers]


def joined(pieces: Sequence[Outcomes]) -> Outcomes:
    return Outcomes(
        **{
            field.name: np.concatenate([getattr(piece, field.name) for piece in pieces], axis=-1)
            for field in fields(Outcomes)
        }
    )
