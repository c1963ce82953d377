"""Pair, populations and curves that are easy to misread: each gives its right value, or is told."""

import random
from contextlib import contextmanager, suppress
from importlib.resources import files
from math import exp

import numpy as np
import pyarrow as pa
import pytest
import xlsxwriter
from hypothesis import given
from hypothesis import strategies as st

import mortlib as ml
from mortlib.doubts import gather_doubts
from mortlib.reading.columns import Column
from mortlib.reading.numbers import number, parse_numbers
from mortlib.tables.read import read_pair
from mortlib.tables.write import write_tables
from mortlib.valuation.discount import read_curve
from tests.conftest import FIXTURES, data, mortlib

CASES = FIXTURES / "cases" / "tables"
AGES = range(60, 101)
pytestmark = pytest.mark.filterwarnings("error::mortlib.errors.InputWarning")


def q(age, sex="M"):
    return 1 - exp(-{"M": 0.006, "F": 0.003}[sex] * 1.1 ** (age - 60))


def lx(age, sex="M"):
    return 1e5 * float(np.prod([1 - q(x, sex) for x in range(60, age)]))


def rows(form, ages=AGES):
    return [";".join(map(str, form(age))) for age in ages]


def grid(sex="M", scale=1):
    return rows(lambda x: (x, scale * q(x, sex), 0.9 * scale * q(x, sex)))


def soa(identity):
    return files("pymort") / "table_xml" / f"t{identity}.xml"


@contextmanager
def told(*names):
    with gather_doubts() as doubts:
        yield
    assert [doubt.name for doubt in doubts] == list(names)
    assert all("/tmp" not in str(doubt) for doubt in doubts)


def workbook(path, sheets):
    with xlsxwriter.Workbook(path, {"strings_to_numbers": True}) as book:
        for name, lines in sheets.items():
            sheet = book.add_worksheet(name)
            for i, line in enumerate(lines):
                sheet.write_row(i, 0, line.split(";"))
    return path


def test_the_cases_that_are_read():
    for sex, right in (("M", 0.00607), ("F", 0.00304)):
        table = ml.read_table(CASES / "sexes_side_by_side.csv", sex)
        assert (table.q(60), table.q(114)) == (right, 1)
    assert ml.read_table(CASES / "blank_row.csv").ages.tolist() == list(range(50, 101))
    assert ml.read_table(CASES / "thousands.csv").ages.tolist() == list(range(50, 115))
    assert ml.read_table(CASES / "central_rates.csv").q(100, year=2020) == pytest.approx(0.240893, abs=1e-6)
    by_sheet = CASES / "deaths_by_sheet.xlsx", CASES / "exposures_by_sheet.xlsx"
    assert [ml.read_hmd(*by_sheet, sex).deaths.loc[60, 2000] for sex in "MF"] == [609, 304]
    assert ml.read_hmd(CASES / "r_deaths.csv", CASES / "r_exposures.csv", "M").deaths.loc[61, 2005] == 670


def test_years_down_and_ages_across(write):
    assert ml.read_table(CASES / "years_down_ages_across.csv", "M").q(65, year=2019) == pytest.approx(0.01370)

    def line(*keys, sex="M"):
        return ";".join(map(str, [*keys, *(q(age, sex) for age in AGES)]))

    ages = ";".join(map(str, AGES))
    stacked = ["Femmes", f"Année;{ages}", line(2020, sex="F"), "", "Hommes", f"Année;{ages}", line("2020 (p)")]
    for lines in (stacked, [f"sex;year;{ages}", line("F", 2020, sex="F"), line("M", 2020)]):
        path = write(*lines)
        assert [ml.read_table(path, sex).q(70, year=2020) for sex in "MF"] == pytest.approx([q(70), q(70, "F")])
    assert ml.read_table(write(f"Génération;{ages}", line(1950), line(1951))).basis == "generation"
    with pytest.raises(ml.InputError, match="row 3: '2O21' is not a year"):
        ml.read_table(write(f"year;{ages}", line(2020), line("2O21")))


def test_the_cases_that_are_told():
    with told("several_rates"):
        assert ml.read_table(CASES / "select_and_ultimate.csv").q(60) == 0.006071
    with told("open_last_age"), pytest.raises(ml.InputError, match="cut short"):
        ml.annuity(ml.read_table(CASES / "open_last_age.csv"), 85, 2021, 0.02)
    with pytest.raises(ml.InputError, match="Projection Scale"):
        ml.read_table(CASES / "improvement_scale.xml")


TWO_SEXES = {
    "columns": ["Alter;Frauen;Männer", *rows(lambda x: (x, q(x, "F"), q(x)))],
    "suffixes": ["x;qx_h;qx_f", *rows(lambda x: (x, q(x), q(x, "F")))],
    "own ages": ["Women;;;Men;", "Age;qx;;Age;qx", *rows(lambda x: (x, q(x, "F"), "", x - 1, q(x - 1)))],
    "centred": [";;Mujeres;;Hombres", "Edad;qx;ex;qx;ex", *rows(lambda x: (x, q(x, "F"), 9, q(x), 9))],
    "unlike groups": [";Hommes;;;Femmes;;;Ensemble;;", "Age;Décédés;qx;ex;Décédées;qx;ex;Décédés;qx;ex",
                      *rows(lambda x: (x, 5, q(x), 9, 5, q(x, "F"), 9, 5, 0.7 * q(x), 9))],
    "under": ["Age;Male;;Female;", ";dx;lx;dx;lx", *rows(lambda x: (x, 5, lx(x), 5, lx(x, "F")))],
    "sexes under": [";qx;;ex;", "Age;H;F;H;F", *rows(lambda x: (x, q(x), q(x, "F"), 9, 9))],
    "grids": [";Femmes;;Hommes;", "Age;2020;2021;2020;2021", *rows(lambda x: (x, q(x, "F"), 0.1, q(x), 0.1))],
    "years over": [";2020;;2021;", "Age;F;M;F;M", *rows(lambda x: (x, q(x, "F"), q(x), 0.1, 0.1))],
    "stacked": ["Hommes et femmes, en ‰", "Femmes", "Age;2020;2021", *grid("F", 1e3), "", "Hommes", "Age;2020;2021",
                *grid("M", 1e3), "Ensemble", "Age;2020;2021", *grid("M", 700), "Source : nous"],
    "one header": ["Age;2020;2021", "Men;;", *grid(), "Women;;", *grid("F")],
    "corner": ["Uomini;2020;2021", *grid(), "Donne;2020;2021", *grid("F")],
    "long": ["Geschlecht;Jahr;Alter;qx", *rows(lambda x: ("w", 2020, x, q(x, "F"))),
             *rows(lambda x: ("m", 2020, x, q(x)))],
    "codes": ["q;age;sexe", *rows(lambda x: (q(x, "F"), x, 2)), *rows(lambda x: (q(x), x, 1))],
    "merged": ["sex;age;2020", *(line for s in "FM" for line in rows(lambda x, s=s: (s * (x == 60), x, q(x, s))))],
    "x and y": ["x;qx;y;qy", *rows(lambda x: (x, q(x), x + 1, q(x + 1, "F")))],
    "over unlike headers": [";Femmes;;Hommes;", "Age;2020;2021;2022;2023",
                            *rows(lambda x: (x, q(x, "F"), 0.1, q(x), 0.1))],
    "measures": ["sex;measure;age;value", *(f"{s};{m};{x};{v}" for s in "MF" for x in AGES
                                            for m, v in (("ex", 9), ("qx", q(x, s))))],
}  # fmt: skip


@pytest.mark.parametrize("layout", TWO_SEXES)
def test_two_sexes_in_one_sheet(layout, write, tmp_path):
    for path in (write(*TWO_SEXES[layout]), workbook(tmp_path / "t.xlsx", {"Feuil1": TWO_SEXES[layout]})):
        assert [ml.read_table(path, sex).frame.loc[70].iloc[0] for sex in "MF"] == pytest.approx([q(70), q(70, "F")])
        with pytest.raises(ml.InputError, match="Give sex"):
            ml.read_table(path)


def halved(age):
    return q(age) / 2


# The lines of a file, then a `pick` for the table of q and one for that of its half.
SEVERAL = {
    "side by side": (["Old;;;New;", "age;qx;;age;qx", *rows(lambda x: (x, q(x), "", x, halved(x)))], "Old", "New"),
    "stacked": (["Smokers", "age;2020;2021", *grid(), "", "Non-smokers", "age;2020;2021", *grid(scale=0.5)],
                "Smokers", "Non-smokers"),
    "no captions": (["age;qx", *rows(lambda x: (x, q(x))), "", "age;qx", *rows(lambda x: (x, halved(x)))],
                    "table 1", "table 2"),
    "columns": (["age;qx smoker;qx non-smoker", *rows(lambda x: (x, q(x), halved(x)))], "qx smoker", "qx non-smoker"),
    "rows": (["class;age;qx", *rows(lambda x: ("A", x, q(x))), *rows(lambda x: ("B", x, halved(x)))], "A", "B"),
    "survivors and rates": (["age;lx;;age;qx", *rows(lambda x: (x, lx(x), "", x, halved(x)))], "lx", "qx"),
    "a grid and a column": (["age;2020;2021;;age;qx", *rows(lambda x: (x, q(x), q(x), "", x, halved(x)))],
                            "table 1", "table 2"),
    "one names no sex": (["age;qx;;age;men;women", *rows(lambda x: (x, q(x), "", x, halved(x), q(x, "F") / 2))],
                         "table 1", "table 2"),
    "a total of one sex": (["Hommes", "age;Ensemble;Cadres", *rows(lambda x: (x, q(x), halved(x)))],
                           "Ensemble", "Cadres"),
}  # fmt: skip


@pytest.mark.parametrize("layout", SEVERAL)
def test_one_of_several_tables_is_picked_and_never_assumed(layout, write, tmp_path):
    lines, *picks = SEVERAL[layout]
    for path in (write(*lines), workbook(tmp_path / "t.xlsx", {"Feuil1": lines})):
        with pytest.raises(ml.InputError, match="`pick`") as refusal:
            ml.read_table(path, "M")
        assert all(pick in str(refusal.value) for pick in picks)
        rates = [ml.read_table(path, "M", pick=pick).frame.loc[70].iloc[0] for pick in picks]
        assert rates == pytest.approx([q(70), halved(70)])
        with pytest.raises(ml.InputError, match="no table 'other'"):
            ml.read_table(path, "M", pick="other")


def test_a_base_table_beside_that_of_a_generation():
    path = CASES / "two_tables_side_by_side.csv"
    with gather_doubts(), pytest.raises(ml.InputError, match=r"several tables.*table 1.*table 2"):
        ml.read_table(path, "M")
    with told("age_basis"):  # it is by age nearest birthday
        assert ml.read_table(path, "M", pick="table 1").q(65, year=2012) == 0.008244
    assert ml.read_table(path, "F", pick="table 2").q(65) == 0.001649


def test_a_table_in_two_forms_is_one_table(write, tmp_path):
    survivors = ["age;lx", *rows(lambda x: (x, lx(x)))]
    assert ml.read_table(write("age;qx", *rows(lambda x: (x, q(x))), "", *survivors)).q(70) == pytest.approx(q(70))
    with told("several_rates"):
        ml.read_table(workbook(tmp_path / "t.xlsx", {"A": survivors, "B": ["age;qx", *rows(lambda x: (x, halved(x)))]}))


def test_every_key_that_takes_a_table_has_its_pick(write):
    write("age;old;new", *rows(lambda x: (x, q(x), halved(x)), range(111)), "111;1;1", name="two.csv")
    params = write(
        "portfolio: {simulate: 500}",
        "years: [2009, 2021]",
        "references: [{name: A, table: two.csv, pick: {M: old, F: new}},",
        "             {name: B, simulate: true, limit_table: two.csv, pick: new}]",
        "valuation: {current_table: two.csv, pick: old}",
        "prudence: {unisex_floor_table: two.csv, pick: new}",
        name="params.yml",
    )
    out = mortlib("check", params).out
    for line in ("A, men: two.csv [old]", "A, women: two.csv [new]", "in use, two.csv [old]", "floor: two.csv [new]"):
        assert line in out


def test_insee_s_life_tables_give_the_expectancies_that_they_print():
    def complete_expectancy(table):
        return np.cumprod(1 - table.frame.loc[65:].iloc[:, 0]).sum() + 0.5

    by_year, by_income = data("insee/observed/fm_t68.xlsx"), data("insee/observed/morta_niv_2016.xls")
    with pytest.raises(ml.InputError, match=r"several tables: '1977.*'2019.*`pick`"):
        ml.read_table(by_year, "M")
    found = [complete_expectancy(ml.read_table(by_year, sex, pick=2019)) for sex in "MF"]
    assert found == pytest.approx([19.467, 23.341], abs=0.03)  # INSEE adds the years lived past 105
    with pytest.raises(ml.InputError, match=r"several tables: .*Ensemble.*0-5%.*95-100%.*`pick`"):
        ml.read_table(by_income, "M")
    with told("age_basis"):  # its ages are those reached in the year
        ml.read_table(by_income, "M", pick="0-5%")
    # This file prints the sums of its survivors, with no half year.
    kept = [ml.read_table(by_income, "M", pick=pick, age_basis="last") for pick in ("Ensemble", "0-5%", "95-100%")]
    assert [complete_expectancy(table) - 0.5 for table in kept] == pytest.approx([19.007, 15.792, 21.816], abs=0.01)
    converted = ml.read_table(by_income, "M", pick="Ensemble", age_basis="nearest")
    assert complete_expectancy(converted) == pytest.approx(19.155, abs=0.05)  # as the other file prints for 2013-2015


ONE_TABLE = {
    "px": ["age;px", *rows(lambda x: (x, 1 - q(x)))],
    "px grid": ["Probabilités de survie", "age;2020", *rows(lambda x: (x, 1 - q(x)))],
    "mx": ["age;mx (per 1,000)", *rows(lambda x: (x, 6 * 1.1 ** (x - 60)))],
    "1 - qx": ["age;1-qx", *rows(lambda x: (x, 1 - q(x)))],
    "m is no man": ["age;q;m", *rows(lambda x: (x, q(x), 0.006 * 1.1 ** (x - 60)))],
    "t is no total": ["t;x;q", *rows(lambda x: (2020, x, q(x)))],
    "1000 qx": ["Age;1000 qx", *rows(lambda x: (x, 1000 * q(x)))],
    "small per mille": ["Age;qx (‰)", *rows(lambda x: (x, 1000 * q(x)))],
    "percent": ["Age;qx en %", *rows(lambda x: (x, 100 * q(x)))],
    "percent cells": ["Age;qx (%)", *rows(lambda x: (x, f"{100 * q(x)}%"))],
    "unit in a note": ["Age;2020;2021", *grid(scale=1e4), "Lecture : pour 10 000 personnes"],
    "radix is no unit": ["Table pour 100 000 naissances", "Age;qx", *rows(lambda x: (x, q(x)))],
    "life table": ["Age;Lx;Tx;lx;ex", *rows(lambda x: (x, (lx(x) + lx(x + 1)) / 2, 5, lx(x), 9))],
    "commas": ["age;lx", *rows(lambda x: (x, f"{lx(x):,.0f}"), range(60, 110))],
    "points": ["age;lx", *rows(lambda x: (x, f"{lx(x):,.0f}".replace(",", ".")), range(60, 110))],
    "page break": ["Age;2020;2021", *grid()[:5], "Suite", "Age;2020;2021", *grid()[5:]],
    "folded": ["Age;qx;Age;qx", *rows(lambda x: (x, q(x), x + 20, q(x + 20)), range(50, 70))],
    "descending": ["Age;qx", *rows(lambda x: (f"{x} ans", q(x)))[::-1]],
    "write.table": ['"2020" "2021"', *(line.replace(";", " ") for line in grid())],
    "power of ten": ["Age;qx x 10^5", *rows(lambda x: (x, 1e5 * q(x)))],
    "next birthday": ["Age next birthday;qx", *rows(lambda x: (x + 1, q(x)))],
    "a year after the unit": ["qx per 100,000, 2020-based", "Age;2020;2021", *grid(scale=1e5)],
    "margins of error": ["Age;qx;m.e.(qx)", *rows(lambda x: (x, q(x), 0.001))],
    "a definition": ["Probability of death before next birthday", "Age;qx", *rows(lambda x: (x, q(x)))],
    "margin": ["age;value;;Quantity;central rates", *rows(lambda x: (x, 0.006 * 1.1 ** (x - 60)))],
    "write.csv": [";age;q", *rows(lambda x: (x - 59, x, q(x)))],
}


@pytest.mark.parametrize("layout", ONE_TABLE)
def test_quantities_units_and_layouts(layout, write):
    assert ml.read_table(write(*ONE_TABLE[layout]), "M").frame.loc[70].iloc[0] == pytest.approx(q(70), rel=1e-3)


@pytest.mark.parametrize(
    ("message", "lines"),
    [
        ("several tables", ["age;qx smoker;qx non-smoker", *grid()]),
        ("several tables", ["age;Miehet;Naiset", *grid()]),
        ("appears twice", ["age;2020;2021", *grid(), "", "age;2020;2021", *grid("F")]),
        ("appears twice", ["age;qx;qx", *grid()]),
        ("appears twice", ["sex;age;q", "0;60;0.1", "0;61;0.1", "1;60;0.2", "1;61;0.2"]),
        ("select table", ["x;q[x];qx+1", *grid()]),
        ("select table", ["age;duration;q", "60;0;0.01", "60;1;0.02"]),
        ("not a mortality table", ["Life expectancy", "age;2020", *rows(lambda x: (x, 101 - x))]),
        ("not a mortality table", ["Mortality improvement rates", "age;2020;2021", *grid()]),
        ("not a mortality table", ["age;dx", *rows(lambda x: (x, lx(x) * q(x)))]),
        ("not a mortality table", ["age;60;61", "2020;0.01;0.02", "2021;0.01;0.02"]),
        ("not a mortality table", ["age;5qx", *rows(lambda x: (x, 5 * q(x)))]),
        ("fall with age", ["age;2020", *rows(lambda x: (x, 1 - q(x)))]),
        ("fall with age", ["age;survie", *rows(lambda x: (x, 1 - q(x)))]),
        ("above its table", ["age;2020;2021", *grid(), "Hommes", "", "age;2020;2021", *grid("F"), "Femmes"]),
        ("row 2.*'n.d.'", ["age;lx", "60;n.d.", "61;900", "62;800"]),
        ("row 4.*'6Z'", ["age;q", "60;0.01", "61;0.02", "6Z;0.03"]),
        ("row 2 has 3 fields", ["age,q", "60,0,01", "61,0,02"]),
        ("'2O21' is not one year", ["age;2020;2O21", *grid()]),
        ("groups of ages", ["age;q", "60-64;0.01", "65-69;0.02"]),
        ("rise with age", ["age;lx", "60;100", "61;0", "62;80"]),
    ],
)
def test_refusals(message, lines, write):
    with pytest.raises(ml.InputError, match=message):
        ml.read_table(write(*lines), "M")


@pytest.mark.parametrize(
    ("name", "lines"),
    [
        ("other_sex", ["Table des femmes", "age;2020;2021", *grid()]),
        ("other_sex", ["Sexe;2", "age;qx", *rows(lambda x: (x, q(x)))]),
        ("age_basis", ["age;qx;age basis", *rows(lambda x: (x, q(x), "nearest"))]),
        ("age_basis", [";2020;2021", *rows(lambda x: (x + 1, q(x), q(x)), range(101))]),
        ("several_rates", ["age;qx;ajusté", *rows(lambda x: (x, q(x), 0.8 * q(x)))]),
        ("unlike_mortality", ["age;qx", *rows(lambda x: (x, q(x) * (10 if x == 80 else 1)))]),
        ("unlike_mortality", ["age;qx", *rows(lambda x: (x, q(x) * (x >= 70)))]),
        (
            "probabilities_assumed",
            ["age;2020;2021", *grid(), "Annuities assume a constant force of mortality each year"],
        ),
        ("several_rates", ["age;qx men;qx women;qx adjusted", *rows(lambda x: (x, q(x), q(x, "F"), 0.8 * q(x)))]),
        ("several_rates", ["Quotients", "age;2020;2021;ultimate", *rows(lambda x: (x, q(x), q(x), 0.8 * q(x)))]),
        ("several_rates", ["age;qx;improvement", *rows(lambda x: (x, q(x), 0.015))]),
        ("both_sexes", ["Both sexes", "age;2020;2021", *grid()]),
        ("age_basis", ["Age nearest birthday;2020;2021", *grid()]),
        ("probabilities_assumed", ["Taux de mortalité", "age;2020;2021", *grid()]),
        ("survivors_assumed", ["age;Lx", *rows(lambda x: (x, (lx(x) + lx(x + 1)) / 2))]),
        ("several_rates", ["age;lx;qx", *rows(lambda x: (x, lx(x), 0.8 * q(x)))]),
        ("axis_assumed", ["age;1950;1951", *grid()]),
        ("open_last_age", ["age;lx", *rows(lambda x: (x, lx(x)), range(60, 90)), "90 et plus;300"]),
        ("closed_early", ["age;q", *rows(lambda x: (x, q(x)), range(60, 90)), "90;1"]),
        ("unlike_mortality", ["age;value", *rows(lambda x: (x, 0.015))]),
        ("age_shifts", ["age;qx;Décalage", *rows(lambda x: (x, q(x), -2))]),
        ("one_generation", ["Génération 1950", "age;q", *rows(lambda x: (x, q(x)))]),
    ],
)
def test_doubts(name, lines, write):
    with told(name):
        ml.read_table(write(*lines), "M")


def test_a_table_is_checked_against_its_sex():
    assert ml.read_table("TGH05", "M").q(65, 1950) > ml.read_table("TGF05", "F").q(65, 1950)
    for _ in range(2):  # the table is cached, and the doubt is not
        with pytest.warns(ml.InputWarning, match="TGH05 is for sex M"):
            ml.read_table("TGH05", "F")
    for source in ("TF00-02", soa(1502), data("portfolios/elt/ReferenceFemale.csv"), data("tables/TGF05.csv")):
        ml.read_table(source, "F")
        with told("other_sex"):
            ml.read_table(source, "M")
    with told("other_sex"):
        ml.read_table(data("hmd/samples/USA.mltper_1x1.txt"), "F")
    with told("one_generation"):
        ml.read_table("TPRV93", "F")


def test_a_pair_of_tables(write):
    # Survivors of generation 1960 at 65, as published.
    assert [round(table.survivors().loc[65, 1960]) for table in read_pair("TG05").values()] == [94_702, 95_488]
    with pytest.raises(ml.InputError, match="pair of tables"):
        ml.read_table("TG05")
    with told("other_sex"):
        read_pair("TGH05")
    with told("other_sex", "other_sex", "sexes_swapped"):
        read_pair({"M": "TGF05", "F": "TGH05"})
    men, women = write("age;2020;2021", *grid(), name="a.csv"), write("age;2020;2021", *grid("F"), name="b.csv")
    assert read_pair({"M": men, "F": women})["F"].q(70, year=2020) == pytest.approx(q(70, "F"))
    with told("sexes_swapped"):
        read_pair({"M": women, "F": men})


def test_ages_at_the_nearest_birthday_are_converted_on_request(write):
    def nearest(age):
        return 1 - exp(-0.006 * 1.1 ** (age - 60.5))

    path = write("Age nearest birthday;qx", *rows(lambda x: (x, nearest(x))), "101;1")
    table = ml.read_table(path, age_basis="nearest")
    assert (table.q(70), table.q(100)) == (pytest.approx(q(70), rel=2e-3), 1)
    assert ml.read_table(path, age_basis="last").q(70) == pytest.approx(nearest(70))


def test_rounded_rates_give_way_to_the_survivors_beside_them(write):
    path = write("age;lx;qx", *rows(lambda x: (x, lx(x), round(q(x), 3))))
    assert ml.read_table(path).q(70) == pytest.approx(q(70))


@pytest.mark.parametrize(
    ("name", "sexes", "basis"),
    [
        ("tables/TH0002.csv", "M", "period"),
        ("tables/TF0002.csv", "F", "period"),
        ("tables/TH00-02.xlsx", "M", "period"),
        ("tables/TGH05.csv", "M", "generation"),
        ("tables/TGF05-TGH05.xls", "MF", "generation"),
        ("tables/TPG93full.csv", "MF", "generation"),
        ("portfolios/elt/ReferenceMale.csv", "M", "year"),
        ("insee/00_central.xlsx", "M", "year"),
        ("insee/projpop0760_FECcentESPcentMIGcent.xls", "F", "year"),
        ("insee/irsocprojpop1370_FECcentESPcentMIGcent.xls", "M", "year"),
    ],
)
def test_real_files_raise_no_doubt(name, sexes, basis):
    assert {ml.read_table(data(name), sex).basis for sex in sexes} == {basis}


def test_real_files_give_their_published_rates():
    assert ml.read_table(data("tables/TPG93full.csv"), "M").q(70, 1930) == pytest.approx(0.0112, abs=5e-5)
    assert ml.read_table(data("hmd/samples/USA.mltper_1x1.txt"), "M").q(0, year=1933) == 0.06486
    central = ml.read_table(data("hmd/samples/GBR_NP.Mx_1x1.txt"), "F")
    assert central.q(0, year=1922) == pytest.approx(1 - exp(-0.070053))


def test_the_title_of_a_delivered_table_says_nothing_of_it(tmp_path):
    tables = {"M": ml.read_table("TGH05"), "F": ml.read_table("TGF05")}
    write_tables(tables, tmp_path / "best_estimate", "Improvement of women, period 2020, age nearest birthday, in %")
    for ending in ("csv", "xlsx", "xml"):
        back = ml.read_table(tmp_path / f"best_estimate.{ending}", "M")
        assert back.q(65, 1960) == pytest.approx(tables["M"].q(65, 1960))


def test_years_and_generations(write):
    assert ml.read_table(soa(1501)).q(65, year=2000) == 0.019778
    assert [ml.read_table(soa(i)).basis for i in (1502, 1924, 1925, 1577, 1578)] == ["year"] * 3 + ["generation"] * 2
    body = [f"{year} {x} {q(x)} {lx(x)}" for year in (1900, 1901) for x in AGES]
    cohort = write("Sweden, Life tables (cohort 1x1), Males", "", "Year Age qx lx", *body)
    assert ml.read_table(cohort).basis == ml.read_table(cohort, by="generation").basis == "generation"
    with told("contrary_axis"):
        assert ml.read_table(cohort, by="year").basis == "year"
    assert ml.read_table(write("Year Age qx lx", *body), by="generation").basis == "generation"
    survivors = rows(lambda x: (x, lx(x), lx(x)))
    assert ml.read_table(write("Survivors by calendar year", "age;2000;2001", *survivors)).basis == "year"
    assert ml.read_table(write("Geburtsjahr", "Alter;1950;1951", *grid())).basis == "generation"


def test_a_generational_table_may_be_by_calendar_year(write):
    title = "Generational mortality table"
    assert ml.read_table(write(title, "Age/Year;2079;2080", *grid())).basis == "year"
    for header, basis in (("Age;2079;2080", "year"), ("Age/Year;1950;1951", "generation")):
        with told("axis_assumed"):
            assert ml.read_table(write(title, header, *grid())).basis == basis


@pytest.mark.parametrize("note", ["Read diagonally to follow a cohort", "Génération fictive", "With a cohort effect"])
def test_a_passing_mention_of_cohorts_settles_nothing(note, write):
    assert ml.read_table(write("Age/Year;2000;2001", *grid(), note)).basis == "year"
    with told("axis_assumed"):
        assert ml.read_table(write("Age;2000;2001", *grid(), note)).basis == "year"


@pytest.mark.parametrize("title", ["Table de mortalité par génération, hommes", "UK cohort mortality rates, males"])
def test_a_title_may_say_by_cohort(title, write):
    assert ml.read_table(write(title, "Age;2000;2001", *grid())).basis == "generation"


def test_a_sheet_of_notes_speaks_for_the_table_unless_it_is_a_glossary(tmp_path):
    def read(*notes):
        path = workbook(tmp_path / "t.xlsx", {"About": notes, "Data": ["Age;value", *rows(lambda x: (x, q(x)))]})
        return ml.read_table(path, "M").frame.loc[90].iloc[0]

    with told("other_sex"):
        assert read("Sex;Female", "Quantity;central rates") == pytest.approx(1 - exp(-q(90)))
    assert read("mx;central rate", "qx;probability of death") == pytest.approx(q(90))


def test_the_units_of_a_population(write):
    def read(header, exposure, *notes):
        path = write(f"year;age;deaths;{header}", *rows(lambda x: (2000, x, 200, exposure)), *notes)
        found = ml.read_hmd(path, path, "M")
        return found.deaths.loc[70, 2000], found.exposure.loc[70, 2000]

    assert read("exposure ('000)", 5) == read("exposure", 5, "Exposures are in thousands") == (200, 5000)
    assert read("initial exposure", 5100) == (200, 5000)
    with told("unlike_mortality"):
        read("exposure (person-months)", 60_000)


def test_the_society_of_actuaries_tables():
    with told("age_basis"):
        ml.read_table(soa(1))
    with told("other_sex"):  # its name says women, and its description men
        ml.read_table(soa(563), "M")
    refused = {209: "select table", 851: "select table", 2967: "groups of ages", 47: "Factors", 3139: "not mortality"}
    for identity, message in refused.items():
        with pytest.raises(ml.InputError, match=message):
            ml.read_table(soa(identity), "M")
    with gather_doubts():
        for path in sorted((files("pymort") / "table_xml").glob("*.xml"))[::25]:
            with suppress(ml.InputError):
                assert 0 < np.nanmax(ml.read_table(path).values) <= 1


def test_populations_in_other_layouts(write, tmp_path):
    def block(value):
        return ["age;2000;2001", *rows(lambda x: (x, value, value), range(60, 63)), "63+;9;9"]

    stacked = {
        "Décès": ["Femmes", *block(300), "Hommes", *block(600)],
        "Exposition": ["En milliers", "Femmes", *block(110), "Hommes", *block(100)],
    }
    both = workbook(tmp_path / "france.xlsx", stacked)
    long = write("Year;Age;Dx_F;Ex F;Dx_M;Ex M", *(f"2000;{x};300;110000;600;100000" for x in range(60, 63)))
    for path in (both, long):
        women = ml.read_hmd(path, path, "F")
        assert women.deaths[2000].tolist() == [300] * 3 and women.exposure.loc[62, 2000] == 110_000
    exposures = write(*block("100,000.0"), name="e.csv")
    with told("thousands_assumed"):
        assert ml.read_hmd(write(*block("1,234")), exposures, "M").deaths.loc[60, 2000] == 1234
    with told("sex_assumed"):
        ml.read_hmd(both, exposures, "F")
    with told("other_sex"):
        ml.read_hmd(write(*block(600), name="deaths_male.csv"), exposures, "F")
    for message, lines in {"by cohort": ["Deaths by year of birth"], "appears twice": block(300)}.items():
        with pytest.raises(ml.InputError, match=message):
            ml.read_hmd(write(*lines, *block(600)), exposures, "M")


def test_curves(write, tmp_path):
    wide = write("Maturity;Euro;Sweden", "1;0,02;0,03", "2;0,021;0,031", name="wide.csv")
    long = write("currency,term,spot (%)", "Sweden,1Y,3", "Sweden,2Y,3.1", "EUR,1Y,2", "EUR,2Y,2.1", name="long.csv")
    book = workbook(tmp_path / "c.xlsx", {"Sweden": ["1;0.03", "2;0.031"], "Euro": ["1;0.02", "2;0.021"]})
    stacked = write("Sweden", "Term;Rate", "1;3%", "2;3.1%", "", "Euro", "Term;Rate", "1;2%", "2;2.1%", name="s.csv")
    beside = write("Sweden;;Euro;", "Term;Rate;Term;Rate", "5;0.03;1;0.02", "10;0.031;2;0.021", name="b.csv")
    assert read_curve(beside, "Sweden")[0].tolist() == [5, 10]
    for path in (wide, long, book, stacked, beside):
        assert read_curve(path).ravel() == pytest.approx([1, 2, 0.02, 0.021])
        assert read_curve(path, "sweden")[1] == pytest.approx([0.03, 0.031])
        with pytest.raises(ml.InputError, match=r"no curve 'Sueden'.*Sweden"):
            read_curve(path, "Sueden")
    assert read_curve(write("Maturity (months);forward;spot", "6;0.04;0.02")).ravel().tolist() == [0.5, 0.02]
    with told("curve_name_unused"):
        read_curve(write("maturity;rate", "1;0.02"), "Sweden")
    with told("curve_name_unused"):
        read_curve(write("maturity;USD", "1;0.02"))
    for lines in (["t;par swap rate", "1;0.02"], ["t;rate", "1;0.02", "These are one-year forward rates"]):
        with told("curve_kind"):
            read_curve(write(*lines))
    with told("curve_kind"):
        read_curve(workbook(tmp_path / "n.xlsx", {"Notes": ["Continuously compounded"], "Data": ["1;0.02"]}))
    assert read_curve(write("Tenor;Spot (bp)", "1Y;200")).ravel().tolist() == [1, 0.02]
    with told("curve_unit"):
        read_curve(write("maturity;rate (%)", "1;0.02"))
    for lines in (["maturity,rate", "1,0,02"], ["t;rate", "1;0.02", "two;0.02"], ["t;forward", "1;0.02"]):
        with pytest.raises(ml.InputError):
            read_curve(write(*lines))


def test_numbers():
    assert [number(cell) for cell in ("1,234.5", "1.234,5", "1 234,5", "1'234.5")] == [1234.5] * 4
    assert (number("1,000,000"), number("5 ‰")) == (1e6, 0.005)
    assert np.isnan([number(cell) for cell in ("inf", "1e999", "1_0", "1.2.3")]).all()


@given(st.text("0123456789.,e+-%‰ _−'nainf", max_size=12) | st.text(max_size=6))
def test_any_cell_is_a_finite_number_or_missing(cell):
    assert not np.isinf(number(cell))


def test_an_amount_that_overflows_is_refused(tmp_path):
    column = Column("amount", pa.array(["9" * 400]), np.array([0]), np.array([2]), tmp_path)
    with pytest.raises(ml.InputError, match="not a number"):
        parse_numbers(column)


def test_files_that_would_fill_the_memory_are_refused(write, tmp_path):
    entities = "".join(f'<!ENTITY e{i + 1} "{f"&e{i};" * 10}">' for i in range(9))
    table = "<XTbML><Table><MetaData><ScalingFactor>{}</ScalingFactor></MetaData><Values>{}</Values></Table></XTbML>"
    for text in (
        f'<!DOCTYPE XTbML [<!ENTITY e0 "x">{entities}]><XTbML>&e9;</XTbML>',
        table.format(0, '<Axis><Y t="1">0.1</Y><Y t="99999999999">0.2</Y></Axis>'),
        table.format(0, '<Axis t="60"><Axis><Y t="2000">0.1</Y><Y t="99999999999">0.2</Y></Axis></Axis>'),
        table.format("1e9", '<Axis><Y t="1">0.1</Y></Axis>'),
    ):
        with pytest.raises(ml.InputError):
            ml.read_table(write(text))
    with xlsxwriter.Workbook(tmp_path / "far.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write("A1", "age")
        sheet.write("XFD1048576", 1)
    with pytest.raises(ml.InputError, match="stray"):
        ml.read_table(tmp_path / "far.xlsx")


SEEDS = [
    *("\n".join(lines[:14]).encode() for lines in (*TWO_SEXES.values(), *ONE_TABLE.values())),
    *(path.read_bytes() for path in sorted(CASES.iterdir())),
    (CASES / "improvement_scale.xml").read_bytes().replace(b"Projection Scale", b"").replace(b"improvement scale", b""),
    b"Maturity;Euro;Sweden\n1;0,02;0,03\n2;0,021;0,031\n",
    b"currency,term,spot (%)\nEUR,1Y,2\nEUR,2Y,2.1\nUSD,1Y,3\nUSD,2Y,3\n",
    b"Year Age Female Male Total\n2000 0 5 6 11\n2000 1+ 5 6 11\n2001 0 5 6 11\n2001 1+ 5 6 11\n",
]
SPLINTERS = [*(bytes([byte]) for byte in b';,\n\n "-+%.019'), b"", b"1e308", b"nan", b"age", b"2000", b"lx", b"0+"]


def read_damaged(seed, path):
    """Only an InputError may come out of any reader."""
    draw = random.Random(seed)
    content = bytearray(draw.choice(SEEDS))
    for _ in range(draw.randint(1, 4)):
        at = draw.randrange(min(len(content), draw.choice([40, 200, 10**6])) + 1)
        content[at : at + draw.choice([0, 1, 1, 3, 10, 10**4])] = draw.choice([*SPLINTERS, draw.randbytes(1)])
    path.write_bytes(content)
    with gather_doubts() as doubts:
        with suppress(ml.InputError):
            values = ml.read_table(path, draw.choice(["M", "F", None])).values
            assert 0 <= np.nanmin(values) <= np.nanmax(values) <= 1
        with suppress(ml.InputError):
            assert (ml.read_hmd(path, CASES / "r_exposures.csv", "M").deaths >= 0).all(axis=None)
        with suppress(ml.InputError):
            assert np.isfinite(read_curve(path)).all()
    assert all(map(str, doubts))


def test_damaged_files_are_refused_or_read(tmp_path):
    for seed in range(200):
        read_damaged(seed, tmp_path / "damaged")
