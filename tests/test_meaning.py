"""Extracts whose meaning lies outside their columns. Each is right or told, and the advice leads to the right value.

The reserves were summed payment by payment, apart from mortlib.
"""

import re

import nbformat
import openpyxl
import pandas as pd
import pytest

import mortlib as ml
from tests.conftest import FIXTURES, ROOT

CASES = FIXTURES / "cases" / "extracts"
WOOLHOUSE, WHOLE = 0.003, 176_462
HEAD = "N° contrat;Sexe;Date de naissance;Date d'effet;Date de décès;Périodicité;Rente annuelle"
ROWS = [
    "101;H;17/03/1948;01/04/2010;;Mensuelle;1200,00",
    "102;F;02/11/1936;01/01/2009;;Trimestrielle;3600,00",
    "103;H;19/01/1940;01/01/2009;23/06/2019;Mensuelle;2400,00",
    "104;F;25/07/1958;01/08/2019;;Annuelle;6000,00",
]


def with_columns(write, headers, *cells):
    """The four annuities, with these columns in the place of the amount."""
    rows = [f"{row.rpartition(';')[0]};{own}" for row, own in zip(ROWS, cells, strict=True)]
    return write(f"{HEAD.rpartition(';')[0]};{headers}", *rows)


@pytest.mark.parametrize(
    ("name", "reserve"),
    [
        ("two_blocks_one_sheet.csv", 178_703),
        ("merged_id_and_death.xlsx", 38_791),
        ("net_and_gross.csv", WHOLE),
        ("initial_and_revalued.csv", WHOLE),
    ],
)
def test_right_and_without_a_word(name, reserve, valued):
    done = valued(CASES / name, "--strict")
    assert (done.code, done.err) == (0, "") and done.total == pytest.approx(reserve, rel=WOOLHOUSE)


ROLES = "{RENTES DIRECTES: holder, RENTES DE REVERSION: reversion}"
SWISS = "{Rente de vieillesse: holder, Rente de conjoint survivant: reversion}"
# What is said, the stake, the keys that are advised, and the reserve that they give.
SETTLED_BY_KEYS = {
    "title_gives_terms": (
        ["Row 1 reads 'Rentes viagères payables", "{frequency: 4, timing: advance}"],
        {"portfolio__defaults": "{frequency: 4, timing: advance}"},
        181_303,
    ),
    "mutuelle_majoration": (
        ["['Rente annuelle', 'Revalorisation cumulée']"],
        {"portfolio__columns__amount": "['Rente annuelle', 'Revalorisation cumulée']"},
        WHOLE,
    ),
    "coinsurance": (
        ["'Quote-part'", "portfolio.units.coefficient to percent"],
        {"portfolio__columns__coefficient": "Quote-part", "portfolio__units__coefficient": "percent"},
        168_282,
    ),
    "uk_escalation": (
        ["'Escalation'", "portfolio.columns.indexation"],
        {"portfolio__columns__indexation": "Escalation"},
        181_961,
    ),
    "two_heads_amount_repeated": (
        ["may only name the spouse", "portfolio.columns.role"],
        {"portfolio__columns__role": "Rang tête"},
        180_224,
    ),
    "uk_tranches_and_total_row": (
        ["the sum of the other amounts", "scope.exclude"],
        {"scope__exclude": "{Element: Total}", "portfolio__successive": "false"},
        WHOLE,
    ),
}


@pytest.mark.parametrize("name", SETTLED_BY_KEYS)
def test_told_with_its_stake_and_settled_by_the_keys_advised(name, valued):
    words, keys, reserve = SETTLED_BY_KEYS[name]
    first, settled = valued(CASES / f"{name}.csv", "--strict"), valued(CASES / f"{name}.csv", "--strict", **keys)
    assert first.code == 1 and [word for word in words if word not in first.err] == []
    assert settled.code == 0 and settled.total == pytest.approx(reserve, rel=WOOLHOUSE)
    way, size = re.search(r"would (raise|lower) the reserve by about ([\d.]+)%", first.err).groups()
    assert float(size) / (100 if way == "raise" else -100) == pytest.approx(reserve / first.total - 1, rel=0.15)


@pytest.mark.parametrize(
    ("name", "words", "keys"),
    [
        (
            "sections_by_role",
            "Row 7 reads 'RENTES DE REVERSION'",
            {"portfolio__columns__role": "section title", "portfolio__codes__role": ROLES},
        ),
        (
            "swiss",
            "'Rente de conjoint survivant'",
            {"portfolio__columns__role": "Genre de rente", "portfolio__codes__role": SWISS},
        ),
    ],
)
def test_survivors_are_not_fitted_as_holders_in_silence(name, words, keys, command):
    asked = ("exposure", CASES / f"{name}.csv", "--years", "2009-2021")
    assert words in command(*asked).err
    settled = command(*asked, **keys)
    assert settled.rows["exposure"].sum() == pytest.approx(37.65, abs=0.01) and "[sections]" not in settled.err


@pytest.mark.parametrize(
    ("name", "keys", "words"),
    [
        ("cut_export_with_total.csv", {}, ["'Total 4 rentes 13200,00'", "3 and 7,200", "[totals_disagree]"]),
        ("lookup_errors.csv", {}, ["'death_date' holds #N/A", "row 3"]),
        ("currencies.csv", {}, ["several currencies", "portfolio.prepare"]),
        ("html_as_xls.xls", {}, ["a web page (HTML)"]),
        # Each of these keys once silenced the only warning.
        ("francs_header.csv", {"portfolio__columns__amount": "G"}, ["is in FRF", "lower the reserve by about 84.8%"]),
        ("uk_tranches_and_total_row.csv", {"portfolio__successive": "false", "portfolio__ignore": "Element"}, ["sum"]),
        ("coinsurance.csv", {"portfolio__columns__coefficient": "Quote-part"}, ["may be in percent"]),
        (
            "event_log.csv",
            {"portfolio__codes__end_reason": "{Liquidation: in_force, Revalorisation: in_force}"},
            ["'A log of movements'"],
        ),
        ("event_log.csv", {"portfolio__ignore": "D", "portfolio__columns__death_date": "null"}, ["log of movements"]),
    ],
)
def test_told(name, keys, words, valued):
    done = valued(CASES / name, "--strict", **keys)
    assert done.code and [word for word in words if word not in done.err] == []


def test_an_annuity_in_force_with_an_amount_of_nil_is_not_counted_as_valued(valued):
    asked = {"portfolio__codes__end_reason": "{Suspendue: in_force}"}
    done = valued(CASES / "suspended_amount_zero.csv", **asked)
    assert done.rows["status"][0] == "no amount" and "row 2" in done.err and "valuation.nil_amounts" in done.err
    assert not valued(CASES / "suspended_amount_zero.csv", **asked, valuation__nil_amounts="true").err


def test_a_failed_look_up_with_no_true_blank_means_alive(write, valued):
    done = valued(write(HEAD, *(row.replace(";;", ";#N/A;") for row in ROWS), "Total;;;;;;13200"), "--strict")
    assert done.code == 0 and done.total == pytest.approx(WHOLE, rel=WOOLHOUSE)


def recipes():
    cells = nbformat.read(ROOT / "notebooks" / "prepare.ipynb", as_version=4).cells
    texts = [cell.source for cell in cells if cell.source.startswith("## ")]
    return {text.splitlines()[0][3:]: re.findall(r"(?s)```python\n(.*?)```", text) for text in texts}


RECIPES = [
    ("A log of movements", 0, "event_log", WHOLE),
    ("Cancelling rows", 0, "reversal_rows", WHOLE),
    ("A share or a currency", 0, "coinsurance", 168_282),
    ("A share or a currency", 1, "francs_header", WHOLE),
    ("A join that repeats amounts", 0, "two_heads_amount_repeated", 180_224),
    ("Sections and blocks", 1, "two_blocks_one_sheet", 178_703),
]


def cooked(title, rank, source):
    names = {"pd": pd, "source": source, "rows": None if title == "A SAS file" else ml.read_sheet(source)}
    exec(recipes()[title][rank], names)
    return ml.read_portfolio(names["rows"])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("title", "rank", "name", "reserve"), RECIPES)
def test_a_recipe_gives_the_reserve(title, rank, name, reserve):
    portfolio = cooked(title, rank, CASES / f"{name}.csv")
    assert ml.value(portfolio, "TG05", date="2021-12-31").total == pytest.approx(reserve, rel=WOOLHOUSE)
    assert portfolio.records["death_date"].count() == 1


@pytest.mark.filterwarnings("error")
def test_the_other_recipes(write):
    amounts = cooked("A share or a currency", 2, CASES / "currencies.csv").records["amount"]
    assert amounts.tolist() == pytest.approx([1200, 3400 * 0.88, 755.45 * 1.19])
    roles = cooked("Sections and blocks", 0, CASES / "sections_by_role.csv").records["role"]
    assert roles.tolist() == [*["holder"] * 4, "reversion"]
    rebooked = write(HEAD, *ROWS, ROWS[0].replace("1200", "-1200"), ROWS[0], ROWS[1].replace("3600", "-3600"))
    assert cooked("Cancelling rows", 0, rebooked).records["amount"].tolist() == [1200, 2400, 6000]


def test_the_recipe_for_a_sas_file():
    with pytest.raises(ml.InputError, match=r"a SAS data set.*'A SAS file'"):
        ml.read_portfolio(CASES / "sas_transport.xpt")
    with pytest.warns(ml.InputWarning, match="date_origin"):
        portfolio = cooked("A SAS file", 0, CASES / "sas_transport.xpt")
    assert ml.value(portfolio, "TG05", date="2021-12-31").total == pytest.approx(WHOLE, rel=WOOLHOUSE)


def test_each_recipe_that_a_message_names_is_in_the_template():
    code = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "mortlib").rglob("*.py"))
    assert set(re.findall(r"recipe\('([^']+)'\)", code)) == set(recipes())


@pytest.mark.parametrize(
    ("above", "within", "below"),
    [
        (["Rentes en service au 31/12/2021;;;;;;", ""], [], ["Total;4 rentes;;;;;13 200,00", "Édité le 14/01/2022"]),
        (["Nombre de rentes : 4", "Total des rentes annuelles : 13 200,00 €"], [], []),
        ([], ["Sous-total;;;;;;4800,00"], ["Sous-total;;;;;;8400,00", "Total général;;;;;;13200"]),
        (["Inventaire - page 1"], ["À reporter;;;;;;4800,00", "Inventaire - page 2", HEAD], [";;;;;;13200,00"]),
        ([], [], ["Total hommes;;;;;;3600,00", "Total femmes;;;;;;9600,00", "Total en service;3;;;;;10800,00"]),
        ([], ["Sous-total;;;;;;4800,00"], ["Sous-total (en service);;;;;;6000,00", "Fin de l'état"]),
        (["ETAT 12;;;;;;Page 1/2"], ["ETAT 12;;;;;;Page 2/2", HEAD], ["Maximum;;;;;;6000", "TRL;4;13200,00;;;;"]),
        ([], [], ["Ce document contient des données personnelles et ne doit pas être diffusé"]),
        (["AG;;INVENTAIRE;05/01/22;;;Page 1"], ["AG;;INVENTAIRE;05/01/22;;;Page 2", HEAD], []),
        ([], [], ["Moyenne;;;;;;3300,00", "4 lignes", "-----;;;;;;"]),
    ],
)
def test_lines_that_are_explained_raise_nothing(above, within, below, write, valued):
    done = valued(write(*above, HEAD, *ROWS[:2], *within, *ROWS[2:], *below), "--strict")
    assert done.code == 0 and done.total == pytest.approx(WHOLE, rel=WOOLHOUSE), done.err


@pytest.mark.parametrize(
    ("above", "within", "below", "name"),
    [
        (["Nombre de rentes : 5"], [], [], "totals_disagree"),
        (["Portefeuille de 5 rentes"], [], [], "totals_disagree"),
        ([], [], [";;;;;;14200,00"], "totals_disagree"),
        ([], [], ["Ensemble;;;;;;14200,00"], "totals_disagree"),
        ([], ["Sous-total;;;;;;5800,00"], [], "totals_disagree"),
        ([], ["Rentes rachetées"], [], "sections"),
        ([";;;;;;14200,00"], [], [], "totals_disagree"),
        ([], [], ["FIN;5;;;;;14200,00"], "totals_disagree"),
        ([], [], ["Total réversions;;;;;;6000,00"], "telling_lines"),
        (["Lignes barrées : rentes rachetées"], [], [], "telling_lines"),
        (["Paiement : trimestriel;;Terme : à échoir"], [], [], "telling_lines"),
        ([], [], ["Les deux derniers dossiers ont quitté notre portefeuille en décembre"], "telling_lines"),
        ([], [], ["Lignes 1 à 4 sur 6"], "totals_disagree"),
        ([], [], ["TRL;5;14200,00;;;;"], "totals_disagree"),
        ([], [], ["Page 1 sur 2"], "telling_lines"),
        (["Montants nets de CSG"], [], [], "telling_lines"),
        ([], [], ["Toutes les rentes sont réversibles à 60 %"], "telling_lines"),
        ([], [], ["(*) le contrat 104 est en litige"], "telling_lines"),
    ],
)
def test_any_other_line_is_quoted_until_it_is_ignored(above, within, below, name, write, valued):
    path, (line,) = write(*above, HEAD, *ROWS[:2], *within, *ROWS[2:], *below), [*above, *within, *below]
    text, done = " ".join(filter(None, line.split(";"))), valued(path, "--strict")
    assert done.code == 1 and f"reads '{text}'" in done.err and f"[{name}]" in done.err
    assert valued(path, "--strict", portfolio__ignore_lines=f'["{text}"]').code == 0


def test_a_harmless_title_is_quoted_too(write, valued):
    assert "Row 1 of extract.csv is no record: 'Inventaire'" in valued(write("Inventaire", HEAD, *ROWS)).err


def test_the_names_of_stacked_sheets_are_heard_and_their_recipe_works(tmp_path, valued):
    with pd.ExcelWriter(path := tmp_path / "book.xlsx") as book:
        for name, row in zip(("Mensuels", "Trimestriels"), ROWS):
            rows = pd.DataFrame([row.split(";")], columns=HEAD.split(";")).drop(columns="Périodicité")
            rows.to_excel(book, sheet_name=name, index=False)
    done = valued(path, portfolio__sheet="[Mensuels, Trimestriels]", portfolio__date_order="dmy")
    assert "[Trimestriels] speaks of a term" in done.err
    names = {"pd": pd, "ml": ml, "source": path}
    exec(recipes()["Sections and blocks"][2], names)
    assert ml.read_portfolio(names["rows"], date_order="dmy").records["frequency"].tolist() == ["12", "4"]


def test_pictures_of_one_portfolio_under_other_identifiers_are_told(write, valued):
    lives = [f"H;{day}/03/1948;01/04/{1990 + day};;Annuelle;{1000 + day}" for day in range(13, 29)]
    done = valued(write(HEAD, *(f"{n}/{year};{life}" for year in (20, 21) for n, life in enumerate(lives))))
    assert "several pictures" in done.err and "lower the reserve by about 50.0%" in done.err


@pytest.mark.parametrize(
    ("row", "keys", "name"),
    [
        ("105;H;13/01/1990;01/04/2015;;Annuelle;1000", {"scope__exclude": "{N° contrat: 105}"}, "young_pensioners"),
        ("105;H;13/01/1950;01/04/2015;;;9000", {"portfolio__defaults__frequency": 12}, "blank_terms"),
        ("105;H;13/01/1950;01/10/2022;;Mensuelle;1000", {"valuation__future_starts": "true"}, "future_starts"),
    ],
)
def test_the_stake_of_a_doubt_on_some_rows_is_near_what_settling_it_does(row, keys, name, write, valued):
    first, settled = (valued(write(HEAD, *ROWS, row), **some) for some in ({}, keys))
    way, size = re.search(rf"would (raise|lower) the reserve by about ([\d.]+)%.*\[{name}\]", first.err).groups()
    assert float(size) / (100 if way == "raise" else -100) == pytest.approx(settled.total / first.total - 1, rel=0.15)


def test_a_section_is_not_silenced_for_good_nor_when_it_heads_the_amounts(write, valued):
    assert "[sections]" in valued(CASES / "sections_by_role.csv", portfolio__ignore="section title").err
    path = write(HEAD, *ROWS[:2], ";;;;;;Rente mensuelle", *ROWS[2:])
    assert "[sections]" in valued(path, portfolio__columns__product="section title").err


def test_a_section_that_comes_again_is_no_page_header(write):
    path = write("Directes", HEAD, ROWS[0], "Réversions", ROWS[1], "Directes", *ROWS[2:])
    assert ml.read_sheet(path)["section title"].tolist() == ["Directes", "Réversions", "Directes", "Directes"]


def test_a_role_that_is_given_once_for_each_group_is_told(write, valued):
    roles = ["Titulaire", *[""] * 5, "Réversion", ""]
    rows = [f"{n}{row};{role}" for n, (row, role) in enumerate(zip(ROWS * 2, roles))]
    assert "[group_labels]" in valued(write(f"{HEAD};Qualité", *rows)).err


def test_an_old_and_a_new_amount_for_most_annuities_are_told(write, valued):
    rows = [f"{n};H;{13 + n}/03/1948;01/04/2010;;Annuelle;{amount}" for n in range(8) for amount in (900, 1000)]
    assert "differ by 'Rente annuelle'" in valued(write(HEAD, *rows)).err


@pytest.mark.parametrize("header", ["Rente annuelle (F)", "Rente annuelle MAD", "Rente annuelle en ZAR"])
def test_naming_the_amount_does_not_silence_its_currency(header, write, valued):
    assert "[currencies]" in valued(with_columns(write, header, *["1200"] * 4), portfolio__columns__amount="G").err


def test_a_hundred_in_a_header_is_no_thousand(write, valued):
    path = with_columns(write, "Rente annuelle à 100 %", "1200", "3600", "2400", "6000")
    assert valued(path, portfolio__columns__amount="G").total == pytest.approx(WHOLE, rel=WOOLHOUSE)


def test_a_second_header_in_another_order(write, valued):
    def exchanged(line):
        cells = line.split(";")
        return ";".join([*cells[:2], cells[3], cells[2], *cells[4:]])

    done = valued(write(HEAD, *ROWS[:2], *map(exchanged, [HEAD, *ROWS[2:]])), "--strict")
    assert done.code == 0 and done.total == pytest.approx(WHOLE, rel=WOOLHOUSE)


def test_the_totals_of_grouped_data_are_held_against_their_cells(write):
    cells = [f"{sex},{age},2020,{age - 60},1000" for sex in "MF" for age in (70, 71)]
    head, totals = "sex,age,year,deaths,central exposure", ["total,70,2020,20,2000", "M,total,2020,21,2000"]
    assert not ml.read_portfolio(write(head, *cells, *totals)).doubts
    with pytest.warns(ml.InputWarning, match="Row 7 reads 'total 71 2020 33"):
        ml.read_portfolio(write(head, *cells, totals[0], "total,71,2020,33,3000"))


def test_a_merged_rate_holds_for_each_row_and_a_merged_amount_counts_once(tmp_path):
    book = openpyxl.Workbook()
    for line in [f"{HEAD};Taux technique", f"{ROWS[0]};1%", *ROWS[1:]]:
        book.active.append(line.split(";"))
    book.active.merge_cells("H2:H5")
    book.active.merge_cells("G3:G4")
    book.save(tmp_path / "merged.xlsx")
    with pytest.warns(ml.InputWarning, match="'Rente annuelle' is merged with the row above on 1 row, from row 4"):
        records = ml.read_portfolio(tmp_path / "merged.xlsx").records
    assert records["technical_rate"].tolist() == [0.01] * 4 and records["amount"].sum() == 10_800


RISEN = ["1000;1200", "3000;3600", "2000;2400", "5000;6000"]


@pytest.mark.parametrize(
    ("headers", "cells", "words"),
    [
        ("Base;Majoration;Rente annuelle", ["900;300;1200", "3000;600;3600", "2400;;2400", "1;5999;6000"], ""),
        ("Rente annuelle;Rente annuelle revalorisée", RISEN, ""),
        ("Rente annuelle brute;CSG", ["1200;99,60", "3600;298,80", "2400;199,20", "6000;498,00"], ""),
        ("Rente annuelle;Rente atteinte", RISEN, "instead would raise the reserve by about 20.0%"),
        ("Rente annuelle;Rente annuelle nette", RISEN, "is larger"),
    ],
)
def test_other_columns_of_money(headers, cells, words, write, valued):
    done = valued(with_columns(write, headers, *cells))
    assert words in done.err if words else not done.err and done.total == pytest.approx(WHOLE, rel=WOOLHOUSE)


@pytest.mark.parametrize(
    ("parts", "words"),
    [("[G, G]", "twice"), ("[G, H]", "gives a period"), ("[G, Absent]", "no column 'Absent'"), ("[]", "empty list")],
)
def test_parts_of_an_amount_that_cannot_be_added(parts, words, write, valued):
    path = with_columns(write, "Rente annuelle;Complément mensuel", *["1200;10"] * 4)
    done = valued(path, portfolio__columns__amount=parts)
    assert done.code == 2 and words in done.err


@pytest.mark.parametrize(
    ("cells", "keys", "found"),
    [
        (["3", "0", "", "2,5"], {}, [0.03, 0, None, 0.025]),
        (["RPI", "Level", "Fixed 3% p.a.", ""], {"codes": {"indexation": {"RPI": "2.5%"}}}, [0.025, 0, 0.03, None]),
        (["RPI max 5%", "0", "0", "0"], {}, "portfolio.codes.indexation"),
        (["1,02", "1", "1", "1"], {}, "factors such as 1.02"),
    ],
)
def test_a_yearly_rise_as_systems_write_it(cells, keys, found, write):
    path = with_columns(write, "Rente annuelle;Hausse", *(f"1200;{cell}" for cell in cells))
    if isinstance(found, str):
        with pytest.raises(ml.InputError, match=found):
            ml.read_portfolio(path, columns={"indexation": "Hausse"})
    else:
        rises = ml.read_portfolio(path, columns={"indexation": "Hausse"}, **keys).records["indexation"]
        pd.testing.assert_series_equal(rises, pd.Series(found, dtype=float, name="indexation"))


def test_a_currency_is_held_against_that_of_the_memo(write):
    path = with_columns(write, "Rente annuelle (£)", *["1200"] * 4)
    assert not ml.read_portfolio(path).doubts and not ml.read_portfolio(path, currency="GBP").doubts
    with pytest.warns(ml.InputWarning, match="is in GBP.*memo.currency"):
        ml.read_portfolio(path, currency="EUR")


@pytest.mark.parametrize(
    ("start", "kind"),
    [
        (b'<?xml version="1.0"?><Workbook xmlns="urn:schemas-microsoft-com:office:spreadsheet"><Table>', "Excel 2003"),
        ("<html><table><tr><td>id".encode("utf-16"), "web page"),
        (b"\x03\x79\x0c\x1f\x04\0\0\0\x61\0\x14\0" + bytes(20) + b"SEXE" + bytes(7) + b"C" + bytes(20), "dBase"),
        (bytes(12) + bytes.fromhex("c2ea8160b31411cfbd92080009c7318c181f1011"), "SAS"),
        (b"%PDF-1.7\n", "PDF"),
        (b'[{"id": 1, "sex": "M"}]', "JSON"),
    ],
)
def test_a_file_is_called_what_it_is(start, kind, tmp_path):
    (tmp_path / "rentes.xls").write_bytes(start)
    with pytest.raises(ml.InputError, match=f"rentes.xls is an? {kind}"):
        ml.read_portfolio(tmp_path / "rentes.xls")
