"""What every form of value function says of a step."""

from api_schemas.base import Answer


class StepRules(Answer):
    """What happens at one step before the value function is asked."""

    step: int
    """The step, from 0."""
    cash_flow: float
    """Added to wealth first, over starting wealth."""
    lock_floor: float | None
    """Stop-profit happens if selling everything raises this many starting wealths."""
    safe_floor: float | None
    """The policy holds cash if selling raises from this many starting wealths to the ceiling."""
    safe_ceiling: float | None
    """Over starting wealth; null for no limit."""
