"""Holds one account of a book, from its rows to its answer."""

from dataclasses import dataclass, field
from typing import Any

from api_schemas.allocation import Allocation
from api_schemas.base import Notice
from targetrange.tables.reading import Row


@dataclass(slots=True)
class Account:
    name: str
    rows: list[Row] = field(default_factory=list)
    totals: list[Row] = field(default_factory=list)
    """The rows in which the custodian gives the account's total."""
    state: dict[str, Any] = field(default_factory=dict)
    faults: list[str] = field(default_factory=list)
    """The reasons why it has no answer."""
    allocation: Allocation | None = None
    warnings: list[Notice] = field(default_factory=list)
    """The warnings that nobody has accepted."""
    last_orders: dict[str, Any] = field(default_factory=dict)
    """What the carried summary says of its last orders, by column. If it is set apart in this run,
    the new summary passes this on unchanged."""
    is_repeat: bool = False
    """Whether this run has the date and the wealth of those orders."""
    earlier_flow: float | None = None
    """The cash flow that an earlier run of this step has invested already."""

    @property
    def status(self) -> str:
        return "error" if self.allocation is None else "warning" if self.warnings else "ready"

    @property
    def wealth(self) -> float:
        return float(sum(self.state.get("positions", {}).values()))

    def money(self, amount: float) -> float:
        """Round to the cent, unless wealth is counted in so large a unit that a cent matters."""
        size = max(self.wealth, self.state.get("starting_wealth", 0), abs(amount))
        return round(amount, 2 if size >= 100 else 6)

    def refuse(self, reason: str, row: Row | None = None) -> None:
        self.allocation = None
        self.faults.append(f"Line {row.line}: {reason}" if row else reason)

    def set_field(self, name: str, value: object, source: str) -> None:
        """Set a field of the state, or refuse the account if it already has another value."""
        if (known := self.state.setdefault(name, value)) != value:
            self.refuse(f"{source} gives {value} for {name}, but it is also given as {known}.")
