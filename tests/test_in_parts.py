"""A large book is worked on in parts, two at a time, and its chapters in an order that keeps both kernels busy."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mortlib as ml
from mortlib.arrays import by_parts
from mortlib.days import exact_age
from mortlib.simulated.portfolio import YEARS, simulate_portfolio
from mortlib.study.chapters import BY_NUMBER
from mortlib.study.schedule import _Order


@given(st.integers(0, 3_000_000))
def test_the_parts_hold_each_row_once_and_in_order(size):
    found = by_parts(lambda part: range(size)[part], size)
    assert [0, *(part.stop for part in found)] == [*(part.start for part in found), size]


def test_small_parts_give_the_figures_of_one(tmp_path, monkeypatch):
    simulate_portfolio(3000, 4, guarantees=True).write(path := tmp_path / "lives.csv")
    portfolio = ml.read_portfolio(path, years=YEARS)

    def figures():
        valuation = ml.value(portfolio, "TG05", history=2)
        description, experience = ml.describe(portfolio), portfolio.experience()
        yield from (valuation.annuities, valuation.past_reserves, valuation.mortality_result)
        yield from (description.by_year, description.pyramid, experience.kaplan_meier)
        yield experience.actual_to_expected("TG05", by=["duration"])

    whole = list(figures())
    monkeypatch.setattr("mortlib.arrays._PART", 700)
    for one, other in zip(whole, figures()):
        assert len(one) > 1
        pd.testing.assert_frame_equal(one, other, rtol=1e-11)


@pytest.mark.parametrize("day", ["2020-02-29", "2021-02-28", "2022-01-01", "NaT"])
def test_the_ages_of_many_are_those_of_a_few_at_a_time(day):
    births = np.datetime64("1900-01-01") + np.random.default_rng(1).integers(0, 46_000, 60_000)
    births[::1000] = np.datetime64("NaT", "D")
    few = np.concatenate([exact_age(part, np.datetime64(day, "D")) for part in np.split(births, 10)])
    np.testing.assert_array_equal(exact_age(births, np.datetime64(day, "D")), few)
    days = np.datetime64(day, "D") + np.arange(60_000) * (np.arange(60_000) % 7 == 0)  # a few on later days
    few = np.concatenate([exact_age(*pair) for pair in zip(np.split(births, 10), np.split(days, 10))])
    np.testing.assert_array_equal(exact_age(births, days), few)
    assert np.isnan(exact_age(np.full(60_000, "NaT", "datetime64[D]"), np.datetime64(day, "D"))).all()


@pytest.mark.parametrize(
    ("unfinished", "begun", "is_large", "ready"),
    [
        ([1, 3, 5, 4, 6, 7, 8, 2, 9, 10], [], False, [1, 5]),
        ([3, 4, 6, 7, 8, 2, 9, 10], [], False, [3]),  # the description would keep chapter 6 waiting
        ([6, 7, 8, 2, 9, 10], [], False, [6, 2]),
        ([6, 7, 8, 2, 9, 10], [6], False, [2]),
        ([1, 3, 5, 4, 6, 7, 8, 2, 9, 10], [], True, [1, 5]),  # the reference needs no lives
        ([4, 6, 7, 8, 2, 9, 10], [], True, [4]),
        ([6, 7, 8, 2, 9, 10, 11], [6], True, [11]),
    ],
)
def test_which_chapters_run_side_by_side(unfinished, begun, is_large, ready):
    unfinished, begun = ([BY_NUMBER[number] for number in numbers] for numbers in (unfinished, begun))
    assert [one.number for one in _Order(is_large).ready(unfinished, begun)] == ready
