"""Our reserve on the table in use against the insurer's own, which shows misreadings that no rule foresees."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mortlib.arrays import ratio
from mortlib.doubts import Concern, doubt
from mortlib.experience.crude import age_groups
from mortlib.messages import N_
from mortlib.portfolio.small_groups import headcounts

TELLING = {
    2: "half-yearly instalments taken as yearly amounts",
    4: "quarterly instalments taken as yearly amounts",
    12: "monthly instalments taken as yearly amounts",
    100: "booked reserves in cents",
    1000: "amounts in thousands",
    1 / 2: "yearly amounts taken as half-yearly, or rows counted twice",
    1 / 4: "yearly amounts taken as quarterly",
    1 / 12: "yearly amounts taken as monthly",
    1 / 100: "amounts in cents",
    1 / 1000: "booked reserves in thousands",
}
_NEAR = 0.15
_MATERIAL = 0.005  # of the total, for the gap of a group

BOOKED_RESERVE = Concern(
    "booked_reserve",
    N_("Booked reserve"),
    "The insurer's own reserve differs from ours. The check of that name will find it too.",
    in_memo=False,
)


@dataclass(frozen=True)
class Reconciliation:
    """Ratios are booked over ours. `spread` and `groups` need a booked reserve on each row."""

    booked: float
    ours: float
    tolerance: float
    spread: dict[float, float]  # quantile: ratio
    groups: pd.DataFrame  # those that differ by more than the tolerance, the likeliest cause first
    on_current: bool = False  # ours is on the insurer's current table, and not on TGH05/TGF05
    statutory_indexation: float | list[float] | None = None  # if ours is at the technical rates, unlike the valuation

    @property
    def ratio(self) -> float:
        return float(ratio(self.booked, self.ours))

    @property
    def ties(self) -> bool:
        """Whether the totals agree within the tolerance."""
        return abs(self.booked - self.ours) <= self.tolerance * self.ours

    @property
    def group_tolerance(self) -> float:
        """The tolerance on a group. Conventions on dates and payments weigh more on a part than on the whole."""
        return 2.5 * self.tolerance

    @property
    def differs(self) -> bool:
        """Whether the totals differ, or a group does even if another makes up for it."""
        gaps = (self.groups["booked"] - self.groups["regulatory"]).abs()
        group = (gaps > self.group_tolerance * self.groups["regulatory"]) & (gaps > _MATERIAL * self.ours)
        return bool(not self.ties or group.any())

    @property
    def telling(self) -> float | None:
        """A ratio that points to a cause: of a frequency, of the middle row, or of the total."""
        by_frequency = self.groups["booked_ratio"][self.groups["dimension"] == "frequency"]
        found = [*by_frequency, self.spread.get(0.5, np.nan), self.ratio]
        return next((sign for value in found for sign in TELLING if abs(value / sign - 1) < _NEAR), None)

    @property
    def telling_ratio(self) -> str:
        sign = self.telling or 1
        return f"{sign:g}" if sign >= 1 else f"1/{1 / sign:.0f}"

    @property
    def names(self) -> list[str]:
        """The name of each group, after that of its dimension unless it is clear alone."""
        return [
            group.replace("_", " ")
            if dimension in ("fate", "reversion", "guarantee")
            else f"{dimension.replace('_', ' ')} {group}"
            for dimension, group in zip(self.groups["dimension"], self.groups["group"])
        ]

    @property
    def way_out(self) -> str:
        worst = [f"{name} ({value:.2f})" for name, value in zip(self.names[:4], self.groups["booked_ratio"])]
        sentences = [
            f"A ratio near {self.telling_ratio} suggests {TELLING[self.telling]}." if self.telling else "",
            f"It differs most for: {', '.join(worst)}.".replace(" (nan)", "") if worst else "",
            "Check portfolio.amount_per, portfolio.units, the terms assumed and the rate.",
            "valuation.booked_tolerance accepts a gap that is explained.",
        ]
        return " ".join(filter(None, sentences))


def reconcile_total(booked: float, lines: pd.DataFrame, tolerance: float) -> Reconciliation:
    nothing = pd.DataFrame(columns=["dimension", "group", "rows", "booked", "regulatory", "booked_ratio"], dtype=float)
    return Reconciliation(booked, float(lines["reserve"].sum()), tolerance, {}, nothing)


def reconcile_rows(records: pd.DataFrame, book: pd.DataFrame, lines: pd.DataFrame, tolerance: float) -> Reconciliation:
    """Reconcile the rows that have a booked reserve. On a row that we do not value, the whole of it is a gap."""
    counted = records["booked_reserve"].notna() & ~lines["status"].isin(["duplicate", "superseded", "out_of_scope"])
    rows = pd.DataFrame({"rows": 1, "booked": records["booked_reserve"], "regulatory": lines["reserve"].fillna(0)})
    rows = rows[counted & ((rows["booked"] != 0) | (rows["regulatory"] != 0))]
    dimensions = {
        "fate": lines["status"],
        "sex": book["sex"],
        "age_group": pd.Series(age_groups(book["age"], 10), book.index),
        "product": book["product"],
        "scheme": records["scheme"],
        "frequency": book["frequency"],
        "timing": book["in_advance"].map({True: "advance", False: "arrears"}),
        "reversion": (book["reversion_rate"] > 0).map({True: "with_reversion", False: "without_reversion"}),
        "guarantee": (book["guarantee"] > 0).map({True: "with_guarantee", False: "without_guarantee"}),
        "technical_rate": book["rate"].round(5),
    }
    sums, people = {}, records["person"][rows.index]
    for name, labels in dimensions.items():
        sums[name] = rows.groupby(labels, observed=True).sum().assign(people_behind=headcounts(labels, people))
        sums[name] = sums[name].rename(str)
    sums["frequency"] = sums["frequency"].rename(lambda payments: payments.removesuffix(".0"))
    groups = pd.concat(sums, names=["dimension", "group"]).reset_index()
    groups["booked_ratio"] = ratio(groups["booked"], groups["regulatory"])
    gap = (groups["booked"] - groups["regulatory"]).abs()
    # A group that is the whole book says nothing more than the total.
    groups = groups[
        (gap > tolerance * groups["regulatory"]) & (groups["rows"] < len(rows)) & (groups["group"] != "valued")
    ]
    ratios = pd.Series(ratio(rows["booked"], rows["regulatory"])).dropna()
    spread = ratios.quantile([0.05, 0.25, 0.5, 0.75, 0.95]).to_dict() if len(ratios) else {}
    # The group that holds the cause has the gap in a small reserve; those that only contain it dilute it.
    weight = gap**2 / groups[["booked", "regulatory"]].abs().max(axis=1)
    groups = groups.loc[weight[groups.index].sort_values(ascending=False, kind="stable").index]
    return Reconciliation(float(rows["booked"].sum()), float(rows["regulatory"].sum()), tolerance, spread, groups)


def tell_booked(found: Reconciliation) -> None:
    if found.differs:
        doubt(
            BOOKED_RESERVE,
            "The booked reserve is {booked:,.0f}, and ours on {table} is {ours:,.0f}: a ratio of {ratio:.3f}.",
            "{advice}",
            table="valuation.current_table" if found.on_current else "TGH05/TGF05",
            booked=found.booked,
            ours=found.ours,
            ratio=found.ratio,
            advice=found.way_out,
        )
