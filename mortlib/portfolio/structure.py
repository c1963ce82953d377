"""Where the lives and the money are, and how that moves through the years."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from mortlib.arrays import Array, group, ratio
from mortlib.days import as_days, exact_age, new_year, year_end, year_of
from mortlib.experience.factors import ALL_OTHERS, NOT_GIVEN
from mortlib.portfolio.small_groups import owners, pool_small, without_idle_dimensions

FEW = 5  # no mean or quantile of fewer annuities than this is published
LEVELS = (0, 0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99, 0.999)
FOR_PYRAMID = ["person", "sex", "year", "mean_age"]
_AGES = ("settlement_age", "death_age", "mean_age")
_COLUMNS = ["person", "sex", "product", "scheme", "birth_date", "settlement_date", "last_day"]
FOR_VIEW = [*_COLUMNS, "observed_from", "reversion_rate", "died", "amount"]


def main_groups(values: pd.Series, most: int = 8) -> pd.Series:
    """At most `most` groups: the rarest are pooled, and the empty text gets a name."""
    counts = values.value_counts()
    rare = set(counts.index[most - 1 :]) if len(counts) > most else set()
    names = pd.Categorical([ALL_OTHERS if name in rare else name or NOT_GIVEN for name in values.cat.categories])
    return pd.Series(names.take(values.cat.codes), values.index)


def static_view(kept: pd.DataFrame, years: tuple[int, int]) -> pd.DataFrame:
    """Every annuity of the experience once, with the ages and groups that describe it."""
    view = kept[_COLUMNS].assign(start_date=kept["observed_from"])
    rate = (kept["reversion_rate"].fillna(0) * 100).round()
    groups = [0, 50, 60, 100]
    died = kept["died"] & (view["last_day"] <= year_end(years[1])[()])
    return view.assign(
        amount=kept["amount"].fillna(0),
        reversion=pd.Categorical.from_codes(
            np.select([rate == share for share in groups], range(4), 4),
            [*(f"reversion_{share}" for share in groups), "reversion_other"],
        ),
        settlement_age=exact_age(view["birth_date"], view["settlement_date"]),
        death_age=exact_age(view["birth_date"], view["last_day"].where(died)),
        first_seen=np.maximum(as_days(kept["observed_from"]), new_year(years[0])),
    )


def is_present(view: pd.DataFrame, year: int) -> pd.Series:
    return (view["start_date"] <= year_end(year)[()]) & ~(view["last_day"] < new_year(year)[()])


def pooled_groups(view: pd.DataFrame, dimensions: Sequence[str], counted: pd.Series | bool = True) -> pd.DataFrame:
    """Each annuity's groups, with those pooled that are small among the annuities `counted`."""
    people = owners(view).where(pd.Series(counted, view.index))
    return pd.DataFrame({name: pool_small(view[name], people) for name in dimensions})


def present_in(view: pd.DataFrame, year: int) -> pd.DataFrame:
    """The annuities observed at some time in a year. Ages are those reached on 1 January, or at that year's events."""
    first = new_year(year)[()]
    rows = view[is_present(view, year)]
    return rows.assign(
        year=year,
        mean_age=np.where(rows["start_date"] <= first, exact_age(rows["birth_date"], first), np.nan),
        settlement_age=rows["settlement_age"].where(year_of(rows["settlement_date"]) == year),
        death_age=rows["death_age"].where(year_of(rows["last_day"]) == year),
    )


def amount_statistics(view: pd.DataFrame) -> pd.DataFrame:
    """Mean, standard deviation and range of the amounts. Extremes keep two digits, as they are someone's."""
    groups = [("all", view), *view.groupby("sex", observed=True)]
    return pd.DataFrame(
        {
            "sex": sex,
            "annuities": len(rows),
            "zero_amounts": int((rows["amount"] == 0).sum()),
            "mean_amount": rows["amount"].mean(),
            "standard_deviation": rows["amount"].std(),
            "minimum": float(f"{rows['amount'].min():.2g}"),
            "maximum": float(f"{rows['amount'].max():.2g}"),
        }
        for sex, rows in groups
        if len(rows) >= FEW
    )


def concentration(view: pd.DataFrame) -> pd.DataFrame:
    """For each quantile of the amounts, the reserve of the annuities strictly above it."""
    levels = [level for level in LEVELS if level == 0 or (1 - level) * len(view) >= FEW]
    limits = view["amount"].quantile(levels).to_numpy()
    above = np.array([view["reserve"][view["amount"] > limit].sum() for limit in limits])
    return pd.DataFrame(
        {
            "level": levels,
            "quantile": limits,
            "reserve_above": above,
            "reserve_share": ratio(above, view["reserve"].sum()),
        }
    )


def structure(view: pd.DataFrame, dimensions: Sequence[str]) -> pd.DataFrame:
    """Counts, shares and mean ages, plain and weighted by amount: overall, and for each group of each dimension."""
    return structure_of([sums_by(view, pooled_groups(view, dimensions))])


def sums_by(view: pd.DataFrame, groups: pd.DataFrame) -> pd.DataFrame:
    """All that `structure` adds up, by every dimension at once."""
    amount = view["amount"].to_numpy()
    numbers, examples = group(*(groups[name].cat.codes for name in groups))

    def total(values: Array | None, rows: Array | slice = slice(None)) -> Array:
        return np.bincount(numbers[rows], values, len(examples))

    sums = {"annuities": total(None), "amount": total(amount), "reserve": total(view["reserve"].to_numpy())}
    for name in view.filter(_AGES):
        known = np.flatnonzero(view[name].notna())
        age, weight = view[name].to_numpy()[known], amount[known]
        terms = {"n": None, "x": age, "w": weight, "wx": weight * age}
        sums |= {f"{term}_{name}": total(values, known) for term, values in terms.items()}
    return pd.DataFrame(sums, pd.MultiIndex.from_frame(groups.iloc[examples]))


def structure_of(by_part: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """The frame of `structure`, from the `sums_by` of each part of the annuities."""
    finest = pd.concat(by_part)
    parts = {"all": finest.groupby(lambda _: "all").sum()} | {
        name: finest.groupby(name, observed=True).sum().rename(str) for name in finest.index.names
    }
    sums = pd.concat(parts, names=["dimension", "group"])
    table = sums[["annuities", "amount", "reserve"]]
    shares = dict(zip(("count_share", "amount_share", "reserve_share"), ratio(table, table.iloc[0]).T))
    table = table.assign(**shares, mean_amount=(sums["amount"] / sums["annuities"]).where(sums["annuities"] >= FEW))
    for name in _AGES:
        if f"n_{name}" not in sums:
            continue
        enough = sums[f"n_{name}"] >= FEW
        table[name] = np.where(enough, ratio(sums[f"x_{name}"], sums[f"n_{name}"]), np.nan)
        table[f"{name}_weighted"] = np.where(enough, ratio(sums[f"wx_{name}"], sums[f"w_{name}"]), np.nan)
    return without_idle_dimensions(table.reset_index())


def age_pyramid(rows: pd.DataFrame) -> pd.DataFrame:
    """People present on 1 January by sex and age, from the rows of `present_in`."""
    present = np.flatnonzero(rows["mean_age"].notna())[::-1]
    person = rows["person"].to_numpy()
    first = np.full(person.max(initial=0) + 1, -1)
    first[person[present]] = present  # the last that is written stays
    people = first[first >= 0]
    sex, age = rows["sex"].cat.codes.to_numpy()[people], rows["mean_age"].to_numpy()[people].astype(int)
    counts = np.array([np.bincount(age[sex == code], minlength=age.max(initial=0) + 1) for code in (0, 1)])
    sexes, ages = np.nonzero(counts)
    return pd.DataFrame(
        {
            "sex": pd.Categorical.from_codes(sexes, dtype=rows["sex"].dtype),
            "year": rows["year"].iloc[0],
            "age": ages,
            "people": counts[sexes, ages],
        }
    )


def settlement_pace(view: pd.DataFrame) -> pd.DataFrame:
    """The share of each sex's annuities, and of their reserves, settled by each completed age."""
    by = [view["sex"], view["settlement_age"].astype(int).rename("age")]
    sums = view.groupby(by, observed=True).agg(count_share=("reserve", "size"), reserve_share=("reserve", "sum"))
    by_sex = sums.groupby("sex", observed=True)
    # At the youngest and the oldest ages, a step is one person's.
    return (by_sex.cumsum() / by_sex.transform("sum")).round(3).reset_index()


def as_if_factor(inflation: Mapping[int, float], dated: float, at: float) -> float:
    """The inflation from one date to a later one, both in decimal years, as a factor on an amount."""
    years = range(int(dated), int(np.ceil(at)))
    return float(np.prod([(1 + inflation[year]) ** (min(year + 1, at) - max(year, dated)) for year in years]))
