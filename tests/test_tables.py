from importlib.resources import files

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pymort import MortXML

import mortlib as ml
from mortlib.positioning.closure import Closure, Span, anchored, close, regress
from mortlib.reading.sheets import read_grids
from mortlib.tables.expectancy import summarise, yearly_improvement
from mortlib.tables.extend import complete
from mortlib.tables.table import MortalityTable, to_mu
from mortlib.tables.write import write_tables
from tests.conftest import data

SPAN = Span.covering(2009, 2005)


def reference(name="TGH05"):
    return complete(name, ml.read_table(name), "M", SPAN.years)


@pytest.mark.parametrize(("sex", "name"), [("M", "TGH05"), ("F", "TGF05")])
def test_the_three_copies_of_the_regulatory_tables_agree(sex, name):
    for path in ("tables/TGF05-TGH05.xls", f"tables/{name}.csv"):
        np.testing.assert_allclose(ml.read_table(data(path), sex).values, ml.read_table(name).values, atol=1e-12)
    assert ml.read_table(name).survivors().loc[65, 1960] == pytest.approx({"M": 94_702, "F": 95_488}[sex])


def test_the_edges_of_the_regulatory_tables():
    table = ml.read_table("TGH05")
    assert table.q(age=65, generation=2020) == table.q(age=65, generation=2005)
    for age, generation in ((50, 1940), (100, 1899)):
        with pytest.raises(ml.InputError, match=f"no rate at age {age}"):
            table.q(age, generation)
    with pytest.raises(ml.InputError, match="sex"):
        ml.read_table(data("tables/TGF05-TGH05.xls"))


def test_period_tables(write):
    own = ml.read_table(data("tables/TH00-02.xlsx"))
    assert own.q(65, 1900) == own.q(65, 2000) == ml.read_table(data("tables/TH0002.csv")).q(65)
    assert own.q(65) == pytest.approx(ml.read_table("TH00-02").q(65), abs=1e-5)
    assert ml.read_table(write("age;q", "108;0,7", "109;1", "110;", "111;")).ages[-1] == 109


@pytest.mark.parametrize(
    ("name", "year"),
    [
        ("00_central.xlsx", 2021),
        ("projpop0760_FECcentESPcentMIGcent.xls", 2030),
        ("irsocprojpop1370_FECcentESPcentMIGcent.xls", 2030),
    ],
)
@pytest.mark.parametrize("sex", "MF")
def test_insee_workbooks_give_back_their_own_life_expectancy(name, year, sex):
    sheet = f"hyp_mortalite{'H' if sex == 'M' else 'F'}"
    grid = read_grids(data(f"insee/{name}"), sheet.__eq__)[sheet]
    top = next(i for i, row in enumerate(grid) if row[0].startswith("Âge atteint"))
    column, unit = grid[top].index(str(year)), 1e5 if name.endswith("xlsx") else 1e4
    alive = np.cumprod([1 - float(row[column]) / unit for row in grid[top + 1 : top + 122]])  # on 31 December
    ours = np.cumprod(1 - ml.read_table(data(f"insee/{name}"), sex).frame.loc[65:, year]).sum() + 0.5
    assert ours == pytest.approx(alive[65:].sum() / alive[64:66].mean(), abs=0.02)  # a relabelled age is 0.4 out
    if name.endswith("xlsx"):  # the two older workbooks count their expectancy from 1 January, not the birthday
        published = next(row for row in grid if row[0].startswith("Espérance de vie à 65"))[column]
        assert ours == pytest.approx(float(published), abs=0.01)


def test_a_generation_crosses_two_squares():
    table = ml.read_table(data("portfolios/elt/ReferenceMale.csv"))
    assert to_mu(table.q(65, 1950)) == pytest.approx(to_mu([table.q(65, year=2015), table.q(65, year=2016)]).mean())
    with pytest.raises(ml.InputError, match="cut short"):
        ml.annuity(table, 65, 2010, 0.02)


@pytest.mark.parametrize(
    "rows",
    [
        ["age,q", "60,1.2", "61,1.5"],
        ["age,q", "60,0.1", "62,0.2"],
        ["age,lx", "60,10", "61,12"],
        ["hello"],
        ["age,q", "60,0.1", "60,0.2"],
    ],
)
def test_bad_tables_are_refused(rows, write):
    with pytest.raises(ml.InputError, match=r"table\.csv"):
        ml.read_table(write(*rows, name="table.csv"))


def test_a_short_reference_is_extended_at_its_own_pace():
    ages, years = np.arange(50, 91), np.arange(2010, 2031)
    mu = 0.005 * np.exp(0.1 * (ages[:, None] - 50) - 0.02 * (years - 2010))
    completed = complete("short", MortalityTable("short", "year", 1 - np.exp(-mu), 50, 2010), "F", SPAN.years)
    assert to_mu([completed.table.q(70, year=year) for year in (2000, 2100)]) == pytest.approx(
        mu[20, 0] * np.exp([0.2, -1.8])
    )
    assert yearly_improvement(completed, 2060)[:91].tolist() == pytest.approx([0.02] * 91)
    assert (np.diff(completed.table.frame.loc[30:, 2020]) > 0).all() and np.isfinite(completed.table.values).all()


def test_anchored_closure_worked_examples():
    assert anchored(np.array([0.22]), 95, np.array([100, 105, 110, 115]), 120).ravel() == pytest.approx(
        [0.379, 0.580, 0.785, 0.941], abs=5e-4
    )
    assert anchored(np.array([0.08]), 85, np.array([90, 100, 110]), 120).ravel() == pytest.approx(
        [0.156353, 0.438354, 0.813685], abs=5e-7
    )
    ages = np.arange(80, 96)
    assert np.ravel(regress(np.exp(-0.0024226 * (120 - ages[:, None]) ** 2), ages, 120)) == pytest.approx(
        [-0.0024226, 1]
    )


@pytest.mark.parametrize("along", ["year", "generation"])
@pytest.mark.parametrize(
    ("method", "start"), [("anchored", 95), ("regressed", 85), ("kannisto", 95), ("coale-kisker", 85)]
)
def test_closures_reach_one_and_leave_younger_ages_alone(method, start, along):
    table, source = close(reference(), Closure(method, start, 120, along), 95, SPAN, "M"), ml.read_table("TGH05")
    q = table.frame[1950]
    assert q[120] == 1 and (np.diff(q.loc[70:]) > 0).all()
    assert q.loc[60 : start - 3].tolist() == pytest.approx(source.frame[1950].loc[60 : start - 3].tolist())
    if method == "anchored":
        assert np.log(q[110]) == pytest.approx(
            np.log(source.q(95, 1950 if along == "generation" else 1965)) * (10 / 25) ** 2
        )
    if method == "coale-kisker":
        assert to_mu(q[110]) == pytest.approx(1)


def test_summaries_of_a_constant_force():
    q = np.append(np.full(400, 0.1), 1)[:, None]
    found = summarise(MortalityTable("flat", "period", q, 0), 0, 2000)
    assert [found["cohort_expectancy"], found["period_expectancy"], found["entropy"]] == pytest.approx(
        [9, 9, -9 * np.log(0.9)]
    )
    assert found["median_life"] == pytest.approx(np.log(0.5) / np.log(0.9), abs=0.02)


def test_delivered_files_read_back(tmp_path):
    tables = {
        sex: close(reference(name), Closure("anchored", 100), 95, SPAN, sex)
        for sex, name in (("M", "TGH05"), ("F", "TGF05"))
    }
    write_tables(tables, tmp_path / "table", "=1+1 <b> é")
    for number, (sex, table) in enumerate(tables.items()):
        for ending in ("csv", "xlsx", "xml"):
            back = ml.read_table(tmp_path / f"table.{ending}", sex)
            assert back.basis == "generation"
            np.testing.assert_allclose(back.frame.reindex_like(table.frame), table.values, rtol=1e-9)
        through_pymort = MortXML.from_path(tmp_path / "table.xml").Tables[number].Values["vals"]
        assert through_pymort.tolist() == table.frame.stack().dropna().tolist()
    assert list(pd.read_csv(tmp_path / "table.csv")) == ["sex", "generation", "age", "q", "lx"]


@given(st.data())
def test_a_damaged_table_or_population_is_refused_or_read(tmp_path, draw):
    grid = "Age;2000;2001\n" + "".join(f"{age};0,0{age};0,0{age - 1}\n" for age in range(60, 70))
    columns = "sex,generation,age,q\n" + "".join(f"M,1950,{age},0.0{age}\n" for age in range(60, 70))
    population = "Year Age Female Male Total\n" + "".join(
        f"{y} {x} 50.00 60.00 110.00\n" for y in (2000, 2001) for x in range(3)
    )
    (exposures := tmp_path / "exposures.txt").write_text(population.replace(".00", "00"), encoding="utf-8")
    path = tmp_path / "damaged.csv"
    for text in (grid, columns, population) * 3:
        content = bytearray(text.encode())
        at = draw.draw(st.integers(0, len(content) - 1))
        content[at : at + draw.draw(st.integers(0, 9))] = draw.draw(
            st.binary(max_size=2) | st.sampled_from([b"9", b"\n", b"-"])
        )
        path.write_bytes(content)
        try:
            if text == population:
                assert (ml.read_hmd(path, exposures, "M").deaths >= 0).all(axis=None)
            else:
                assert 0 <= np.nanmin(values := ml.read_table(path, "M").values) <= np.nanmax(values) <= 1
        except ml.InputError as error:
            assert "damaged.csv" in str(error)


@pytest.mark.parametrize(("name", "number"), [("TGH05", 1578), ("TGF05", 1577)])
def test_a_regulatory_table_by_name_is_its_file_read_with_every_check(name, number):
    checked = ml.read_table(files("pymort") / "table_xml" / f"t{number}.xml")
    pd.testing.assert_frame_equal(ml.read_table(name).frame, checked.frame, check_exact=True)
