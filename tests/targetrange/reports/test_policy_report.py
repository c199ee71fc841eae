import pytest

from api_schemas.allocation import State
from api_schemas.spec import Horizon
from targetrange.reports.plain_words import in_plain_words
from targetrange.reports.policy.holdings_map import holdings_at, map_holdings, sampled_steps
from targetrange.reports.policy.report import policy_report
from targetrange.wording.formats import Clock, chance, holdings, money_style
from tests.targetrange.reports.reading import Reading
from tests.targetrange.reports.samples import MARKUP


@pytest.fixture
def read(solved):
    return lambda name: Reading(policy_report(solved(name), "pol_1"))


@pytest.mark.parametrize(
    ("name", "phrases"),
    [
        ("classical_flat", ["Aiming for 1.04 to 1.2 in 1 year", "Classical least squares"]),
        ("relative", ["beat the benchmark by up to 0.05", "tracking error", "its average value"]),
        ("predictors", ["predictors stay at their starting values", "without its history"]),
        ("ruin", ["1,500,000 to pay out", "Chance of running out", "each of steps 0 to 24"]),
        ("thirty_assets", ["22 other assets", "Most correlated pairs", "menu of 4 portfolios"]),
        ("stays_in_cash", ["It stays there on every path", "On every path, wealth ends at 1.0200"]),
        ("locks_at_once", ["Hold cash for good", "That happens in 100% of paths"]),
        ("one_step", ["until the end", "with 1 decision"]),
        ("limit_met", ["The limit of 10% on the chance of ending short is met"]),
        ("limit_not_met", ["Aiming for at least 1.08", "ending short is not met"]),
    ],
)
def test_each_kind_of_policy_is_told_in_its_own_terms(read, solved, name, phrases):
    text = read(name).text
    for phrase in [
        *phrases,
        *(in_plain_words(notice.message) for notice in solved(name).summary.warnings),
    ]:
        assert phrase in text


def test_a_utility_has_no_target_to_speak_of(read):
    text = read("crra").text
    assert "risk aversion of 4" in text
    assert "on target" not in text


def test_the_figures_are_the_evaluations(read, solved):
    page, summary = read("two_stage"), solved("two_stage").summary
    baselines = summary.baselines
    columns = [summary.evaluation, baselines.constant_mix.evaluation, baselines.cash.evaluation]
    assert page.row("Ends with a loss") == [chance(each.probability_of_loss) for each in columns]
    worst = [f"{each.expected_shortfall:.4f}" for each in columns]
    assert page.row("Average of worst 5%") == worst
    curve = page.charts["Chance of ending below each amount"]["data"][-1]
    at_target = curve["y"][curve["x"].index(1.0)]
    assert at_target == pytest.approx(summary.evaluation.probability_below)


@pytest.mark.parametrize("name", ["two_stage", "relative", "predictors"])
def test_the_map_is_what_a_client_is_told_in_the_stated_state(solved, name):
    policy = solved(name)
    profile, summary = policy.profile, policy.summary
    held = map_holdings(policy, profile.fan["0.1"][2], profile.fan["0.9"][2])
    benchmark = profile.mean_benchmark[2] if name == "relative" else None
    for level, cell in zip(held.levels, held.columns[2], strict=True):
        state = State(
            step=2,
            wealth=level + (benchmark or 0),
            predictors=summary.market.initial_state,
            holdings={asset: profile.mean_weights[asset][1] for asset in summary.assets},
            benchmark_value=benchmark,
        )
        assert cell.weights == policy.allocate(state, "").weights


def test_the_map_is_blank_where_the_policy_would_extrapolate_or_is_ruined(solved):
    assert holdings_at(solved("two_stage"), 1, [-1.0, 0.01]) == [None, None]
    ruined, invested = holdings_at(solved("ruin"), 5, [50_000, 800_000])
    assert ruined is None
    assert sum(invested.weights.values()) == pytest.approx(1)


@pytest.mark.parametrize(("name", "benchmark"), [("two_stage", 0), ("relative", 1)])
def test_risk_is_measured_against_any_benchmark(solved, name, benchmark):
    (held,) = holdings_at(solved(name), 0, [1.0 - benchmark])
    bonds, stocks = 0.04 * held.weights["bonds"], 0.16 * (held.weights["stocks"] - benchmark)
    assert held.risk**2 == pytest.approx(bonds**2 + stocks**2 + 2 * 0.1 * bonds * stocks)


def test_names_stay_text(read):
    page = read("markup")
    assert page.row(MARKUP)
    assert "a" not in page.tags


def test_long_horizons_are_sampled_by_the_year():
    horizon = Horizon(periods=480)
    assert sampled_steps(horizon) == list(range(0, 480, 12))
    assert sampled_steps(Horizon(periods=12)) == list(range(12))
    assert len(sampled_steps(Horizon(periods=365, periods_per_year=365))) == 46
    assert (Clock(horizon).position(24), Clock(horizon).moment(18)) == (2, "After 18 months")


def test_rounding_hides_no_risk_and_no_holding():
    shown = [chance(share) for share in (0, 0.00005, 0.1234, 0.99995, 1)]
    assert shown == ["0%", "<0.1%", "12.3%", ">99.9%", "100%"]
    assert (money_style(1)(-1e-9), money_style(1e6)(1234567.8)) == ("0.0000", "1,234,568")
    assert holdings({"a": 0.2, "b": 0.0, "cash": 0.8}) == "80% cash and 20% a"
    assert holdings({"a": 1.5, "cash": -0.5}) == "150% a, with 50% borrowed"
    assert holdings(dict.fromkeys("abcde", 0.2), most=1) == "20% a and 80% in 4 others"
