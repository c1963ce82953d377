"""The model selected on 1960-2009, against plain Lee-Carter, on ten years that the selection never saw."""

import numpy as np

import mortlib as ml
from benchmarks.timing import hmd
from mortlib.reference.selection import SHORT_LIST, forecast_error, select_model


def main():
    print("| Country | Selected | Its error % | Lee-Carter's error % |\n| --- | --- | --- | --- |")
    for country in ("FRATNP", "GBRTENW", "SWE", "USA", "BEL"):
        whole = {sex: hmd(country, sex, (50, 95), (1960, 2019)) for sex in "MF"}
        found = select_model({sex: p.until(2009) for sex, p in whole.items()}, SHORT_LIST, ml.fit_population, 2019)
        errors = [
            100
            * np.mean([forecast_error(found.projections[model][sex], whole[sex], range(2010, 2020)) for sex in "MF"])
            for model in (found.model, "lc-poisson")
        ]
        print(f"| {country} | `{found.model}` | {errors[0]:.2f} | {errors[1]:.2f} |")
