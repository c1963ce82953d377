"""The Lexis split of a million lives, beside R's survival::pyears and actxps."""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.timing import best, measured, numbers, peer, versus
from mortlib.experience.lexis import split
from mortlib.extract.layout import Layout
from mortlib.extract.read import read_extract
from mortlib.portfolio.clean import clean
from mortlib.portfolio.spells import build_spells
from mortlib.simulated.portfolio import YEARS, simulate_portfolio

PYEARS = """
suppressMessages(library(survival))
clock <- function() proc.time()[["elapsed"]]
began <- clock()
d <- read.csv(commandArgs(TRUE)[1], colClasses = "character")
day <- function(text) as.numeric(as.Date(text, "%Y-%m-%d"))
birth <- day(d$birth_date); start <- day(d$start_date); end <- day(d$end_date); last <- day("2021-12-31")
died <- d$end_reason == "death" & end <= last
time <- pmin(end, last, na.rm = TRUE) - start + 1
read <- clock()
age <- tcut(start - birth, (0:121) * 365.25); year <- tcut(start, day(paste0(2009:2022, "-01-01")))
cells <- pyears(Surv(time, died) ~ age + year + d$sex)
cat(clock() - read, clock() - began, sum(cells$event), sum(cells$pyears), "\\n")
"""
ACTXPS = """
import sys, time, actxps, polars as pl
d = pl.read_csv(sys.argv[1], try_parse_dates=True).select(
    "sex", pol_num="id", issue_date="birth_date", term_date="end_date", status=pl.col("end_reason").fill_null("active")
)
began = time.perf_counter()
options = {"start_date": "2009-01-01", "target_status": "death", "default_status": "active"}
years = actxps.ExposedDF.expose_cy(d, "2021-12-31", **options)
years.expose_split().data.group_by("sex", "pol_yr", "cal_yr").agg(pl.sum("exposure_cal"))
print(time.perf_counter() - began)
"""


def main():
    with TemporaryDirectory() as folder:
        path = Path(folder, "lives.csv")
        records = simulate_portfolio(1_000_000, 1, dirty=False).records
        holders = records[records["order"] == 1][["id", "sex", "birth_date", "start_date", "end_date", "end_reason"]]
        holders.to_csv(path, index=False)

        def spells():
            return build_spells(clean(read_extract([path], YEARS[1], Layout({"amount": None})), YEARS).records, YEARS)

        ready = spells()
        cells, alone, whole = (
            split(ready, YEARS),
            best(lambda: split(ready, YEARS)),
            best(lambda: split(spells(), YEARS), 3),
        )
        (script := Path(folder, "pyears.R")).write_text(PYEARS, encoding="utf-8")
        r_split, r_whole, deaths, exposure = map(min, zip(*(numbers("Rscript", script, path) for _ in range(3))))
        assert deaths == cells["deaths"].sum() and abs(exposure / cells["exposure"].sum() - 1) < 1e-3
        versus("Split, 1 million lives", alone, "R `pyears`", r_split)
        # actxps has no late entry: it exposes each life from the window's start, at ages counted from its birth.
        versus("Split, 1 million lives", alone, "actxps", numbers(peer("actxps"), "-c", ACTXPS, path)[0])
        versus("Read, clean and split", whole, "R `read.csv` and `pyears`", r_whole)
        seconds, memory = measured(sys.executable, "-m", "mortlib", "exposure", path, "--years", "2009-2021")
        holders.sample(frac=1, random_state=1).to_csv(path, index=False)
        whole, r_whole = best(lambda: split(spells(), YEARS), 3), numbers("Rscript", script, path)[1]
        versus("The same, with the rows in no order", whole, "R `read.csv` and `pyears`", r_whole)
        print(f"\n`mortlib exposure`, start-up included: {seconds:.1f} s and {memory:.2f} GB.")
