"""What the conclusion says can be relied on, and follows the law that governs the insurer."""

import math
from functools import partial
from inspect import signature

import pytest

import mortlib as ml
from mortlib.memo.declared import every_check
from mortlib.memo.language import money, use_currency
from mortlib.memo.summary import Summary
from mortlib.memo.wording import conclusion
from mortlib.memo.wording.checks import found_in
from mortlib.positioning.checks.of_the_fit import Drift
from mortlib.simulated.portfolio import YEARS
from mortlib.study.schema import Certification, Parameters
from mortlib.tables.read import regulatory_tables
from mortlib.tables.write import long_form
from tests.books import holders, tables_of
from tests.conftest import check_of


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("verdicts")


@pytest.fixture(scope="module")
def portfolio(folder):
    """With equal amounts, its reserve is some per cent below that on TGH05/TGF05."""
    holders(8000, 3).assign(amount=1000, technical_rate=0.025).to_csv(path := folder / "book.csv", index=False)
    use_currency("EUR", 8e6)
    return ml.read_portfolio(path, years=YEARS, extraction_date="2025-06-30")


@pytest.fixture(scope="module")
def tables(portfolio):
    return tables_of(portfolio)


@pytest.fixture(scope="module")
def curve(folder):
    (path := folder / "curve.csv").write_text("maturity,rate\n1,0.002\n30,0.005\n", encoding="utf-8")
    return path


@pytest.fixture
def summarise(portfolio, tables):
    def summarise(valuation=(), prudence=(), checks=(), **certification):
        risk = ml.measure_risk(ml.value(portfolio, tables, **dict(valuation)), draws=20)
        notes = [{"checks": [{"name": name, "status": status} for name, status in checks]}]
        return Summary(risk.prudent(**dict(prudence)), None, Certification(**certification), notes)

    return summarise


def said(topic, summary):
    return " ".join(topic(summary))


@pytest.mark.parametrize("unknown", [math.nan, None])
def test_a_check_that_cannot_be_computed_does_not_pass(unknown):
    for kind in every_check().values():
        arguments = [name for name in signature(kind.verdict).parameters if name != "args"]
        evidence = dict.fromkeys(["cases"] if arguments == ["evidence"] else arguments, unknown)
        assert kind.status_on(evidence) != "pass", kind.name
    found = Drift.judged({"p_value": unknown}, p_value=math.nan, slope=math.nan)
    assert found_in(found) == "The check “drift” cannot be made on these data."


def test_a_misspelt_purpose_is_refused(summarise):
    risk = summarise().prudent.risk
    with pytest.raises(ml.InputError, match=r"purpose.*tariff"):
        risk.prudent(purpose="tarif")
    assert check_of(risk.prudent(purpose="tariff"), "regulatory_floor").status == "fail"


def test_the_cap_is_on_the_contracts_own_rates(summarise, curve):
    for valuation in ({"technical_rates": False, "rate": 0.005}, {"curve": curve}):
        found = check_of(summarise(valuation, rate_cap=0.01), "technical_rate_cap")
        assert (found.status, found.figures["rate"]) == ("warn", 0.025)
    assert (
        check_of(summarise({"technical_rates": False, "rate": 0.04}, rate_cap=0.03), "technical_rate_cap").status
        == "pass"
    )


@pytest.mark.parametrize(
    ("checks", "start"),
    [
        ([("drift", "pass")], "Yes, on every test"),
        ([("oldest_ages", "warn")], "No test of the margin says otherwise, but"),
        ([("projection_plausible", "fail")], "We cannot say"),
        ([("projection_plausible", "fail"), ("drift", "warn")], "We cannot say"),
    ],
)
def test_the_margin_is_called_enough_only_if_every_check_passes(checks, start, summarise):
    assert said(conclusion.margin, summarise(checks=checks)).startswith(start)


def test_the_conclusion_gives_the_share_of_the_trend_whose_risk_is_assumed(portfolio):
    modelled = ml.project_reference(simulate=True, ages=(60, 95), years=(1995, 2021), model="lc-poisson")
    tables = tables_of(portfolio, [modelled, "TG05"], reference_weights={"population": 0.93, "TG05": 0.07})
    prudent = ml.measure_risk(ml.value(portfolio, tables), draws=20).prudent()
    notes = [{"checks": [{"name": "prudence", "status": "warn"}]}]
    text = said(conclusion.margin, Summary(prudent, None, Certification(), notes))
    assert "7% for both sexes" in text and "not measured" not in text


def test_a_mutual_may_not_release_what_the_floor_requires(summarise, curve):
    insurer, mutual = summarise(), summarise(code="mutualite")
    regulatory = insurer.valuation.regulatory
    assert insurer.reserve < 0.99 * regulatory
    assert [check_of(one, "reserve_below_regulatory").status for one in (insurer, mutual)] == ["warn", "fail"]
    assert f"releases {money(regulatory - insurer.reserve)}" in said(conclusion.reserves, insurer)
    assert "releases nothing" in said(conclusion.reserves, mutual)
    assert "on its reserves" in said(conclusion.pricing, mutual)
    richer = summarise({"booked": 1.01 * regulatory}, code="mutualite")
    assert f"releases {money(0.01 * regulatory)}" in said(conclusion.reserves, richer)
    for valuation in ({"curve": curve}, {"technical_rates": False, "rate": 0.03}):
        assert "do not give the effect on the accounts" in said(
            conclusion.reserves, summarise(valuation, code="mutualite")
        )
    exempt = summarise(prudence={"exemption": "Occupational pensions"}, code="mutualite")
    assert check_of(exempt, "reserve_below_regulatory").status == "warn"


def test_the_theoretical_reserve_of_a_scheme_by_points_has_no_margin(summarise, curve):
    keys = {"curve": curve, "points": {"service_value": 1, "assets": 5e7}}
    summary = summarise(keys)
    assert summary.submitted == "best_estimate" and summary.reserve == summary.valuation.total < summary.prudent.reserve
    for one in (summary, summarise(keys, purpose=["reserves", "tariff"])):
        text = said(conclusion.reserves, one)
        assert f"covers {5e7 / summary.valuation.total:.1%}" in text
        assert money(summary.valuation.total - summary.valuation.regulatory, sign=True) in text


def test_a_booked_reserve_is_reconciled_at_its_own_rates(summarise, portfolio, curve):
    booked = ml.value(portfolio, "TG05").total
    for keys in ({"curve": curve}, {"technical_rates": False, "rate": 0.005}):
        summary = summarise(keys | {"booked": booked}, purpose="best-estimate")
        assert summary.valuation.regulatory > 1.15 * booked and summary.valuation.booked[0].ratio == pytest.approx(1)
        assert summary.valuation.booked_total is None  # so that no gap in discounting passes for the table's
    assert "is the best estimate" in said(conclusion.reserves, summarise({"curve": curve}, purpose="best-estimate"))
    on_the_curve = partial(ml.value, portfolio, "TG05", curve=curve)
    assert on_the_curve(booked=on_the_curve().total).booked[0].ratio == pytest.approx(1)
    assert on_the_curve(booked=booked, indexation=0.01).booked[0].ratio == pytest.approx(1)
    assert on_the_curve(booked=12 * booked).booked[0].ratio == pytest.approx(12)


HEADER = "id,contract,sex,birth_date,start_date,amount,death_date"
ROWS = ["1,A,M,1950-01-01,2012-01-01,1000,", "2,A,F,1945-01-01,2012-01-01,700,", "3,B,F,1948-01-01,2012-01-01,900,"]


def test_a_portfolio_never_reads_its_files_again(write):
    files = {
        "path": write(HEADER, *ROWS),
        "deaths": write("id,death_date", "2,2020-05-17", name="deaths.csv"),
        "contracts": write("A", name="contracts.csv"),
    }
    portfolio = ml.read_portfolio(**files, years=(2015, 2021))
    total = ml.value(portfolio, "TG05").total
    for path in files.values():
        path.unlink()
    assert ml.value(portfolio, "TG05", retirement_age=62).total == total > 0
    assert portfolio.experience(years=(2018, 2020)).cells["deaths"].sum() == 1


def test_a_study_refuses_another_reading_of_a_file_that_has_changed(write):
    params = Parameters(portfolio={"path": write(HEADER, *ROWS)}, years=(2015, 2021))
    portfolio = ml.read_portfolio(**params.portfolio, years=params.years, valuation=params.valuation)
    assert ml.value(portfolio, "TG05", retirement_age=62).total == ml.value(portfolio, "TG05").total
    write(HEADER, *ROWS[:1])
    with pytest.raises(ml.InputError, match=r"extract\.csv, which is missing or has changed"):
        ml.value(portfolio, "TG05", points={"service_value": 1, "rates": [0, 0]})


def test_nor_does_a_reference_or_a_prudent_table(write, summarise, folder):
    limit = write("age,qx", *(f"{age},{0.0004 * 1.11 ** (age - 50):.6f}" for age in range(50, 106)), name="limit.csv")
    reference = ml.project_reference(
        simulate=True, ages=(60, 95), years=(1995, 2021), model="lc-poisson", limit_table=limit
    )
    long_form(regulatory_tables()).query("sex == 'M'").drop(columns="sex").to_csv(
        floor := folder / "floor.csv", index=False
    )
    prudent = summarise(prudence={"unisex_floor_table": floor}).prudent
    limit.unlink()
    floor.unlink()
    assert reference.both_ways["counted"].fits["M"].by_age["floor"].min() > 0
    assert len(prudent.margins) > 1 and len(prudent.unisex_floor)
