"""What `check` doubts, what is not valued and the booked reserve all reach the memo."""

import pandas as pd
import pytest

import mortlib as ml
from mortlib.memo.labels import name_groups
from mortlib.memo.wording.reserves import parts, year_ends
from mortlib.simulated.portfolio import simulate_portfolio
from tests.conftest import mortlib, pdf_text, raw_headings, summary_of


def test_the_memo_accounts_for_every_row_and_reconciles(write, valued, tmp_path, undrawn):
    simulate_portfolio(3000, 2).records.drop_duplicates().to_csv(path := tmp_path / "extract.csv", index=False)
    extract, lines = pd.read_csv(path, dtype=str), valued(path).rows
    extract["provision"] = lines["reserve"].fillna(0) * extract["frequency"].eq("12").map({True: 1.2, False: 1})
    extract["annuités garanties restantes"] = "15"
    blanked = lines.index[lines["status"] == "valued"][:7]
    extract.loc[blanked, "amount"] = None
    extract.to_csv(path, index=False)
    params = write(
        "portfolio: {path: extract.csv}",
        "years: [2009, 2021]",
        "cleaning: {headcounts: {2020: 2000}}",
        name="params.yml",
    )
    mortlib("run", params, "--to", "8", "--out", run := tmp_path / "run", "--set", "smoothing.draws=39")

    summary = summary_of(run)
    statuses = {check["name"]: check["status"] for check in summary["checks"]}
    assert [statuses[name] for name in ("everything_valued", "unvalued_guarantee", "booked_reserve")] == [
        "fail", "warn", "warn",
    ]  # fmt: skip
    assert summary["reserves"]["rows_not_valued"] == 7
    assert summary["reserves"]["booked"] == pytest.approx(extract["provision"].sum())
    assert len(pd.read_csv(run / "private/accounts.csv")) == len(extract)

    fates, groups, reserves = (
        pd.read_csv(run / f"results/08_{name}.csv") for name in ("rows_accounted", "booked_reserve", "reserves")
    )
    assert fates["rows"].sum() == len(extract) and groups["dimension"][0] == "frequency"
    assert reserves["annuities"][0] == fates["rows"][0] == (lines["status"] == "valued").sum() - 7
    assert not raw_headings(run)
    memo = " ".join(pdf_text(run / "memo.pdf").split()).replace("\N{SOFT HYPHEN} ", "")
    assert (
        "7 rows on which something may be owed are not valued" in memo
        and "seems to give guaranteed payments" in memo
        and "The booked reserve is" in memo
    )


def test_annuities_without_a_sex_or_a_birth_date_are_accounted_for_at_every_year_end(tmp_path):
    simulate_portfolio(2000, 2, guarantees=True).write(path := tmp_path / "extract.csv")
    rows = pd.read_csv(path, dtype=str)
    living = rows.index[rows["death_date"].isna() & rows["end_date"].isna() & (rows["start_date"] < "2015")]
    owed = rows.index[rows["guaranteed_years"].notna() & rows["death_date"].between("2019", "2022")]
    rows.loc[[living[0], *owed[::2]], ["sex", "title"]] = None
    rows.loc[[living[1], *owed[1::2]], "birth_date"] = None
    rows.to_csv(path, index=False)
    portfolio = ml.read_portfolio(path, years=(2009, 2021))
    now, then = (ml.value(portfolio, "TG05", date=f"{year}-12-31") for year in (2021, 2020))

    past = now.past_reserves.query("year == 2020").set_index("dimension")
    assert past["annuities"]["all"] == past["annuities"]["sex"].sum() == len(then.valued) < len(then.book)
    assert past["best_estimate"]["sex"].sum() == pytest.approx(then.total)
    shown = name_groups(now.by_group).groupby("dimension")
    assert shown["best_estimate"].sum().tolist() == pytest.approx([now.total] * 4)
    assert now.by("sex")["sex"].hasnans and now.by("age_group")["age_group"].hasnans
    assert all("All others" in set(shown.get_group(name)["group"]) for name in ("sex", "age_group"))  # as they are few
    assert set(now.gaps) == {"M", "F"} and "Not given" not in " ".join(parts(now))
    assert now.discounting["count"] + now.discounting["others"] == len(now.valued)


@pytest.mark.parametrize(("years", "results"), [((2009, 2021), [2020, 2021]), ((2021, 2021), [])])
def test_a_valuation_after_the_window_shows_its_last_year_end(years, results, tmp_path):
    simulate_portfolio(1000, 2).write(path := tmp_path / "extract.csv")
    valuation = ml.value(ml.read_portfolio(path, years=years), "TG05", date="2022-06-30", history=3)
    assert list(valuation.past_reserves["year"].unique()[-2:]) == [2021, 2022]
    assert list(valuation.mortality_result.get("year", [])) == results
    assert "The last of those dates is that of the valuation, 30" in " ".join(year_ends(valuation))
