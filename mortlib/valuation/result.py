"""A valuation: a reserve or a reason for each row of an extract, and the reserves set beside the regulatory ones."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mortlib.doubts import Concern, Doubt, doubt, gather_doubts
from mortlib.errors import InputError, require_kind, suggestion
from mortlib.experience.factors import ALL_OTHERS
from mortlib.messages import N_
from mortlib.portfolio.result import Portfolio
from mortlib.portfolio.source import ValuationTerms
from mortlib.portfolio.window import tell_late_valuation
from mortlib.results import SEXES, Choice, Result, choice, men_first
from mortlib.settings import with_keywords
from mortlib.tables.read import as_pair, closed_tables, regulatory_tables
from mortlib.tables.table import Pair
from mortlib.valuation.account import UNVALUED, account, by_status
from mortlib.valuation.annuity import annuity, instalment_sum
from mortlib.valuation.assumptions import shown_to_be_meant, tell_terms, tell_unvalued, with_share
from mortlib.valuation.book import book_on
from mortlib.valuation.breakdown import DIMENSIONS, named_products, pooled, published_sums, sums_by, with_dimensions
from mortlib.valuation.current_table import current_tables
from mortlib.valuation.discount import Basis, rates_of_curve, valuation_basis
from mortlib.valuation.guarantees import guarantee_costs
from mortlib.valuation.hindsight import tell_hindsight
from mortlib.valuation.history import past_years
from mortlib.valuation.liability import cash_flows, duration, shares_outside
from mortlib.valuation.model_points import model_points
from mortlib.valuation.payments import expected_payments, with_months
from mortlib.valuation.points import purchases, roll_forward, tell_beyond_grids, yearly_amounts
from mortlib.valuation.reconciliation import Reconciliation, reconcile_rows, reconcile_total, tell_booked
from mortlib.valuation.reserves import value_book
from mortlib.valuation.settings import ValuationSettings
from mortlib.valuation.stakes import Otherwise

FIRST_REGULATORY_YEAR = 1996

SPECIMEN_BOOK = Concern(
    "specimen_book",
    N_("Specimen annuities"),
    "Grouped data have no annuities, so what is valued is a specimen and no reserve.",
    in_memo=False,
)


@dataclass(frozen=True, eq=False, repr=False)
class Valuation(Result):
    """The annuities of `portfolio` in force at the end of `date`, on `tables`. `book` holds their terms.

    `current_tables` are those in use today, if they are not TGH05/TGF05. Frames then have a `current` reserve too.
    """

    portfolio: Portfolio
    tables: Any
    date: dt.date
    settings: ValuationSettings
    basis: Basis
    book: pd.DataFrame
    current_tables: Pair | None = None

    @cached_property
    def _pair(self) -> Pair:
        return as_pair(self.tables)

    @cached_property
    def _reserves(self) -> pd.DataFrame:
        return value_book(self.book, self._pair, self.basis)

    @cached_property
    def _regulatory(self) -> pd.Series:
        return value_book(self.book, regulatory_tables(), self.basis)["reserve"]

    @cached_property
    def _in_use(self) -> pd.Series:
        """Each reserve on the table that the insurer books it on."""
        if self.current_tables is None:
            return self._regulatory
        return value_book(self.book, self.current_tables, self.basis)["reserve"]

    @cached_property
    def current(self) -> float:
        """The total on `valuation.current_table`, for the annuities that it covers; missing without one."""
        return float(self._in_use.sum(min_count=1)) if self.current_tables else np.nan

    @cached_property
    def outside_current(self) -> pd.Series:
        """The reserves of the annuities that the current table does not cover."""
        reserves = self._reserves["reserve"]
        if not self.current_tables:
            return reserves.iloc[:0]
        return reserves[reserves.notna() & self._in_use.isna()]

    @property
    def whole_current(self) -> float | None:
        """`current`, if it is that of every annuity and so can be set against the other totals."""
        return self.current if self.current > 0 and self.outside_current.empty else None

    @property
    def is_specimen(self) -> bool:
        """Grouped data have no annuities: the book then stands for 1,000 a year, and its total is no reserve."""
        return self.portfolio.is_grouped

    @cached_property
    def total(self) -> float:
        return float(self._reserves["reserve"].sum())

    @cached_property
    def regulatory(self) -> float:
        """The total on TGH05/TGF05, for the annuities that they cover; missing if they cover none."""
        covered = self.date.year >= FIRST_REGULATORY_YEAR and (self.book.empty or self._regulatory.notna().any())
        return float(self._regulatory.sum()) if covered else np.nan

    @cached_property
    def total_by_lives(self) -> float:
        """The total on the table fitted by lives, if the tables have one."""
        return self.total_on_pair(getattr(self.tables, "by_lives", self._pair))

    @cached_property
    def total_on_other_dates(self) -> float:
        """The total if the annuities without a first payment date followed the other of the two `payment_dates`."""
        other = "anniversary" if self.settings.payment_dates == "calendar" else "calendar"
        book = book_on(self.portfolio.records, self.date, self.settings.model_copy(update={"payment_dates": other}))
        return float(value_book(book, self._pair, self.basis)["reserve"].sum())

    def on(self, tables: Any) -> "Valuation":
        """The same annuities and terms on other tables."""
        other = replace(self, tables=closed_tables(tables))
        if len(other.valued) < len(self.valued):
            tell_unvalued(other.rows, self.date)
        return other

    def total_on(self, tables: Any) -> float:
        """The total of the same annuities on other tables."""
        return self.total_on_pair(as_pair(closed_tables(tables)))

    def total_on_pair(self, pair: Pair) -> float:
        reserves = value_book(self.valued, pair, self.basis)["reserve"]
        if outside := reserves.isna().sum():
            raise InputError(
                f"These tables do not follow {outside:,} of the annuities to extinction: {pair['M'].extent()}. "
                "Extend them with project_reference(table=...)."
            )
        return float(reserves.sum())

    @property
    def valued(self) -> pd.DataFrame:
        return self.book[self._reserves["reserve"].notna()]

    @property
    def annuities(self) -> pd.DataFrame:
        """Each annuity in force with its terms and its reserves. These are personal data."""
        reserves = self._reserves.rename(columns={"reversion": "reversion_reserve"})
        regulatory = self._regulatory if self.date.year >= FIRST_REGULATORY_YEAR else np.nan
        current = {"current": self._in_use} if self.current_tables else {}
        return self.book.assign(**reserves, regulatory=regulatory, **current)

    @cached_property
    def rows(self) -> pd.DataFrame:
        """Each row of the extract with its yearly `amount`, its `reserve` and its `status`."""
        return self._account(self._reserves["reserve"])

    def _account(self, reserves: pd.Series) -> pd.DataFrame:
        records = self.portfolio.records
        prevail = self.portfolio.source.cleaning.rules.get("status_over_end_date") is False
        lines = account(records, self.book, reserves, self.date, end_dates_prevail=prevail)
        return lines.assign(row=records["row"], amount=yearly_amounts(records, self.settings, self.date))

    @property
    def by_status(self) -> pd.DataFrame:
        """Rows, yearly amounts and reserves for each `fate`. `missing` marks those on which something may be owed."""
        fates = by_status(self.rows)
        return fates.assign(missing=fates["fate"].isin(UNVALUED))

    def by(self, *dimensions: str | Sequence[str]) -> pd.DataFrame:
        """Annuities, amounts, `reserve` and `regulatory` reserve, by any of sex, product, scheme, age, age_group,
        generation, frequency, technical_rate and reversion_rate."""
        names = [str(name) for name in np.hstack(dimensions)] if dimensions else ["all"]
        if unknown := [name for name in names if name not in ("all", *DIMENSIONS)]:
            raise InputError(f"by: '{unknown[0]}' is not known. {suggestion(unknown[0], DIMENSIONS)}")
        return sums_by(with_dimensions(self.annuities, self.portfolio.records), names)

    @cached_property
    def by_group(self) -> pd.DataFrame:
        """The figures of `by` in all, then for each `group` of sex, product and age, with small groups pooled."""
        annuities = with_dimensions(self.annuities, self.portfolio.records)
        return published_sums(annuities, ["all", "sex", "product", "age_group"], self.portfolio)

    @cached_property
    def gaps(self) -> dict[str, float]:
        """Each sex's reserve over its regulatory one, less one."""
        gaps = self.by("sex").dropna(subset=["sex", "reserve_gap"]).set_index("sex")["reserve_gap"]
        # Beside the totals, the exact gap of either sex would give that of a few people.
        has_few = (pooled(self.valued, "sex", self.portfolio)["sex"] == ALL_OTHERS).any()
        return dict(gaps.round(3) if has_few else gaps)

    @cached_property
    def booked(self) -> list[Reconciliation]:
        """The insurer's own reserve against ours on the table in use: row by row, then in total, as far as given.

        Statutory reserves are at the technical rates. So is ours, unless they tie on the valuation's own discounting;
        and it then keeps the indexation only if they tie with it.
        """
        settings, as_valued = self.settings, self._reconcile()
        has_own_rates = self.portfolio.records["technical_rate"].notna().any()
        is_statutory = settings.points or (not settings.curve and (settings.technical_rates or not has_own_rates))
        if is_statutory or all(one.ties for one in as_valued):
            return as_valued
        book = self.book.assign(rate=self.portfolio.records["technical_rate"].fillna(settings.rate))
        for basis in dict.fromkeys([replace(self.basis, curve=None), Basis()]):
            found = replace(self, book=book, basis=basis)._reconcile()
            if all(one.ties for one in found):
                break
        return [replace(one, statutory_indexation=basis.yearly_rises) for one in found]

    def _reconcile(self) -> list[Reconciliation]:
        records, tolerance, reconciled = self.portfolio.records, self.settings.booked_tolerance, []
        if records["booked_reserve"].notna().any():
            reconciled.append(reconcile_rows(records, self.book, self._account(self._in_use), tolerance))
        if self.settings.booked:
            reconciled.append(reconcile_total(self.settings.booked, self._account(self._in_use), tolerance))
        return [replace(one, on_current=bool(self.current_tables)) for one in reconciled]

    @property
    def booked_total(self) -> float | None:
        """The insurer's own reserve, if it was given for the whole book."""
        whole = [one.booked for one in self.booked if np.isclose(one.ours, self._in_use.sum())]
        return whole[-1] if whole else None

    @cached_property
    def uncovered(self) -> float:
        """The reserve of the annuities that TGH05/TGF05 do not cover."""
        return float(self._reserves["reserve"][self.annuities["regulatory"].isna()].sum())

    @property
    def booked_gaps(self) -> pd.DataFrame:
        """The groups in which the booked reserve differs from ours, the likeliest cause first."""
        groups = self.booked[0].groups if self.booked else pd.DataFrame()
        return groups.rename(columns={"regulatory": "current"}) if self.current_tables else groups

    @cached_property
    def _history(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        if self.is_specimen:
            return pd.DataFrame(), pd.DataFrame()
        pairs = {"reserve": self._pair, "regulatory": regulatory_tables()}
        if self.current_tables:
            pairs["current"] = self.current_tables
        return past_years(self.portfolio, self.date.year, self.settings, self.basis, pairs)

    @property
    def past_reserves(self) -> pd.DataFrame:
        """`by_group` at past year-ends and at the valuation: in all, by sex and by product."""
        if self._history[0].empty:
            return pd.DataFrame()
        now = self.by_group.query("dimension != 'age_group'").assign(year=self.date.year)
        return pd.concat([self._history[0], now], ignore_index=True)

    @property
    def year_ends(self) -> pd.DataFrame:
        """The reserves of the annuities in force at past year-ends, on today's amounts and discounting."""
        if (past := self._history[0]).empty:
            return past
        return men_first(past.query("dimension == 'sex'").drop(columns="dimension").rename(columns={"group": "sex"}))

    @property
    def mortality_result(self) -> pd.DataFrame:
        """The reserve that each past year's deaths released, against that expected."""
        return self._history[1]

    @cached_property
    def model_points(self) -> pd.DataFrame:
        """The book with lives of one sex and year of birth at one mean age, so that no date shows."""
        return model_points(self.valued, self._pair) if self.total else pd.DataFrame()

    @cached_property
    def cash_flows(self) -> pd.DataFrame:
        """Expected payments and their present value, by years `ahead`. They are those of the model points, and
        the present values are scaled to add up to `total`."""
        return cash_flows(self.model_points, self._pair, self.basis, self.total) if self.total else pd.DataFrame()

    @cached_property
    def payments(self) -> pd.DataFrame:
        """The `benefits` expected in each calendar `year` for each `product`, instalment by instalment.

        The `loadings` come on top, and `present_value` is that of both. Small products are not pooled.
        """
        start = dt.date((self.date + dt.timedelta(days=1)).year, 1, 1)
        book = with_months(self.valued, self.portfolio.records, self.date)
        flows = expected_payments(book, self._pair, self.basis, start)
        flows = flows.assign(year=start.year + flows["ahead"], product=named_products(flows["product"]))
        return flows.groupby(["year", "product"], as_index=False)[["benefits", "loadings", "present_value"]].sum()

    @cached_property
    def model_point_reserves(self) -> pd.Series:
        """The reserve of each model point. The sum differs a little from `total`, as ages are averaged."""
        return value_book(self.model_points, self._pair, self.basis)["reserve"]

    @cached_property
    def outside_fitted_ages(self) -> dict[str, float]:
        """The shares of the reserve paid `below` and `above` the ages fitted, or to a sex that was `unobserved`."""
        fitted = getattr(self.tables, "fitted_ages", None)
        if fitted is None or not self.total:
            return {}
        return shares_outside(self.model_points, self._pair, self.basis, fitted)

    @property
    def duration(self) -> float:
        return duration(self.cash_flows) if self.total else np.nan

    @property
    def woolhouse_gap(self) -> float:
        """The error of Woolhouse's formula on a monthly annuity at 65 and 2%, against its instalments summed."""
        terms = [(self._pair[sex], 65, self.date.year + 1, 0.02) for sex in SEXES]
        return float(max(abs(annuity(*life, "arrears", 12) / instalment_sum(*life, 12) - 1) for life in terms))

    @cached_property
    def _assumptions(self) -> list[Doubt]:
        if self.is_specimen:
            return []
        with gather_doubts() as assumed:
            otherwise = Otherwise(self.book, self._reserves["reserve"], self._pair, self.basis, self.date)
            tell_terms(self.portfolio, self.rows, otherwise)
            if self.settings.points:
                tell_beyond_grids(self.portfolio.records.loc[self.book.index], self.settings, self.date)
        return [with_share(one, self.book["amount"].sum()) for one in assumed]

    @property
    def accepted(self) -> list[Doubt]:
        """The assumptions on the terms that the settings show to be meant."""
        meant = shown_to_be_meant(self.portfolio, self.settings)
        return [assumption for assumption in self._assumptions if assumption.name in meant]

    def _tell(self) -> None:
        if self.is_specimen:
            doubt(
                SPECIMEN_BOOK,
                "Grouped data have no annuities. What is valued is a specimen of 1,000 a year, spread like the "
                "exposure of the last year: it is no reserve.",
                "Give an extract of the annuities in force to value them.",
            )
            return
        tell_unvalued(self.rows, self.date)
        records = self.portfolio.records
        living = records.index.isin(self.book.index[~self.book["dead"]])
        tell_late_valuation(records, self.portfolio.extracted, living, self.date)
        for assumption in self._assumptions:
            if assumption not in self.accepted:
                assumption.tell()
        for reconciliation in self.booked:
            tell_booked(reconciliation)

    @property
    def special_reserve(self) -> pd.DataFrame:
        """For a scheme by points: its special technical reserve, rolled forward year by year."""
        return roll_forward(self.settings.points, self.date)

    @property
    def purchases(self) -> pd.DataFrame:
        """For a scheme by points: what a contribution of 1,000 buys at each age, and its `worth` over its price."""
        return purchases(self.settings, self._pair, self.basis, self.date.year + 1)

    @property
    def has_undated_payments(self) -> bool:
        """Whether `payment_dates` decides for some annuity. A specimen has no anniversary."""
        undated = ~self.portfolio.records["payments_dated"][self.book.index] & (self.book["deferral"] == 0)
        return bool(undated.any()) and not self.is_specimen

    @cached_property
    def guarantees(self) -> pd.DataFrame:
        """The annuities whose guarantee still runs, by `holder_state`: their reserve, and what the guarantee adds."""
        return guarantee_costs(self.valued, self._pair, self.basis)

    @cached_property
    def paid_at_death(self) -> float:
        """The part of the total that `pro_rata` brings."""
        if not self.settings.pro_rata:
            return 0.0
        return self.total - float(value_book(self.book.assign(pro_rata=0.0), self._pair, self.basis)["reserve"].sum())

    @property
    def discounting(self) -> dict[str, float]:
        """Spot rates for a curve. Otherwise the `rate`, the `count` of annuities with their own, and the mean."""
        if self.basis.curve is not None:
            return rates_of_curve(self.basis.curve, self.settings.points)
        book = self.valued
        own = self.portfolio.records["technical_rate"][book.index].count() if self.settings.technical_rates else 0
        mean = np.average(book["rate"], weights=book["amount"] + 1e-9) if own else self.settings.rate
        return {"rate": self.settings.rate, "count": own, "others": len(book) - own, "mean": mean}

    @cached_property
    def choices(self) -> list[Choice]:
        discount = next((key for key in ("curve", "points") if self.settings[key]), "rate")
        values = {"date": self.date, discount: self.discounting}
        if "indexation" not in self.book:  # else the key decides for only some of them, and the chapter says which
            values["indexation"] = self.basis.yearly_rises
        if self.has_undated_payments:
            values["payment_dates"] = self.settings.payment_dates
        if (self.portfolio.records["timing"] != "advance")[self.book.index].any() and not self.is_specimen:
            values["pro_rata"] = self.settings.pro_rata
        return [choice(f"valuation.{key}", value, self.settings) for key, value in values.items()]

    def _headline(self) -> str:
        own = self.discounting.get("count")
        note = f"\n{own:,} are at their own technical rate; technical_rates=False applies `rate` to all." if own else ""
        totals = f"{self.total:,.0f} ({self.regulatory:,.0f} on TGH05/TGF05)"
        return f"{len(self.valued):,} annuities on {self.date}, for {totals}.{note}"


@with_keywords(ValuationSettings)
def value(portfolio: Portfolio, tables: Any, **valuation: Any) -> Valuation:
    """Value every annuity in scope and in force.

    The date is by default the end of the window, if the portfolio or the tables have one.
    """
    require_kind(portfolio, Portfolio, "read_portfolio()")
    settings = ValuationSettings.from_keywords({**portfolio.source.valuation_keys, **valuation}, "valuation")
    if portfolio.is_grouped and (keys := [key for key in ("points", "booked", "retirement_age") if settings[key]]):
        raise InputError(f"valuation.{keys[0]} needs the annuities, and these are grouped data. Remove that key.")
    tables = closed_tables(tables)
    years = portfolio.years or getattr(tables, "years", None)
    on = settings.date or (dt.date(years[1], 12, 31) if years else None)
    if on is None:
        raise InputError('valuation.date is required. Give it, as date="2021-12-31".')
    # On experience tables, the extract is read as it was for their experience.
    studied = portfolio.source.needs_deaths or (years != portfolio.years and "death_date" in portfolio.fields)
    terms = ValuationTerms.from_keywords({**settings}, "valuation")
    portfolio = portfolio.read_again(years or (on.year, on.year), valuation=terms, needs_deaths=studied)
    result = Valuation(
        portfolio, tables, on, settings, valuation_basis(settings, on), book_on(portfolio.records, on, settings),
        current_tables(settings),
    )  # fmt: skip
    roll_forward(settings.points, on)  # which refuses an account that ends in another year
    result._tell()
    for reference, last_year in getattr(tables, "years_seen", {}).items():
        tell_hindsight(reference, last_year, on)
    return result
