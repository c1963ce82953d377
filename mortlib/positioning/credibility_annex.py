"""How far each part of a portfolio can be believed, and what a small portfolio could borrow from a large one."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from mortlib.experience.crude import with_expected
from mortlib.experience.lexis import split
from mortlib.experience.result import Experience
from mortlib.positioning import wealth_bands
from mortlib.positioning.credibility import buhlmann, compare_by_simulation, credibility_sums, limited_fluctuation
from mortlib.positioning.result import Positioned
from mortlib.results import SEXES, Result, stack_sexes
from mortlib.tables.table import generation_force, to_q

GROUPS = 16  # of amount, from which wealth bands are made


@dataclass(frozen=True, eq=False, repr=False)
class CredibilityComparison(Result):
    """The methods of credibility side by side: on products, on wealth bands, and by simulation.

    Ratios are to each sex's reference. The lender is the companion portfolio, or else the portfolio itself.
    """

    experience: Experience
    positioned: Positioned

    def _expecting(self, cells: pd.DataFrame, sex: str) -> pd.DataFrame:
        return with_expected(cells[cells["sex"] == sex], {sex: self.positioned[sex].references[0]})

    def _rng(self) -> np.random.Generator:
        return np.random.default_rng([self.experience.seed, 12, 0])

    @property
    def products(self) -> pd.DataFrame:
        """Each product's ratio, blended by limited fluctuation and by Bühlmann-Klugman."""
        frames = []
        for sex in SEXES:
            for measure in ("by_lives", "by_amounts") if self.experience.amounts_trusted else ("by_lives",):
                sums = credibility_sums(
                    self._expecting(self.experience.cells, sex), "product", by_amount=measure == "by_amounts"
                )
                if len(sums) > 1 and sums["actual"].any():
                    overall = sums["actual"].sum() / sums["expected"].sum()
                    limited = limited_fluctuation(sums, overall, self.experience.deaths_needed)
                    greatest = buhlmann(sums).table[["z", "credible"]].add_suffix("_buhlmann")
                    frames.append(limited.join(greatest).reset_index().assign(sex=sex, measure=measure))
        return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()

    @property
    def _lender(self) -> pd.DataFrame:
        return self.experience.spells if self.positioned.companion is None else self.positioned.companion

    @cached_property
    def _limits(self) -> list[float]:
        """The limits between the lender's groups of amount. There are none if its amounts cannot serve."""
        amounts = self._lender["amount"]
        has_amounts = self.positioned.companion is not None or self.experience.amounts_trusted
        trusted = has_amounts and not self.experience.is_grouped
        quantiles = amounts.quantile(np.arange(1, GROUPS) / GROUPS) if trusted and amounts.nunique() >= 100 else []
        return sorted({float(f"{limit:.2g}") for limit in quantiles})

    @property
    def _lower_limits(self) -> dict[int, float]:
        """The amount from which each group runs, by its number."""
        return dict(enumerate([0, *self._limits], 1))

    @cached_property
    def _groups(self) -> dict[str, tuple[pd.DataFrame, pd.DataFrame]]:
        """The lender's cells by group of amount and the groups' features, for each sex that has enough of them."""
        cells = split(self._lender, self.experience.years, self._limits)
        groups = {}
        for sex in SEXES:
            of_sex = self._expecting(cells, sex)
            features = wealth_bands.group_features(of_sex)
            if len(features) >= GROUPS / 2 and features.notna().all(axis=None):
                groups[sex] = of_sex, features
        return groups

    @property
    def features(self) -> pd.DataFrame:
        """What the groups of amount are clustered on: their mean age, their age at death and their `ratio`."""
        frames = {}
        for sex, (cells, features) in self._groups.items():
            groups = features.rename(columns={"age": "exposed_age"})
            groups.insert(0, "lower_limit", groups.index.map(self._lower_limits))
            groups["deaths"] = cells.groupby("band")["deaths"].sum()
            frames[sex] = groups.rename_axis("group").reset_index()
        return stack_sexes(frames)

    @property
    def partitions(self) -> pd.DataFrame:
        """The share of the inertia that lies between three, four or five bands, by method of clustering."""
        return stack_sexes(
            {
                sex: wealth_bands.compare_partitions(features, (3, 4, 5), self._rng())
                for sex, (_, features) in self._groups.items()
            }
        )

    @cached_property
    def _synthetic(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        own = split(self.experience.spells, self.experience.years, self._limits)
        mixes, results = {}, []
        for sex, (lender, features) in self._groups.items():
            if (own["sex"] == sex).any():
                optimum = pd.Series(wealth_bands.ordered_optimum(wealth_bands.standardise(features), 4), features.index)
                bands = wealth_bands.merge_bands(lender, optimum)
                mix, result = wealth_bands.synthetic_portfolio(lender, self._expecting(own, sex), bands)
                first_groups = bands.index.to_series().groupby(bands).min()
                mixes[sex] = mix.assign(lower_limit=first_groups.map(self._lower_limits))
                results.append({"sex": sex, **result})
        return stack_sexes(mixes), pd.DataFrame(results)

    @property
    def bands(self) -> pd.DataFrame:
        """The wealth bands, their mortality at equal ages, and their weight in each portfolio."""
        return self._synthetic[0]

    @property
    def synthetic(self) -> pd.DataFrame:
        """The portfolio's deaths against the bands mixed by its own weights, and by the lender's."""
        return self._synthetic[1]

    @cached_property
    def simulation(self) -> pd.DataFrame:
        """How often limited fluctuation is nearer the true ratio, as the true ratios spread."""
        ages, needed = np.arange(60, 101), self.experience.deaths_needed
        q = pd.Series(
            to_q(generation_force(self.positioned["M"].references[0], ages, self.experience.years[1] - ages)), ages
        )
        return pd.DataFrame(
            [compare_by_simulation(1.25, variance, q, needed, self._rng(), 150) for variance in (0.002, 0.01, 0.05)]
        )

    def _headline(self) -> str:
        return f"{len(self.products)} ratios by product, and {len(self.bands)} wealth bands."


def compare_credibility(experience: Experience, positioned: Positioned) -> CredibilityComparison:
    """Set limited fluctuation, Bühlmann-Klugman and the synthetic portfolio side by side."""
    return CredibilityComparison(experience, positioned)
