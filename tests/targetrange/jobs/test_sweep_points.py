"""A large sweep must be admitted as it would be if every point were built."""

from types import SimpleNamespace

import pytest

from api_schemas.errors import InvalidRequestError, parse
from api_schemas.sweep import SweepRequest
from targetrange.engine.studies.sweep import Sweep
from targetrange.jobs import sweep_points
from targetrange.jobs.kind import Submission
from targetrange.settings.service import ServiceSettings
from targetrange.store.work_orders import WorkOrder
from tests.support.histories import history_spec
from tests.support.specs import small_spec

UPPERS = [1.05 + step / 1000 for step in range(40)]
RATES = [0.02 + step / 1000 for step in range(40)]


def admitted(body, **limits):
    """Each point's spec and warnings as a worker reads them, and how many points were built."""
    settings = ServiceSettings(redis_url="redis://localhost", **limits)
    submission = Submission("ann", SimpleNamespace(datasets=None), settings)
    sweep = Sweep(parse(SweepRequest, {"spec": small_spec(), **body}))
    order, built = sweep_points.SweepAdmission(submission, sweep).admit()
    stored = WorkOrder.decode(order.encode())
    tasks = map(stored.task, range(sweep.size))
    return [(spec.model_dump(exclude_unset=True), notices) for spec, notices in tasks], len(built)


def with_one(values, odd):
    return [*values[:17], odd, *values[18:]]


@pytest.mark.parametrize(
    ("body", "most_built"),
    [
        ({"vary": {"target.upper": [*UPPERS[:9], None], "target.lower": [0.9, 1, 0.95, 0.8]}}, 6),
        ({"vary": {"market.expected_returns.stocks": RATES}}, 2),
        ({"vary": {"solver.method": ["auto", "classical"], "solver.seed": [*range(20)]}}, 6),
        ({"vary": {"constraints.bounds.stocks": [[0, 0.3 + 10 * rate] for rate in RATES]}}, 2),
        ({"spec": history_spec(), "vary": {"market.expected_returns.stocks": RATES}}, 2),
        ({"points": [{"target": {"lower": u - 0.1, "upper": u}} for u in UPPERS]}, 2),
        ({"points": [{"target.upper": u, "labels.plan": f"plan {u}"} for u in UPPERS]}, 2),
    ],
)
def test_few_points_are_built_and_workers_get_the_same_specs(body, most_built, monkeypatch):
    tasks, built = admitted(body)
    monkeypatch.setattr(sweep_points, "_MOST_BUILT_ONE_BY_ONE", 2000)
    assert built <= most_built
    assert admitted(body) == (tasks, len(tasks))


def test_only_points_too_large_for_the_default_mesh_take_continuous_weights():
    names = list("abcdef")
    market = {
        "model": "lognormal",
        "expected_returns": dict.fromkeys(names, 0.06),
        "volatilities": dict.fromkeys(names, 0.12),
    }
    spec = small_spec(assets=names, market=market, solver={"paths": 500})
    body = {"spec": spec, "vary": {"constraints.bounds.a.1": [0.1] * 32 + [0.3, 1]}}
    spec["constraints"] = {"bounds": {"a": [0, 1]}}
    tasks, _ = admitted(body, max_portfolios=400)
    assert [task["solver"].get("mesh") for task, _ in tasks] == [None] * 33 + ["continuous"]


@pytest.mark.parametrize(
    ("path", "values", "odd"),
    [
        ("target.upper", UPPERS, 0.9),
        ("target.upper", UPPERS, "1.2"),
        ("target.upper", UPPERS, True),
        ("target.upper", UPPERS, float("nan")),
        ("market.volatilities.stocks", RATES, 16),
        ("solver.seed", [*range(1, 41)], 17.5),
        ("solver.paths", [*range(500, 540)], 10**8),
        ("solver.mesh", [0.25, 0.5] * 20, 0.3),
        ("solver.uncertainty_worlds", [0, *range(10, 49)], 5),
        ("labels.plan", ["a"] * 40, "a\n"),
        (
            "target",
            [{"lower": u - 0.01, "upper": u} for u in UPPERS],
            {"lower": 1.07, "upper": 1.06},
        ),
    ],
)
def test_one_bad_value_among_many_is_named(path, values, odd):
    with pytest.raises(InvalidRequestError) as refusal:
        admitted({"vary": {path: with_one(values, odd)}})
    assert refusal.value.errors[0].pointer.startswith(f"/vary/{path}/17")


def test_a_point_that_is_too_heavy_without_the_most_of_any_size_is_refused():
    def point(paths, periods):
        return {"solver.paths": paths, "horizon.periods": periods}

    points = [point(500, 200), point(50_000, 2)] * 20
    assert admitted({"points": points}, max_solve_core_seconds=20)
    with pytest.raises(InvalidRequestError, match="MAX_SOLVE_CORE_SECONDS"):
        admitted({"points": with_one(points, point(49_000, 199))}, max_solve_core_seconds=20)


def test_the_limit_on_all_points_together_counts_each_at_its_own_size():
    light = [*range(500, 540)]
    assert admitted({"vary": {"solver.paths": with_one(light, 10**6)}}, max_job_core_seconds=20)
    with pytest.raises(InvalidRequestError, match="These 40 solves"):
        admitted({"vary": {"solver.paths": [10**6] * 40}}, max_job_core_seconds=20)
