"""The central table as the workbook redoes it in LibreOffice, against what the library fits and projects."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import mortlib as ml
from mortlib.audit.workbook.central import write_central
from mortlib.audit.workbook.closure import Closing
from mortlib.audit.workbook.file import Book
from mortlib.audit.workbook.rates import Rates
from mortlib.audit.workbook.sheets import Inputs
from mortlib.experience.lexis import at_ages, pool, weighted
from mortlib.positioning.average import average, shapes
from mortlib.positioning.closure import Span
from mortlib.positioning.estimate import Sample
from mortlib.positioning.recipe import close_both
from mortlib.reference.blend import Blend
from mortlib.results import SEXES
from mortlib.simulated.portfolio import YEARS, simulate_portfolio
from mortlib.study.handover import Trend
from tests.spreadsheets import differing_cells, input_cell, recalculated, require_as_excel_writes, rows_of, sheets_of

SPAN, OTHERS = Span((1920, 1960), 2009), "Other inputs"


@pytest.fixture(scope="module")
def portfolio(tmp_path_factory):
    simulate_portfolio(20_000, 1, dirty=False).write(path := tmp_path_factory.mktemp("refit") / "lives.csv")
    return ml.read_portfolio(path, years=YEARS)


@pytest.fixture(scope="module")
def country():
    """On so few ages that the table reads it above and below them, and with its last year left out."""
    return ml.project_reference(
        simulate=True, name="country", ages=(62, 92), years=(1992, 2021), year_weights={2021: 0}
    )


def written(path, positioned):
    """From the exact cells, so that the fit is redone to its last digits."""
    book, inputs, recipes = Book(""), Inputs("Inputs"), positioned.close().recipes
    book.add("Inputs", "")
    closings = {sex: Closing.of(recipes[sex], inputs) for sex in SEXES}
    rates = Rates(close_both(recipes, positioned.fits, SPAN), positioned.fits, closings, SPAN)
    cells = pool(weighted(positioned.cells, positioned.year_weights), ["sex", "band", "age", "year", "generation"])
    cells = at_ages(cells, {sex: recipe.ages for sex, recipe in recipes.items()})
    trends = {one.name: trend for one in positioned.references if (trend := Trend.of(one, positioned.span.years[1]))}
    write_central(book, inputs, rates, {}, cells=cells, effects=positioned.effects, trends=trends, year=2022)
    inputs.write(book)
    book.save(path)
    return sheets_of(path)


def of_men(sheet):
    return rows_of(sheet).query("Sex == 'M'").replace("", np.nan).infer_objects()


def found(sheets, subject):
    rows = rows_of(sheets["Fit, results"])
    return list(rows["Value"][rows["Figure"].str.startswith(subject)])


def test_the_reference_follows_the_weights_and_the_long_term_rate_of_its_blend(portfolio, country, tmp_path):
    positioned = ml.position(portfolio.experience(), country, draws=39)
    stored, years = written(path := tmp_path / "blend.xlsx", positioned), positioned.span.years
    require_as_excel_writes(path)
    weight = input_cell(stored, "Blend 1: weight of “Recent slope”", sheet=OTHERS)
    as_given, changed = recalculated(
        tmp_path, (path, {}), (path, {weight: 1.5, input_cell(stored, "Blend 1: long-term", sheet=OTHERS): 0.02})
    )
    assert differing_cells(stored, as_given) == {}

    class Reweighted(Blend):
        @property
        def weights(self):
            return {part: share / 2 for part, share in (country.blend.weights | {"recent_slope": 1.5}).items()}

    blend = Reweighted(country.blend.fits, {}, country.blend.settings, country.year_weights, long_term_rate=0.02)
    other = replace(country, blend=blend, _projections={}).completed(years)
    forces = changed["Reference 1"].iloc[4:].set_axis(changed["Reference 1"].iloc[3], axis=1).set_index("Age")
    for sex in SEXES:
        for age, year in ((61, 2022), (65, 2024), (80, 2035), (92, 2050), (99, 2055)):
            assert forces.loc[age, f"{sex} {year}"] == pytest.approx(other[sex].force(age, year, 0), rel=1e-9)
    assert (of_men(changed["Three ages"])["q in this workbook"] != of_men(stored["Three ages"])["q delivered"]).all()
    for key, value in (("loess_span", 0.2), ("limit_table", {"M": "TH00-02"})):
        smoothed = replace(country, settings=country.settings.model_copy(update={key: value}))
        assert Trend.of(smoothed, years[1]) is None


def test_the_fit_follows_the_deaths_and_the_effect_of_amount_and_finds_a_wrong_factor(portfolio, tmp_path):
    positioned = ml.position(portfolio.experience(), "TG05", draws=39)
    stored, fit, recipe = written(path := tmp_path / "fit.xlsx", positioned), positioned["M"], positioned.recipes["M"]
    cells, effect = rows_of(stored["Cells by band"]), positioned.effects["M"]
    row = cells.query("Sex == 'M' and Age == 80")["Expected on the reference"].idxmax()
    changes = {("Cells by band", f"F{row + 4}"): cells["Deaths"][row] + 60}
    changes |= {input_cell(stored, "Amounts: Slope", "Men", OTHERS): -0.1, ("Three ages", "B4"): 72}
    changes |= {input_cell(stored, "Fit: penalty", "Men", OTHERS): 300}
    wrong = {input_cell(stored, "Positioning: f(80)", "Men"): fit.estimate.parameters["f(80)"][0] + 0.01}
    as_given, changed, mistaken = recalculated(tmp_path, (path, {}), (path, changes), (path, wrong))
    assert max(found(as_given, "Largest gap")) < 1e-6 and found(as_given, "Verdict") == ["Agrees"] * 2
    assert rows_of(as_given["Three ages"])["Gap to q delivered"].abs().max() < 1e-6
    assert found(changed, "Verdict") == found(mistaken, "Verdict") == ["DIFFERS", "Agrees"]
    assert list(of_men(mistaken["Three ages"])["Verdict"]) == ["Agrees", "DIFFERS", "Agrees"]

    steeper = replace(effect, estimate=np.array([-0.1, *effect.estimate[1:]]))
    sample = Sample.of(recipe.restated_for(positioned.cells, steeper), fit.references, fit.ages)
    sample = replace(sample, deaths=sample.deaths + 60 * (np.arange(len(sample.age)) == np.argmax(sample.age == 80)))
    refitted, rows = average(sample, recipe.leaning, 300.0), of_men(changed["Fit"])
    parts, _ = shapes(sample, 300.0)
    for shape, label in (("glm-age", "Factor sloping with age"), ("whittaker", "Smooth factor by age")):
        assert list(rows[f"{label}: f(x)"]) == pytest.approx(parts[shape].logs, abs=1e-5)
        assert found(changed, f"{label}: degrees")[0] == pytest.approx(parts[shape].edf, rel=1e-5)
        assert found(changed, f"{label}: sum")[0] == 0
    assert refitted.weights["whittaker"] > 0.1
    degrees = [parts[shape].edf for shape in refitted.weights]
    assert refitted.edf == pytest.approx(np.average(degrees, weights=list(refitted.weights.values())))
    assert of_men(changed["Three ages"])["Factor redone"].iloc[0] == pytest.approx(
        np.exp(refitted.parameters["f(72)"][0]), rel=1e-5
    )

    bands = of_men(as_given["Restatement"])
    bands = bands[bands.groupby("Age")["Deaths"].transform("sum") > 0]
    design = pd.get_dummies(bands["Age"], dtype=float).assign(z=bands["z: the same, less its centre"])
    alone = sm.GLM(bands["Deaths"], design, sm.families.Poisson(), exposure=bands["Expected, restated"]).fit()
    error = found(as_given, "Its standard error")[0]
    assert error == pytest.approx(alone.bse["z"], rel=0.01)
    assert found(as_given, "g1 from")[0] == pytest.approx(effect.estimate[0] + alone.params["z"], abs=error / 100)


def test_each_kind_of_study_is_redone_or_says_that_it_is_not(portfolio, tmp_path):
    whole, measures = portfolio.experience(ages=(70, 90)), ["deaths", "exposure", "deaths_amount", "exposure_amount"]
    sums = whole.cells.groupby(["sex", "age", "year"], observed=True)[measures].sum()
    sums.loc[["M"]].to_csv(tmp_path / "men.csv")
    only_men = ml.read_portfolio(tmp_path / "men.csv", years=YEARS, exposure="central").experience()
    studies = [
        (whole, {"method": {"M": "smr", "F": "glm-age"}, "amounts": False}, 2, None),
        (whole, {"method": {"M": "whittaker", "F": "local"}, "amount_terms": ["amount"]}, 1, "“"),
        (whole, {"method": {"M": "brass", "F": "glm"}}, 2, None),
        (portfolio.experience((2020, 2021)), {"reference_weights": {"TG05": 0.6, "TH00-02": 0.4}}, 2, None),
        (only_men, {}, 1, "This sex has no experience"),
    ]
    paths, stored = [tmp_path / f"{rank}.xlsx" for rank in range(len(studies))], []
    for path, (experience, keys, *_) in zip(paths, studies):
        references = list(keys.get("reference_weights", ["TG05"]))
        stored.append(written(path, ml.position(experience, references, draws=39, **keys)))
    wrong = {input_cell(stored[2], "Positioning: b", "Men"): 1.2, input_cell(stored[2], "Positioning: b0", "Women"): 3}
    *as_given, mistaken = recalculated(tmp_path, *((path, {}) for path in paths), (paths[2], wrong))
    for sheets, calculated, (_, keys, redone, sentence) in zip(stored, as_given, studies):
        assert differing_cells(sheets, calculated) == {}, keys
        assert found(calculated, "Verdict") == ["Agrees"] * redone and max(found(calculated, "Largest gap")) < 1e-5, (
            keys
        )
        assert sentence is None or found(calculated, sentence), keys
    assert found(mistaken, "Verdict") == ["DIFFERS"] * 2
