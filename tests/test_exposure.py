import calendar
from collections import Counter
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mortlib.days import exact_age
from mortlib.experience.lexis import coarsen, pool, split
from mortlib.portfolio.flows import roll_forward
from mortlib.portfolio.spells import build_spells
from tests.conftest import canadians, cells_of, cleaned, data, decimal_to_date

HEADER = "id,sex,birth_date,start_date,end_date,end_reason"
CASES = {
    "29 February in a common year": (["1,M,1952-02-29,2000-01-01,,"], 2021, {68: 58, 69: 307}, {}),
    "29 February in a leap year": (["1,M,1952-02-29,2000-01-01,,"], 2020, {67: 59, 68: 307}, {}),
    "29 February before 1900": (["1,M,1896-02-29,1990-01-01,,"], 1997, {100: 58, 101: 307}, {}),
    "death on a birthday": (["1,M,1950-07-01,2020-01-01,2020-07-01,death"], 2020, {69: 182, 70: 1}, {70: 1}),
    "deaths on each side of the window's end": (
        ["1,M,1950-01-01,2010-01-01,2021-12-31,death", "2,M,1950-01-01,2010-01-01,2022-01-01,death"],
        2021,
        {71: 730},
        {71: 1},
    ),
    "entry on the last day": (["1,M,1950-04-01,2021-12-31,,"], 2021, {71: 1}, {}),
    "death on the first day": (["1,M,1950-04-01,2021-06-01,2021-06-01,death"], 2021, {71: 1}, {71: 1}),
    "transfer on the first day": (["1,M,1950-04-01,2021-06-01,2021-06-01,transfer"], 2021, {}, {}),
    "two annuities, one death": (
        ["1,M,1950-01-01,2021-01-01,2021-09-30,death", "1,M,1950-01-01,2021-04-01,2021-09-30,death"],
        2021,
        {71: 273},
        {71: 1},
    ),
    "death on one annuity only": (
        ["1,M,1950-01-01,2021-01-01,,", "1,M,1950-01-01,2021-04-01,2021-09-30,death"],
        2021,
        {71: 273},
        {71: 1},
    ),
    "a gap between records": (
        ["1,M,1950-01-01,2021-01-01,2021-01-31,transfer", "1,M,1950-01-01,2021-12-01,,"],
        2021,
        {71: 62},
        {},
    ),
    "start after the window": (["1,M,1950-01-01,2027-01-01,,"], 2025, {}, {}),
}


@pytest.mark.parametrize("case", CASES)
def test_date_edges(case, write):
    rows, year, days, deaths = CASES[case]
    cells = pool(cells_of(write(HEADER, *rows), (year, year)), "age").set_index("age")
    assert (cells["exposure"] * (365 + calendar.isleap(year))).to_dict() == pytest.approx(days)
    assert cells["deaths"][cells["deaths"] > 0].to_dict() == deaths


def age_on(birth, day):
    feast = (
        (2, 28) if (birth.month, birth.day) == (2, 29) and not calendar.isleap(day.year) else (birth.month, birth.day)
    )
    return day.year - birth.year - ((day.month, day.day) < feast)


births = st.dates(date(1920, 1, 1), date(1960, 12, 31)) | st.sampled_from(
    [date(1948, 2, 29), date(1950, 1, 1), date(1950, 12, 31), date(1951, 3, 1)]
)
days = st.dates(date(2018, 6, 1), date(2022, 6, 1)) | st.sampled_from(
    [date(2019, 1, 1), date(2020, 2, 29), date(2021, 12, 31)]
)
records = st.tuples(days, st.none() | st.integers(1, 900), st.integers(1, 500))
people = st.tuples(births, st.none() | days, st.lists(records, min_size=1, max_size=3))


@given(st.lists(people, min_size=1, max_size=5))
def test_split_equals_a_day_by_day_count(write, lives):
    lines, exposure, weighted, deaths = [], Counter(), Counter(), Counter()
    for number, (birth, death, annuities) in enumerate(lives):
        annuities = [(start, length and start + timedelta(length), amount) for start, length, amount in annuities]
        death = death and max(death, *(start for start, _, _ in annuities))
        lines += [
            f"{number},{i},F,{birth},{start},{end or ''},{death or ''},{amount}"
            for i, (start, end, amount) in enumerate(annuities)
        ]
        for day in pd.date_range("2019-01-01", min(death or date.max, date(2021, 12, 31))).date:
            if held := [amount for start, end, amount in annuities if start <= day <= (end or day)]:
                cell = (age_on(birth, day), day.year, birth.year)
                exposure[cell] += 1 / (365 + calendar.isleap(day.year))
                weighted[cell] += sum(held) / (365 + calendar.isleap(day.year))
                deaths[cell] += day == death
    path = write("id,contract,sex,birth_date,start_date,end_date,death_date,amount", *lines)
    spells = build_spells(cleaned(path, (2019, 2021)).records, (2019, 2021))
    cells = split(spells, (2019, 2021), [200.0]).groupby(["age", "year", "generation"]).sum(numeric_only=True)
    assert cells["exposure"].to_dict() == pytest.approx(dict(exposure))
    assert cells["exposure_amount"].to_dict() == pytest.approx(dict(weighted))
    assert cells["deaths"].to_dict() == dict(deaths)
    assert not roll_forward(spells, (2019, 2021))["gap"].any()


@given(births, days)
def test_exact_age_counts_the_days_since_the_birthday(birth, day):
    same = [
        other for other in (day + timedelta(n) for n in range(-366, 367)) if age_on(birth, other) == age_on(birth, day)
    ]
    assert exact_age(np.datetime64(birth), np.datetime64(day)) == pytest.approx(
        age_on(birth, day) + same.index(day) / len(same)
    )


def test_elt_agrees_with_actxps():
    path = data("portfolios/elt/MyPortfolio.csv")
    totals = pool(cells_of(path, (1996, 2007)), "sex").set_index("sex")
    assert totals["deaths"].to_dict() == {"M": 2176, "F": 2159}
    assert totals["exposure"].to_dict() == pytest.approx({"M": 360_584.9941, "F": 301_162.2280}, abs=5e-5)
    assert cleaned(path, (1996, 2007)).set_aside["rule"].tolist() == ["void"] * 79


def test_oldmort_totals(tmp_path):
    spells = pd.read_csv(data("portfolios/oldmort.csv"))
    dates = {
        name: decimal_to_date(spells["birthdate"] + spells.get(age, 0))
        for name, age in (("birth_date", None), ("start_date", "enter"), ("end_date", "exit"))
    }
    spells[["id", "sex", "event"]].assign(**dates).to_csv(tmp_path / "old.csv", index=False)
    cells = cells_of(tmp_path / "old.csv", (1859, 1880))
    totals = pool(cells, "sex").set_index("sex")
    assert totals["deaths"].to_dict() == {"M": 854, "F": 1117}
    # Each unbroken stay gains its last day: one for each of the 4,603 people and 180 gaps.
    days = (dates["end_date"] - dates["start_date"]).dt.days.sum()
    assert days / 365.25 == pytest.approx(37_824.228, abs=6495 / 365.25)  # decimal years, rounded to days
    assert (cells["exposure"] * (365 + cells["year"].map(calendar.isleap))).sum() == pytest.approx(days + 4603 + 180)


def test_canadian_totals(tmp_path):
    totals = pool(cells_of(canadians(tmp_path / "lives.csv"), (1988, 1993)), "sex").set_index("sex")
    assert totals["deaths"].to_dict() == {"M": 1554, "F": 572}
    last_days = 14_889 / 365.25
    assert totals["exposure"].to_dict() == pytest.approx(
        {"M": 62_710.94 + last_days, "F": 65_024.86 + last_days}, rel=5e-4
    )


def test_thin_cells_are_coarsened_and_others_untouched():
    cells = coarsen(
        pd.DataFrame({"exposure": [0, 3 / 365, 130 / 365, 7.123], "exposure_amount": [0, 3 / 365, 260 / 365, 9]})
    )
    assert cells["exposure"].tolist() == [0, 0.25, 0.25, 7.123]
    assert cells["exposure_amount"].tolist() == pytest.approx([0, 0.25, 0.5, 9])


def test_a_large_annuity_in_a_thin_cell_keeps_its_exposure_by_amounts_and_its_amount_does_not_show():
    cells = pd.DataFrame({"age": 80, "exposure": [0.5, 3, 4, 9], "exposure_amount": [200_000, 3000, 4000, 9000]})
    coarse = coarsen(cells, within=["age"])
    assert coarse["exposure"].tolist() == [2.5, 2.5, 2.5, 9]
    assert coarse["exposure_amount"].tolist() == pytest.approx([69_000, 69_000, 69_000, 9000])
