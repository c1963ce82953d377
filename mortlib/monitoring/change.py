"""The analysis of change: why the reserve moved between two year-ends."""

from dataclasses import dataclass
from datetime import timedelta
from functools import cached_property

import numpy as np
import pandas as pd

from mortlib.arrays import Array, give_back_memory, ratio
from mortlib.checks import Check, checks_on
from mortlib.doubts import Concern, doubt, rows_of
from mortlib.errors import InputError, require_kind, suggestion
from mortlib.messages import N_
from mortlib.monitoring.matching import Matching, match
from mortlib.monitoring.rolled_forward import RolledForward
from mortlib.portfolio.small_groups import owners, pool_small
from mortlib.results import Result
from mortlib.tables.read import as_pair
from mortlib.valuation.breakdown import named_products
from mortlib.valuation.checks import BookedReserve, CurveDate, EverythingValued
from mortlib.valuation.payments import expected_payments, with_months
from mortlib.valuation.reserves import value_book
from mortlib.valuation.result import Valuation

MOVES = [
    "interest", "benefits", "mortality", "exits", "revaluation", "corrections", "new_business", "discounting", "table",
]  # fmt: skip
STEPS = ["opening", *MOVES, "other", "closing"]
_NO_REVALUATION = 0.2  # a survivor's annuity that is further from the reversion is on other terms

UNMATCHED = Concern(
    "unmatched_annuities",
    N_("Annuities not matched"),
    "Some annuities of the opening extract are not valued in the closing one, which gives no death or exit for them.",
    in_memo=False,
)


@dataclass(frozen=True, eq=False, repr=False)
class Change(Result):
    """The move from the `opening` valuation to the `closing` one. Each step is what it adds to the reserve.

    All are on the tables and the discounting of the opening, until `discounting` and then `table` move to those of the
    closing. Each is computed on its own, so `other` is a test of them.
    """

    opening: Valuation
    closing: Valuation
    matching: Matching

    @property
    def years(self) -> int:
        return self.closing.date.year - self.opening.date.year

    def _time_passing(self) -> pd.DataFrame:
        """By product: the opening reserve, the interest on it until each payment is made, and those payments."""
        opening, basis = self.opening, self.opening.basis
        book = with_months(opening.valued, opening.portfolio.records, opening.date)
        paid = expected_payments(book, as_pair(opening.tables), basis, opening.date + timedelta(days=1), self.years)
        keys = ["product", "rate"]
        reserves = opening.rows["reserve"][book.index].groupby([book[key] for key in keys], observed=True).sum()
        paid = paid.groupby(keys, observed=True).sum().reindex(reserves.index, fill_value=0)
        sums = paid.assign(opening=reserves, payments=paid["benefits"] + paid["loadings"]).reset_index()
        growth = np.exp(basis.log_interest(sums["rate"].to_numpy(), np.array(self.years)))
        on_what_stays = (sums["opening"] - sums["present_value"]) * (growth - 1)
        on_what_is_paid = sums["payments"] - sums["present_value"]
        steps = {"interest": on_what_stays + on_what_is_paid, "benefits": -sums["payments"]}
        return sums[["product", "opening"]].assign(**steps)

    def _opening_annuities(self, at_closing: pd.Series) -> pd.DataFrame:
        """What befell each, from its expected reserve to the one that it has `at_closing`, by closing row."""
        fates, origins = self.matching.fates, self.matching.origins
        rolled = RolledForward(self.opening, self.closing.date)
        known = ~fates["lost"]
        actual = rolled.actual(fates["dead"], fates["spouse_gone"], fates["died_on"])
        reserve, stays = actual["holder"] + actual["reversion"], known & ~fates["left"]

        # A survivor's annuity has risen by its amount over that of the reversions which it takes up.
        book, amounts = rolled.book, self.closing.book["amount"][origins.index]
        own_rise = _rise(amounts.reindex(fates["closing"]), book["amount"])
        taken_up = (book["amount"] * book["reversion_rate"]).groupby(fates["family"]).transform("sum")
        widowed = amounts.groupby(origins["reversion_of"]).sum().drop(-1, errors="ignore")
        spouses_rise = np.where(fates["family"] >= 0, _rise(widowed.reindex(fates["family"]), taken_up), own_rise)
        spouses_rise = np.where((fates["family"] >= 0) & (np.abs(spouses_rise) > _NO_REVALUATION), 0, spouses_rise)
        revaluation = actual["holder"] * own_rise + actual["reversion"] * spouses_rise

        # The annuities of a family are set against its survivors' together, on the row that stands for it.
        reversions = at_closing.groupby(origins["reversion_of"]).sum().reindex(book.index, fill_value=0)
        found = at_closing.reindex(fates["closing"], fill_value=0).to_numpy() + reversions
        steps = {
            "mortality": (reserve - rolled.expected).where(known, 0),
            "exits": -reserve.where(fates["left"], 0),
            "revaluation": revaluation.where(stays, 0),
            "corrections": found - (reserve + revaluation).where(stays, 0),
            "unmatched": rolled.expected.where(~known, 0),
        }
        return pd.DataFrame({"product": book["product"], **steps})

    def _closing_annuities(self) -> pd.DataFrame:
        """The reserve of each on the opening's bases, `as_before`, and what each change of basis adds to it."""
        opening, closing, book = self.opening, self.closing, self.closing.valued
        technical_rates = closing.portfolio.records["technical_rate"][book.index]
        rates = (
            technical_rates.fillna(opening.settings.rate) if opening.settings.technical_rates else opening.settings.rate
        )
        reserve = closing.rows["reserve"][book.index]
        # An annuity that the opening's table does not cover is taken on the closing's throughout.
        as_before, discounted = (
            value_book(rows, as_pair(opening.tables), basis)["reserve"].fillna(reserve)
            for rows, basis in ((book.assign(rate=rates), opening.basis.later(self.years)), (book, closing.basis))
        )
        steps = {"discounting": discounted - as_before, "table": reserve - discounted, "closing": reserve}
        return pd.DataFrame({"product": book["product"], "as_before": as_before, **steps})

    @cached_property
    def _workings(self) -> tuple[pd.DataFrame, pd.Series]:
        """The steps by product, and the reserve expected of each annuity that is not matched."""
        origins, now = self.matching.origins, self._closing_annuities()
        give_back_memory()
        before = self._opening_annuities(now["as_before"])
        source = origins["opening"].where(origins["opening"] >= 0, origins["reversion_of"])
        is_revived = (source < 0) & ~origins["new"]
        now = now.assign(new_business=now["as_before"].where(origins["new"], 0))
        now = now.assign(corrections=now["as_before"].where(is_revived, 0))
        # An annuity that changes product leaves one and joins the other, as a correction.
        was_in = named_products(before["product"]).reindex(source).to_numpy()
        moved = now[(source >= 0) & (named_products(now["product"]) != was_in)]
        joins = pd.DataFrame({"product": moved["product"], "corrections": moved["as_before"]})
        leaves = pd.DataFrame(
            {"product": before["product"][source[moved.index]], "corrections": -moved["as_before"].to_numpy()}
        )

        parts = [self._time_passing(), before, now, joins, leaves]
        sums = pd.concat(part.groupby(named_products(part["product"])).sum(numeric_only=True) for part in parts)
        sums = sums.groupby("product").sum()
        sums["other"] = sums["closing"] - sums[["opening", *MOVES]].sum(axis="columns")
        return sums[STEPS].rename_axis(columns="step"), before["unmatched"][before["unmatched"] > 0]

    @property
    def steps(self) -> pd.DataFrame:
        """The `reserve` that each `step` adds, between the `opening` one and the `closing` one."""
        return self._workings[0].sum().rename("reserve").reset_index()

    def by(self, dimension: str, *, pooled: bool = False) -> pd.DataFrame:
        """The steps of each "product". If `pooled`, those of a few people are one, and it may be published."""
        if dimension != "product":
            raise InputError(f"by: '{dimension}' is not known. {suggestion(dimension, ['product'])}")
        sums = self._workings[0]
        if pooled:
            sums = sums.groupby(self.published_products[sums.index].rename("product").to_numpy()).sum()
        return sums.rename_axis("product").stack().rename("reserve").reset_index()

    @cached_property
    def published_products(self) -> pd.Series:
        """The name under which each product may be published: its own, if it has enough people at both dates."""
        names = pd.Series(self._workings[0].index, self._workings[0].index)
        for book in (self.opening.valued, self.closing.valued):
            products = named_products(book["product"])
            shown = pool_small(products, owners(book)).astype(str).groupby(products).first()
            names.update(shown[shown != shown.index])
        return names

    @property
    def unmatched(self) -> pd.DataFrame:
        """The opening annuities that the closing extract does not account for. These are personal data.

        `reserve` is what each was expected to have at the closing, which its loss leaves in `other`.
        """
        reserves = self._workings[1]
        rows = self.opening.portfolio.records.loc[reserves.index, ["row", "id", "contract", "product", "amount"]]
        return rows.assign(reserve=reserves)

    @property
    def rises(self) -> dict[str, float]:
        """The median rise in amount of the annuities whose holder is `alive` at the closing, and of the `dead`."""
        fates, before = self.matching.fates, self.opening.portfolio.records["amount"]
        rises = self.closing.portfolio.records["amount"].reindex(fates["row"]).to_numpy() / before[fates.index] - 1
        has_died = fates["dead"] & ~self.opening.book["dead"][fates.index]
        return {"alive": rises[~fates["dead"] & (fates["closing"] >= 0)].median(), "dead": rises[has_died].median()}

    @cached_property
    def checks(self) -> list[Check]:
        """Its own, and those that say whether the closing reserve is whole and is that of the accounts."""
        of_closing = (EverythingValued, BookedReserve, CurveDate)
        return [*checks_on(self), *(check for kind in of_closing for check in kind.made_on(self.closing))]

    def _headline(self) -> str:
        steps = self.steps.to_string(index=False, float_format="{:z,.0f}".format)
        return f"from {self.opening.date} to {self.closing.date}\n{steps}"


def _rise(later: pd.Series, earlier: pd.Series) -> Array:
    """Each later amount over the earlier one, less 1. It is nil where there is none to compare."""
    return np.asarray(np.nan_to_num(ratio(later, earlier) - 1))


def analyse_change(opening: Valuation, closing: Valuation) -> Change:
    """Explain the move of the reserve between two valuations at year-ends, each of its own extract.

    The annuities are matched by their identifiers. The closing extract must hold those that ended in between.
    """
    for valuation in (opening, closing):
        require_kind(valuation, Valuation, "value()")
        if valuation.is_specimen:
            raise InputError("An analysis of change matches annuities, and grouped data have none. Give two extracts.")
    first, last = pd.Timestamp(opening.date), pd.Timestamp(closing.date)
    if not (first.is_month_end and last.is_month_end and first.month == last.month and first < last):
        raise InputError(
            f"The opening is on {opening.date} and the closing on {closing.date}. Give the earlier first, and value "
            "both at the end of the same month, a year or more apart."
        )
    if not (opening.total and closing.total):
        raise InputError("One of the two valuations has no annuity in force. Check its date against its extract.")
    give_back_memory()  # two large extracts have just been read
    change = Change(opening, closing, match(opening, closing))
    if len(lost := change.unmatched):
        doubt(
            UNMATCHED,
            "{count:,|annuity|annuities} of the opening extract, from row {row}, {count:|is|are} missing from the "
            "closing one or not valued there, with no death or exit. That leaves {reserve:,.0f} in the step 'other'.",
            "Add them to the closing extract with their dates of death or exit, or restore their identifiers.",
            reserve=-lost["reserve"].sum(),
            **rows_of(lost),
        )
    return change
