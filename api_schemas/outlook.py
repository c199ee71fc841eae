"""What an account can expect from where it stands."""

from api_schemas.base import Answer


class Outlook(Answer):
    """How an account will end if it follows the policy from here, with the plan's later flows.

    The chances are those of the policy's market model, which is taken for the truth.
    """

    probability_below: float | None
    """Chance of ending below the target, ruin included; null without a target."""
    probability_within: float | None
    """Chance of ending in the target range; null without a target."""
    probability_of_ruin: float
    """Chance that the money runs out."""
    quantiles: dict[str, float]
    """Quantiles of final wealth at the account's own size, keyed from "0.01" to "0.99".

    With `inflation` they are in the money of step 0, as the target is. No benchmark is taken off.
    """
    caution: str | None
    """If the policy has `uncertainty`: what errors in the model do to such chances, in words."""
