"""Whole studies on real files, and on data too thin to carry a table."""

import re

import pandas as pd
import pytest

import mortlib as ml
from mortlib.hashing import sha256
from mortlib.study.files import read_json
from mortlib.valuation.annuity import life_expectancy
from tests.conftest import ROOT, canadians, data, mortlib, pdf_text, raw_headings, summary_of
from tests.reading import prose_of, require_described, require_readable

QUICK = ["--set", "smoothing.draws=39", "--set", "risk.draws=20"]


def statuses(summary):
    return {check["name"]: check["status"] for check in summary["checks"]}


def test_elt_on_insee_s_open_files(tmp_path, undrawn):
    paths = {
        "portfolio.path": data("portfolios/elt/MyPortfolio.csv"),
        "references.0.rates": data("insee/observed/fm_dod_quotients_mortalite.xlsx"),
        "references.0.populations": data("insee/observed/donnees_pyramide_act_fm.csv"),
    }
    settings = [f"--set={key}={path}" for key, path in paths.items()]
    mortlib("run", ROOT / "params/own_insee.yml", "--out", tmp_path, *settings, *QUICK)
    mortlib("verify", tmp_path)
    words, manifest = " ".join(pdf_text(tmp_path / "memo.pdf").split()), (tmp_path / "manifest.json").read_text("utf-8")
    assert "Its publisher is INSEE" in words and "France métropolitaine" in words and "HMD" not in words
    assert all(path.name in words and sha256(path) in manifest for path in paths.values())


def test_elt_on_france_in_french(tmp_path):
    paths = {
        "portfolio.path": "portfolios/elt/MyPortfolio.csv",
        "references.0.deaths": "hmd/FRATNP/Deaths_1x1.txt",
        "references.0.exposures": "hmd/FRATNP/Exposures_1x1.txt",
    }
    settings = [f"--set={key}={data(name)}" for key, name in paths.items()]
    mortlib("run", ROOT / "params/own_hmd.yml", "--out", tmp_path, *settings, "--set=language=fr", *QUICK)
    summary = summary_of(tmp_path)
    assert summary["portfolio"] == {"rows_read": 87_090, "rows_set_aside": 79, "lives": 87_011}
    assert summary["experience"]["M"] == pytest.approx({"deaths": 2176, "exposure": 360_584.9941}, abs=5e-5)
    assert summary["experience"]["F"] == pytest.approx({"deaths": 2159, "exposure": 301_162.2280}, abs=5e-5)
    assert [summary["table"][sex]["actual_to_expected"] for sex in "MF"] == pytest.approx([1, 1], abs=0.03)
    last = pd.read_csv(tmp_path / "tables/best_estimate.csv").groupby(["sex", "generation"]).last()
    assert (last["age"] == 120).all() and (last["q"] == 1).all() and ("F", 2005) in last.index
    pdf, html = pdf_text(tmp_path / "memo.pdf"), (tmp_path / "memo.html").read_text(encoding="utf-8")
    assert pd.read_csv(tmp_path / "results/01_signs.csv", index_col=0).loc["repeated_deaths"][:3].tolist() == [
        True,
        120,
        4335,
    ]
    assert re.search(r"87\s090", pdf) and not re.search(r"\b(the|and|with|deaths|Men|Women)\b", pdf)
    assert not raw_headings(tmp_path)
    require_readable(tmp_path)
    require_described(tmp_path)
    mortlib("verify", tmp_path)
    words = " ".join(pdf.split())
    assert (
        "La référence France est la population de ce pays" in words
        and "Human Mortality Database" in words
        and "Deaths_1x1.txt" in words
    )
    assert statuses(summary)["annuitant_ages"] == "warn" and "L’âge moyen à l’entrée est de 43,5 ans" in words
    assert not re.search(r"\b202[01]\b", prose_of(html)) and "€" not in pdf
    national = [
        cell["outputs"] for cell in read_json(tmp_path / "notebooks/05_reference.ipynb")["cells"] if "outputs" in cell
    ]
    assert "<svg" in str(national) and "Données simulées" not in str(national)
    assert '<html lang="fr">' in html


def test_canadians_on_the_usa_and_a_scheme_without_deaths_compared(tmp_path, write):
    canadians(tmp_path / "lives.csv")
    files = f"deaths: '{data('hmd/USA/Deaths_1x1.txt')}', exposures: '{data('hmd/USA/Exposures_1x1.txt')}'"
    canada = write(
        "portfolio: {path: lives.csv}",
        "years: [1989, 1993]",
        f"references: [{{name: USA, {files}, years: [1950, 1993]}}]",
        name="canada.yml",
    )
    write(
        "sex,birth_date,start_date,death_date,amount",
        *(f"F,{1935 + n % 25}-03-{10 + n % 9},2015-01-01,,{100 + n}" for n in range(60)),
    )
    small = write(
        "portfolio: {path: extract.csv}",
        "years: [2021, 2021]",
        "annexes: [credibility, population_models, published_studies, classical_exhibits]",
        name="small.yml",
    )
    printed = mortlib("compare", canada, small, "--out", tmp_path / "runs", *QUICK).out
    assert [line.split(",")[0] for line in printed.splitlines()] == ['"study"', '"canada"', '"small"']

    summary = summary_of(tmp_path / "runs/canada")
    assert summary["reserves"]["regulatory"] is None and statuses(summary)["regulatory_coverage"] == "warn"
    assert [summary["table"][sex]["actual_to_expected"] for sex in "MF"] == pytest.approx([1, 1], abs=0.03)
    assert [statuses(summary)[name] for name in ("table_in_order", "projection_plausible")] == ["pass"] * 2
    assert "positioning_plausible" not in statuses(summary)  # an average is checked only if it has a fault
    men, women = (
        life_expectancy(ml.read_table(tmp_path / "runs/canada/tables/best_estimate.csv", sex), 65, 1994) for sex in "MF"
    )
    assert 16 < men < 21 and 2 < women - men < 7

    summary = summary_of(tmp_path / "runs/small")
    assert [summary["table"][sex]["method"] for sex in "MF"] == ["reference", "credibility"]
    assert summary["table"]["M"]["actual_to_expected"] is None and statuses(summary)["sufficient_data"] == "fail"
    assert summary["reserves"]["best_estimate"] == pytest.approx(summary["reserves"]["regulatory"], rel=0.02)
    assert statuses(summary)["prudence"] == "warn" and "trend risk cannot be measured" in (
        tmp_path / "runs/small/memo.html"
    ).read_text(encoding="utf-8")
    assert not raw_headings(tmp_path / "runs/small") | raw_headings(tmp_path / "runs/canada")
    require_readable(tmp_path / "runs/small")
    require_readable(tmp_path / "runs/canada")
    for name in ("small", "canada"):
        require_described(tmp_path / "runs" / name)
        mortlib("verify", tmp_path / "runs" / name)
