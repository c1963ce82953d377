"""What follows a table: variants, coefficients by product, and a year-end, run as a user would."""

import json
import shutil
from dataclasses import replace

import numpy as np
import openpyxl
import pandas as pd
import pytest

import mortlib as ml
from mortlib.doubts import gather_doubts
from mortlib.study.finished_run import Run
from mortlib.study.parameters import read_parameters
from mortlib.tables.table import with_coefficients
from mortlib.valuation.liability import Liability
from tests.books import tables_of, true_reserves, with_a_faster_product
from tests.conftest import check_of, mortlib, pdf_text, raw_headings, summary_of
from tests.kernels import blank_figures
from tests.reading import require_described

FAST = "=39"  # a name that a spreadsheet would run
STUDY = """
language: fr
portfolio: {path: 2021.csv}
years: [2009, 2021]
references:
  - {name: Pays, simulate: true, ages: [55, 100], model: lc-poisson}
  - {name: TG05, table: TG05}
smoothing: {draws: 39}
risk: {draws: 20}
positioning: {product_coefficients: ['=39'], trend_shift: 1%}
valuation: {indexation: {2022: 3%, 2023: 1%}, history: 1}
variants:
  Brass: {positioning.method: brass, positioning.reference: TG05, closure.limit: 125}
  Autre: {years: [2012, 2021], references.Pays.years: [1990, 2019], valuation: {curve: curve.csv}}
  Années: {positioning.year_weights: {2020: 0}, positioning.trend_shift: null}
"""
AS_SETTINGS = {
    "Brass": ["positioning.method=brass", "positioning.reference=TG05", "closure.limit=125"],
    "Autre": ["years=[2012,2021]", "references.0.years=[1990,2019]", "valuation.curve=curve.csv"],
    "Années": ["positioning.year_weights={2020: 0}", "positioning.trend_shift=null"],
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("year_end")
    rows = with_a_faster_product(15_000, 2, "Article 39", extracted=np.datetime64("2023-12-31"), guarantees=True)
    rows = rows.assign(
        product=rows["product"].astype(str).replace("Article 39", FAST), id="ZQ" + rows["id"].astype(str)
    )
    rows.to_csv(folder / "2021.csv", index=False)
    rows.assign(amount=(rows["amount"] * 1.05).round(2))[::-1].to_csv(folder / "2022.csv", index=False)
    (folder / "curve.csv").write_text("maturity,rate\n1,0.01\n10,0.03\n")
    (folder / "study.yml").write_text(STUDY, encoding="utf-8")
    with blank_figures():
        mortlib("run", "study.yml", "--out", "study", cwd=folder)
    return folder


@pytest.fixture(scope="module")
def year_end(folder):
    mortlib("year-end", "study", "2021.csv", "2022.csv", "--years", 2022, cwd=folder)
    return folder / "study-year-end-2022"


def published(run, name):
    return pd.read_csv(run / "results" / f"{name}.csv")


@pytest.mark.parametrize("name", AS_SETTINGS)
def test_a_variant_gives_the_reserve_of_a_whole_run_with_its_keys(name, folder, undrawn):
    keys = [f"--set={setting}" for setting in (*AS_SETTINGS[name], "variants=null")]
    mortlib("run", "study.yml", "--out", "whole", "--to", 8, "--no-report", *keys, cwd=folder)
    whole, variant = (
        summary_of(folder / "whole"),
        published(folder / "study", "09_variants").set_index("variant").loc[name],
    )
    assert variant["reserve"] == pytest.approx(whole["reserves"]["best_estimate"], rel=1e-6)
    assert variant["expectancy_M"] == pytest.approx(whole["table"]["M"]["expectancy_65"], rel=1e-6)
    assert abs(variant["departure"]) > 0.001


@pytest.mark.parametrize(
    ("variant", "told"),
    [
        ("{positioning.methd: brass}", "Did you mean 'positioning.method'"),
        ("{positioning.reference: INSEE}", "'INSEE' is not among the references"),
        ("{references.INSEE.ages: [60, 90]}", "references.NAME"),
        ("{prudence.quantile: 0.9}", "no bearing on the central reserve"),
        ("{}", "changes nothing"),
    ],
)
def test_a_faulty_variant_is_refused_by_its_name_before_anything_runs(variant, told, write):
    path = write("portfolio: {simulate: 100}", "years: [2009, 2021]", f"variants: {{Mine: {variant}}}", name="p.yml")
    with pytest.raises(ml.InputError, match=f"'Mine'.*{told}"):
        read_parameters(path)


def test_a_study_with_every_new_key_is_verified_and_keeps_its_paths_private(folder):
    run = folder / "study"
    assert "coefficients of the model points" in mortlib("verify", run).out
    assert not [
        check for check in summary_of(run)["checks"] if check["name"] == "worked_figure" and check["status"] != "pass"
    ]
    assert "curve.csv" in json.loads((run / "manifest.json").read_text(encoding="utf-8"))["inputs"]
    assert str(folder) not in (run / "parameters.json").read_text(encoding="utf-8")
    assert not raw_headings(run)
    require_described(run)


def test_each_products_reserve_follows_from_the_delivered_files(folder):
    run, portfolio = folder / "study", ml.read_portfolio(folder / "2021.csv")
    coefficient = pd.read_csv(run / "tables/coefficients.csv").set_index("product")["mortality_coefficient"]["'" + FAST]
    own = {sex: ml.read_table(run / "tables/prudent.csv", sex).scaled(coefficient) for sex in "MF"}
    reserves = ml.value(portfolio, own, date="2021-12-31", indexation=[0.03, 0.01]).by("product").set_index("product")
    stated = published(run, "09_prudent_reserves").set_index("group").loc["'" + FAST]
    assert coefficient > 1.1 and stated["prudent"] == pytest.approx(reserves.loc[FAST, "reserve"], rel=1e-9)
    assert stated["regulatory"] == pytest.approx(reserves.loc[FAST, "regulatory"], rel=1e-9)


def test_the_year_end_opens_on_the_studys_reserves_and_explains_their_move(folder, year_end):
    steps, study = published(year_end, "15_change").set_index("movement"), summary_of(folder / "study")["reserves"]
    assert list(steps.loc["step_opening"][:2]) == pytest.approx([study["regulatory"], study["prudent"]], rel=1e-9)
    booked = steps["booked_table"]
    assert booked["step_revaluation"] == pytest.approx(booked["step_closing"] * (1 - 1.03 / 1.05), rel=1e-4)
    gain = published(year_end, "15_mortality_result").set_index("table")["gain"]
    assert gain["regulatory"] != gain["prudent"] > gain["best_estimate"]
    assert published(year_end, "15_spread")["charge"].sum() == pytest.approx(np.diff(steps.loc["step_closing"][:2])[0])
    statuses = {check["name"]: check["status"] for check in summary_of(year_end)["checks"]}
    assert (
        statuses["change_explained"] == statuses["every_annuity_matched"] == "pass"
        and "opening_extract" not in statuses
    )
    mortlib("verify", year_end)
    require_described(year_end)
    assert not raw_headings(year_end) and "analyse_change" in pdf_text(year_end / "workings.pdf")


def test_the_finance_workbook_is_in_french_with_numbers_as_numbers_and_text_as_text(year_end):
    book = openpyxl.load_workbook(year_end / "results/finance.xlsx")
    assert [row[0].value for row in book.worksheets[0].iter_rows(min_row=4, max_row=14)] == book.sheetnames[1:]
    assert (
        "31 décembre 2022" in book.worksheets[0]["A17"].value
        and book["Analyse de variation"]["A4"].value == "Provision d’ouverture"
    )
    assert book["Analyse de variation"]["B4"].value == pytest.approx(summary_of(year_end)["year_end"]["opening"])
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row if isinstance(cell.value, str)]
    assert {cell.data_type for cell in cells} == {"s"} and FAST in [cell.value for cell in cells]
    assert not [cell.value for cell in cells if "_" in cell.value or "ZQ" in cell.value]
    paid = pd.DataFrame(book["Flux de prestations"].iter_rows(min_row=4, values_only=True)).groupby(0)[[2, 3]].sum()
    assert paid.index[0] == 2023 and (paid[3] > paid[2]).all()
    rates = pd.DataFrame(book["Taux de conversion"].iter_rows(min_row=4, values_only=True)).set_index([0, 1, 2, 3])
    on_floor = 100 / ml.annuity(ml.read_table("TGF05"), 65, 2023, 0.01, "arrears", 4)
    assert rates.loc[(65, 0.01, 0, 0), 5] == pytest.approx(on_floor) and (rates[6] == rates[[4, 5]].min(axis=1)).all()


def test_annuities_that_vanish_and_a_wrong_opening_are_open_points(folder, tmp_path, undrawn):
    shutil.copytree(folder / "study", tmp_path / "study", ignore=shutil.ignore_patterns("private"))
    rows = pd.read_csv(folder / "2022.csv")
    gone = rows[rows["end_date"].isna() & (rows["start_date"] < "2020") & ~rows["id"].duplicated(keep=False)][:40]
    rows.drop(gone.index).to_csv(tmp_path / "short.csv", index=False)
    keys = ("--years", 2022, "--no-report", "--out", "end", "--set", "valuation.technical_rates=false")
    told = mortlib("year-end", "study", folder / "2022.csv", "short.csv", *keys, cwd=tmp_path).err
    assert (
        "WARN every_annuity_matched: 40 " in told and "FAIL change_explained" in told and "WARN opening_extract" in told
    )
    assert set(pd.read_csv(tmp_path / "end/private/unmatched.csv")["id"]) == set(gone["id"])
    assert summary_of(tmp_path / "end")["year_end"]["discounting"] < 0


def test_the_studys_own_table_is_booked_with_its_coefficients_and_reconciled(folder, undrawn):
    keys = ["--set=valuation.current_table=study/tables/prudent.xlsx", "--set=valuation.booked=1000000"]
    extracts = ("2021.csv", "2022.csv", "--years", "2022-2023")
    told = mortlib("year-end", "study", *extracts, "--no-report", "--out", "own", *keys, cwd=folder).err
    steps = published(folder / "own", "15_change").set_index("movement")
    assert steps.loc["step_closing", "booked_table"] == steps.loc["step_closing", "certified_table"]
    assert steps.loc["step_table", "booked_table"] > 0
    assert " booked_reserve: " in told and "--set opening.valuation.current_table" in told


def test_a_run_of_the_first_release_has_a_year_end(format_1_run, folder, tmp_path, undrawn):
    extracts = (folder / "2021.csv", folder / "2022.csv")
    mortlib("year-end", format_1_run, *extracts, "--years", 2022, "--no-report", "--out", tmp_path / "end")
    steps = summary_of(tmp_path / "end")["year_end"]
    assert steps["revaluation"] == pytest.approx(steps["closing"] * (1 - 1 / 1.05), rel=1e-4)


def test_a_follow_ups_mortality_result_is_the_reserve_released_less_that_expected(folder, undrawn):
    mortlib("follow-up", "study", "2022.csv", "--years", "2022-2023", "--no-report", "--out", "followed", cwd=folder)
    found = published(folder / "followed", "13_mortality_result").query("table == 'regulatory'").set_index("year")
    with gather_doubts():
        portfolio = ml.read_portfolio(folder / "2022.csv")
        ends = [ml.value(portfolio, "TG05", date=f"{year}-12-31", indexation=[0.03, 0.01]) for year in (2021, 2022)]
        step = ml.analyse_change(*ends).steps.set_index("step")["reserve"]["mortality"]
    # The step also holds the spouses' deaths, which are worth a small part of the holders'.
    assert "needless_prudence" not in [check["name"] for check in summary_of(folder / "followed")["checks"]]
    assert list(found.index) == [2022, 2023] and abs(found["gain"][2022] + step) < 0.15 * found["released"][2022]


def test_a_follow_up_by_amounts_expects_each_products_coefficient(folder):
    earlier = Run(folder / "study").as_earlier_study()
    with gather_doubts():
        portfolio = ml.read_portfolio(folder / "2022.csv", years=(2022, 2023), include={"product": [FAST]})
    bare = replace(earlier, tables=with_coefficients(earlier.tables, {}))
    held, without = (ml.follow_up(portfolio, one).alerts.query("sex == 'all'")["ratio"] for one in (earlier, bare))
    assert list(without / held) == pytest.approx([1, earlier.coefficients["mortality_coefficient"][0]])


@pytest.fixture(scope="module")
def uneven():
    with gather_doubts():
        return ml.read_portfolio(with_a_faster_product(130_000, 1, "Article 39"), years=(2009, 2021))


def test_with_its_coefficient_each_product_is_within_one_per_cent_of_its_truth(uneven):
    one_table, adopted = (
        ml.value(uneven, tables_of(uneven, product_coefficients=apart)) for apart in ([], "Article 39")
    )
    truth = true_reserves(adopted, "Article 39")
    before, after = (one.by("product").set_index("product")["reserve"] / truth - 1 for one in (one_table, adopted))
    assert before.abs().min() > 0.02 and after.abs().max() < 0.01
    assert adopted.regulatory == one_table.regulatory

    advice = check_of(ml.compare_groups(uneven.experience(), one_table), "one_table_for_all")
    assert "positioning.product_coefficients" in advice.way_out and "Article 39" in advice.way_out
    products = ml.compare_groups(uneven.experience(), adopted).groups.query("dimension == 'product' and deaths > 5000")
    assert products["missed_share"].abs().max() < 0.01

    # The risk is simulated on the model points, which must hold the coefficients too.
    liability = Liability(adopted.model_points, adopted.basis)
    assert liability.reserve(liability.forces(adopted.tables)) == pytest.approx(adopted.total, rel=2e-4)
    assert abs(one_table.total / adopted.total - 1) > 2e-3


@pytest.mark.parametrize(("name", "told"), [("Artcle 39", "Did you mean 'Article 39'"), ("PER", "of the 50 needed")])
def test_a_product_that_is_unknown_or_thin_takes_no_coefficient(name, told, uneven):
    with pytest.raises(ml.InputError, match=told):
        tables_of(uneven, product_coefficients=name)["M"]


@pytest.mark.parametrize("reference", ["TG05", {"M": "TH00-02", "F": "TF00-02"}, None])
def test_a_shift_of_the_trend_starts_after_the_window_and_compounds(reference, uneven):
    keys = {"references": reference} if reference else {}
    with gather_doubts():
        plain, faster = (tables_of(uneven, trend_shift=shift, amounts=False, **keys)["M"] for shift in (0, "1%"))
    years = np.array([2015, 2032, 2052])
    forces = [np.log1p(-table.q(75, year=years)) for table in (faster, plain)]
    assert forces[0] / forces[1] == pytest.approx([1, 0.99**11.5, 0.99**31.5], rel=2e-4)
