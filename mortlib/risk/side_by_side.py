"""The central, prudent and regulatory tables side by side."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from mortlib.arrays import ratio
from mortlib.experience.crude import actual_to_expected, age_groups, as_lives, with_expected
from mortlib.experience.lexis import at_ages, pool
from mortlib.positioning.result import Tables
from mortlib.results import SEXES, men_first, stack_sexes
from mortlib.risk.floor import annuities_in_advance
from mortlib.tables.read import as_pair, regulatory_tables
from mortlib.tables.table import Pair

SPECIMEN_AGES = np.array([60, 65, 70, 80, 90])


def specimens(pairs: Mapping[str, Pair], year: int, rate: float) -> pd.DataFrame:
    """On each table: the death probability, the expectancy along the generation, and the annuity in advance."""
    ages, frames = SPECIMEN_AGES, {}
    for sex in SEXES:
        tables = {name: pair[sex] for name, pair in pairs.items()}
        q = {f"q_{name}": table.cohort_q(ages, year - ages) for name, table in tables.items()}
        lives = {f"expectancy_{name}": annuities_in_advance(one, ages, year, 0) - 1 for name, one in tables.items()}
        values = {f"annuity_{name}": annuities_in_advance(one, ages, year, rate) for name, one in tables.items()}
        frames[sex] = pd.DataFrame({"age": ages, **q, **lives, **values})
    return stack_sexes(frames).dropna(axis="columns", how="all")


def extract(pair: Pair, year: int) -> pd.DataFrame:
    """Death probabilities at every fifth age from 50, in that year and 10, 20 and 30 years on."""
    ages = np.arange(50, pair["M"].ages[-1] + 1, 5)
    columns = {
        f"q_{sex}_{year + ahead}": pair[sex].cohort_q(ages, year + ahead - ages)
        for sex in SEXES
        for ahead in (0, 10, 20, 30)
    }
    return pd.DataFrame({"age": ages, **columns})


def against_regulatory(tables: Tables, prudent: Pair, current: Pair | None = None) -> pd.DataFrame:
    """Over the window, as a share of TGH05/TGF05: each `table` by age, and the crude rates by five years of age."""
    cells = pd.concat(as_lives(tables.positioned.restated(sex), sex) for sex in SEXES)
    cells = with_expected(at_ages(cells, tables.fitted_ages), regulatory_tables()).dropna(subset="expected")
    if cells.empty:
        return pd.DataFrame()
    official = pool(cells, ["sex", "age"])
    pairs = {"prudent": prudent, "best_estimate": as_pair(tables)}
    if current:
        pairs["current"] = current
    frames = []
    for name, pair in pairs.items():
        own = with_expected(cells, pair)
        sums = pool(own.assign(expected_there=cells["expected"].where(own["expected"].notna())), ["sex", "age"])
        share = ratio(sums["expected"], sums["expected_there"])
        frames.append(official[["sex", "age"]].assign(table=name, of_regulatory=share))
    cells["age_group"] = age_groups(cells["age"])
    crude = actual_to_expected(cells, ["sex", "age_group"]).set_index(["sex", "age_group"])
    crude["age"] = (cells["age"] * cells["expected"]).groupby([cells["sex"], cells["age_group"]]).sum()
    crude = crude.assign(age=(crude["age"] / crude["expected"]).round(1), table="crude").query("expected >= 3")
    crude = crude.reset_index().rename(columns={"ratio": "of_regulatory"})
    return men_first(pd.concat([*frames, crude[["sex", "age", "table", "of_regulatory", "low", "high"]]]))
