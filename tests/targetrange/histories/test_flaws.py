"""Broken histories are named, true ones are left in peace, and a span can be left out."""

import re

import numpy as np
import pandas as pd
import pytest

from tests.support.specs import shared_path
from tests.targetrange.histories.files.support import read
from tests.targetrange.histories.support import fault, fitted, history, inline, messages, prices

ALARMS = {"suspect_jump", "stale_values", "doubtful_kind", "series_shifted"}
MONTHS = pd.date_range("2015-01-31", periods=96, freq="ME")


def returns(seed=1, mean=0.006, deviation=0.045, days=MONTHS):
    return pd.Series(np.random.default_rng(seed).normal(mean, deviation, len(days)), days)


def price(**parameters):
    return (80 * (1 + returns(**parameters)).cumprod()).round(4)


def changed(series, first, last, change):
    series = series.copy()
    series[first:last] = change(series[first:last])
    return series


def alarms(series, kind, per_year=12, **fields):
    found = history(inline(series.to_frame("A"), kind, **fields), assets="A", per_year=per_year)
    return {code: text for code, text in messages(found).items() if code in ALARMS}


def uploaded(series, kind):
    return read(series.to_frame("A").to_csv(), kind=kind).summary


DAILY = price(mean=0.0003, deviation=0.012, days=pd.bdate_range("2015-01-01", "2018-12-31"))
BROKEN = {
    "spike": (changed(price(), "2018-03", "2018-03", lambda x: x * 10), "prices", "2018-03-31"),
    "bad tick": (changed(price(), "2018-03", "2018-04", lambda x: x / 3), "prices", "2018-03-31"),
    "change of unit": (
        changed(price(), "2019-06", None, lambda x: x * 1e3),
        "prices",
        "2019-06-30",
    ),
    "2-for-1 split": (changed(price(), "2019-06", None, lambda x: x / 2), "prices", "2019-06-30"),
    "1-for-10 reverse": (
        changed(price(), "2022-12", None, lambda x: x * 10),
        "prices",
        "2022-12-31",
    ),
    "3-for-1": (changed(DAILY, "2017-05-17", None, lambda x: x / 3), "prices", "2017-05-17"),
    "frozen": (changed(price(), "2017-02", "2017-09", lambda x: x.iloc[0]), "prices", "2017-02-28"),
    "filled": (changed(returns(), "2021-01", None, lambda x: x.iloc[0]), "returns", "2021-01-31"),
    "launched": (
        changed(100 * returns(), None, "2015-09", lambda x: 0),
        "percent_returns",
        "2015-09",
    ),
    "decimals and percents": (
        changed(returns(), "2020-01", None, lambda x: x * 100),
        "percent_returns",
        "2020-01-31",
    ),
    "bad value": (changed(returns(), "2020-01", "2020-01", lambda x: 5.2), "returns", "2020-01-31"),
}


@pytest.mark.parametrize("cause", BROKEN)
def test_a_flaw_is_named_at_upload_and_in_a_job_and_its_mend_works(cause):
    series, kind, date = BROKEN[cause]
    summary, (message,) = uploaded(series, kind), alarms(series, kind).values()
    assert [warning.message for warning in summary.warnings] == [message] == summary.notes[:1]
    assert all(part in message for part in ("'A'", date, cause))

    exclude = re.findall(r'\["(.*?)"\]', message)
    assert alarms(series, kind, exclude=exclude) == {}
    rows = history(inline(series.to_frame("A"), kind, exclude=exclude), assets="A").rows
    assert rows.std() == pytest.approx(0.045, abs=0.012)


def test_quarterly_values_filled_forward_are_noticed():
    filled = price()[::3].reindex(MONTHS).ffill()
    assert "coarser data" in alarms(filled, "prices")["stale_values"]


def test_zero_prices_before_a_launch_are_refused_as_such():
    frame = changed(price(), None, "2016-04", lambda x: 0).to_frame("A")
    assert "0 until 2016-04-30, as if not yet launched" in fault(inline(frame), assets="A")[1]


RATE = pd.Series(3 + np.random.default_rng(2).normal(0, 0.1, 96).cumsum(), MONTHS)
TRUE = {
    "a crash": (changed(DAILY, "2017-10-19", None, lambda x: x * 0.75), "prices"),
    "a bad month": (changed(returns(), "2020-03", "2020-03", lambda x: -0.42), "returns"),
    "a coin": (changed(returns(deviation=0.2), "2017-11", "2017-12", lambda x: 1.6), "returns"),
    "a money fund": ((10 + 0.002 * pd.Series(range(96), MONTHS)).round(2), "prices"),
    "a stable price": (pd.Series(1.0, MONTHS), "prices"),
    "bills": (changed(RATE / 12, "2018", "2020", lambda x: 0).round(2), "percent_returns"),
    "holidays": (changed(DAILY, "2016-02-05", "2016-02-12", lambda x: x.iloc[0]), "prices"),
    "weekends": (DAILY.resample("D").ffill(), "prices"),
}


@pytest.mark.parametrize("name", TRUE)
def test_a_true_history_raises_no_alarm(name):
    assert alarms(*TRUE[name]) == {}
    assert uploaded(*TRUE[name]).warnings == []


@pytest.mark.parametrize(
    ("series", "kind", "likely"),
    [
        (RATE, "percent_returns", "levels"),
        (RATE / 100, "returns", "percent_returns (or levels"),
        (pd.Series(np.linspace(1, -0.6, 96), MONTHS), "percent_returns", "levels"),
        (returns(mean=0.04, deviation=0.005), "returns", "percent_returns"),
        (returns(mean=0.03, deviation=0.2).round(2), "returns", "percent_returns"),
        (RATE / 1200, "percent_returns", "returns"),
    ],
)
def test_numbers_of_another_kind_are_doubted(series, kind, likely):
    assert f"kinds: {likely}" in alarms(series, kind)["doubtful_kind"]
    assert [warning.code for warning in uploaded(series, kind).warnings] == ["doubtful_kind"]


def test_an_upload_shows_each_series_in_figures():
    series = price()
    steps = np.log(series).diff().dropna()
    for summary in (uploaded(series, "prices"), uploaded(100 * np.expm1(steps), "percent_returns")):
        (one,) = summary.series
        assert one.annual_return == pytest.approx(
            (series.iloc[-1] / series.iloc[0]) ** (12 / 95) - 1
        )
        assert one.volatility == pytest.approx(steps.std(ddof=0) * 12**0.5)
        assert one.worst_return == pytest.approx(series.pct_change().min())
        assert one.worst_date == f"{steps.idxmin():%Y-%m-%d}"
    assert uploaded(series, "levels").series[0].volatility is None


def test_excluding_a_price_takes_the_two_returns_that_rest_on_it():
    frame = prices(frequency="ME")
    expected = np.log(frame).diff()[1:].drop(pd.to_datetime(["2013-05-31", "2013-06-30"]))
    for given in (frame, frame.drop(pd.Timestamp("2013-05-31"))):
        found = history(inline(given, exclude=["2013-05"]))
        np.testing.assert_allclose(found.rows, expected, atol=1e-12)
        assert "2 of 84 periods" in messages(found)["periods_left_out"]


def test_a_gap_in_daily_data_can_be_excluded():
    frame = prices()
    gapped = frame.drop(frame["2012-03":"2013-08"].index)
    expected = np.log(frame).diff()[1:].drop(frame["2012-03":"2013-09-02"].index)
    found = history(inline(gapped, exclude=["2012-03/2013-08"]), per_year=252)
    np.testing.assert_allclose(found.rows, expected, atol=1e-12)


def test_no_forecast_is_fitted_across_an_excluded_span():
    frame = pd.DataFrame({"A": returns(), "x": np.arange(96.0)})
    fields = {"dynamics": "var", "predictors": ["x"], "kinds": {"x": "levels"}}
    market = fitted(inline(frame, "returns", exclude=["2018/2019"], **fields), assets="A")
    assert len(market.noise.rows) == 96 - 24 - 2
    np.testing.assert_allclose(market.noise.rows[:, 1], 0, atol=1e-9)


@pytest.mark.parametrize(
    ("exclude", "pointer"),
    [
        (["2013", "May"], "/market/exclude/1"),
        (["2014/2013"], "/market/exclude/0"),
        (["2009/2016"], "/market/exclude"),
    ],
)
def test_a_bad_exclusion_is_pointed_at(exclude, pointer):
    assert fault(inline(prices(frequency="ME"), exclude=exclude))[0] == pointer


@pytest.mark.parametrize("lag", [1, 2])
def test_series_that_agree_better_when_shifted_are_named(lag):
    frame = pd.DataFrame({"A": returns(), "B": returns() + returns(2), "C": returns(3)})
    assert not ALARMS & set(messages(history(inline(frame, "returns"), assets="ABC")))
    frame["A"] = frame["A"].shift(lag)
    message = messages(history(inline(frame, "returns"), assets="ABC"))["series_shifted"]
    assert message.startswith("'B' seems to be dated")
    assert f"'B' with shift={lag} or 'A' with shift=-{lag}" in message
    assert "'C'" not in message


def test_inline_midnights_saved_in_utc_are_their_own_months():
    frame = price().to_frame("A")
    firsts = MONTHS.to_period("M").to_timestamp().tz_localize("Asia/Tokyo").tz_convert("UTC")
    found = history(inline(frame, dates=[day.isoformat() for day in firsts]), assets="A")
    assert found.dates == history(inline(frame), assets="A").dates
    assert "times_moved" in messages(found)


@pytest.mark.long
def test_real_histories_raise_no_alarm():
    goyal = ["Index:prices", *(f"{name}:returns" for name in ("CRSP_SPvw", "ltr", "Rfree", "infl"))]
    options = {
        "french": {"kind": "percent_returns"},
        "goyal": {"kind": "levels", "kinds": goyal},
        "us_monthly": {"kind": "returns", "kinds": ["dividend_yield:levels"]},
        "us_annual": {"kind": "returns"},
        "industries": {"kind": "returns"},
    }
    data = shared_path("data")
    files = [*data.glob("*.csv"), *data.glob("long/*.csv"), *data.glob("downloads/*.[cC][sS][vV]")]
    count, warned = 0, []
    for file in files:
        own = next((own for start, own in options.items() if file.name.startswith(start)), {})
        summary = read(file.read_bytes(), **own).summary
        count += len(summary.series)
        warned += [one for one in summary.series if repr(one.name) in str(summary.warnings)]
    assert count > 150
    assert warned == []
