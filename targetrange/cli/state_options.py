"""The parts of a state that are the same for one account and for a whole book."""

from dataclasses import dataclass
from typing import Annotated, Any

import typer

from targetrange.cli.options import numbers_by_name


@dataclass(frozen=True)
class Day:
    """The options that say when it is, and what the market and its prices are."""

    step: Annotated[
        int | None, typer.Option(metavar="N", help="Periods since the start, from 0.")
    ] = None
    start_date: Annotated[
        str | None,
        typer.Option(metavar="YYYY-MM-DD", help="In place of a step: the day of step 0."),
    ] = None
    date: Annotated[
        str | None, typer.Option(metavar="YYYY-MM-DD", help="The day of the state; else today.")
    ] = None
    predictor: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=VALUE", help="Last period's log return, or a level. Repeat it."),
    ] = None
    price_level: Annotated[
        float | None,
        typer.Option(metavar="RATIO", help="Prices over those of step 0, for an inflation series."),
    ] = None
    price: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=PRICE", help="Of one unit, for orders in lots. Repeat it."),
    ] = None
    lot_size: Annotated[
        list[str] | None, typer.Option(metavar="NAME=UNITS", help="By default 1. Repeat it.")
    ] = None
    min_trade: Annotated[
        float | None, typer.Option(metavar="AMOUNT", help="The smallest order worth placing.")
    ] = None
    outlook: Annotated[
        bool, typer.Option("--outlook", help="Add the chances of meeting the target from here.")
    ] = False

    def fields(self) -> dict[str, Any]:
        """Give the options as fields of a state, with None for those that were not given."""
        return {
            "step": self.step,
            "start_date": self.start_date,
            "date": self.date,
            "predictors": numbers_by_name("--predictor", self.predictor),
            "price_level": self.price_level,
            "prices": numbers_by_name("--price", self.price),
            "lot_sizes": numbers_by_name("--lot-size", self.lot_size),
            "min_trade": self.min_trade,
            "outlook": self.outlook or None,
        }
