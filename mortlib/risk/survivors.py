"""The survivors' own deaths, against the table that values them."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd

from mortlib.days import DAY
from mortlib.errors import InputError, require_kind
from mortlib.experience.alerts import alerts
from mortlib.experience.crude import actual_to_expected, with_expected
from mortlib.experience.lexis import gross_up, split, weighted
from mortlib.portfolio.families import dormant, household_amounts
from mortlib.portfolio.spells import build_spells
from mortlib.positioning.amounts import Bands, relative_by_cell
from mortlib.positioning.result import Tables
from mortlib.results import Result, men_first
from mortlib.tables.read import as_pair
from mortlib.valuation.reserves import value_book
from mortlib.valuation.result import Valuation

FEWEST_EXPECTED = 5  # deaths, for any test
DEATHS_FOR_A_SLOPE = 100


@dataclass(frozen=True, eq=False, repr=False)
class Survivors(Result):
    """The deaths of those who draw a reversion, against the table.

    They are observed while their annuity is paid, in the years fitted. With too few, the frames are empty.
    """

    valuation: Valuation

    @property
    def _tables(self) -> Tables:
        tables: Tables = self.valuation.tables
        return tables

    @cached_property
    def _records(self) -> pd.DataFrame:
        """The reversions in payment, each observed from the holder's death.

        Before it, a spouse's own death may go unreported. A spouse whose age is assumed tells nothing, and is left out.
        """
        records = self.valuation.portfolio.records
        waiting = dormant(records, date(self._tables.years[1], 12, 31))
        rows = records[(records["rule"] == "reversion") & ~waiting & ~records["birth_assumed"]]
        widowed = records["last_day"].to_numpy()[rows["holder"]] + DAY
        since = np.fmax(rows["observed_from"].to_numpy(), widowed)
        return rows.assign(rule=np.nan, observed_from=rows["observed_from"].where(rows["holder"] == rows.index, since))

    def _split(self, records: pd.DataFrame) -> pd.DataFrame:
        """The cells of these records in the years fitted, weighted as the experience's are."""
        positioned, experience = self._tables.positioned, self._tables.positioned.experience
        spells = build_spells(records.assign(product=pd.Categorical([""] * len(records))), experience.years)
        cells = split(spells, experience.years, experience.band_limits if "amount" in experience.fields else None)
        cells = cells if experience.completeness is None else gross_up(cells, experience.completeness)
        return weighted(cells[cells["year"].isin(positioned.years)], positioned.year_weights)

    @cached_property
    def _at_holders_amounts(self) -> pd.DataFrame:
        """The survivors' cells, in the bands of their late holders' amounts."""
        rows = self._records
        amounts = household_amounts(self.valuation.portfolio.records, rows)
        return self._split(rows.assign(amount=amounts / rows.groupby("person")["row"].transform("size")))

    @cached_property
    def _cells(self) -> dict[str, pd.DataFrame]:
        """The survivors' cells with their expected deaths, by measure. The first is what the valuation assumes."""
        if self._records.empty:
            return {}
        own = self._split(self._records)
        if own.empty:
            return {}
        positioned, central = self._tables.positioned, as_pair(self._tables)
        found = {"by_lives": with_expected(own, self._tables.by_lives)}
        if found["by_lives"]["expected"].sum() < FEWEST_EXPECTED:
            return {}
        if positioned.experience.amounts_trusted:
            found["by_amounts"] = with_expected(own, central)
        if not positioned.effects:
            return found
        cells = with_expected(self._at_holders_amounts, central)
        for sex, rows in cells.groupby("sex"):
            if sex in positioned.effects:
                cells.loc[rows.index, "expected"] *= relative_by_cell(rows, positioned.effects[sex])
        return {"at_holders_amount": cells, "by_amounts": found["by_amounts"]}

    @cached_property
    def ratios(self) -> pd.DataFrame:
        """Actual over expected by `measure` and sex, and the probability of so few deaths.

        `at_holders_amount` expects of each the mortality that goes with the late holder's amount, as the valuation
        does. For a table that ignores amounts, `by_lives` takes its place. `by_amounts` is against the central table.
        """
        behind = self._tables.positioned.cells.groupby("sex")["deaths"].sum().to_dict()
        frames = []
        for measure, cells in self._cells.items():
            rows = actual_to_expected(pd.concat([cells, cells.assign(sex="all")]), "sex")
            by_amount = measure == "by_amounts"
            if by_amount:
                rows = rows.assign(**{name: rows[f"{name}_amount"] for name in ("ratio", "low", "high")})
            tests = alerts(cells, behind, by_amount=by_amount)[["sex", "p_value", "status"]]
            rows = rows.query("expected >= @FEWEST_EXPECTED").merge(tests).assign(measure=measure)
            frames.append(rows[rows["sex"] != "all"] if len(rows) == 2 else rows)
        columns = ["measure", "sex", "deaths", "ratio", "low", "high", "p_value", "status"]
        return (
            pd.concat(map(men_first, frames), ignore_index=True)[columns] if frames else pd.DataFrame(columns=columns)
        )

    @cached_property
    def slopes(self) -> pd.DataFrame:
        """How mortality moves when the holder's amount doubles: among `survivors`, and among `holders` of that sex."""
        if "at_holders_amount" not in self._cells:
            return pd.DataFrame()
        positioned = self._tables.positioned
        rows = []
        for sex, ages in self._tables.fitted_ages.items():
            for who, cells in (("survivors", self._at_holders_amounts), ("holders", positioned.weighted_cells)):
                cells = cells[(cells["sex"] == sex) & cells["age"].between(*ages)]
                if cells["deaths"].sum() < DEATHS_FOR_A_SLOPE:
                    break
                effect = Bands(cells, self._tables.by_lives[sex], ages).fit(("amount",))
                for slope, error in zip(effect.estimate, effect.standard_error):
                    moves = 2.0 ** (slope + np.array([0, -1.96, 1.96]) * error) - 1
                    rows.append(
                        {"sex": sex, "who": who, **dict(zip(("per_doubling", "doubling_low", "doubling_high"), moves))}
                    )
        return pd.DataFrame(rows)

    @cached_property
    def change_of_reserve(self) -> float:
        """The change in the reserve of the survivors now paid, if each sex died at the first measure's ratio."""
        if self.ratios.empty:
            return np.nan
        ratios = self.ratios[self.ratios["measure"] == self.ratios["measure"].iloc[0]].set_index("sex")["ratio"]
        book, basis = self.valuation.valued.query("survivor"), self.valuation.basis
        central = as_pair(self._tables)
        own = {sex: table.scaled(max(ratios.get(sex, 1.0), 0.1)) for sex, table in central.items()}
        return float((value_book(book, own, basis) - value_book(book, central, basis))["reserve"].sum())

    def _headline(self) -> str:
        return f"their deaths over those expected\n{self.ratios.round(3).to_string(index=False)}"


def compare_survivors(valuation: Valuation) -> Survivors:
    """Set the deaths of those who draw a reversion, which the experience leaves out, against the table."""
    require_kind(valuation, Valuation, "value()")
    if not isinstance(valuation.tables, Tables):
        raise InputError("Survivors are set against the experience table. Value on what positioned.close() gives.")
    return Survivors(valuation)
