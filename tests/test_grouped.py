"""Deaths and exposure by sex, age and year, in place of lives."""

import pandas as pd
import pytest

import mortlib as ml
from mortlib.doubts import gather_doubts
from mortlib.simulated.portfolio import YEARS
from mortlib.valuation.annuity import life_expectancy
from tests.books import COUNTRY, holders, tables_of
from tests.conftest import data, mortlib, pdf_text, raw_headings, summary_of
from tests.reading import require_described, require_readable

MEASURES = ["deaths", "exposure", "deaths_amount", "exposure_amount"]
HEADER, CELL = "sex,age,year,deaths,exposure", "M,70,2020,20,1000"


def grouped(portfolio, measures=MEASURES):
    return portfolio.experience().cells.groupby(["sex", "age", "year"], observed=True)[measures].sum().reset_index()


def read(path, years=YEARS, **keys):
    return ml.read_portfolio(path, years=years, **{"exposure": "central"} | keys)


def saved(cells, folder):
    cells.to_csv(path := folder / "cells.csv", index=False)
    return path


@pytest.fixture(scope="module")
def lives(tmp_path_factory):
    holders(60_000, 5).to_csv(path := tmp_path_factory.mktemp("grouped") / "lives.csv", index=False)
    return ml.read_portfolio(path, years=YEARS, extraction_date="2025-06-30")


def test_elt_grouped_gives_the_life_expectancies_of_its_rows(tmp_path):
    years, files = (1996, 2007), {"deaths": "Deaths_1x1.txt", "exposures": "Exposures_1x1.txt"}
    france = ml.project_reference(
        **{key: data(f"hmd/FRATNP/{name}") for key, name in files.items()}, model="lc-poisson"
    )
    rows = ml.read_portfolio(data("portfolios/elt/MyPortfolio.csv"), years=years)
    cells = read(saved(grouped(rows, MEASURES[:2]), tmp_path), years)
    on_rows, on_cells = tables_of(rows, france), tables_of(cells, france)
    for sex in "MF":
        assert life_expectancy(on_cells[sex], 65, 2008) == pytest.approx(
            life_expectancy(on_rows[sex], 65, 2008), abs=0.05
        )


def test_the_allowance_for_amounts_is_near_that_from_the_lives(lives, tmp_path):
    by_amounts, by_lives = (tables_of(read(saved(grouped(lives, MEASURES[:count]), tmp_path))) for count in (4, 2))
    own, plain, allowed = (life_expectancy(one["M"], 65, 2022) for one in (tables_of(lives), by_lives, by_amounts))
    assert abs(allowed - own) < abs(plain - own) / 2


def test_an_initial_exposure_gives_the_same_cells_once_it_is_stated(lives, tmp_path):
    central = grouped(lives)
    initial = central.eval("exposure = exposure + deaths / 2\nexposure_amount = exposure_amount + deaths_amount / 2")
    pd.testing.assert_frame_equal(
        grouped(read(saved(initial, tmp_path), exposure="initial")), central, check_dtype=False, check_categorical=False
    )


@pytest.mark.parametrize(
    ("header", "exposure", "told"),
    [
        (HEADER, 1000, ["exposure_kind"]),
        ("Sexe;Âge;Année;Nb de décès;Exposition centrale", 1000, []),
        ("Gender,Age,Calendar year,Deaths,Initial exposure", 990, []),
    ],
)
def test_the_kind_of_exposure_is_read_from_its_header_or_told(header, exposure, told, write):
    with gather_doubts() as doubts:
        portfolio = read(write(header, CELL.replace(",", ";" if ";" in header else ",")), (2020, 2020), exposure=None)
    assert portfolio.is_grouped and portfolio.experience().cells["exposure"].sum() == exposure
    assert [doubt.name for doubt in doubts] == told


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ([HEADER, CELL, "M,70-74,2020,20,1000"], r"row 3.*single age"),
        ([HEADER, "M,70,2020,-2,1000"], "negative"),
        ([HEADER, "M,70,2020,0.02,1000"], "is a rate"),
        ([HEADER, "M,70,2020,0.02,1000", "M,71,2020,0.03,900", "M,105,2020,2,0.5"], "is a rate"),
        ([f"{HEADER},product", "M,70,2020,20.1,1000,A", "M,70,2020,10.2,900,B", "M,70,2020,30.3,1900,C"], "add up"),
        ([HEADER, "M,70,2020,,1000"], "blank"),
        ([HEADER, "M,70,2020,3,0"], "too little"),
        ([HEADER, CELL, ",70,2020,20,1000"], "sex"),
        (["age,year,deaths,exposure", "70,2020,20,1000"], "portfolio.sex"),
        (["sex,age,deaths,exposure", "M,70,20,1000"], "year"),
        ([f"{HEADER},deaths_amount", f"{CELL},5000"], "exposure_amount"),
        ([f"{HEADER},deaths_amount,exposure_amount", f"{CELL},,1e6"], "no amount"),
        ([HEADER, *(f"M,{age},2020,20,1000" for age in (60, 65, 70))], "steps of 5"),
        ([HEADER.replace("age", "Age at entry"), CELL], "recognised as age"),
        (["age,year,deaths men,exposure men", "70,2020,20,1000"], "one row for each sex"),
        ([f"{HEADER},product", f"{CELL},A", f"{CELL},B", "M,70,2020,40,2000,Global"], r"row 4.*add up"),
    ],
)
def test_a_bad_file_is_refused_with_its_way_out(lines, words, write):
    with pytest.raises(ml.InputError, match=words):
        read(write(*lines), (2020, 2020))


def test_totals_are_no_cells_and_what_is_added_up_is_told(write):
    lines = f"{HEADER},agency", f"{CELL},A", f"{CELL},B", f"{CELL},B", "Total,,,60,3000,"
    with gather_doubts() as doubts:
        portfolio = read(write(*lines), (2020, 2020))
    assert portfolio.experience().cells["deaths"].sum() == 60
    assert {doubt.name for doubt in doubts} == {"repeated_cells", "unused_terms"}


def test_years_that_one_sex_lacks_are_told(write):
    with pytest.warns(ml.InputWarning, match="only one of the sexes in these years: 2021"):
        read(write(HEADER, CELL, "F,70,2020,15,1000", "M,70,2021,20,1000"), (2020, 2021))


def test_one_sex_from_another_tool_gives_a_table_for_both():
    cells = pd.read_csv(path := data("portfolios/elt/men_by_age_year.csv"))
    portfolio = ml.read_portfolio(path, years=(1996, 2007))
    assert portfolio.experience().cells.groupby("sex", observed=True)["deaths"].sum().to_dict() == {
        "M": cells["d"].sum()
    }
    tables = tables_of(portfolio)
    assert set(tables.fitted_ages) == {"M"} and life_expectancy(tables["F"], 65, 2008) > 15


def test_there_is_no_reserve_to_give(lives, tmp_path, valued):
    path = saved(grouped(lives), tmp_path)
    assert valued(path).code == 2 and "grouped" in valued(path).err
    with pytest.warns(ml.InputWarning, match="no reserve"):
        assert ml.value(read(path), COUNTRY).is_specimen
    with pytest.raises(ml.InputError, match="needs the annuities"):
        ml.value(read(path), COUNTRY, booked=1e6)


STUDY = (
    "portfolio: {path: cells.csv, exposure: central, simulated: true}",
    "years: [2009, 2021]",
    "references: [{name: Country, simulate: true, ages: [60, 95], years: [1990, 2021], model: lc-poisson}]",
    "smoothing: {draws: 39}",
    "risk: {draws: 20}",
)


def test_a_study_on_grouped_data_gives_the_table_and_specimens(lives, tmp_path, write):
    saved(grouped(lives), tmp_path)
    params = write(
        *STUDY,
        "valuation: {current_table: TGF05}",
        "certification: {purpose: tariff}",
        "closure: {limit: 130}",
        "annexes: [stand_alone, published_studies, classical_exhibits]",
        name="study.yml",
    )
    mortlib("run", params, "--out", run := tmp_path / "run")
    summary, words = summary_of(run), " ".join(pdf_text(run / "memo.pdf").split())
    assert (
        summary["reserves"]["best_estimate"] is None
        and summary["experience"]["M"]["deaths"] == grouped(lives).query("sex == 'M'")["deaths"].sum()
    )
    assert "specimen annuities and no reserve" in words and "stated to be central" in words and "Bongaarts" in words
    assert not raw_headings(run)
    require_readable(run)
    require_described(run)
    assert "unisex table against the prudent" in mortlib("verify", run).out
    unisex = pd.read_csv(run / "tables/unisex.csv").groupby("sex")["q"]
    assert unisex.get_group("M").tolist() == unisex.get_group("F").tolist()


def test_deaths_that_are_not_whole_are_kept_through_a_study(lives, tmp_path, write, undrawn):
    cells = grouped(lives).eval("deaths = deaths * 1.0137\ndeaths_amount = deaths_amount * 1.0137")
    saved(cells, tmp_path)
    params = write(*STUDY, name="study.yml")
    mortlib("run", params, "--out", run := tmp_path / "run")
    mortlib("verify", run)
    found = {sex: summary_of(run)["experience"][sex]["deaths"] for sex in "MF"}
    assert found == pytest.approx(cells.groupby("sex", observed=True)["deaths"].sum().to_dict(), abs=1e-4)
    assert "not all whole numbers" in " ".join(pdf_text(run / "memo.pdf").split())


def test_models_on_the_portfolio_alone_find_a_known_law(write):
    """Deaths are the expected ones of a vast portfolio, whose mortality falls by 3% a year and not as its reference."""
    cells = [
        f"M,{age},{year},{round(2e4 * 0.01 * 1.1 ** (age - 65) * 0.97 ** (year - 2015))},20000"
        for age in range(60, 96)
        for year in range(2009, 2022)
    ]
    models = ml.compare_stand_alone(tables_of(read(write(HEADER, *cells)))).models.set_index("model")
    assert models["improvement"][["lc-poisson", "lc-poly-beta", "lc-poly"]].tolist() == pytest.approx(
        [0.0305] * 3, abs=0.001
    )
    assert models["improvement"]["bongaarts"] == pytest.approx(0.03, abs=0.005)
    assert models["improvement"]["positioned"] < 0.022 and models["aic"].idxmax() == "positioned"
    assert (models["annuity_65"].drop("positioned") > 0.01).all()


def test_they_are_checked_and_read_again_for_other_years(write):
    path = write(HEADER, CELL, "M,70,2021,30,1000", "F,70,2021,10,1000")
    params = write("portfolio: {path: extract.csv, exposure: central}", "years: [2020, 2021]", name="params.yml")
    assert "Experience: 60 deaths" in mortlib("check", params).out
    with gather_doubts():
        assert read(path, None).experience(years=(2021, 2021)).totals["deaths"].tolist() == [30, 10]
