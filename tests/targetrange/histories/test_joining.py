"""Joining and resampling, checked against pandas."""

import numpy as np
import pandas as pd
import pytest

from tests.targetrange.histories.support import fault, fitted, history, inline, messages, prices

DAILY = prices()
MONTHLY = DAILY.resample("ME").last()


def log_returns(frame):
    return np.log(frame).diff().iloc[1:]


def assert_rows(found, expected):
    np.testing.assert_allclose(found.rows, expected.to_numpy(), atol=1e-12)
    assert found.dates == expected.index.strftime("%Y-%m-%d").tolist()


def every_kind(frame):
    simple = frame.pct_change().iloc[1:]
    return [
        inline(frame),
        inline(simple, "returns"),
        inline(100 * simple, "percent_returns"),
        inline(log_returns(frame), "log_returns"),
    ]


@pytest.mark.parametrize("start", ["2009-12-31", "2010-01-04", "2010-01-15"])
@pytest.mark.parametrize(("per_year", "rule"), [(52, "W"), (12, "ME"), (4, "QE")])
def test_prices_and_returns_of_every_kind_resample_alike(start, per_year, rule):
    frame = DAILY[start:]
    for market in every_kind(frame):
        assert_rows(history(market, per_year=per_year), log_returns(frame.resample(rule).last()))


@pytest.mark.parametrize(("source", "rule", "per_year"), [("ME", "QE", 4), ("W-FRI", "ME", 12)])
def test_coarser_data_resamples_too(source, rule, per_year):
    frame = prices("2010-02-01", frequency=source)
    for market in every_kind(frame):
        assert_rows(history(market, per_year=per_year), log_returns(frame.resample(rule).last()))


def test_the_last_fridays_of_months_are_monthly():
    fridays = prices(frequency=pd.offsets.LastWeekOfMonth(weekday=4))
    assert_rows(history(inline(fridays)), log_returns(fridays.resample("ME").last()))


def test_kind_and_order_change_no_model():
    shuffled = inline(MONTHLY.sample(frac=1, random_state=0)[["B", "A"]])
    markets = [*every_kind(MONTHLY), shuffled, inline(DAILY), inline(MONTHLY, dates=None)]
    assert len({fitted(market).provenance.data_hash for market in markets}) == 1


@pytest.mark.parametrize("per_year", [1, 4, 12, 13, 26, 52, 252])
def test_rows_handed_back_with_their_dates_read_the_same(per_year):
    first = history(inline(prices("2001-03-07", "2015-02-11")), per_year=per_year)
    frame = pd.DataFrame(first.rows, pd.DatetimeIndex(first.dates), first.variables)
    assert_rows(history(inline(frame, "log_returns"), per_year=per_year), frame)


def test_an_unfinished_last_period_is_dropped_aloud():
    for market in every_kind(DAILY[:"2016-12-15"]):
        found = history(market)
        assert found.dates[-1] == "2016-11-30"
        assert "2016-12-15" in messages(found)["unfinished_period"]
    assert history(inline(MONTHLY[:"2016-11"]), per_year=4).dates[-1] == "2016-09-30"
    interim = pd.concat([MONTHLY[:"2016-11"], DAILY["2016-12-15":"2016-12-15"]])
    assert history(inline(interim)).dates[-1] == "2016-11-30"


def test_a_holiday_on_the_last_weekday_leaves_a_month_finished():
    assert history(inline(DAILY[:"2015-12-30"])).dates[-1] == "2015-12-31"


def test_rows_dated_the_first_close_their_own_month():
    firsts = MONTHLY.set_axis(MONTHLY.index.to_period("M").to_timestamp())
    mixed = pd.concat([firsts["A"], DAILY["B"]], axis=1, sort=True)
    found = history(inline(mixed))
    assert_rows(found, log_returns(MONTHLY))
    assert messages(found).keys() == {"dated_the_first"}
    latest = pd.concat([firsts, DAILY["2016-12-14":"2016-12-14"]])
    assert history(inline(latest)).dates[-1] == "2016-11-30"


def test_series_that_close_on_different_days_are_warned_of():
    early = MONTHLY["A"].set_axis(MONTHLY.index - pd.Timedelta(days=15))
    found = history(inline(pd.concat([early, MONTHLY["B"]], axis=1, sort=True)))
    assert "'A'" in messages(found)["dates_out_of_step"]


def test_levels_take_the_last_value_beside_the_return_of_its_period():
    market = inline(DAILY, dynamics="var", predictors=["B"], kinds={"B": "levels"})
    found = history(market, assets="A")
    assert_rows(found, log_returns(MONTHLY).assign(B=MONTHLY["B"]))
    assert found.is_level == [False, True]
    assert not found.notices


def test_the_common_window_is_used_and_its_cost_reported():
    frame = MONTHLY.assign(A=MONTHLY["A"]["2011":], B=MONTHLY["B"][:"2016-06"])
    found = history(inline(frame))
    assert_rows(found, log_returns(MONTHLY["2011":"2016-06"]))
    assert "'A' loses 6, 'B' loses 13" in messages(found)["common_window"]
    np.testing.assert_array_equal(history(inline(frame, dates=None)).rows, found.rows)


def test_nothing_outside_the_window_or_the_job_matters():
    frame = DAILY.assign(unused=-1.0)
    frame.loc["2010-03":"2010-05", "A"] = np.nan
    frame.loc["2016-02", "B"] = 0.0
    frame.loc["2012-04-20", "A"] = -37.0  # Not the end of its month.
    found = history(inline(frame, start="2011", end="2015-06"))
    assert_rows(found, log_returns(MONTHLY["2011":"2015-06"]))


@pytest.mark.parametrize(
    ("frame", "gap"),
    [
        (MONTHLY, slice("2013-05", "2013-05")),
        (DAILY, slice("2013-05", "2013-05")),
        (DAILY, slice("2013-05-08", "2013-05-31")),
    ],
)
def test_a_missing_period_is_named_and_never_filled(frame, gap):
    for kind, values in (("prices", frame.copy()), ("log_returns", log_returns(frame))):
        values.loc[gap, "B"] = np.nan
        pointer, detail = fault(inline(values, kind))
        assert pointer == "/market/series/B"
        assert "2013-05-31" in detail
        assert history(inline(values, kind, start="2013-06")).dates[-1] == "2016-12-31"


def test_a_quarter_needs_every_monthly_return_but_only_its_last_price():
    gap = pd.Timestamp("2013-05-31")
    assert (
        "2013-06-30" in fault(inline(log_returns(MONTHLY).drop(gap), "log_returns"), per_year=4)[1]
    )
    expected = log_returns(MONTHLY.resample("QE").last())
    assert_rows(history(inline(MONTHLY.drop(gap)), per_year=4), expected)


def test_daily_jobs_compound_over_days_that_a_series_lacks():
    frame = DAILY.copy()
    frame.loc["2012-07-04", "A"] = np.nan
    found = history(inline(frame), per_year=252)
    assert_rows(found, log_returns(frame.dropna()))
    assert "'A' lacks 1 of the days between, first 2012-07-04" in messages(found)["unshared_days"]
    frame.loc["2013-05", "B"] = np.nan
    assert fault(inline(frame), per_year=252)[0] == "/market/series/B"


def test_blank_daily_returns_are_warned_of():
    returns = log_returns(DAILY)
    returns.loc["2012-07-04", "A"] = np.nan
    assert "2012-07-04" in messages(history(inline(returns, "log_returns")))["blank_returns"]


@pytest.mark.parametrize(
    ("frequency", "per_year"), [("ME", 52), ("ME", 252), ("QE", 12), ("W", 252), ("B", 365)]
)
def test_data_coarser_than_the_period_is_refused(frequency, per_year):
    market = inline(prices(frequency=frequency))
    assert fault(market, per_year=per_year)[0] == "/horizon/periods_per_year"


def altered(name, position, value, **fields):
    market = inline(MONTHLY, **fields)
    (market["dates"] if name == "dates" else market["series"][name])[position] = value
    return market


FAULTS = [
    (altered("B", 5, 0.0), "/market/series/B/5", "above 0"),
    (altered("B", 5, 1e300), "/market/series/B/5", "too large"),
    (altered("B", 5, None, dates=None), "/market/series/B", "row 5"),
    (altered("B", slice(5, 6), []), "/market/series/B", "84 values"),
    (altered("B", slice(None), [None] * 85), "/market/series/B", "no values"),
    (altered("dates", 3, "31/03/2010"), "/market/dates/3", "ISO"),
    (altered("dates", 3, "2010-02-28"), "/market/dates/3", "row 2"),
    (inline(MONTHLY, kind=None), "/market/kind", "prices"),
    (inline(MONTHLY, kinds={"b": "returns"}), "/market/kinds/b", "'B'"),
    (inline(MONTHLY, kinds={"B": "levels"}), "/assets/1", "levels"),
    (inline(MONTHLY, "returns"), "/market/series/A", "prices"),
    (inline(MONTHLY.pct_change(), "prices"), "/market/series/A", "negative"),
    (inline(100 * MONTHLY.pct_change(), "returns"), "/market/series/A", "percent_returns"),
    (inline(MONTHLY[:8]), "/market/series", "7 periods"),
    (inline(MONTHLY[:1]), "/market/series", "0 periods"),
    (inline(MONTHLY, start="2016-06"), "/market/start", "wider window"),
    (inline(MONTHLY, start="2030"), "/market/start", "runs from"),
    (inline(MONTHLY, start="2015", end="2014"), "/market/start", "Swap"),
    (inline(MONTHLY, end="2015-13"), "/market/end", "ISO"),
    (inline(MONTHLY, dates=None, end="2015"), "/market/end", "no dates"),
    (inline(MONTHLY, datasets=["x"]), "/market/series", "either"),
    ({"model": "history"}, "/market/series", "datasets"),
    (inline(MONTHLY, predictors=["A"]), "/market/predictors", '"var"'),
    (inline(MONTHLY, dynamics="var", predictors=["C"]), "/market/predictors/0", "'C'"),
    (inline(MONTHLY, dynamics="var", initial_state={"A": 310}), "/market/initial_state/A", "log"),
]


@pytest.mark.parametrize(("market", "pointer", "words"), FAULTS, ids=[f[2] for f in FAULTS])
def test_a_fault_points_at_its_field(market, pointer, words):
    found, detail = fault(market)
    assert found == pointer
    assert words in detail


def test_a_benchmark_of_levels_is_refused():
    market = inline(MONTHLY, kinds={"B": "levels"})
    assert fault(market, assets="A", benchmark=["B"])[0] == "/benchmark/weights/B"
