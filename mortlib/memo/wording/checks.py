"""What each check found, in words. The chapters quote these sentences, so that the two never disagree."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from mortlib.memo.labels import cell, with_interval, year_weights
from mortlib.memo.labels import sentence as say
from mortlib.memo.language import N_
from mortlib.memo.wording.checks_on_reserves import on_the_reserves
from mortlib.results import Check, Result
from mortlib.verdicts import LIKELY, is_unknown

_PLAIN = {
    "rows_lost": N_(
        "Faults cost {rows:.1%} of the rows and {deaths:.1%} of the deaths that we would otherwise have studied."
    ),
    "headcounts": N_("The largest gap with the insurer's own headcounts is {gap:.1%}."),
    "reference_has_trend": N_(
        "{names:ref} {names:|is a period table|are period tables}, with no future improvement, which is imprudent for "
        "annuities."
    ),
    "reference_covers_window": N_(
        "Up to {share:.0%} of the expected deaths lie outside the years or ages of the reference, and rest on its "
        "extension."
    ),
    "reference_weights": N_(
        "The fit to past deaths decides the weights of {names:ref}. Tables made on each alone give reserves "
        "{gap:.1%} apart."
    ),
    "ratios_not_computed": N_(
        "The table could not be set against the deaths in every respect, for want of experience for one sex or of "
        "trustworthy amounts."
    ),
    "regulatory_coverage": N_(
        "TGH05/TGF05 start in 1996 and span the generations 1900 to 2005. They leave out {count:,|annuity|annuities}, "
        "with a central reserve of {amount:money}."
    ),
    "current_coverage": N_(
        "The table in use does not cover {count:,|annuity|annuities}, with a central reserve of {amount:money}."
    ),
    "rule_of_2010": N_(
        "The rights are discounted by the rule of 2010, and not on the risk-free curve that article A.441-4 now "
        "requires."
    ),
    "payment_dates": N_(
        "Paid on their anniversaries, the annuities with no known day of payment would move the central reserve by "
        "{gap:+money} ({share:+.1%})."
    ),
    "curve_date": N_("The curve is that of {day}, and the valuation is on {on}."),
    "special_reserve": N_(
        "Rolled forward, the special technical reserve comes to {closing:money}; the insurer states {stated:money}."
    ),
    "reserve_outside_ages": N_(
        "Payments at ages that the table was not fitted on make up {share:.1%} of the central reserve."
    ),
    "coverage_ratio": N_(
        "The special technical reserve, with {others:money} of unrealised gains and reversal reserve, covers "
        "{own:.1%} of the rights on the central table, and {official:.1%} on TGH05/TGF05."
    ),
    "interval_incomplete": N_(
        "The deaths of {sexes:phrase} are too few to measure the error of their table. We assume standard deviations "
        "of {common:.0%} on the level taken from the reference, and of {between:.0%} between the sexes."
    ),
    "risk_not_measured": N_("Nothing is in force, so no risk is measured and the prudent table has no margin."),
    "technical_rate_cap": N_("The highest technical rate on {day} is {rate:.2%}."),
    "table_covers": N_(
        "The table does not cover {exposure:,|year|years} of exposure and {deaths:,|death|deaths}, which are left out."
    ),
    "worked_figure": N_("{what}: {by_hand:.6g} by hand, and {library:.6g} in the library."),
    "make_up": N_(
        "No group's share of the exposure has moved by more than {points:.1f} points. The mean age has gone from "
        "{before:.1f} to {now:.1f}."
    ),
}
_AGAINST_DEATHS = {
    "actual_to_expected": N_("By lives, actual over expected deaths are {ratios}."),
    "actual_to_expected_by_amount": N_("By amounts, actual over expected deaths on the central table are {ratios}."),
    "oldest_ages": N_("From age 95, actual over expected deaths are {ratios}."),
}
_SIGNS = {
    "heaped_births": N_("About {count:,} of {among:,} dates of birth are heaped on a few days of the calendar."),
    "heaped_deaths": N_("About {count:,} of {among:,} dates of death are heaped on a few days of the calendar."),
    "months_without_deaths": N_("No death is recorded in {count:,} of the {among:,} months observed."),
    "old_survivors": N_("Of {among:,|centenarian|centenarians}, {count:,} {count:|is|are} still alive at 106 or more."),
    "probable_duplicates": N_("Of {among:,} people, {count:,} {count:|seems|seem} to repeat another."),
    "repeated_deaths": N_("Of {among:,} deaths, {count:,} have the same sex and dates as another."),
    "exits_without_reason": N_("Of {among:,|exit|exits}, {count:,} {count:|has|have} no reason."),
    "deaths_just_after_exit": N_(
        "Of {among:,|death|deaths}, {count:,} came within three months of an exit, and {count:|is|are} not counted."
    ),
}


def check_of(result: Result, name: str) -> Check | None:
    return next((check for check in result.checks if check.name == name), None)


def found_by(result: Result, name: str) -> Iterator[str]:
    """What that check of a result found, if it was made."""
    if check := check_of(result, name):
        yield from sentences(check)


def found_in(check: Check) -> str:
    return " ".join(sentences(check))


def tests_of_fit(tests: pd.DataFrame, below: float) -> str:
    made = tests.dropna(subset="p_value")
    if made.empty:
        return say("The cells are too few for any test of fit.")
    rejected = made[made["p_value"] < below].groupby("sex")["test"].agg(list).to_dict()
    if rejected:
        return say(
            "At the {level:.0%} level, the fit is rejected by these tests: {tests:phrase}.", tests=rejected, level=below
        )
    lowest = cell("p_value", made["p_value"].min())
    return say(
        "None of the {count:,} tests of fit rejects it at the {level:.0%} level: the lowest p-value is {p}.",
        count=len(made),
        p=lowest,
        level=below,
    )


def sign_found(sign: Any, block: Mapping[str, Any] | None) -> str:
    if sign.name == "block_of_entries" and block:
        return say(
            "In {years}, {count:,} people entered, against about {usual:,} in other years; they account for "
            "{share:.0%} of the deaths.",
            **block,
        )
    return say(_SIGNS[sign.name], count=sign.count, among=sign.among)


def _shocks(check: Check) -> Iterator[str]:
    figures = check.figures
    where = say("{name:ref}", name=figures["reference"]) if "reference" in figures else say("the portfolio")
    if figures["kept"]:
        yield say(
            "In {where}, deaths were in excess in {years}, and the parameters keep {kept} in the fit. That raises the "
            "table's mortality, and lowers the reserve.",
            where=where, **figures,
        )  # fmt: skip
    elif any(figures.get("weights", {}).values()):
        yield say(
            "The portfolio's deaths may be in excess in some years, which get these lower weights in the fit: "
            "{weights}.",
            weights=year_weights(figures["weights"]),
        )
    elif figures["years"]:
        yield say("In {where}, deaths were in excess in {years}, which the fit leaves out.", where=where, **figures)
    elif "reference" in figures:
        yield say("In {where}, no year from 2020 on has excess deaths.", where=where)
    elif not figures["blind"]:
        yield say("No year from 2020 on shows more excess deaths in the portfolio than its reference already holds.")
    if figures.get("blind"):
        yield say(
            "Nearly all the years fitted lie within 2020 to 2022, which the reference has not observed. An excess "
            "common to them can hardly be seen, and would lower the reserve."
        )
    if figures.get("lasting"):
        yield say("The last four years are all in excess. That may be a lasting change, which the table ignores.")
    if figures.get("most"):
        yield say("Over half of the years observed are left out, so the table rests on few.")


def _of_the_data(check: Check) -> Iterator[str]:
    figures, passes = check.figures, check.status == "pass"
    match check.name:
        case "reporting_delay" if figures.get("share", 0) >= 0.9995:
            yield say("Judging by the delays of reporting, the deaths of every year are all on file.")
        case "reporting_delay" if "share" in figures:
            yield say(
                "The least complete year is {year}, with an estimated {share:.1%} of its deaths on file.", **figures
            )
            if figures["grossed_up"]:
                yield say("The deaths still to be reported are allowed for.")
            elif not passes:
                yield say(
                    "The rest are not allowed for. In a fit, they are worth about {stake:.1%} of the reserve.",
                    **figures,
                )
        case "reporting_delay" if figures.get("months", -1) >= 0:
            yield say(
                "Deaths have no report date, and the extract was taken {months:,|month|months} after the last year "
                "observed.",
                **figures,
            )
        case "reporting_delay" if "months" in figures:
            yield say("Deaths have no report date, and the extract was taken before the last year observed was over.")
        case "reporting_delay":
            yield say("Neither report dates nor the date of the extract are known, so late deaths cannot be ruled out.")
        case "signs_of_bad_data" if passes:
            yield say("The tests that these data allow find no anomaly.")
        case "signs_of_bad_data":
            yield from (sign_found(sign, figures["block"]) for sign in figures["raised"])
            if (block := figures["block"]) and (block["low"] > 1 or block["high"] < 1):
                yield say("The mortality of those entrants is {ratio:.0%} of the others'.", **block)
            if others := figures["signs"][len(figures["raised"]) :]:
                yield say("The years observed raise these doubts: {others:phrase}.", others=others)
        case "amounts_share_one_date":
            yield say(
                "The amount is blank or zero for {blank_dead:.1%} of the dead and {blank_living:.1%} of the living.",
                **figures,
            )
            if pd.notna(figures["drift"]):
                yield say(
                    "Any steady revaluation that the dead have missed is estimated at {drift:+.1%} a year, give or "
                    "take {error:.1%}, and would put the reserve off by about {stake:+.1%}.",
                    error=LIKELY * figures["drift_error"], **figures,
                )  # fmt: skip
            if not figures["trusted"]:
                yield say("The amounts of the dead cannot be trusted, so the table is fitted by lives.")
        case "annuitant_ages" if passes:
            yield say("Annuities start at {age:.1f} on average, as retirement annuities do.", **figures)
        case "annuitant_ages":
            yield say(
                "The mean age at entry is {age:.1f}, so the portfolio does not look like one of retirement annuities.",
                **figures,
            )
        case "sufficient_data" if passes:
            yield say("There are deaths enough to carry a table: {deaths:,}.", **figures)
        case "sufficient_data":
            yield say("The experience is too thin to carry a table on its own.")
            absent = [sex for sex, failed in figures["failures"].items() if list(failed) == ["no_experience"]]
            if absent:
                yield say("There is none for {sexes:phrase}.", sexes=absent)
            if short := {sex: failed for sex, failed in figures["failures"].items() if sex not in absent}:
                yield say("It falls short on {failures:phrase}.", failures=short)
        case "smoothing_converged" if passes:
            yield say("The smoothed surface has converged.")
        case "smoothing_converged":
            yield say("The smoothed surface of {sexes:phrase} has not converged.", **figures)
        case _:
            yield from _of_the_table(check)


def _of_the_table(check: Check) -> Iterator[str]:
    figures, passes = check.figures, check.status == "pass"
    match check.name:
        case name if name in _AGAINST_DEATHS:
            ratios = {sex: with_interval(*row) for sex, row in figures["ratios"].iterrows()}
            yield say(_AGAINST_DEATHS[name], ratios=ratios)
            if figures["due"] and max(abs(due - 1) for due in figures["due"].values()) >= 0.005:
                yield say(
                    "The table weighs each annuity with its reversion, and this test by the holder's amount alone. The "
                    "target is therefore not 100%, but {due:.1%}.",
                    **figures,
                )
            if figures["light"]:
                yield say(
                    "For {light:phrase}, deaths fall significantly short of the table, which is imprudent for "
                    "annuities.",
                    **figures,
                )
            if figures["heavy"]:
                yield say(
                    "For {heavy:phrase}, deaths significantly exceed the table, which errs on the prudent side.",
                    **figures,
                )
        case "projection_plausible" if passes:
            yield say(
                "Over forty years, the projected rates of {reference} rise with age, improve at a plausible pace, and "
                "stay lower for women than for men.",
                **figures,
            )
        case "projection_plausible":
            yield say("Within forty years, the projection of {reference} has these faults: {faults:phrase}.", **figures)
        case "reference_shocks" | "portfolio_shocks":
            yield from _shocks(check)
        case "drift":
            values = {**figures, "p": cell("p_value", figures["p_value"])}
            yield say("Actual over expected deaths move by {slope:+.1%} a year (p-value {p}).", **values)
            if not passes and figures["slope"] < 0:
                yield say("The portfolio has improved faster than the table: if that goes on, the reserve is too low.")
            elif not passes:
                yield say("The portfolio has improved more slowly than the table, which errs on the prudent side.")
        case "improvement_observed":
            yield say(
                "At ages {ages:span} in {years:span}, {reference:ref} improves each year by {own:.1%}, while "
                "{population} improved by {seen:.1%}.",
                **figures,
            )
        case "table_in_order" if not max(
            figures[name] for name in ("falls_with_age", "rises_with_time", "sexes_cross")
        ):
            yield say(
                "Over forty years, the rates rise with age, fall with time, and are no higher for women than men."
            )
        case "table_in_order":
            yield say(
                "Over forty years, {falls_with_age:.1%} of the adult rates fall with age, {rises_with_time:.1%} rise "
                "with time, and {sexes_cross:.1%} of women's rates are above men's.",
                **figures,
            )
            if figures["sexes_cross"]:
                yield say("The largest excess of women's is {worst:.1%}, at age {age}.", **figures)
        case "positioning_plausible":
            if all(map(pd.notna, figures["kept"].values())):
                yield say("The table keeps this share of the reference's future improvement: {kept:.0%}.", **figures)
            yield say("It has no fault.") if passes else say("It has these faults: {faults:phrase}.", **figures)
        case "positioning_fits":
            yield tests_of_fit(figures["tests"], figures["below"])
        case _:
            yield from on_the_reserves(check)


def sentences(check: Check) -> Iterator[str]:
    if check.status == "warn" and is_unknown(check.evidence):
        yield say("The check “{name:phrase}” cannot be made on these data.", name=check.name)
        return
    if check.name in _PLAIN:
        yield say(_PLAIN[check.name], **check.figures)
    else:
        yield from _of_the_data(check)
    if check.name == "coverage_ratio" and pd.notna(check.figures["current"]):
        yield say("On the table in use, it covers {current:.1%}.", **check.figures)
    if check.name == "coverage_ratio" and check.figures["shortfall"]:
        yield say("The shortfall to fund, by a complementary reserve (PTSC), is {shortfall:money}.", **check.figures)
