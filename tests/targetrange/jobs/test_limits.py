import pytest

from api_schemas.errors import InvalidRequestError, parse
from api_schemas.spec import JobSpec
from targetrange.jobs.limits import admit_part_count, admit_spec, admit_total
from targetrange.settings.service import ServiceSettings
from tests.support.specs import small_spec

RETURNS = {"bonds": [0.01, 0.0, 0.02] * 20, "stocks": [0.04, -0.03, 0.01, 0.05] * 15}
HISTORY = {"market": {"model": "history", "kind": "returns", "series": RETURNS}}
MENU = {"constraints": {"portfolios": [{}, {"bonds": 1}, {"stocks": 1}]}}
GROUPS = {"constraints": {"groups": [{"assets": ["stocks"], "max": 0.5}] * 2}}


def limits(**settings):
    return ServiceSettings(redis_url="redis://localhost", **settings)


def admit(overrides, **settings):
    return admit_spec(parse(JobSpec, small_spec(**overrides)), limits(**settings))


def sole_fault(call, *arguments, **settings):
    with pytest.raises(InvalidRequestError) as caught:
        call(*arguments, **settings)
    (fault,) = caught.value.errors
    return fault


def market_of(count):
    names = [f"asset {index}" for index in range(count)]
    market = {
        "model": "lognormal",
        "expected_returns": dict.fromkeys(names, 0.06),
        "volatilities": dict.fromkeys(names, 0.12),
    }
    return {"assets": names, "market": market}


@pytest.mark.parametrize(
    ("setting", "size", "overrides", "pointer"),
    [
        ("max_assets", 2, {}, "/assets"),
        ("max_series", 2, {}, "/market/expected_returns"),
        ("max_series", 2, HISTORY, "/market/series"),
        ("max_rows", 60, HISTORY, "/market/series"),
        ("max_periods", 4, {}, "/horizon/periods"),
        ("max_paths", 4000, {}, "/solver/evaluation_paths"),
        ("max_paths", 30_000, {"solver": {"paths": 30_000}}, "/solver/paths"),
        ("max_groups", 2, GROUPS, "/constraints/groups"),
        ("max_portfolios", 3, MENU, "/constraints/portfolios"),
        ("max_portfolios", 15, {}, "/solver/mesh"),
    ],
)
def test_a_size_may_reach_its_limit_but_not_pass_it(setting, size, overrides, pointer):
    admit(overrides, **{setting: size})
    fault = sole_fault(admit, overrides, **{setting: size - 1})
    assert fault.pointer == pointer
    assert f"TARGETRANGE_{setting.upper()}" in fault.detail


@pytest.mark.parametrize(
    ("setting", "estimate"),
    [
        ("max_solve_core_seconds", "core_seconds"),
        ("max_solve_memory_bytes", "memory_bytes"),
        ("max_policy_bytes", "policy_bytes"),
    ],
)
def test_too_much_effort_names_the_field_to_lower(setting, estimate):
    heavy = {"solver": {"paths": 1_000_000, "mesh": 0.02}}
    _, effort = admit(heavy, max_solve_core_seconds=1e9, max_solve_memory_bytes=10**15)
    roomy = {"max_solve_core_seconds": 1e9, "max_solve_memory_bytes": 10**15}
    fault = sole_fault(admit, heavy, **roomy | {setting: int(getattr(effort, estimate) / 2)})
    assert fault.pointer == effort.pointer
    assert effort.advice in fault.detail
    assert f"TARGETRANGE_{setting.upper()}" in fault.detail


@pytest.mark.parametrize(
    ("setting", "estimate"),
    [("max_job_core_seconds", "core_seconds"), ("max_job_policy_bytes", "policy_bytes")],
)
def test_the_parts_of_a_job_are_limited_together(setting, estimate):
    effort = admit({})[1]._replace(**{estimate: 1000})
    admit_total([effort] * 3, limits(**{setting: 3000}), "stride")
    fault = sole_fault(admit_total, [effort] * 4, limits(**{setting: 3000}), "stride")
    assert fault.pointer == "/stride"
    assert "Raise stride" in fault.detail


def test_a_sweep_of_more_points_than_can_be_printed_is_refused():
    assert sole_fault(admit_part_count, 2**20_000, limits(), "vary").pointer == "/vary"


@pytest.mark.parametrize("method", ["two_stage", "wealth_grid"])
@pytest.mark.parametrize(
    ("overrides", "solver", "portfolios"),
    [
        (market_of(3) | {"horizon": {"periods": 480}, "target": {"lower": 2, "upper": 8}}, {}, 56),
        (market_of(4) | {"horizon": {"periods": 12}}, {"mesh": 0.05}, 10_626),
        (
            market_of(30)
            | {"constraints": {"portfolios": [{f"asset {n}": 1} for n in range(30)] + [{}]}},
            {},
            31,
        ),
    ],
    ids=["40 years", "fine mesh", "30 assets"],
)
def test_the_defaults_admit_what_real_users_bring(overrides, solver, portfolios, method):
    _, effort = admit(
        overrides | {"solver": {"method": method, "evaluation_paths": 200_000} | solver}
    )
    assert effort.portfolios == portfolios
