"""The specimen annuities that are valued for grouped data, which hold no annuity of their own."""

from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from mortlib.days import DAY, build_dates, new_year
from mortlib.doubts import gather_doubts
from mortlib.extract.read import read_extract
from mortlib.grouped.read import GroupedFile
from mortlib.portfolio.clean import clean
from mortlib.reading.frames import sheet_of

SPECIMEN_TOTAL = 1000  # a year
MOST_SPECIMENS = 20_000  # with more lives, chance is too small to matter
OLDEST_SPECIMEN = 105


def specimen_records(grouped: GroupedFile, years: tuple[int, int] | None) -> pd.DataFrame:
    """They are read and cleaned like an extract, which gives them every column that a valuation reads."""
    latest = years[1] if years else date.today().year
    window_end = (years or grouped.years)[1]
    sheet = sheet_of(_annuities(grouped.rows, latest), Path(grouped.files["file"][0]))
    with gather_doubts():  # which would be about no real row
        extract = read_extract([sheet.path], latest, sheets=[sheet])
        return clean(replace(extract, fields=frozenset({"amount"})), (window_end, window_end)).records


def _annuities(rows: pd.DataFrame, latest: int) -> pd.DataFrame:
    """1,000 a year in all, spread over the sexes and ages like the exposure of the last year up to `latest`."""
    rows = rows[~rows["open_age"] & (rows["exposure"] > 0)]
    year = rows["year"][rows["year"] <= max(latest, rows["year"].min())].max()
    last = rows[rows["year"] == year].assign(age=rows["age"].clip(upper=OLDEST_SPECIMEN))
    has_amounts = "exposure_amount" in last and last["exposure_amount"].sum() > 0
    last = last.assign(weight=last["exposure_amount" if has_amounts else "exposure"])
    sums = last.groupby(["sex", "age"])[["exposure", "weight"]].sum().reset_index()
    counts = (sums["exposure"] * min(MOST_SPECIMENS / sums["exposure"].sum(), 1)).round().clip(lower=1).astype(int)
    births = build_dates((year - sums["age"]).to_numpy(), np.array(7), np.array(1))
    lives = pd.DataFrame(
        {
            "sex": sums["sex"],
            "birth_date": births.astype(str),
            "start_date": np.maximum(births + DAY, new_year(rows["year"].min())).astype(str),
            "death_date": "",
            "amount": (SPECIMEN_TOTAL * sums["weight"] / sums["weight"].sum() / counts).map("{:.12f}".format),
        }
    )
    return lives.loc[lives.index.repeat(counts)]
