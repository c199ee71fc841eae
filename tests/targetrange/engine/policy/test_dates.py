"""Steps are those that a person with a calendar would count."""

from datetime import date, timedelta

import numpy as np
import pytest
from dateutil.relativedelta import relativedelta

from api_schemas.errors import InvalidRequestError
from api_schemas.spec import Horizon
from targetrange.engine.policy.dates import step_on

STARTS = [date(2024, 1, 31), date(2024, 2, 29), date(2023, 2, 28), date(2025, 8, 15)]


def step(start, today, per_year, periods=100_000):
    return step_on(today, start, Horizon(periods=periods, periods_per_year=per_year))[0]


@pytest.mark.parametrize("start", STARTS)
@pytest.mark.parametrize("months", [1, 2, 3, 4, 6, 12])
def test_every_day_goes_to_the_nearest_anniversary_or_the_earlier_of_two(start, months):
    due = np.array([(start + relativedelta(months=n * months)).toordinal() for n in range(52)])
    for day in range(due[0], due[0] + 1500):
        distances = np.sort(np.abs(due - day))
        if months == 1 or distances[1] - distances[0] > 6:
            assert step(start, date.fromordinal(day), 12 // months) == np.abs(due - day).argmin()


@pytest.mark.parametrize("start", [date(2023, 2, 28), date(2024, 1, 31), date(2024, 4, 30)])
def test_month_ends_keep_count_for_forty_years(start):
    ends = [start + relativedelta(months=n, day=31) for n in range(481)]
    assert [step(start, end, 12) for end in ends] == [*range(481)]


@pytest.mark.parametrize(("per_year", "days"), [(52, 7), (26, 14), (13, 28), (365, 1), (366, 1)])
def test_runs_on_one_weekday_neither_miss_a_step_nor_repeat_one(per_year, days):
    start, slip = date(2024, 1, 5), (days - 1) // 2
    for n in range(1, 1100):
        assert {step(start, start + timedelta(n * days + d), per_year) for d in (-slip, slip)} == {
            n
        }


def test_trading_days_skip_weekends():
    thursday = date(2026, 1, 8)
    for per_year in (252, 260):
        assert [step(thursday, thursday + timedelta(n), per_year) for n in range(6)] == [
            *(0, 1, 1, 1, 2, 3)
        ]
    assert step(thursday, date(2027, 1, 8), 252) == 252


@pytest.mark.parametrize("per_year", [5, 7, 24, 50, 73, 250, 360])
def test_any_other_count_never_goes_back_and_makes_a_year(per_year):
    start = date(2025, 1, 15)
    steps = [step(start, start + timedelta(n), per_year) for n in range(366)]
    assert (steps == sorted(steps), steps[-1]) == (True, per_year)


@pytest.mark.parametrize(
    ("today", "said"),
    [
        (date(2024, 2, 28), "2024-02-28 is before the start, 2024-02-29"),
        (date(2025, 2, 20), "nearer to the horizon, 2025-02-28, .* that of 2025-01-29"),
        (date(2025, 2, 28), "has matured: it started on 2024-02-29, so its horizon was 2025-02-28"),
        (date.max, "has matured"),
    ],
)
def test_a_date_outside_the_plan_says_so(today, said):
    with pytest.raises(InvalidRequestError, match=f"/date: .*{said}"):
        step(date(2024, 2, 29), today, 12, periods=12)
