"""A mandate's terms in words."""

from __future__ import annotations

from typing import TYPE_CHECKING

from targetrange.wording.formats import amount

if TYPE_CHECKING:
    from api_schemas.spec import Target


def barriers(target: Target) -> str:
    """Follows "wealth falls" to say what a breach is. Empty if nothing can be breached."""
    parts = [f"below the floor of {amount(target.floor)}"] if target.floor else []
    if target.max_drawdown:
        parts.append(f"more than {100 * target.max_drawdown:g}% below its peak")
    return " or ".join(parts)
