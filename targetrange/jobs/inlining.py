"""Copies a spec's datasets into it, so that a job and its policy outlive them."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from api_schemas.base import Notice
from api_schemas.dataset import Dataset
from api_schemas.errors import InvalidRequestError
from api_schemas.market import HistoryMarket, SeriesKind
from api_schemas.names import require_distinct, require_known
from api_schemas.spec import JobSpec
from targetrange.histories.joining.exclusions import spans_of
from targetrange.histories.joining.join import History, join_series
from targetrange.histories.joining.needs import Needs
from targetrange.histories.joining.selection import check_source, select_variables
from targetrange.histories.series.days import day_number
from targetrange.histories.series.observations import Observations
from targetrange.histories.series.packing import unpack
from targetrange.store.datasets import DatasetStore
from targetrange.store.errors import NotFoundError


class _Source(NamedTuple):
    """A dataset that holds a series, and the kind that the series was uploaded as."""

    position: int
    """The dataset's position in `market.datasets`."""
    dataset: Dataset
    kind: SeriesKind


def inline_datasets(
    datasets: DatasetStore, owner: str, spec: JobSpec
) -> tuple[JobSpec, list[Notice]]:
    """Return an equivalent spec that needs no dataset, and any warnings from joining them."""
    market = spec.market
    if not isinstance(market, HistoryMarket) or market.datasets is None:
        return spec, []
    check_source(market)
    require_distinct(spec.assets, "assets")
    sources = defaultdict(list)
    for position, dataset_id in enumerate(market.datasets):
        with _pointing_at(position):
            dataset = datasets.get(owner, dataset_id)
        for series in dataset.series:
            sources[series.name].append(_Source(position, dataset, series.kind))
    needs = Needs.of(spec)
    given = [
        _fetch(datasets, owner, market, name, sources[name])
        for name in select_variables(market, needs, sources, "these datasets")
    ]
    history = join_series(market, needs, given)
    inlined = _inlined(_without_unused_series(market, history.variables, sources), history)
    return spec.model_copy(update={"market": inlined}), history.notices


@contextmanager
def _pointing_at(position: int) -> Iterator[None]:
    try:
        yield
    except NotFoundError as error:
        detail = f"{error} GET /v1/datasets lists yours."
        raise InvalidRequestError.at("market", "datasets", position, detail=detail) from None


def _fetch(
    datasets: DatasetStore, owner: str, market: HistoryMarket, name: str, sources: list[_Source]
) -> Observations:
    (position, dataset, uploaded_kind), *others = sources
    if others:
        detail = (
            f"{name!r} is in both this dataset and {dataset.id}. Drop one of them, or upload it "
            "again under another name= or with only the column= that you need."
        )
        raise InvalidRequestError.at("market", "datasets", others[0].position, detail=detail)
    if name not in market.kinds and market.kind not in (None, uploaded_kind):
        detail = (
            f"{name!r} was uploaded as {uploaded_kind}, and kind applies only to inline series. "
            "Remove it, or override the kinds of single series in kinds."
        )
        raise InvalidRequestError.at("market", "kind", detail=detail)
    with _pointing_at(position):
        days, values = unpack(datasets.series(owner, dataset.id, name))
    return Observations(
        name=name,
        kind=market.kinds.get(name, uploaded_kind),
        days=days,
        values=values,
        path=("market", "datasets", position),
        known_on=day_number(dataset.created_at.date()),
    )


def _without_unused_series(
    market: HistoryMarket, used: list[str], known: Collection[str]
) -> HistoryMarket:
    """Drop the expected returns and priors of series that the job does not use."""
    require_known(market.expected_returns, known, "market", "expected_returns")
    changes: dict[str, object] = {}
    if market.expected_returns:
        own = {name: rate for name, rate in market.expected_returns.items() if name in used}
        changes = {"expected_returns": own} | ({} if own else {"years_of_evidence": None})
    if prior := market.prior:
        require_known(prior.series, known, "market", "prior", "series")
        series = {name: each for name, each in prior.series.items() if name in used}
        changes["prior"] = prior.model_copy(update={"series": series})
    return market.model_copy(update=changes)


def _inlined(market: HistoryMarket, history: History) -> HistoryMarket:
    """Return the market with the joined history in place of its datasets."""
    applied = {"datasets", "kind", "start", "end", "exclude"}
    fields = market.model_dump(exclude_unset=True, exclude=applied)
    kinds = ["levels" if is_level else "log_returns" for is_level in history.is_level]
    dates = sorted(history.dates + history.left_out)
    is_left_out = np.isin(dates, history.left_out)
    columns = np.full((len(history.variables), len(dates)), None)
    columns[:, ~is_left_out] = history.rows.T
    if history.left_out:
        fields["exclude"] = spans_of(dates, is_left_out)
    return HistoryMarket.model_validate(
        fields
        | {
            "series": dict(zip(history.variables, columns.tolist(), strict=True)),
            "dates": dates,
            "kinds": dict(zip(history.variables, kinds, strict=True)),
        }
    )
