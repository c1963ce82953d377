"""A coefficient on the force of mortality for each product, once the actuary has set some apart."""

from collections.abc import Sequence

import pandas as pd

from mortlib.errors import InputError, suggestion
from mortlib.experience.crude import like_with_like
from mortlib.experience.factors import ALL_OTHERS
from mortlib.experience.regression import regress
from mortlib.tables.table import Pair

FEWEST_DEATHS = 50  # for a product to have a coefficient of its own
MOST_PRODUCTS = 6  # that have one without being set apart: each adds its own model points


def fit_coefficients(
    cells: pd.DataFrame, apart: Sequence[str], by_lives: Pair, central: Pair, *, by_amount: bool
) -> pd.DataFrame:
    """The `mortality_coefficient` of each product, and its `deaths`. The last row is for all the others.

    A regression on the sex, the band of amount and the products set `apart` gives each cell its deaths. A
    coefficient is their sum, by amounts if the table reflects those, over what the central table expects. So the
    products that are not set apart differ only by their amounts. The total expected stays as it was.
    """
    cells = like_with_like(cells, by_lives, central).query("expected > 0").astype({"product": str})
    deaths = cells.groupby("product")["deaths"].sum().drop("", errors="ignore")
    _require_enough(deaths, apart)
    named = list(apart)
    if by_amount:
        named += list(deaths[deaths >= FEWEST_DEATHS].drop(named).nlargest(MOST_PRODUCTS).index)

    mean_amount = cells["exposure_amount"] / cells["exposure"]
    cells = cells.assign(
        product=cells["product"].where(cells["product"].isin(named), ALL_OTHERS),
        weighted=cells["expected"] * mean_amount if by_amount else cells["expected"],
        on_central=cells["expected_amount"] if by_amount else cells["expected"],
    )
    controls, sums = ["sex", "band"], ["deaths", "expected", "weighted", "on_central"]
    crossed = cells.groupby([*controls, "product"], observed=True)[sums].sum().reset_index()
    crossed["apart"] = crossed["product"].where(crossed["product"].isin(apart), ALL_OTHERS)
    crossed["fitted"] = crossed["weighted"] * regress(crossed, ["apart"], controls).fitted / crossed["expected"]

    found = crossed.groupby("product")[["deaths", "fitted", "on_central"]].sum()
    coefficients = found["fitted"] / found["on_central"] / (found["fitted"].sum() / found["on_central"].sum())
    found = found[["deaths"]].assign(mortality_coefficient=coefficients.round(3))
    found = found.reindex([*dict.fromkeys(named), ALL_OTHERS]).fillna({"deaths": 0, "mortality_coefficient": 1.0})
    return found.reset_index()


def _require_enough(deaths: pd.Series, apart: Sequence[str]) -> None:
    key = "positioning.product_coefficients"
    if deaths.empty:
        raise InputError(f"{key} needs the products. Name their column as portfolio.columns.product.")
    for name in apart:
        if name not in deaths:
            raise InputError(f"{key}: '{name}' is no product of the experience. {suggestion(name, deaths.index)}")
        if deaths[name] < FEWEST_DEATHS:
            raise InputError(
                f"{key}: '{name}' has {deaths[name]:.0f} deaths, of the {FEWEST_DEATHS} needed. Remove it."
            )
