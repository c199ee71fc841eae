"""The figures of a policy at every step, by a backward pass in which the policy decides.

A step's page has nodes of wealth. At each, the figures of sampled states are fitted by a polynomial
in the side variables. Final wealth is fitted rank by rank, as quantiles move smoothly with a state.
"""

import numpy as np

from api_schemas.evaluation import QUANTILES
from targetrange.arrays import Floats, Singles
from targetrange.engine.compiled.lanes import LANES
from targetrange.engine.policy.outlook.lookahead import Lookahead, Prospect, Scenarios, even_levels
from targetrange.engine.policy.outlook.post_decision import CHANCES, FIGURES, PostDecision
from targetrange.engine.policy.outlook.regressors import Regressors
from targetrange.engine.policy.outlook.samples import Sample, Sampler
from targetrange.engine.policy.outlook.value_table import ValueTable, bends_of
from targetrange.engine.policy.outlook.wealth_axis import WealthAxis
from targetrange.engine.problem.building import Problem
from targetrange.engine.problem.paths import market_periods
from targetrange.engine.randomness import Stream, generator
from targetrange.engine.rules.decision import Status, Strategy
from targetrange.engine.rules.mandate import Mandate
from targetrange.engine.threads import ThreadPool, chunks

_LOW_LEVELS = (
    np.array([2, 5, 10, 20, 35, 50, 75, 100, 135, 175, 210, 250, 300, 350, 400, 450]) / 1000
)
_LEVELS = np.array([*_LOW_LEVELS, 0.5, *(1 - _LOW_LEVELS[::-1])])
"""The ranks that a finished page keeps. The answer's quantiles are among them."""
_ANSWER_SCENARIOS = 2048
_NESTED_SCENARIOS = 192
_LAST_SCENARIOS = 1024
"""A payoff jumps where later figures only bend."""
_RIDGE = 0.004
_CHUNK_NUMBERS = 1 << 16
_STATES_PER_STEP = 8192
_STATES = 300_000
_NODES = (128, 512)
_DEAR = 0.004


class PolicyEvaluation:
    def __init__(
        self, problem: Problem, strategy: Strategy, pool: ThreadPool, fineness: int = 1
    ) -> None:
        self._problem, self._strategy, steps = problem, strategy, problem.mandate.steps
        axis, sides = WealthAxis(problem), Regressors(problem)
        self._sides, self._ahead = sides, Lookahead(problem, axis, sides)
        self._width = LANES if sides.count else 1
        self._random = random = generator(problem.spec.solver.seed, Stream.OUTLOOK, 2)
        lattice = problem.market.noise.lattice
        self._many = Scenarios.of(problem, lattice(_ANSWER_SCENARIOS, random), _LEVELS)
        self._few = Scenarios.of(problem, lattice(_NESTED_SCENARIOS, random), _LEVELS)
        nodes, each, count = _sizes(problem.mandate, sides)
        samples = list(Sampler(problem, strategy, axis, sides).samples(nodes * fineness, each))
        ranks = even_levels(len(lattice(count, random)))
        self._pages: dict[int, ValueTable] = {}
        page = None
        for step in range(steps - 1, 0, -1):
            scenarios = Scenarios.of(
                problem, lattice(count if page else _LAST_SCENARIOS, random), ranks
            )
            page = self._fitted(samples.pop(), page, scenarios, ranks, pool)
            self._pages[step] = self._thinned(page)
        self.nbytes = sum(page.values.nbytes for page in self._pages.values())

    def figures(self, accounts: PostDecision) -> Floats:
        """[row, figure]; NaN for an account too far from the states that were sampled."""
        accounts, found = self._past_cash(accounts), np.empty((len(accounts.step), FIGURES))
        is_unusual = self._sides.is_unusual(accounts) & (accounts.step < len(self._pages))
        for step in np.unique(accounts.step).tolist():
            rows, page = np.flatnonzero((accounts.step == step) & ~is_unusual), self._page(step + 1)
            for part in chunks(len(rows), _CHUNK_NUMBERS // _ANSWER_SCENARIOS):
                some = accounts.among(rows[part])
                found[rows[part]] = _figures(self._ahead(some, page, self._many, 0 * some.step))
            if len(rows := np.flatnonzero((accounts.step == step) & is_unusual)):
                page = self._page(step + 2)
                found[rows] = [self._two_ahead(accounts.among(row), page) for row in rows[:, None]]
        return found

    def _page(self, step: int) -> ValueTable | None:
        if (page := self._pages.get(step)) is None:
            return None
        values = np.zeros((*page.values.shape[:2], self._width), np.float32)
        values[..., : self._sides.terms] = page.values
        return page._replace(values=values)

    def _two_ahead(self, account: PostDecision, page: ValueTable | None) -> Floats:
        """With one more exact period, in which predictors fall back toward their usual values."""
        problem, step, count = self._problem, int(account.step[0]), len(self._few.noise)
        many = account.among(np.zeros(count, np.int64))
        start, cohort = many.market(problem.market), many.cohort(problem.mandate.stages)
        closing = problem.market.forecast(start) + self._few.noise
        rival = many.benchmark_before(problem.mandate.stages)
        first, second = market_periods(problem, start, [closing, closing], rival, step)
        cohort.grow(first.gross_returns, first.inflation)
        done = cohort.rebalance(step + 1, self._strategy, second.predictors, first.benchmark_after)
        each = self._ahead(PostDecision.after(cohort, done), page, self._few, np.arange(count))
        chances, wealth = each.chances.mean(axis=0), np.sort(each.wealth, axis=None)
        is_strange = np.array([each.is_strange.mean() > 0.5])
        return np.asarray(_figures(Prospect(chances[None], wealth[None], is_strange))[0])

    def _past_cash(self, accounts: PostDecision) -> PostDecision:
        """Nothing blurs a jump between nodes for an account in cash, but its course is certain."""
        mandate = self._problem.mandate
        if mandate.predictors or mandate.has_benchmark or not mandate.has_sure_cash:
            return accounts
        accounts = accounts.among(np.arange(len(accounts.step)))
        waits = ~accounts.weights.any(axis=0) & (accounts.status == Status.ACTIVE)
        for step in range(1, mandate.steps):
            if len(rows := np.flatnonzero(waits & (accounts.step == step - 1))):
                cohort = accounts.among(rows).cohort(mandate.stages)
                cohort.grow(np.ones((len(rows), len(mandate.assets))), np.ones(1))
                done = cohort.rebalance(step, self._strategy, accounts.predictors[rows], None)
                accounts.step[rows], accounts.wealth[rows] = step, cohort.wealth
                accounts.cost[rows], accounts.weights[:, rows] = done.cost, done.weights
                accounts.status[rows], accounts.peak_ratio[rows] = cohort.status, cohort.peak_ratio
                waits[rows] = ~done.weights.any(axis=0) & (cohort.status == Status.ACTIVE)
        return accounts

    def _fitted(
        self,
        sample: Sample,
        ahead: ValueTable | None,
        scenarios: Scenarios,
        ranks: Floats,
        pool: ThreadPool,
    ) -> ValueTable:
        count, width = len(sample.nodes), self._sides.terms
        each = len(sample.sides) // count
        centre, scale = sample.sides.mean(axis=0), sample.sides.std(axis=0).clip(min=1e-6)
        terms = self._sides.polynomial((sample.sides - centre) / scale).reshape(count, each, width)
        # Each node pairs scenarios with ranks in its own way, so that their errors average out.
        shifts = self._random.integers(len(scenarios.noise), size=count).repeat(each)
        ridge = np.diag([0.0] + [_RIDGE] * (width - 1))
        values = np.zeros((count + 2, CHANCES + len(ranks), self._width), np.float32)

        def fit(nodes: slice) -> None:
            rows = slice(nodes.start * each, nodes.stop * each)
            some = sample.accounts.among(rows)
            chances, wealth, _ = self._ahead(some, ahead, scenarios, shifts[rows])
            if wealth.shape[1] != len(ranks):
                wealth = _at_levels(wealth, ranks)
            found = np.hstack([chances, wealth], dtype=np.float64).reshape(
                -1, each, values.shape[1]
            )
            across = terms[nodes].transpose(0, 2, 1)
            projection = np.linalg.inv(across @ terms[nodes] + ridge) @ across
            values[1:-1][nodes, :, :width] = found.transpose(0, 2, 1) @ projection.transpose(
                0, 2, 1
            )

        pool.map(fit, chunks(count, max(_CHUNK_NUMBERS // (each * len(scenarios.noise)), 1)))
        return ValueTable(sample.nodes, bends_of(sample.nodes), centre, scale, values)

    def _thinned(self, page: ValueTable) -> ValueTable:
        values = page.values[..., : self._sides.terms]
        kept = np.hstack([values[:, :CHANCES], _at_levels(values[:, CHANCES:], _LEVELS)])
        return page._replace(values=kept)


def _sizes(mandate: Mandate, sides: Regressors) -> tuple[int, int, int]:
    """Nodes, states at each, and scenarios: more of the last two if side variables weigh much."""
    if not sides.count:
        return _NODES[1], 1, _LAST_SCENARIOS
    care = 2 if mandate.stages.limits_drawdown or mandate.stages.cost_rates.max() > _DEAR else 1
    each = 2 * care * sides.terms
    nodes = min(_STATES_PER_STEP, _STATES // mandate.steps) // each
    return int(np.clip(nodes, *_NODES)), each, 128 * care


def _figures(prospect: Prospect) -> Floats:
    found = np.hstack([prospect.chances, _at_levels(prospect.wealth, np.array(QUANTILES))])
    return np.where(prospect.is_strange[:, None], np.nan, found)


def _at_levels(ordered: Singles, levels: Floats) -> Singles:
    """Of equally likely amounts along the second axis."""
    count = ordered.shape[1]
    position = (levels * count - 0.5).clip(0, count - 1)
    ranks = position.astype(np.int64)
    low, high = ordered.take(ranks, axis=1), ordered.take(ranks + 1, axis=1, mode="clip")
    shares = (position - ranks).astype(np.float32).reshape(-1, *[1] * (ordered.ndim - 2))
    return np.asarray(low + shares * (high - low))
