"""The figures that the chapters work out in view: they hold on any study, and a slip in the library breaks them."""

import inspect
import textwrap
from importlib import import_module
from operator import attrgetter
from unittest.mock import MagicMock

import numpy as np
import pytest

import mortlib as ml
from mortlib.memo.labels import sentence
from mortlib.simulated.portfolio import simulate_portfolio
from mortlib.study.chapters import BY_NUMBER
from mortlib.study.notebooks import cells_of, packaged_notebooks
from mortlib.study.parameters import read_parameters
from mortlib.study.register import Register

HANDED_ON = {3: "experience", 4: "smoothing", 5: "references", 6: "positioned", 7: "tables", 8: "valuation"}
COUNTRY = "{name: Country, simulate: true, ages: [55, 95], years: [1990, 2019]"
STUDIES = {
    "blend": ["portfolio: {path: book.csv}", f"references: [{COUNTRY}}}]"],
    "thin sex, ready-made": ["portfolio: {path: thin.csv}", "closure: {method: anchored, along: generation}"],
    "named": [
        "portfolio: {path: book.csv}",
        "positioning: {method: {M: brass, F: glm}}",
        "closure: {method: regressed}",
        "valuation: {payment_dates: anniversary, indexation: 1%}",
    ],
    "grouped": ["portfolio: {path: grouped.csv}", "closure: {method: coale-kisker}"],
    "no men, two references": [
        "portfolio: {path: women.csv}",
        f"references: [{COUNTRY}, long_term_rate: 1%}}, {{name: TG05, table: {{M: TGH05, F: TGF05}}}}]",
        "positioning: {reference_weights: {Country: 0.5, TG05: 0.5}, amounts: false}",
        "closure: {coherent: false}",
    ],
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, rows = tmp_path_factory.mktemp("worked"), simulate_portfolio(12_000, 3, dirty=False).records
    rows.to_csv(folder / "book.csv", index=False)
    rows[(rows["sex"] == "M") | (np.arange(len(rows)) % 20 == 0)].to_csv(folder / "thin.csv", index=False)
    rows[rows["sex"] == "F"].to_csv(folder / "women.csv", index=False)
    cells = ml.read_portfolio(folder / "book.csv").experience(years=(2009, 2021)).cells
    sums = cells.groupby(["sex", "age", "year"])[["deaths", "exposure", "deaths_amount", "exposure_amount"]].sum()
    sums.to_csv(folder / "grouped.csv")
    return folder


def run_chapter(number, study):
    """Its code as shipped, with nothing drawn or worded. Returns the verdict on each figure."""
    register = Register(number)

    def agree(what, by_hand, library, tolerance=1e-6, **values):
        register.agree(sentence(what, **values), by_hand, library, tolerance)

    def conclude(*results):
        setattr(study, HANDED_ON.get(number, "last"), list(results) if number == 5 else results[0])

    study.agree, study.conclude = agree, conclude
    opening, *cells = (text for text, _ in cells_of(packaged_notebooks() / BY_NUMBER[number].notebook, ["code"]))
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(vars(ml), "Study", lambda parameters, chapter: study)
        for chart in ("heat_map", "ratio_chart", "alternatives_chart"):
            patch.setitem(vars(ml), chart, MagicMock())
        exec(opening, names := {"parameters": None})
        names |= {"sns": MagicMock(), "plt": MagicMock()}
        for cell in cells:
            exec(cell, names)
    return {entry["detail"].partition(":")[0]: entry["status"] for entry in register.entries}


def run_study(folder, name):
    lines = [*STUDIES[name], "years: [2009, 2021]", "smoothing: {draws: 39}", "risk: {draws: 20}"]
    (path := folder / "study.yml").write_text("\n".join(lines), encoding="utf-8")
    params = read_parameters(path).parameters
    study = MagicMock(params=params, portfolio=ml.read_portfolio(**params.portfolio, years=params.years))
    return study, {number: run_chapter(number, study) for number in range(3, 10)}


@pytest.fixture(scope="module")
def blend(folder):
    return run_study(folder, "blend")


@pytest.mark.parametrize("name", STUDIES)
def test_each_chapter_works_out_a_figure_and_agrees_with_the_library(name, folder, blend):
    for number, verdicts in (blend if name == "blend" else run_study(folder, name))[1].items():
        assert set(verdicts.values()) == {"pass"}, (number, verdicts)


SLIPS = [
    (3, "Upper bound", "experience.crude:hoem", "high=ratio(high,", "high=ratio(high - 0.5,"),
    (5, "Yearly change", "reference.blend:converge", "2 * gone**3", "2 * gone**2"),
    (6, "Restated", "positioning.amounts:AmountEffect.gaps", "@ shares", "@ shares[::-1]"),
    (6, "Factor of", "positioning.amounts:restate", 'cells["exposure"] * (', 'cells["exposure"] / ('),
    (6, "Factor of", "positioning.average:average", "-part.aic / 2", "-part.aic / 20"),
    (7, "q of men born in 1912", "positioning.closure_choice:common_slope", "start - 9", "start - 19"),
    (7, "q of men born in 1912", "positioning.closure:close", 'along == "year"', 'along != "year"'),
    (7, "q of men born in 1942", "tables.table:generation_force", "in (0, 1)", "in (0, 0)"),
    (8, "Monthly annuity", "valuation.annuity:woolhouse", "-1, 1", "1, -1"),
    (8, "Reserve of the model", "valuation.legs:legs_of", 'book["reversion_rate"]',
     '(book["reversion_rate"] / 2)'),
    (9, "Margin", "risk.result:Risk._margin", '["together"]', '["trend"]'),
    (9, "Margin", "risk.margin:solve_margin", "return float(-np.expm1(", "return float(-("),
]  # fmt: skip


@pytest.mark.parametrize(("number", "figure", "where", "right", "wrong"), SLIPS)
def test_a_slip_in_the_library_fails_the_matching_figure(number, figure, where, right, wrong, blend, monkeypatch):
    module, name = where.split(":")
    function = attrgetter(name)(import_module(f"mortlib.{module}"))
    source = textwrap.dedent(inspect.getsource(function))
    assert right in source
    exec(source.replace(right, wrong), function.__globals__, made := {})
    monkeypatch.setattr(function, "__code__", made[function.__name__].__code__)
    kept = {name: getattr(blend[0], name) for name in ("params", "portfolio", *HANDED_ON.values())}
    verdicts = run_chapter(number, MagicMock(**kept))
    assert "fail" in [status for what, status in verdicts.items() if what.startswith(figure)], verdicts


@pytest.mark.parametrize(
    ("by_hand", "library", "tolerance", "status"),
    [
        (1, 1 + 9e-7, 1e-6, "pass"), (1, 1 + 2e-6, 1e-6, "fail"), (100, 100.9, 0.01, "pass"), (0, 0, 0, "pass"),
        (0, 1e-12, 0.5, "fail"), (np.nan, np.nan, 0.5, "fail"), (None, 1, 0.5, "fail"), ([1, 2], [1, 2], 0, "pass"),
        ([1, 2, 3], [1, np.nan, 3], 0.5, "fail"), ([1, 2], np.array([1, 2.1]), 0.01, "fail"),
    ],
)  # fmt: skip
def test_two_figures_agree_within_their_tolerance_and_a_missing_one_never(by_hand, library, tolerance, status):
    assert Register(3).agree("A figure", by_hand, library, tolerance)["status"] == status


def test_a_cell_that_is_mended_and_run_again_leaves_one_verdict():
    register = Register(3)
    for by_hand in (2, 1):
        register.agree("A figure", by_hand, 1, 1e-6)
    assert [entry["status"] for entry in register.entries] == ["pass"]


@pytest.mark.parametrize(("by_hand", "library", "tolerance"), [("one", 1, 0), ([1, 2], [1], 0), ([], [], 0), (1, 1, 5)])
def test_what_cannot_be_compared_is_refused(by_hand, library, tolerance):
    with pytest.raises(ml.InputError):
        Register(3).agree("A figure", by_hand, library, tolerance)
