"""pandas tables are read by their labels, wherever a request takes a table or a mapping."""

import numpy as np
import pandas as pd
import pytest

from api_schemas.allocation import State, StateBatch
from api_schemas.spec import JobSpec
from api_schemas.sweep import SweepRequest
from targetrange import InvalidInputError, solve
from targetrange.frames import csv_of
from targetrange.json_values import batch_of, to_plain
from tests.support.specs import small_spec

MONTHS = pd.date_range("2001-01-31", periods=130, freq="ME")
NOISE = np.random.default_rng(0).normal(0, 0.02, (2, 130))
TABLE = pd.DataFrame({"bonds": NOISE[0], "stocks": NOISE[1] - NOISE[0]}, MONTHS) + 0.005
BONDS, STOCKS = TABLE.bonds[:120], TABLE.stocks[10:]
NAMES = ["bonds", "stocks"]


def history(series, **fields):
    return {"model": "history", "kind": "returns", "series": series, **fields}


def plain(**spec):
    return to_plain(spec, JobSpec)


def joined(series, **fields):
    market = plain(market=history(series, **fields))["market"]
    return market.get("dates"), market["series"]


def fitted(market):
    spec = small_spec(market=market, horizon={"periods": 2})
    spec["solver"] |= {"uncertainty_worlds": 0}
    return solve(spec).summary.market


@pytest.mark.parametrize(
    "market",
    [
        history({"bonds": BONDS, "stocks": STOCKS}),
        history({"bonds": BONDS[::-1], "stocks": STOCKS.sample(frac=1, random_state=0)}),
        history({"bonds": BONDS.to_period(), "stocks": STOCKS.tz_localize("Asia/Tokyo")}),
        history({"bonds": BONDS.to_period().to_timestamp(), "stocks": STOCKS.to_frame()}),
        history({"bonds": BONDS.set_axis(BONDS.index.strftime("%Y-%m")), "stocks": STOCKS}),
        history({"bonds": BONDS.rename(lambda day: day.year * 100 + day.month), "stocks": STOCKS}),
        history({"bonds": BONDS.to_numpy(), "stocks": TABLE.stocks[:120]}, start="2001-11"),
        history({"bonds": BONDS, "stocks": STOCKS}, dates=BONDS.index.to_numpy("datetime64[ns]")),
        history({"bonds": BONDS.reset_index(drop=True), "stocks": STOCKS.set_axis(range(10, 130))}),
        history(pd.DataFrame({"stocks": STOCKS, "bonds": BONDS}).astype("Float64")),
        history(TABLE[10:120].rename_axis("day").reset_index()[::-1]),
        history(TABLE, start=pd.Period("2001-11"), end=pd.Period("2010Q4")),
    ],
    ids=range(12),
)
def test_series_are_joined_on_their_index(market):
    shared = TABLE[10:120]
    found, expected = fitted(market), fitted(history(shared.to_dict("list")))
    assert found.expected_returns == pytest.approx(expected.expected_returns)
    correlation = np.log1p(shared).corr().bonds.stocks
    assert found.correlations["bonds"]["stocks"] == pytest.approx(correlation, abs=0.005)


@pytest.mark.parametrize(
    ("series", "fields", "words"),
    [
        ({"bonds": BONDS.drop(MONTHS[50]), "stocks": STOCKS}, {}, "no value for .* 2005-03-31"),
        (TABLE.drop(MONTHS[50]), {}, "no value for .* 2005-03-31"),
        (TABLE.mask(BONDS.iloc[50] == TABLE), {}, "no value for .* 2005-03-31"),
        ({"bonds": pd.concat([BONDS, BONDS[:1] + 1]), "stocks": STOCKS}, {}, "different values"),
        ({"bonds": BONDS, "stocks": STOCKS.reset_index(drop=True)}, {}, "stocks: .* no dates"),
        ({"bonds": BONDS, "stocks": STOCKS}, {"dates": MONTHS[5:125]}, "dates: .* do not match"),
        ({"bonds": BONDS, "stocks": STOCKS.shift(23, "h")}, {}, "has times such as"),
        (TABLE, {"dates": MONTHS.shift(1)}, "dates: .* do not match"),
        (TABLE, {"dates": MONTHS.strftime("%Y-%m")[::-1]}, "dates: .* do not match"),
        (TABLE.set_axis(range(1890, 2020)).drop(1950), {}, "no value for row 60"),
        (TABLE.set_axis(MONTHS.strftime("%d/%m/%Y")), {}, "to_datetime"),
        (TABLE.set_axis([pd.NaT, *MONTHS[1:]]), {}, "missing label"),
        (TABLE.set_axis(["bonds", "bonds"], axis=1), {}, "twice"),
        (TABLE.set_axis([0, 1], axis=1), {}, "Names are text"),
    ],
    ids=range(14),
)
def test_what_cannot_be_joined_is_refused(series, fields, words):
    with pytest.raises(InvalidInputError, match=words):
        fitted(history(series, **fields))


def test_row_numbers_keep_their_order_and_years_are_sorted():
    assert joined({"a": pd.Series([1, 2, 3])[::-1]}) == (None, {"a": [3, 2, 1]})
    assert joined(pd.Series([1, 2], [2021, 2020], name="a")) == (None, {"a": [2, 1]})


def test_periods_of_a_year_and_dates_held_as_numbers():
    years = pd.Series([2, 1], pd.PeriodIndex(["2021", "2020"], freq="Y"), name="a")
    assert joined(years) == (["2020-12-31", "2021-12-31"], {"a": [1, 2]})
    assert csv_of(years).split() == [b"date,a", b"2021-12-31,2", b"2020-12-31,1"]
    assert joined(years.set_axis([2021.0, 2020.0])) == (None, {"a": [1, 2]})
    assert joined(pd.DataFrame({"Year": [2021, 2020], "a": [2, 1]})) == (None, {"a": [1, 2]})
    months = pd.DataFrame({"Date": [202002, 202001], "a": [2, 1]})
    assert joined(months) == (["2020-01", "2020-02"], {"a": [1, 2]})
    with pytest.raises(InvalidInputError, match="to_datetime"):
        joined(months.assign(Date=["02/29/2020", "01/31/2020"]))
    decimal_months = months.assign(Date=[1871.02, 1871.01]).set_index("Date")
    assert csv_of(decimal_months).split() == [b"Date,a", b"1871.02,2", b"1871.01,1"]


def test_lists_go_with_the_one_index_and_dates_may_relabel_it():
    series = {"a": pd.Series([1, 2], MONTHS[1::-1]), "b": [3, np.nan]}
    assert joined(series) == (["2001-01-31", "2001-02-28"], {"a": [2, 1], "b": [None, 3]})
    assert joined(series, dates=["2001-02", "2001-01"])[1] == {"a": [1, 2], "b": [3, None]}


def test_figures_by_name():
    weights = pd.Series({"stocks": 0.6, "bonds": 0.4})
    square = pd.DataFrame([[0.3, 1], [1, 0.3]], NAMES[::-1], NAMES)
    bounds = pd.DataFrame({"max": [0.5, 0.9], "min": [0, 0.1]}, NAMES)
    menu = pd.DataFrame({"stocks": [0.1, 0.8], "bonds": [0.9, 0.2]}, ["safe", "bold"])
    spec = plain(
        market={"model": "lognormal", "volatilities": weights.to_frame(), "correlations": square},
        benchmark={"weights": weights},
        initial_holdings=weights.to_frame().T,
        transaction_costs={"proportional": weights},
        constraints={"bounds": bounds, "portfolios": menu},
    )
    for found in (
        spec["market"]["volatilities"],
        spec["benchmark"]["weights"],
        spec["initial_holdings"],
        spec["transaction_costs"]["proportional"],
    ):
        assert found == {"bonds": 0.4, "stocks": 0.6}
    assert spec["market"]["correlations"]["bonds"] == {"bonds": 1, "stocks": 0.3}
    assert spec["constraints"] == {
        "bounds": {"bonds": [0, 0.5], "stocks": [0.1, 0.9]},
        "portfolios": [{"stocks": 0.1, "bonds": 0.9}, {"stocks": 0.8, "bonds": 0.2}],
    }
    assert plain(constraints={"bounds": bounds.T}) == plain(constraints={"bounds": bounds})


def test_the_arrays_of_an_autoregression_follow_its_variables():
    market = {
        "model": "var",
        "variables": pd.Index(NAMES),
        "intercept": pd.Series({"stocks": 2, "bonds": 1}),
        "coefficients": pd.DataFrame([[3, 4], [1, 2]], NAMES[::-1], NAMES),
        "covariance": pd.DataFrame([[9, 1], [1, 4]], columns=NAMES[::-1]),
        "initial_state": pd.Series([5, 6]),
    }
    found = list(plain(market=market)["market"].values())[2:]
    assert found == [[1, 2], [[1, 2], [3, 4]], [[4, 1], [1, 9]], [5, 6]]
    with pytest.raises(InvalidInputError, match="/market/intercept: Its labels"):
        plain(market=market | {"intercept": pd.Series({"stocks": 2, "gold": 1})})


def test_cash_flows_are_in_order_of_time():
    assert plain(cash_flows=pd.Series([1, 2], MONTHS[1::-1])) == {"cash_flows": [2, 1]}
    assert plain(cash_flows=pd.DataFrame({"amount": [1, 2]})) == {"cash_flows": [1, 2]}
    schedules = [{"amount": 1, "last_step": 3}, {"amount": 2}]
    assert plain(cash_flows=pd.DataFrame(schedules)) == {"cash_flows": schedules}
    with pytest.raises(InvalidInputError, match="out of order"):
        plain(cash_flows=pd.Series({1: 5, 0: 6}))


def test_a_sweep_takes_tables_at_its_dotted_paths():
    view, points = {"bonds": 0.1, "stocks": 0.2}, [{"target.upper": 1.2}, {"fees.annual": 0.01}]
    vary = {"market.volatilities": [pd.Series(view)], "initial_holdings": pd.DataFrame([view])}
    assert to_plain({"vary": vary, "points": pd.DataFrame(points)}, SweepRequest) == {
        "vary": {"market.volatilities": [view], "initial_holdings": [view]},
        "points": points,
    }
    with pytest.raises(InvalidInputError, match="Give the whole market"):
        to_plain({"vary": {"market.series.bonds": [BONDS]}}, SweepRequest)


def test_states_are_rows(client, policy_id):
    states = [
        {"reference": "Ida", "step": 1, "positions": {"bonds": 0.5, "cash": 0.52}},
        {
            "reference": "Jo",
            "step": 2,
            "wealth": 1.01,
            "holdings": {"stocks": 0.3},
            "locked": False,
        },
    ]
    dotted = pd.json_normalize(states).set_index("reference")
    nested = dotted.rename_axis(None)
    nested.columns = pd.MultiIndex.from_tuples([name.partition(".")[::2] for name in dotted])
    for frame in (pd.DataFrame(states), dotted, nested, dotted.convert_dtypes()):
        assert to_plain(batch_of(frame), StateBatch) == {"states": states}
    assert to_plain(pd.DataFrame(states).iloc[1], State) == states[1]
    assert client.allocate_batch(policy_id, dotted) == client.allocate_batch(policy_id, states)

    dotted.loc["Ida", "positions.bonds"] = np.nan
    (error,) = client.allocate_batch(policy_id, dotted, on_error="report").errors
    assert (error.reference, error.errors[0].pointer) == ("Ida", "/positions/bonds")


@pytest.mark.parametrize(
    "table",
    [
        TABLE[::-1],
        TABLE.to_period(),
        TABLE.tz_localize("Asia/Tokyo"),
        TABLE.rename_axis("date").reset_index(),
        TABLE.rename_axis(index="date", columns="name").stack(),
    ],
    ids=range(5),
)
def test_a_table_is_uploaded_as_a_file(client, table):
    series = client.upload(table, kind="returns").series
    assert [(one.name, one.last_date, one.last_value) for one in series] == [
        (name, "2011-10-31", TABLE[name].iloc[-1]) for name in NAMES
    ]
