"""What the reserve would be if some rows were taken otherwise, for the doubts of a valuation."""

from dataclasses import dataclass
from datetime import date

import pandas as pd

from mortlib.doubts import Stake, stake_of
from mortlib.extract.stakes import Stakes
from mortlib.messages import N_
from mortlib.tables.table import Pair
from mortlib.valuation.annuity import woolhouse
from mortlib.valuation.discount import Basis
from mortlib.valuation.legs import is_from_a_payment
from mortlib.valuation.reserves import value_book

USUAL_REVERSION = 0.6


@dataclass(frozen=True)
class Otherwise:
    """Each method takes some records. Those that have no reserve are valued roughly, as life annuities in payment."""

    book: pd.DataFrame
    reserves: pd.Series
    tables: Pair
    basis: Basis
    on: date

    def valuing(self, rows: pd.DataFrame) -> Stake | None:
        living = rows.assign(death_date=pd.NaT, end_date=pd.NaT, end_reason=None)
        worth = (Stakes(living, self.on.year).factors() * rows["amount"]).sum()
        return stake_of(N_("Valuing such rows"), worth, self.reserves.sum())

    def valuing_spouses(self, rows: pd.DataFrame) -> Stake | None:
        born = rows["spouse_birth_date"].fillna(rows["birth_date"])
        return self.valuing(rows.assign(birth_date=born, sex=rows["sex"].map({"M": "F", "F": "M"})))

    def leaving_out(self, rows: pd.DataFrame) -> Stake | None:
        return stake_of(N_("Leaving such rows out"), -self.reserves[rows.index].sum(), self.reserves.sum())

    def with_reversion(self, rows: pd.DataFrame) -> Stake | None:
        return self._on_terms(N_("A reversion of 60%"), rows, reversion_rate=USUAL_REVERSION)

    def with_younger_spouses(self, rows: pd.DataFrame) -> Stake | None:
        book = self.book.loc[rows.index]
        younger = {"spouse_age": book["spouse_age"] - 1, "spouse_generation": book["spouse_generation"] + 1}
        return self._on_terms(N_("Taking the spouses a year younger"), rows, **younger)

    def paid_in_advance(self, rows: pd.DataFrame) -> Stake | None:
        term = woolhouse(self.book["frequency"][rows.index].to_numpy(), True)
        return self._on_terms(N_("Paying them in advance"), rows, woolhouse_term=term)

    def paid_monthly(self, rows: pd.DataFrame) -> Stake | None:
        term = woolhouse(12, is_from_a_payment(self.book.loc[rows.index]))
        return self._on_terms(N_("Paying them monthly"), rows, woolhouse_term=term)

    def unguaranteed(self, rows: pd.DataFrame) -> Stake | None:
        return self._on_terms(N_("Removing that guarantee"), rows, guarantee=0.0)

    def ended(self, rows: pd.DataFrame) -> Stake | None:
        years = (rows["end_date"] - pd.Timestamp(self.on)).dt.days / 365.25
        return self._on_terms(N_("Ending them on that date"), rows, term=years)

    def _on_terms(self, action: str, rows: pd.DataFrame, **terms: object) -> Stake | None:
        then = value_book(self.book.loc[rows.index].assign(**terms), self.tables, self.basis)["reserve"]
        return stake_of(action, (then - self.reserves[rows.index]).sum(), self.reserves.sum())
