"""How a way of investing fares on simulated paths."""

from api_schemas.base import NULL_LEFT_OUT, Answer

QUANTILES = (0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99)


class Distribution(Answer):
    """A summary of an amount at the horizon, in currency."""

    mean: float
    """The mean, in currency."""
    standard_deviation: float
    """The standard deviation, in currency."""
    expected_shortfall: float
    """The mean of the worst 5%, in currency."""
    quantiles: dict[str, float]
    """Quantiles in currency, keyed by probability from "0.01" to "0.99"."""


class Evaluation(Distribution):
    """Measured on fresh paths of the model. Wealth figures are of terminal wealth, in currency."""

    paths: int
    """How many paths were simulated."""
    objective: float
    """The mean payoff: currency for `skewed`, a probability for `flat`, utility for `crra`."""
    objective_standard_error: float
    """The sampling error of `objective`."""
    standard_errors: dict[str, float]
    """Sampling errors of `mean`, `expected_shortfall` and the probabilities, by field."""
    probability_below: float | None
    """Chance of ending below the target, ruin included."""
    probability_within: float | None
    """Chance of ending in the target range; a locked path counts as within."""
    probability_above: float | None
    """Chance of ending above the range without having locked."""
    probability_locked: float | None
    """Chance that stop-profit happens; null where it does not apply."""
    probability_of_loss: float
    """Chance of ending, with withdrawals added back, below all that was paid in."""
    probability_of_ruin: float
    """Chance that the money runs out."""
    location_ratio: float | None
    """(mean - lower) / (upper - lower), of wealth minus benchmark if there is one."""
    turnover: float
    """Mean over paths of the summed absolute changes in risky weights."""
    costs_paid: float
    """Mean transaction costs over the horizon, in currency."""
    certainty_equivalent: float | None
    """For `crra`: the sure terminal wealth of equal utility, in currency."""
    excess: Distribution | None
    """For a relative target: the wealth figures of wealth minus benchmark."""
    probability_of_trailing: float | None = None
    """For a relative target: chance of ending below the benchmark, ruin included."""
    lowest_wealth: dict[str, float] | None = None
    """Quantiles over paths of the least of starting wealth and wealth at each period's end.

    Null, like the other figures of the way there, in an evaluation stored without them.
    """
    drawdown: dict[str, float] | None = None
    """Quantiles over paths of the deepest fall from a peak, as a share of it; "0.99" is the worst.

    A cash flow moves the peak in proportion to wealth, so it neither makes nor mends a fall.
    """
    probability_ever_below: float | None = None
    """Chance of being below `target.lower` at any period's end; null if it starts below."""
    probability_of_breach: float | None = None
    """Chance of breaching `target.floor` or `target.max_drawdown`; null without them."""
    fees_paid: float = 0.0
    """Mean `fees` over the horizon, in currency."""
    unpaid: float | None = None
    """Mean withdrawals that ruin leaves unpaid, in currency."""


class Baseline(Answer):
    """A constant mix, under the same costs and stop-profit and on the same paths as the policy."""

    weights: dict[str, float]
    """The weights that it returns to at each step, cash included."""
    evaluation: Evaluation
    """How it fares."""


class Cppi(Baseline):
    """Constant proportion portfolio insurance: it invests a multiple of its cushion.

    The cushion is wealth above the floor, or above the limit on drawdown. `weights` is the mix
    that it buys, and the most that it holds; the rest is the least risky admissible portfolio.
    """

    multiplier: float
    """What it moves into the mix, over the cushion."""


class Baselines(Answer):
    """What could be had without a policy."""

    cash: Baseline
    """All cash, whether or not the constraints allow it."""
    constant_mix: Baseline
    """The admissible portfolio with the best payoff on the training paths."""
    cppi: Cppi | None = NULL_LEFT_OUT
    """With a floor or a limit on drawdown: the best one that meets the same limits."""

    def by_name(self) -> dict[str, Baseline]:
        """Give the baselines that are present, by the name of their field."""
        return {name: baseline for name, baseline in self if baseline}

    def evaluations(self) -> dict[str, Evaluation]:
        """Give the evaluation of each baseline that is present, by the name of its field."""
        return {name: baseline.evaluation for name, baseline in self.by_name().items()}


class Profile(Answer):
    """The shape of the evaluation's paths, for charts. The amount is what the target bounds."""

    bin_edges: list[float]
    """Edges of a histogram of the terminal amount, in currency. The end bins take the tails."""
    shares: dict[str, list[float]]
    """Share of paths in each bin, for `policy` and each baseline."""
    fan: dict[str, list[float]]
    """Quantiles in currency at steps 0 to N, before each flow, keyed by probability."""
    mean_weights: dict[str, list[float]]
    """Mean weight of each asset and of cash at steps 0 to N-1."""
    mean_benchmark: list[float] | None
    """Mean value of the benchmark at steps 0 to N, in currency."""
    probability_of_ruin: list[float] | None = None
    """Chance that the money has run out by steps 0 to N, that step's own flow included."""
