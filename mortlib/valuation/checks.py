"""The checks of a valuation: whether all is valued, and how it stands against the accounts and the other tables."""

from collections.abc import Iterator
from typing import Self

import pandas as pd

from mortlib.checks import Check, Limits, Remark, status
from mortlib.doubts import CERTIFIER, INSURER, STUDY_ACTUARY, gather_doubts
from mortlib.messages import N_, Message, message
from mortlib.valuation.assumptions import tell_unvalued
from mortlib.valuation.current_table import table_in_use
from mortlib.valuation.description import Description
from mortlib.valuation.discount import date_of_curve
from mortlib.valuation.result import FIRST_REGULATORY_YEAR, Valuation
from mortlib.valuation.settings import ValuationSettings


def remarks_on(valuation: Valuation) -> list[str]:
    """For the terminal. A rate that was changed for nothing is no fault: it still serves for the specimens."""
    discounting = valuation.discounting
    if valuation.settings.rate == ValuationSettings().rate or not discounting.get("count") or discounting["others"]:
        return []
    return [
        "valuation.rate discounts no annuity, as each has its own technical rate. To apply it to all of them, set "
        "valuation.technical_rates to false."
    ]


class AnnuitantAges(Check):
    """The mean age at entry is too low for retirement annuities.

    If the start is a date of joining, name the date of settlement as `portfolio.columns.settlement_date`. For a block
    taken over, keep the transfer as the start.
    """

    name, title, subject = "annuitant_ages", N_("Ages at entry"), Description
    who, asked = INSURER, N_("confirm that these people receive life annuities")
    weight = 80
    limits = Limits(least=55)  # retirement annuities start at 60 or so
    threshold = N_("A mean age under {least} warns.")

    @classmethod
    def made_on(cls, description: Description) -> Iterator[Self]:
        age = description.structure.query("dimension == 'all'")["settlement_age"].iloc[0]
        if age > 0:
            yield cls.judged({"age": age}, age=age)

    @classmethod
    def verdict(cls, age: float) -> str:
        return status(warn=age < cls.limits.least)

    def found(self) -> Iterator[Message]:
        if self.passes:
            yield message("Annuities start at {age:.1f} on average, as retirement annuities do.", **self.figures)
        else:
            yield message(
                "The mean age at entry is {age:.1f}, so the portfolio does not look like one of retirement annuities.",
                **self.figures,
            )


class EverythingValued(Check):
    """It fails if a row on which something may be owed has no reserve, and warns if nothing is in force.

    Complete the rows that `private/accounts.csv` shows, or reserve them separately.
    """

    name, title, subject = "everything_valued", N_("Rows valued"), Valuation
    who, asked = INSURER, N_("complete those rows, or reserve them separately")
    threshold = N_("It fails if a single row on which something may be owed is not valued.")

    @classmethod
    def made_on(cls, valuation: Valuation) -> Iterator[Self]:
        lost, book = valuation.by_status.query("missing"), valuation.book
        if valuation.is_specimen and lost.empty:
            return
        with gather_doubts() as doubts:
            tell_unvalued(valuation.rows, valuation.date)
        evidence = {"rows": lost["rows"].sum(), "annuities": len(book)}
        figures = {"lost": lost, "count": len(book), "survivors": book["survivor"].sum(), "day": valuation.date}
        yield cls.judged(evidence, way_out=" ".join(map(str, doubts)), **figures)

    @classmethod
    def verdict(cls, rows: int, annuities: int) -> str:
        return status(fail=rows > 0, warn=annuities == 0)

    def found(self) -> Iterator[Message]:
        lost = self.figures["lost"]
        if self.passes:
            yield message("Every annuity in force on {day} is valued.", **self.figures)
        elif self.status == "warn":
            yield message("No annuity is in force on {day}, so the reserve is nil.", **self.figures)
        else:
            yield message(
                "{count:,|row|rows} on which something may be owed {count:|is|are} not valued: {reasons}.",
                count=lost["rows"].sum(),
                reasons=[
                    message("{fate:phrase} ({rows:,})", fate=row.fate, rows=row.rows) for row in lost.itertuples()
                ],
            )
            if (amount := lost["amount"].sum()) > 0:
                yield message("The amounts known for them come to {amount:amount} a year.", amount=amount)


class BookedReserve(Check):
    """The insurer's own reserve differs from ours on the same table. One of the two misreads the contracts.

    Start with the groups that the message names, and see
    [the booked reserve](extract.md#reconcile-with-the-booked-reserve).
    """

    name, title, subject = "booked_reserve", N_("Booked reserve"), Valuation
    who, asked = INSURER, N_("explain the gap with its accounts")
    weight = 92
    threshold = N_("A gap over {tolerance:.1%} warns, as does one over {group_tolerance:.1%} in a group.")

    @classmethod
    def made_on(cls, valuation: Valuation) -> Iterator[Self]:
        for one in valuation.booked:
            limits = {"tolerance": one.tolerance, "group_tolerance": one.group_tolerance}
            yield cls.judged({"cases": int(one.differs)}, way_out=one.way_out, reconciliation=one, **limits)

    def found(self) -> Iterator[Message]:
        booked = self.figures["reconciliation"]
        yield message(
            "The booked reserve is {booked:money}, and ours on {table} is {ours:money}: a ratio of {ratio:.3f}.",
            table=table_in_use(is_current=booked.on_current),
            booked=booked.booked,
            ours=booked.ours,
            ratio=booked.ratio,
        )
        if (indexation := booked.statutory_indexation) is not None:
            yield message("Ours is here at the technical rates, with an indexation of {rate:.2%}.", rate=indexation)
        if booked.differs and booked.telling:
            yield message("A ratio near {ratio} points to a wrong period or unit.", ratio=booked.telling_ratio)
        elif booked.differs and booked.ties:
            yield message("The totals agree, but some groups do not.")


class RegulatoryCoverage(Remark):
    """TGH05/TGF05 do not cover some annuities, so the totals cannot be compared.

    Say on which table those annuities are reserved today.
    """

    name, title, subject = "regulatory_coverage", N_("Extent of the regulatory tables"), Valuation
    who, asked = INSURER, N_("say on which table those annuities are reserved today")
    finding = N_(
        "TGH05/TGF05 start in 1996 and span the generations 1900 to 2005. They leave out {count:,|annuity|annuities}, "
        "with a central reserve of {amount:money}."
    )

    @classmethod
    def made_on(cls, valuation: Valuation) -> Iterator[Self]:
        outside = valuation.annuities.query("regulatory.isna() and reserve.notna()")
        if len(outside) or valuation.date.year < FIRST_REGULATORY_YEAR:
            yield cls.judged(count=len(outside), amount=valuation.uncovered)


class CurrentCoverage(Remark):
    """The table in use does not cover some annuities, so the totals cannot be compared.

    Say on which table those annuities are reserved today.
    """

    name, title, subject = "current_coverage", N_("Extent of the table in use"), Valuation
    who, asked = INSURER, RegulatoryCoverage.asked
    finding = N_(
        "The table in use does not cover {count:,|annuity|annuities}, with a central reserve of {amount:money}."
    )

    @classmethod
    def made_on(cls, valuation: Valuation) -> Iterator[Self]:
        if len(outside := valuation.outside_current):
            yield cls.judged(count=len(outside), amount=outside.sum())


class RegulatoryReserveSufficient(Check):
    """For one sex at least, the central table needs over 0.5% more than TGH05/TGF05.

    Tell the insurer that a reserve left on those tables may be short.
    """

    name, title, subject = "regulatory_reserve_sufficient", N_("Sufficiency of TGH05/TGF05"), Valuation
    who, asked = INSURER, N_("justify any reserve that stays on TGH05/TGF05")
    limits = Limits(most=0.005)
    threshold = N_("It warns if the central table needs over {most:.1%} more than TGH05/TGF05 for either sex.")

    @classmethod
    def made_on(cls, valuation: Valuation) -> Iterator[Self]:
        if gaps := valuation.gaps:
            yield cls.judged({"gap": max(gaps.values()), "most": cls.limits.most}, gaps=gaps)

    @classmethod
    def verdict(cls, gap: float, most: float = 0) -> str:
        return status(warn=gap > most)

    def found(self) -> Iterator[Message]:
        yield message("Against TGH05/TGF05, the central reserve differs by {gaps:+.1%}.", **self.figures)
        if short := [sex for sex, gap in self.figures["gaps"].items() if gap > self.limits.most]:
            yield message("For {sexes:phrase}, the regulatory reserve falls short of the central one.", sexes=short)


class ReserveOutsideAges(Check):
    """A large part of the reserve is paid at ages on which the table was not fitted.

    Check the reference and the closure at those ages.
    """

    name, title, subject = "reserve_outside_ages", N_("Reserve outside the ages fitted"), Valuation
    who, asked = CERTIFIER, N_("accept the reference and the closure at those ages")
    limits = Limits(most=0.1)
    threshold = N_("A share over {most:.0%} warns.")
    finding = N_("Payments at ages that the table was not fitted on make up {share:.1%} of the central reserve.")

    @classmethod
    def made_on(cls, valuation: Valuation) -> Iterator[Self]:
        if shares := valuation.outside_fitted_ages:
            share = sum(shares.values())
            yield cls.judged({"share": share}, share=share, ages=valuation.tables.fitted_ages, **shares)

    @classmethod
    def verdict(cls, share: float) -> str:
        return status(warn=share > cls.limits.most)


class PaymentDates(Check):
    """The days of payment are not known, and they move the reserve.

    Give the first payment dates, or set `valuation.payment_dates`.
    """

    name, title, subject = "payment_dates", N_("Days of payment"), Valuation
    who, asked = INSURER, N_("say on which days its annuities are paid")
    weight = 20
    limits = Limits(most=0.005)
    threshold = N_("A gap over {most:.1%} warns.")
    finding = N_(
        "Paid on their anniversaries, the annuities with no known day of payment would move the central reserve by "
        "{gap:+money} ({share:+.1%})."
    )

    @classmethod
    def made_on(cls, valuation: Valuation) -> Iterator[Self]:
        is_stated = "payment_dates" in valuation.settings.model_fields_set
        if not is_stated and valuation.has_undated_payments and valuation.total:
            gap = valuation.total_on_other_dates - valuation.total
            share, way_out = gap / valuation.total, "Give the first payment dates, or set valuation.payment_dates."
            yield cls.judged({"share": share}, way_out=way_out, gap=gap, share=share)

    @classmethod
    def verdict(cls, share: float) -> str:
        return status(warn=abs(share) > cls.limits.most)


class CurveDate(Check):
    """The curve is not that of the valuation date.

    Give the risk-free curve of that date as `valuation.curve`.
    """

    name, title, subject = "curve_date", N_("Date of the curve"), Valuation
    who, asked = STUDY_ACTUARY, N_("use the curve of the valuation date")
    weight = 40
    threshold = N_("A gap of over a month warns.")
    finding = N_("The curve is that of {day}, and the valuation is on {on}.")

    @classmethod
    def made_on(cls, valuation: Valuation) -> Iterator[Self]:
        if (curve := valuation.settings.curve) and (day := date_of_curve(curve)):
            yield cls.judged({"days": (day - valuation.date).days}, day=day, on=valuation.date)

    @classmethod
    def verdict(cls, days: int) -> str:
        return status(warn=abs(days) > 31)


class RuleOf2010(Remark):
    """A scheme by points is discounted under the former rule.

    Give the risk-free curve of the valuation date as `valuation.curve`.
    """

    name, title, subject = "rule_of_2010", N_("Discounting of the scheme"), Valuation
    who, asked = STUDY_ACTUARY, N_("use the risk-free curve, unless this redoes an old valuation")
    weight = 24
    finding = N_(
        "The rights are discounted by the rule of 2010, and not on the risk-free curve that article A.441-4 now "
        "requires."
    )

    @classmethod
    def made_on(cls, valuation: Valuation) -> Iterator[Self]:
        if (points := valuation.settings.points) and points.rule_of_2010:
            yield cls.judged()


def _rolled_forward(valuation: Valuation) -> float | None:
    """The special technical reserve as its account closes, if one is given."""
    points = valuation.settings.points
    return valuation.special_reserve["closing_reserve"].iloc[-1] if points and points.roll_forward else None


class SpecialReserve(Check):
    """A scheme's special reserve does not roll forward to the one stated.

    Check `valuation.points` against the accounts.
    """

    name, title, subject = "special_reserve", N_("Special technical reserve"), Valuation
    who, asked = INSURER, N_("explain the gap with its accounts")
    weight = 28
    limits = Limits(most=0.005)
    threshold = N_("A gap over {most:.1%} warns.")
    finding = N_(
        "Rolled forward, the special technical reserve comes to {closing:money}; the insurer states {stated:money}."
    )

    @classmethod
    def made_on(cls, valuation: Valuation) -> Iterator[Self]:
        points, closing = valuation.settings.points, _rolled_forward(valuation)
        if points and points.assets and closing is not None:
            yield cls.judged({"gap": closing / points.assets - 1}, closing=closing, stated=points.assets)

    @classmethod
    def verdict(cls, gap: float) -> str:
        return status(warn=abs(gap) > cls.limits.most)


class CoverageRatio(Check):
    """A scheme's special reserve does not cover the rights.

    Check `valuation.points` against the accounts. A shortfall is for the insurer to fund.
    """

    name, title, subject = "coverage_ratio", N_("Coverage of the scheme"), Valuation
    who, asked = INSURER, N_("say how the shortfall will be funded")
    threshold = N_("It fails under 100%.")

    @classmethod
    def made_on(cls, valuation: Valuation) -> Iterator[Self]:
        if not (points := valuation.settings.points):
            return
        assets = points.assets or _rolled_forward(valuation)
        if assets is None or not valuation.total:
            return
        others = points.unrealised_gains + points.reversal_reserve  # article R.441-21
        rights = {"own": valuation.total, "official": valuation.regulatory, "current": valuation.current}
        cover = {name: (assets + others) / reserve for name, reserve in rights.items()}
        shortfall = max(valuation.total - assets - others, 0)
        yield cls.judged({"coverage": cover["own"]}, shortfall=shortfall, assets=assets, others=others, **cover)

    @classmethod
    def verdict(cls, coverage: float) -> str:
        return status(fail=coverage < 1)

    def found(self) -> Iterator[Message]:
        figures = self.figures
        yield message(
            "The special technical reserve, with {others:money} of unrealised gains and reversal reserve, covers "
            "{own:.1%} of the rights on the central table, and {official:.1%} on TGH05/TGF05.",
            **figures,
        )
        if pd.notna(figures["current"]):
            yield message("On the table in use, it covers {current:.1%}.", **figures)
        if figures["shortfall"]:
            yield message("The shortfall to fund, by a complementary reserve (PTSC), is {shortfall:money}.", **figures)
