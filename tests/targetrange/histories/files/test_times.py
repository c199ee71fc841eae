"""Rows land in the period that they belong to, however their time was saved."""

import pandas as pd
import pytest

from tests.targetrange.histories.files.support import dates, notes, refused

DAYS = {
    "daily": pd.bdate_range("2023-01-02", "2023-06-30"),
    "weekly": pd.date_range("2022-01-03", periods=60, freq="W-MON"),
    "monthly": pd.date_range("2020-01-01", periods=40, freq="MS"),
}


def table(stamps):
    return "Date,A\n" + "\n".join(f"{stamp},{100 + row}" for row, stamp in enumerate(stamps))


def texts(days):
    return days.strftime("%Y-%m-%d").tolist()


@pytest.mark.parametrize("frequency", DAYS)
@pytest.mark.parametrize(
    "zone", ["Europe/London", "Europe/Berlin", "Asia/Kolkata", "Australia/Sydney", "US/Eastern"]
)
def test_local_midnights_saved_in_utc_keep_their_day(zone, frequency):
    days = DAYS[frequency]
    stamps = days.tz_localize(zone).tz_convert("UTC")
    for written in (stamps, [int(stamp.timestamp()) for stamp in stamps]):
        assert dates(table(written)) == texts(days)
    assert dates(table(stamps.tz_localize(None)), time_zone=zone) == texts(days)


@pytest.mark.parametrize("days", [DAYS["daily"], pd.date_range("2020", periods=40, freq="ME")])
@pytest.mark.parametrize(
    ("time", "zone"),
    [("16:00", "US/Eastern"), ("16:30", "Europe/London"), ("23:59", "UTC"), ("12:00", "UTC")],
)
def test_closing_times_stay_on_their_day(days, time, zone):
    stamps = (days + pd.Timedelta(f"{time}:00")).tz_localize(zone)
    for written in (stamps, stamps.tz_convert("UTC"), stamps.tz_localize(None)):
        assert dates(table(written)) == texts(days)


@pytest.mark.parametrize("frequency", DAYS)
def test_midnights_saved_in_a_western_zone_keep_their_day(frequency):
    stamps = DAYS[frequency].tz_localize("UTC").tz_convert("US/Eastern")
    assert dates(table(stamps)) == texts(DAYS[frequency])


def test_a_time_that_may_be_either_is_noted_and_settled_by_the_zone():
    text = table(DAYS["monthly"].tz_localize("Asia/Hong_Kong").tz_convert("UTC"))
    assert "time_zone=" in notes(text)
    assert dates(text, time_zone="Asia/Hong_Kong") == texts(DAYS["monthly"])
    assert dates(table(DAYS["monthly"]), time_zone="US/Eastern") == texts(DAYS["monthly"])
    with pytest.raises(ValueError, match="Give a time zone"):
        refused(text, time_zone="../Mars")


@pytest.mark.parametrize("frequency", ["B", "D", "W-SUN", "ME", "MS", "QE"])
def test_dates_can_be_shifted_by_their_own_periods(frequency):
    days = pd.date_range("2020-01-01", periods=31, freq=frequency)
    assert dates(table(texts(days[:-1])), shift=1) == texts(days[1:])
    assert dates(table(texts(days[1:])), shift=-1) == texts(days[:-1])
    assert ("Sunday" in notes(table(texts(days)))) == (frequency == "W-SUN")
