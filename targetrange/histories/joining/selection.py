"""Decides which series of a history a job uses, and how many periods of them it needs."""

from collections.abc import Collection

from api_schemas.errors import InvalidRequestError, suggestion
from api_schemas.market import HistoryMarket
from api_schemas.names import require_distinct, require_known
from targetrange.histories.joining.needs import Needs

_MIN_ROWS = 12


def check_source(spec: HistoryMarket) -> None:
    if spec.series is None and spec.datasets is None:
        detail = "Give the history: its values in series, or the ids of uploads in datasets."
        raise InvalidRequestError.at("market", "series", detail=detail)
    if spec.datasets is not None:
        require_distinct(spec.datasets, "market", "datasets")
        for field in ("series", "dates"):
            if getattr(spec, field) is not None:
                detail = f"Datasets bring their own {field}. Remove either this or datasets."
                raise InvalidRequestError.at("market", field, detail=detail)
    elif spec.dates is None:
        for field in ("start", "end", "exclude"):
            if getattr(spec, field) not in (None, []):
                detail = "The series have no dates to compare this with. Add dates, or remove it."
                raise InvalidRequestError.at("market", field, detail=detail)


def select_variables(
    spec: HistoryMarket, needs: Needs, known: Collection[str], place: str
) -> list[str]:
    """List the series used, in the order of `Market.variables`.

    `known` are the names that the history has, and `place` says where, for the errors.
    """
    for field in ("predictors", "initial_state"):
        if spec.dynamics == "iid" and getattr(spec, field):
            detail = f'Independent periods have no {field}. Set dynamics to "var", or remove this.'
            raise InvalidRequestError.at("market", field, detail=detail)
    require_distinct(spec.predictors, "market", "predictors")
    needs.require_among(known, place)
    for position, name in enumerate(spec.predictors):
        if name not in known:
            detail = f"{name!r} is not in {place}. {suggestion(name, known)}"
            raise InvalidRequestError.at("market", "predictors", position, detail=detail)
    require_known(spec.kinds, known, "market", "kinds")
    return needs.returns + sorted(set(spec.predictors) - set(needs.returns))


def regressors_of(spec: HistoryMarket, needs: Needs) -> set[str]:
    return {*needs.assets, *spec.predictors} if spec.dynamics == "var" else set()


def require_enough(spec: HistoryMarket, needs: Needs, rows: int, limits: str) -> None:
    """Refuse a history with too few `rows` to fit. `limits` says which series cut it short."""
    regressors = len(regressors_of(spec, needs))
    needed = max(_MIN_ROWS, 2 * (regressors + 1) + 1)
    if rows >= needed:
        return
    model = f"an autoregression on {regressors} predictors" if regressors else "resampling"
    source = "series" if spec.datasets is None else "datasets"
    field = next((name for name in ("start", "end", "exclude") if getattr(spec, name)), source)
    detail = (
        f"There are {rows} periods of returns{f', since {limits}' if limits else ''}, and {model} "
        f"needs at least {needed}. Give a {'longer history' if field == source else 'wider window'}"
        f"{', or fewer predictors' if needed > _MIN_ROWS else ''}."
    )
    raise InvalidRequestError.at("market", field, detail=detail)
