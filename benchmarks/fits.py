"""Smoothing and population models. gnm and pystmomo run here; WH and StMoMo are times recorded on like hardware."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import mortlib as ml
from benchmarks.timing import DATA, best, hmd, numbers, peer, versus
from mortlib.reference.bootstrap import resample_deaths

GNM = """
suppressMessages(library(gnm)); set.seed(1)
d <- read.csv(commandArgs(TRUE)[1]); d$age <- factor(d$age); d$year <- factor(d$year)
time <- system.time(fit <- suppressWarnings(
  gnm(deaths ~ -1 + age + Mult(age, year), offset = log(exposure), family = poisson, data = d, verbose = FALSE)))
cat(time[["elapsed"]], format(deviance(fit), digits = 12), "\\n")
"""
PYSTMOMO = """
import sys, timeit, pandas as pd, pystmomo
cells = pd.read_csv(sys.argv[1]).set_index(["age", "year"])
d, e = cells["deaths"].unstack(), cells["exposure"].unstack()
arrays = [values.to_numpy() for values in (d, e, d.index, d.columns)]
fit = lambda: pystmomo.lc().fit(*arrays, wxt=(e > 0).to_numpy(float))
print(min(timeit.repeat(fit, number=1, repeat=5)), fit().deviance)
"""


def main():
    elt = pd.read_csv(DATA / "portfolios/elt/men_by_age_year.csv").set_index(["age", "year"])
    recent, england = hmd("GBRTENW", "M", (50, 99), (1980, 2015)), hmd("GBRTENW", "M", (55, 89), (1961, 2011))
    france = hmd("FRATNP_2022", "M", (0, 95), (1950, 2020))
    with TemporaryDirectory() as folder, threadpool_limits(1):
        versus(
            "REML smoothing, 46 × 12",
            best(lambda: ml.whittaker(elt["d"].unstack(), elt["ec"].unstack())),
            "WH 2.0, recorded",
            0.18,
        )
        versus(
            "REML smoothing, 50 × 36",
            best(lambda: ml.whittaker(recent.deaths, recent.exposure)),
            "WH 2.0, recorded",
            1.55,
        )
        path, script = Path(folder, "france.csv"), Path(folder, "gnm.R")
        pd.DataFrame({"deaths": france.deaths.stack(), "exposure": france.exposure.stack()}).to_csv(path)
        script.write_text(GNM, encoding="utf-8")
        ours = best(lambda: ml.fit_population(france, "lc-poisson").deviance)
        for name, command in {"gnm": ("Rscript", script), "pystmomo": (peer("pystmomo"), "-c", PYSTMOMO)}.items():
            seconds, deviance = numbers(*command, path)
            assert ml.fit_population(france, "lc-poisson").deviance <= deviance + 0.01
            versus("`lc-poisson`, France", ours, name, seconds)
        versus("`rh1-hv`, France", best(lambda: ml.fit_population(france, "rh1-hv")), "StMoMo, recorded", 75)
        fit, rng = ml.fit_population(england, "lc-poisson"), np.random.default_rng(1)
        refits = best(lambda: [fit.refit(resample_deaths(fit, "poisson", rng)[0]) for _ in range(1000)], 1)
        versus("1,000 bootstrap refits, England and Wales", refits, "StMoMo, recorded for 20", 2.8 * 50)
