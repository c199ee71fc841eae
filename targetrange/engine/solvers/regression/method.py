"""Two-stage least squares Monte Carlo (Zhang and others, 2019), from top to bottom.

Steps are n = 0 to N-1, and a_j is the j-th admissible portfolio. The state is z, which no decision
moves (the predictors and any benchmark), and the amount x: wealth after the trade, less any
benchmark. W is the amount at the horizon, f the payoff with edges L and U, and psi the basis.
CV_j(z, x) is the continuation value of holding a_j, and following the policy from the next step.

    1. Simulate z forward, and wealth under random portfolios.
    Then, for n = N-1 down to 0 and each j:
    2. Re-simulate W on every path: hold a_j, and choose by 5 at each later step.
    3. Stage one:  W = beta_j . psi(z, x) + sigma_j eps, by least squares.
    4. Stage two:  CV_j(z, x) = E f(W) for a standard normal eps, in closed form.
    5. Choose the j with the largest CV_j, at the amount left after paying to trade to a_j.

`variants` and `lock_aware` override parts of 3. `fast` overrides 2, only to make it quicker.
"""

import math
from dataclasses import dataclass

import numpy as np

from targetrange.arrays import Flags, Floats, Singles
from targetrange.engine.compiled.elementary import normal_tail
from targetrange.engine.compiled.jit import Fields, inlined, kernel
from targetrange.engine.compiled.lanes import (
    Lanes,
    aligned,
    lane_count,
    load,
    maximum,
    repeat,
    store,
    where,
)
from targetrange.engine.problem.building import Problem
from targetrange.engine.problem.paths import market_periods
from targetrange.engine.randomness import Stream, generator
from targetrange.engine.rules.benchmark import after_flow
from targetrange.engine.rules.cohort import Cohort
from targetrange.engine.rules.decision import Decision, States, Status, Statuses, best_of
from targetrange.engine.rules.mandate import Mandate
from targetrange.engine.rules.payoffs import EDGE, Payoff
from targetrange.engine.rules.period import grow_paths, trade
from targetrange.engine.solvers.regression.least_squares import (
    Moments,
    fit_log_deviation,
    least_squares,
)
from targetrange.engine.solvers.regression.regressions import Regressions
from targetrange.engine.solvers.regression.tables import (
    EACH,
    Place,
    Scratch,
    Tables,
    Tabulator,
    apply_correction,
    mean_and_deviation,
)
from targetrange.engine.threads import ThreadPool, chunks

CHUNK_PATHS = 500
"""How many paths a thread re-simulates and regresses at a time."""
_LEAST_DEVIATION = 1e-12


# 1. Forward simulation under random controls


@dataclass(frozen=True)
class Training:
    """The paths on which the regressions are fitted."""

    predictors: Floats
    """[step, path, predictor]"""
    returns: Singles
    """[step, path, asset]: the gross returns of a `Period`."""
    benchmark: Floats
    """[step 0 to N, path], after the flow; zeros without a benchmark."""
    wealth: Floats
    """[step, path], after the flow and the trade."""

    @property
    def parts(self) -> list[slice]:
        return chunks(self.wealth.shape[1], CHUNK_PATHS)

    def amounts(self, step: int) -> Floats:
        return np.asarray(self.wealth[step] - self.benchmark[step])


def simulate_forward(problem: Problem, pool: ThreadPool) -> Training:
    """Simulate the market, and wealth in portfolios that are drawn at random.

    Paths start from spread states, since a regression fitted at one point answers for no other.
    """
    mandate, market, solver = problem.mandate, problem.market, problem.spec.solver
    steps, flows, menu = mandate.steps, mandate.stages.flows, mandate.portfolios.weights
    series = len(mandate.assets) + (not mandate.has_sure_cash)
    training = Training(
        predictors=np.empty((steps, solver.paths, len(mandate.predictors))),
        returns=np.empty((steps, solver.paths, series), np.float32),
        benchmark=np.zeros((steps + 1, solver.paths)),
        wealth=np.empty((steps, solver.paths)),
    )
    spread = min(max(riskiest_deviation(problem) / 2, 0.02), 0.2)  # Of log wealth at step 0.

    def simulate(part: slice) -> None:
        count, random = part.stop - part.start, generator(solver.seed, Stream.CONTROLS, part.start)
        start = market.around_today(count, generator(solver.seed, Stream.STATES, part.start))
        states = market.paths(start, steps, generator(solver.seed, Stream.TRAINING, part.start))
        size = np.exp(spread * random.standard_normal(count) * mandate.has_benchmark)
        wealth = size * np.exp(spread * random.standard_normal(count))
        benchmark = size * (1 + (mandate.benchmark_start - mandate.initial_wealth)) - flows[0]
        # Portfolios drawn afresh each step average out, so half of the paths keep their first.
        first, keeps = random.integers(len(menu), size=count), random.random(count) < 0.5
        for step, period in enumerate(market_periods(problem, start, states, benchmark)):
            flow, returns = flows[step], period.gross_returns
            training.wealth[step, part] = wealth = _revived(
                wealth + flow * (step > 0), flow, random
            )
            training.predictors[step, part], training.returns[step, part] = (
                period.predictors,
                returns,
            )
            if period.benchmark_before is not None:
                training.benchmark[step, part] = after_flow(period.benchmark_before, step, flow)
                training.benchmark[step + 1, part] = period.benchmark_after
            held = menu.T.take(np.where(keeps, first, random.integers(len(menu), size=count)), 1)
            grow_paths(wealth, held, returns, problem.net_returns.own(returns).cash_by_row)

    pool.map(simulate, chunks(solver.paths, 2500))
    return training


def riskiest_deviation(problem: Problem) -> float:
    """Return the standard deviation of one period's log return in the riskiest portfolio."""
    boldest = problem.mandate.portfolios.weights[-1]
    covariance = problem.market.noise.covariance[: len(boldest), : len(boldest)]
    return float(np.sqrt(boldest @ covariance @ boldest))


def _revived(wealth: Floats, flow: float, random: np.random.Generator) -> Floats:
    """Give each ruined path, which would teach nothing, a share of a living path's wealth."""
    ruined = wealth <= 0
    if not ruined.any():
        return wealth
    living = random.choice(np.append(wealth[~ruined], abs(flow) or 1.0), len(wealth))
    return np.where(ruined, living * (1 - random.random(len(wealth))), wealth)


# The backward pass


def backward_induction(first_stage: "FirstStage", future: "Resimulation", pool: ThreadPool) -> None:
    """Fill in `first_stage.fitted`, from the last step to the first."""
    # Progress is counted in re-simulated steps, and a regression costs about as much as three.
    left = np.cumsum([0, *(stop - step + 3 for step, stop in enumerate(future.stops))])
    for step in reversed(range(len(future.stops))):
        share = pool.part(1 - left[step + 1] / left[-1], 1 - left[step] / left[-1])
        state = first_stage.standardise(step)
        first_stage.fit(step, state, future, share.part(0, 0.95))
        if step > 0:
            future.add_step(step, state[:, :-1], share.part(0.95, 1))


# 2. Re-simulation of terminal wealth


class Resimulation:
    """The policy fitted so far, followed in the plain way: by the code that evaluates policies.

    Solves use `FastResimulation`, which the tests compare with this.
    """

    def __init__(self, first_stage: "FirstStage") -> None:
        self.mandate, self.training = first_stage.mandate, first_stage.training
        self.fitted, self.outcome = first_stage.fitted, first_stage.outcome
        self.stops = [self.mandate.steps] * self.mandate.steps
        """For each step, the one at which its re-simulations end."""

    def add_step(self, step: int, exogenous: Floats, pool: ThreadPool) -> None:
        """Prepare to choose at a step just fitted, given its standardised z [path, variable]."""

    def outcomes(self, step: int, part: slice) -> Floats:
        """Return the `outcome` [path, portfolio] of holding each portfolio at `step`."""
        mandate, training, menu = self.mandate, self.training, self.mandate.portfolios.weights
        policy = RegressionStrategy(self.fitted, mandate)
        paths = np.arange(part.start, part.stop).repeat(len(menu))
        cohort = Cohort.at_start(mandate, len(paths))
        cohort.wealth[:] = training.wealth[step, paths]
        cohort.held[:] = np.tile(menu.T, part.stop - part.start)
        for now in range(step, mandate.steps):
            if now > step:
                before_flow = training.benchmark[now, paths] - mandate.stages.flows[now]
                cohort.rebalance(now, policy, training.predictors[now, paths], before_flow)
            cohort.grow(training.returns[now, paths].astype(np.float64), inflation=np.ones(1))
        locked = (cohort.status == Status.LOCKED).reshape(-1, len(menu))
        return self.outcome(cohort.wealth.reshape(locked.shape), locked, part)


# 3. Stage one: the regression


class FirstStage:
    """The regression of W on psi(z, x). All portfolios share its design, and so its factors."""

    def __init__(self, problem: Problem, training: Training, fitted: Regressions) -> None:
        self.problem, self.mandate = problem, problem.mandate
        self.training, self.fitted = training, fitted

    def standardise(self, step: int) -> Floats:
        """Return (z, x) [path, variable] with mean 0 and variance 1, and keep the two moments."""
        fitted, training = self.fitted, self.training
        z = fitted.exogenous(self.mandate, training.predictors[step], training.benchmark[step])
        amounts = training.amounts(step)
        state = np.column_stack([z, np.log(amounts) if fitted.in_logs(self.mandate) else amounts])
        fitted.centre[step] = centre = state.mean(axis=0)
        state -= centre
        spread, size = np.sqrt(np.einsum("pv,pv->v", state, state) / len(state)), np.abs(centre)
        fitted.scale[step] = np.where(spread > 1e-9 * size, spread, np.maximum(size, 1.0))
        state /= fitted.scale[step]
        return state

    def fit(self, step: int, state: Floats, future: Resimulation, pool: ThreadPool) -> None:
        """Estimate beta_j and sigma_j at one step, given its standardised state."""
        fitted, parts, residuals = self.fitted, self.training.parts, {}

        def sample(part: slice) -> Moments:
            regressands = self.regressands(step, future.outcomes(step, part), part)
            if fitted.state_dependent:
                residuals[part.start] = regressands
            return Moments.of(self.design(step, state, part), regressands)

        moments = Moments.total(pool.part(0, 0.9).each(sample, parts))
        beta, rank = least_squares(moments)
        self.keep_mean(step, beta, moments)
        if fitted.state_dependent:
            # log sigma_j = eta_j . (1, z, x), by maximum likelihood.
            for part in parts:
                residuals[part.start] -= self.design(step, state, part) @ beta
            errors = np.vstack([residuals.pop(part.start) for part in parts])
            used = state[:, :-1] if fitted.additive else state
            eta = fit_log_deviation(used, errors, pool.part(0.9, 1))
            fitted.log_deviation[step, : len(eta)] = eta
        elif fitted.two_stage:
            # sigma_j^2 is the sum of squared residuals over their degrees of freedom.
            squares = moments.yy - np.einsum("kj,kj->j", beta, moments.xy)
            variance = np.maximum(squares / max(len(state) - rank, 1), _LEAST_DEVIATION**2)
            fitted.log_deviation[step, 0] = np.log(variance) / 2

    def outcome(self, wealth: Floats, locked: Flags, part: slice) -> Floats:
        """Return W [path, start], and overwrite the final `wealth`. A locked path ends on U."""
        np.putmask(wealth, locked, self.mandate.payoff.upper)
        if self.mandate.has_benchmark:
            wealth -= self.training.benchmark[-1, part, None]
        return wealth

    def regressands(self, step: int, outcomes: Floats, part: slice) -> Floats:
        """Return what is regressed [path, portfolio], which here is the outcomes themselves."""
        return outcomes

    def design(self, step: int, state: Floats, part: slice) -> Floats:
        """Return psi(z, x) [path, term]."""
        return self.fitted.basis.design(state[part, :-1], state[part, -1])

    def keep_mean(self, step: int, beta: Floats, moments: Moments) -> None:
        """Store the step's mean, given the least squares solution [term, portfolio]."""
        self.fitted.mean[step] = beta


# 4. Stage two: the closed form


@inlined
def gaussian_value(payoff: Payoff, mean: Lanes, deviation: Lanes, overshoot: float) -> Lanes:
    """Return E f(W) for a normal W with mean m and deviation s. W above U scores `overshoot`.

    With a = (L - m) / s, b = (U - m) / s, and phi and Phi the normal density and distribution:

        E f(W) = (level + slope (m - L)) (Phi(b) - Phi(a)) + slope s (phi(a) - phi(b))
                 - shortfall_penalty s (phi(a) + a Phi(a)) - miss_penalty Phi(a)
                 + overshoot (1 - Phi(b))

    The first line is the paper's. For utility it is log W that is normal, and the result is the
    log of the certainty equivalent.
    """
    if payoff.is_utility:
        return mean + (0.5 * (1 - payoff.risk_aversion)) * deviation * deviation
    precision = 1.0 / maximum(deviation, _LEAST_DEVIATION)
    # Probabilities come from the nearer tail, so that far from the range they do not cancel.
    a = ((payoff.lower - EDGE) - mean) * precision
    tail_a, density_a = normal_tail(a)
    below, not_below = where(a > 0.0, 1.0 - tail_a, tail_a), where(a > 0.0, tail_a, 1.0 - tail_a)
    inside, above, density_b = not_below, repeat(0.0, mean), repeat(0.0, mean)
    if payoff.upper < math.inf:
        b = ((payoff.upper + EDGE) - mean) * precision
        tail_b, density_b = normal_tail(b)
        inside = where(b > 0.0, not_below - tail_b, tail_b - below)
        above = where(b > 0.0, tail_b, 1.0 - tail_b)
    gain = mean - payoff.lower
    value = inside * (payoff.level + payoff.slope * gain)
    value += (density_a - density_b) * deviation * payoff.slope
    if payoff.shortfall_penalty + payoff.miss_penalty > 0:
        shortfall = deviation * density_a - gain * below
        value -= payoff.shortfall_penalty * shortfall + payoff.miss_penalty * below
    if overshoot > 0:
        value += overshoot * above
    return value


@inlined
def continuation_values(
    tables: Tables, payoff: Payoff, place: Place, j: int, like: Lanes, scratch: Scratch, count: int
) -> None:
    """Fill `scratch.values` with CV_j at the first `count` of `scratch.amounts`.

    If j is `EACH` and `like` is a vector, each amount is valued in the portfolio of its own index.
    The stages have a loop each, as a processor overlaps the turns of short loops.
    """
    lanes, overshoot = lane_count(scratch.amounts), tables.overshoot[place.step]
    for at in range(0, count, lanes):
        amount, column = load(scratch.amounts, at), at if j == EACH else j
        mean, deviation = mean_and_deviation(tables, payoff, place, column, amount, like)
        store(scratch.values, at, mean)
        store(scratch.deviations, at, deviation)
    if tables.two_stage:  # In the classical variant, the regression is the value.
        for at in range(0, count, lanes):
            mean, deviation = load(scratch.values, at), load(scratch.deviations, at)
            store(scratch.values, at, gaussian_value(payoff, mean, deviation, overshoot))
    if tables.knots.shape[1]:  # Only the lock-aware variant has knots.
        apply_correction(tables, payoff, place.step, j, like, scratch, count)


# 5. The choice


@kernel
def choose_best(
    table_fields: Fields,
    payoff_fields: Fields,
    cost_rates: Floats,
    portfolios: Floats,
    wealth: Floats,
    held: Floats,
    benchmark: Floats,
    status: Statuses,
    first_path: int,
    end_path: int,
    room: Floats,
    weights: Floats,
    value: Floats,
) -> None:
    """Fill in the best `weights` [asset, path] and their `value`, for a range of active paths.

    The tables are of one step, `portfolios` is [asset, portfolio], and `room` holds a `Scratch`.
    """
    tables, payoff = Tables(*table_fields), Payoff(*payoff_fields)
    scratch, like = Scratch(room[0], room[1], room[2], room[3]), load(room, (0, 0))
    for path in range(first_path, end_path):
        if status[path] != Status.ACTIVE.value:
            continue
        place = Place(0, 0, min(path - first_path, tables.polynomial.shape[1] - 1))
        for at in range(0, room.shape[1], lane_count(room)):
            cost, turnover = trade(cost_rates, portfolios, at, held, path, like)
            store(scratch.amounts, at, wealth[path] * (1.0 - cost) - benchmark[path])
            store(scratch.turnovers, at, turnover)
        continuation_values(tables, payoff, place, EACH, like, scratch, room.shape[1])
        best = best_of(scratch.values, scratch.turnovers, 1e-11, 0.0)
        value[path] = scratch.values[best]
        for asset in range(len(weights)):
            weights[asset, path] = portfolios[asset, best]


class RegressionStrategy:
    """The fitted policy. It weighs every portfolio, in float64."""

    def __init__(self, fitted: Regressions, mandate: Mandate) -> None:
        self._fitted, self._mandate = fitted, mandate
        self._tabulator = Tabulator(fitted, mandate, np.float64)
        self._tabulator.update(slice(None))

    def decide(self, states: States) -> Decision:
        fitted, mandate, payoff = self._fitted, self._mandate, self._mandate.payoff
        weights, value = np.zeros(states.held.shape), np.zeros(len(states.wealth))
        room = aligned((4, mandate.portfolios.columns.shape[1]), np.float64)
        for first_path, end_path, tables in self._tabulator.in_blocks(states):
            choose_best(
                tuple(tables),
                tuple(payoff),
                cost_rates=mandate.stages.cost_rates,
                portfolios=mandate.portfolios.columns,
                wealth=states.wealth,
                held=states.held,
                benchmark=states.benchmark,
                status=states.status,
                first_path=first_path,
                end_path=end_path,
                room=room,
                weights=weights,
                value=value,
            )
        if fitted.in_logs(mandate):
            value = payoff.utility(value)
        if fitted.correction:
            value = value.clip(payoff.least, payoff.at_upper)
        return Decision(weights, value)
