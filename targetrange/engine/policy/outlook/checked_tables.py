"""Which policies get tables for their outlooks, and the tables that a process keeps."""

import threading
from weakref import WeakKeyDictionary

import numpy as np

from api_schemas.evaluation import Evaluation
from targetrange.engine.policy.outlook.policy_evaluation import PolicyEvaluation
from targetrange.engine.policy.outlook.post_decision import CHANCES, PostDecision
from targetrange.engine.policy.outlook.regressors import Regressors
from targetrange.engine.problem.building import Problem
from targetrange.engine.rules.cohort import Cohort
from targetrange.engine.rules.decision import Strategy
from targetrange.engine.rules.mandate import Mandate
from targetrange.engine.threads import thread_pool

_MOST_STEPS = 1200
_DEAREST_PARTIAL_TRADES = 0.0035
"""The mean cost rate of what the menu holds."""
_TOLERANCE = 0.008
_FINENESSES = (1, 2)
_CAPACITY_BYTES = 256 << 20


def checked_table(
    problem: Problem, strategy: Strategy, evaluation: Evaluation
) -> PolicyEvaluation | None:
    """Return the policy's tables, if they agree at the start with its own evaluation."""
    if not _suits_a_table(problem):
        return None
    mandate = problem.mandate
    cohort = Cohort.at_start(mandate, 1)
    benchmark = np.array([mandate.benchmark_start]) if mandate.has_benchmark else None
    done = cohort.rebalance(0, strategy, mandate.initial_predictors[None], benchmark)
    names = ("probability_below", "probability_within", "probability_of_ruin")
    with thread_pool() as pool:
        for fineness in _FINENESSES:
            table = PolicyEvaluation(problem, strategy, pool, fineness)
            chances = table.figures(PostDecision.after(cohort, done))[0, :CHANCES]
            pairs = zip(chances, (getattr(evaluation, name) for name in names), strict=True)
            if all(known is None or _agree(own, known, evaluation.paths) for own, known in pairs):
                return table
    return None


def _agree(own: float, measured: float, paths: int) -> bool:
    variance = max(own * (1 - own), measured * (1 - measured)) / paths
    return bool(abs(own - measured) <= _TOLERANCE + 3 * np.sqrt(variance))


def _suits_a_table(problem: Problem) -> bool:
    """Return False if the future depends on more than wealth and the regressors can tell."""
    mandate, benchmark = problem.mandate, problem.benchmark
    cash_is_certain = mandate.has_sure_cash and not mandate.has_benchmark
    return not (
        mandate.steps > _MOST_STEPS
        or (benchmark and not benchmark.rebalanced)
        or (mandate.stages.can_breach and not cash_is_certain)
        or Regressors(problem).are_too_many
        or _holdings_linger(mandate)
    )


def _holdings_linger(mandate: Mandate) -> bool:
    """Return whether trades stop part of the way for so long that no polynomial fits."""
    menu, sizes = mandate.portfolios, np.abs(mandate.portfolios.weights).sum(axis=0)
    is_dear = sizes @ mandate.stages.cost_rates > _DEAREST_PARTIAL_TRADES * sizes.sum()
    return menu.max_turnover < np.inf or (menu.continuous and bool(is_dear))


class TableCache:
    """The tables last used. Most are larger than their policies, so they have their own limit."""

    def __init__(self) -> None:
        self._tables: WeakKeyDictionary[object, PolicyEvaluation] = WeakKeyDictionary()
        self._lock = threading.Lock()

    def take(self, key: object) -> PolicyEvaluation | None:
        with self._lock:
            return self._tables.pop(key, None)

    def put(self, key: object, table: PolicyEvaluation) -> None:
        with self._lock:
            self._tables[key] = table
            for oldest in list(self._tables)[:-1]:
                if sum(each.nbytes for each in self._tables.values()) > _CAPACITY_BYTES:
                    del self._tables[oldest]
