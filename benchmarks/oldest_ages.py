"""Given a country's rates up to 100, which closure finds its deaths above that age? Five countries, 2005-2014."""

import numpy as np
import pandas as pd

import mortlib as ml
from benchmarks.timing import DATA
from mortlib.positioning.closure import Closure, Span, close
from mortlib.positioning.closure_choice import common_slope
from mortlib.reference.population import read_both_sexes
from mortlib.tables.table import to_mu, to_q

COUNTRIES, YEARS = ("FRATNP", "GBRTENW", "SWE", "USA", "BEL"), (2005, 2014)


def actual_to_expected(data=DATA):
    """By closure and sex, at ages 101-104 and 105-109."""
    frames, older = [], np.arange(101, 110)
    for country in COUNTRIES:
        files = (dict.fromkeys("MF", data / "hmd" / country / f"{kind}_1x1.txt") for kind in ("Deaths", "Exposures"))
        pair = read_both_sexes(*files, (0, 109), YEARS)
        deaths, exposure = (
            {sex: getattr(pair[sex], name).sum(axis=1) for sex in pair} for name in ("deaths", "exposure")
        )
        rates = {
            sex: ml.MortalityTable(country, "period", to_q(deaths[sex] / exposure[sex])[:101, None], 0) for sex in pair
        }
        closures = {
            "Kannisto, one slope for both sexes": Closure("kannisto", 100, slope=common_slope(rates, 100, YEARS)),
            "Kannisto, each sex's own slope": Closure("kannisto", 100),
            "Denuit-Goderniaux, anchored, limit 120": Closure("anchored", 100),
        }
        for name, closure in closures.items():
            for sex in pair:
                table = close(rates[sex], closure, 100, Span((1910, 1910), 0), sex)
                expected = exposure[sex][older] * to_mu(table.q(older, 1910))
                ages = np.where(older < 105, "101-104", "105-109")
                frames.append(
                    pd.DataFrame(
                        {"closure": name, "sex": sex, "ages": ages, "deaths": deaths[sex][older], "expected": expected}
                    )
                )
    sums = pd.concat(frames).groupby(["closure", "sex", "ages"], sort=False).sum()
    return (sums["deaths"] / sums["expected"]).unstack(["sex", "ages"], sort=False)


def main():
    ratios = actual_to_expected()
    names = [f"{'Men' if sex == 'M' else 'Women'}, {ages}" for sex, ages in ratios.columns]
    print("| Closure | " + " | ".join(names) + " |\n" + "| --- " * 5 + "|")
    for name, row in ratios.iterrows():
        print(f"| {name} | " + " | ".join(f"{ratio:.2f}" for ratio in row) + " |")
