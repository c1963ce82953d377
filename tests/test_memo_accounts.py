"""What `check` doubts, what is not valued and the booked reserve all reach the memo."""

import pandas as pd
import pytest

from mortlib.portfolio.simulate import simulate_portfolio
from tests.conftest import mortlib, pdf_text, raw_headings, summary_of


def test_the_memo_accounts_for_every_row_and_reconciles(write, valued, tmp_path):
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
