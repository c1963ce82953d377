"""The checks of a valuation: whether all is valued, and how it stands against the accounts and the other tables."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from mortlib.doubts import gather_doubts
from mortlib.results import Check, check
from mortlib.valuation.assumptions import tell_unvalued
from mortlib.valuation.discount import date_of_curve
from mortlib.valuation.settings import ValuationSettings
from mortlib.verdicts import ACCOUNT_WARNS, DATES_WARN, INSUFFICIENCY_WARNS, OUTSIDE_WARNS

if TYPE_CHECKING:
    from mortlib.valuation.result import Valuation

FIRST_REGULATORY_YEAR = 1996


def remarks_on(valuation: "Valuation") -> list[str]:
    """For the terminal. A rate that was changed for nothing is no fault: it still serves for the specimens."""
    discounting = valuation.discounting
    if valuation.settings.rate == ValuationSettings().rate or not discounting.get("count") or discounting["others"]:
        return []
    return [
        "valuation.rate discounts no annuity, as each has its own technical rate. To apply it to all of them, set "
        "valuation.technical_rates to false."
    ]


def valuation_checks(valuation: "Valuation") -> list[Check]:
    with gather_doubts() as doubts:
        tell_unvalued(valuation.rows, valuation.date)
    lost = valuation.by_status.query("missing")
    figures = {
        "lost": lost,
        "count": len(valuation.book),
        "survivors": valuation.book["survivor"].sum(),
        "day": valuation.date,
    }
    way_out = " ".join(map(str, doubts))
    evidence = {"rows": lost["rows"].sum(), "annuities": len(valuation.book)}
    checks = [check("everything_valued", evidence, way_out=way_out, **figures)]
    checks = [] if valuation.is_specimen and not len(lost) else checks
    checks += [
        check(
            "booked_reserve",
            {"cases": int(one.differs)},
            way_out=one.way_out if one.differs else "",
            reconciliation=one,
        )
        for one in valuation.booked
    ]
    outside = valuation.annuities.query("regulatory.isna() and reserve.notna()")["reserve"]
    if len(outside) or valuation.date.year < FIRST_REGULATORY_YEAR:
        checks.append(check("regulatory_coverage", count=len(outside), amount=valuation.uncovered))
    if len(outside := valuation.outside_current):
        checks.append(check("current_coverage", count=len(outside), amount=outside.sum()))
    if valuation.gaps:
        evidence = {"gap": max(valuation.gaps.values()), "most": INSUFFICIENCY_WARNS}
        checks.append(check("regulatory_reserve_sufficient", evidence, gaps=valuation.gaps, most=INSUFFICIENCY_WARNS))
    if shares := valuation.outside_fitted_ages:
        figures = {"share": sum(shares.values()), "most": OUTSIDE_WARNS, "ages": valuation.tables.fitted_ages, **shares}
        checks.append(check("reserve_outside_ages", {"share": figures["share"]}, **figures))
    return [*checks, *_checks_on_terms(valuation), *_scheme_checks(valuation)]


def _checks_on_terms(valuation: "Valuation") -> Iterator[Check]:
    settings = valuation.settings
    if "payment_dates" not in settings.model_fields_set and valuation.has_undated_payments and valuation.total:
        gap = valuation.total_on_other_dates - valuation.total
        figures = {"gap": gap, "share": gap / valuation.total, "most": DATES_WARN}
        way_out = "Give the first payment dates, or set valuation.payment_dates."
        yield check("payment_dates", {"share": figures["share"]}, way_out=way_out, **figures)
    if settings.curve and (day := date_of_curve(settings.curve)):
        yield check("curve_date", {"days": (day - valuation.date).days}, day=day, on=valuation.date)


def _scheme_checks(valuation: "Valuation") -> Iterator[Check]:
    if not (points := valuation.settings.points):
        return
    if points.rule_of_2010:
        yield check("rule_of_2010")
    closing = valuation.special_reserve["closing_reserve"].iloc[-1] if points.roll_forward else None
    if points.assets and closing is not None:
        figures = {"closing": closing, "stated": points.assets, "most": ACCOUNT_WARNS}
        yield check("special_reserve", {"gap": closing / points.assets - 1}, **figures)
    if (assets := points.assets or closing) is not None and valuation.total:
        others = points.unrealised_gains + points.reversal_reserve  # article R.441-21
        rights = {"own": valuation.total, "official": valuation.regulatory, "current": valuation.current}
        cover = {name: (assets + others) / reserve for name, reserve in rights.items()}
        figures = {"shortfall": max(valuation.total - assets - others, 0), "assets": assets, "others": others}
        yield check("coverage_ratio", {"coverage": cover["own"]}, **figures, **cover)
