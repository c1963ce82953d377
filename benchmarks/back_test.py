"""How well does a projected reference forecast, how steady is it, and does its interval hold?

Every country's folder under `hmd` in the data takes part, so more can be added.
"""

import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import mortlib as ml
from benchmarks.timing import DATA, hmd, table
from mortlib.reference.back_test import compare_forecast, scores
from mortlib.reference.selection import SHORT_LIST
from mortlib.risk.settings import PACE_ERROR

AGES, ORIGINS, LAST_YEAR = (50, 95), (1989, 1994, 1999, 2004, 2009), 2019
COUNTRIES = sorted(path.parent.name for path in DATA.glob("hmd/*/Exposures_1x1.txt") if "2022" not in path.parent.name)
RECIPES = {
    "Blend": lambda country: {},
    "Blend with the other countries as peers": lambda country: {
        "peers": [DATA / "hmd" / other for other in COUNTRIES if other != country]
    },
    "Blend with a long-term rate of 1.5%": lambda country: {"long_term_rate": 0.015},
    "Best of five models by back-test": lambda country: {"model": list(SHORT_LIST)},
    "Poisson Lee-Carter": lambda country: {"model": "lc-poisson"},
}


def reference(country, last_year, **keys):
    files = (DATA / "hmd" / country / f"{kind}_1x1.txt" for kind in ("Deaths", "Exposures"))
    return ml.project_reference(*files, ages=AGES, years=(last_year - 49, last_year), **keys)


@cache
def outcome(country, sex):
    return hmd(country, sex, AGES, (ORIGINS[0] - 9, LAST_YEAR))


def forecast(job):
    recipe, country, origin = job
    with threadpool_limits(1):
        made, frames = reference(country, origin, **RECIPES[recipe](country)), []
        for sex in "MF":
            frames.append(compare_forecast(made.mu(sex), outcome(country, sex), origin, made.simulate(sex, draws=1000)))
    return pd.concat(frames).assign(recipe=recipe, country=country)


def french_annuities(job):
    """For thirty years from age 65 in 2020, in arrears at 2%, for each sex."""
    recipe, last_year = job
    with threadpool_limits(1):
        made = reference("FRATNP", last_year, **RECIPES[recipe]("FRATNP"))
    forces = np.array([np.diag(made.mu(sex).loc[65:94, 2020:2049]) for sex in "MF"])
    return np.exp(-forces.cumsum(axis=1)) @ 1.02 ** -np.arange(1.0, 31)


def percentages(frame):
    rows = [[f"{100 * cell:.2f}" if isinstance(cell, float) else cell for cell in row] for row in frame.to_numpy()]
    table(frame.columns, rows)


def shock_years():
    """ELT's portfolio, moved on to end in 2019: its reserve on France to a later year, against that to 2019."""
    lives = pd.read_csv(DATA / "portfolios/elt/MyPortfolio.csv", parse_dates=["DateOfBirth", "DateIn", "DateOut"])
    with TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore", category=ml.InputWarning):
        for column in ("DateOfBirth", "DateIn", "DateOut"):
            lives[column] += pd.DateOffset(years=12)
        lives.to_csv(path := Path(folder, "lives.csv"), index=False)
        portfolio = ml.read_portfolio(path, years=(2008, 2019))
        experience, rows = portfolio.experience(), []
        for recipe in ("Blend", "Best of five models by back-test"):
            keys = RECIPES[recipe]("FRATNP")
            references = [reference("FRATNP_2022", last_year, **keys) for last_year in (2019, 2020, 2021, 2022)]
            references.append(reference("FRATNP_2022", 2022, year_weights={2020: 0, 2021: 0}, **keys))
            first, *others = (ml.value(portfolio, ml.position(experience, one).close()).total for one in references)
            rows.append([recipe, *(np.array(others) / first - 1)])
    percentages(
        pd.DataFrame(rows, columns=["Recipe", "To 2020 %", "To 2021 %", "To 2022 %", "To 2022, with 2022 counted %"])
    )


def main(recipes=tuple(RECIPES)):
    with ProcessPoolExecutor() as pool:
        rows = pd.concat(pool.map(forecast, product(recipes, COUNTRIES, ORIGINS)))
        annuities = np.array(list(pool.map(french_annuities, product(recipes, range(2009, 2020)))))
    annuities = annuities.reshape(len(recipes), -1, 2)
    found = scores(rows, "recipe").drop(columns="annuity_gap")
    for sex in "MF":
        found[sex] = scores(rows[rows["sex"] == sex], "recipe")["coverage"]
    found["move"] = np.abs(annuities[:, 1:] / annuities[:, :-1] - 1).max(axis=(1, 2))
    names = ["Rate error %", "Annuity error %", "Interval holds %", "Men %", "Women %", "Worst yearly move %"]
    percentages(found.set_axis(["Recipe", *names], axis=1))
    blend = rows[rows["recipe"] == "Blend"]
    percentages(scores(blend, "country").drop(columns="annuity_gap").set_axis(["Country", *names[:3]], axis=1))
    at_65 = scores(blend[blend["age"] == 65], "sex").set_index("sex")["coverage"]
    print(f"At 65 alone, the blend's interval holds {at_65['M']:.0%} for men and {at_65['F']:.0%} for women.")
    error = np.sqrt((blend["pace_gap"] ** 2).mean())
    print(f"Its error on the yearly improvement is {error:.2%}, and the stand-in takes {PACE_ERROR:.2%}.\n")
    shock_years()
    return rows
