"""What each check found, in words. The chapters quote these sentences, so that the two never disagree."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from mortlib.memo.labels import (
    REGULATORY,
    alternative_name,
    cell,
    name_groups,
    phrase,
    sentence,
    with_interval,
    year_weights,
)
from mortlib.memo.labels import sentence as say
from mortlib.memo.language import N_, span
from mortlib.portfolio.amount_trust import FROZEN_DRIFT
from mortlib.results import Check, Result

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
    "special_reserve": N_(
        "Rolled forward, the special technical reserve comes to {closing:money}; the insurer states {stated:money}."
    ),
    "reserve_outside_ages": N_(
        "Payments at ages that the table was not fitted on make up {share:.1%} of the central reserve."
    ),
    "coverage_ratio": N_(
        "The special technical reserve covers {own:.1%} of the rights on the central table, and {official:.1%} on "
        "TGH05/TGF05."
    ),
    "interval_incomplete": N_(
        "The deaths of {sexes:phrase} are too few to measure the error of their table. We assume standard deviations "
        "of {common:.0%} on the level borrowed from the reference, and of {between:.0%} between the sexes."
    ),
    "risk_not_measured": N_("Nothing is in force, so no risk is measured and the prudent table has no margin."),
    "technical_rate_cap": N_("The highest technical rate on {day} is {rate:.2%}."),
    "table_covers": N_(
        "The table does not cover {exposure:,|year|years} of exposure and {deaths:,|death|deaths}, which are left out."
    ),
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


def stand_in(shares: Mapping[str, float], stress: float) -> str:
    if min(shares.values()) > 0.999:
        return say(
            "For {sexes:phrase}, the reference is a ready-made table, on which trend risk cannot be measured. An extra "
            "improvement of {stress:.2%} a year stands in for it in the margin.",
            sexes=list(shares), stress=stress,
        )  # fmt: skip
    return say(
        "Trend risk is not measured on the share of the trend that is ready-made, {shares:.0%}. On that share, an "
        "extra improvement of {stress:.2%} a year stands in for it in the margin.",
        shares=shares, stress=stress,
    )  # fmt: skip


def sign_found(sign: Any, block: Mapping[str, Any] | None) -> str:
    if sign.name == "block_of_entries" and block:
        return say("In {years}, {count:,} people entered, against about {usual:,} in other years.", **block)
    return say(_SIGNS[sign.name], count=sign.count, among=sign.among)


def ages_below_floor(runs: pd.DataFrame) -> dict[str, str]:
    """For each sex, the ages that are below it in any year."""
    ages = {}
    for sex, rows in runs.groupby("sex"):
        below = pd.Series(sorted({age for row in rows.itertuples() for age in range(row.first_age, row.last_age + 1)}))
        spans = [span((run.min(), run.max())) for _, run in below.groupby(below - below.index)]
        ages[str(sex)] = ", ".join(spans)
    return ages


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


def _floor(check: Check) -> Iterator[str]:
    figures = check.figures
    if not figures["cases"]:
        yield say("TGH05/TGF05 do not cover these years, so the floor is not tested.")
    elif not figures["count"]:
        yield say("At no age from 50 to 100 is an annuity cheaper on the prudent table than on TGH05/TGF05.")
    else:
        yield say(
            "Annuities are cheaper on the prudent table than on TGH05/TGF05 at ages {ages}, by up to {worst:.1%}.",
            ages=ages_below_floor(figures["runs"]), worst=figures["worst"],
        )  # fmt: skip


def table_in_use(*, is_current: bool) -> str:
    return say("the table in use") if is_current else REGULATORY


def unisex_bound(check: Check) -> str:
    return say("the official unisex table supplied") if check.figures["official"] else "TGF05"


def _unisex_floor(check: Check) -> Iterator[str]:
    figures = {**check.figures, "table": unisex_bound(check)}
    if figures["cases"] < figures.get("needed", 1):
        yield say("The unisex floor is not tested in full: {table} lacks some of the ages or generations.", **figures)
    if figures["count"]:
        yield say(
            "Annuities are cheaper on the unisex table than on {table} at ages {ages}, by up to {worst:.1%}.",
            ages=ages_below_floor(figures["runs"])["all"], **figures,
        )  # fmt: skip
    elif figures["cases"]:
        yield say("At no age tested is an annuity cheaper on the unisex table than on {table}.", **figures)


def _of_the_groups(check: Check) -> Iterator[str]:
    if check.name == "survivors_mortality":
        yield say(
            "We observe {deaths:,|death|deaths} of survivors, which is {ratio:.1%} of those that the valuation "
            "assumes.",
            **check.figures["first"],
        )
        if check.status != "pass":
            worst = check.figures["worst"]
            among = say("both sexes") if worst["sex"] == "all" else phrase(worst["sex"])
            yield say(
                "For {among} and {measure:phrase}, the ratio is {ratio:.1%}, which is too low for chance.",
                among=among, **worst,
            )  # fmt: skip
    elif check.status == "pass":
        yield say("No group needs a table or a factor of its own.")
    else:
        groups = name_groups(check.figures["groups"].sort_values("missed", key=abs, ascending=False))
        yield say(
            "One table does not suit {count:,|group|groups}. It misses most on “{group}” ({dimension:phrase}), whose "
            "own mortality would move its reserve by {missed:+money} ({missed_share:+.1%}).",
            count=len(groups), **groups.iloc[0],
        )  # fmt: skip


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
                yield say("The rest are not allowed for, so mortality is slightly understated.")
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
                yield say("That of the dead moves by {drift:+.1%} for each later year of death.", **figures)
                if passes and abs(figures["drift"]) > FROZEN_DRIFT:
                    yield say("That is not the significant rise that frozen amounts would show.")
            if not passes:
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
            yield say("It falls short on {failures:phrase}.", **figures)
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
            yield from _of_the_reserves(check)


def _of_the_reserves(check: Check) -> Iterator[str]:
    figures, passes = check.figures, check.status == "pass"
    match check.name:
        case "everything_valued" if check.status == "fail":
            lost = figures["lost"]
            reasons = [sentence("{fate:phrase} ({rows:,})", fate=row.fate, rows=row.rows) for row in lost.itertuples()]
            yield say(
                "{count:,|row|rows} on which something may be owed {count:|is|are} not valued: {reasons}.",
                count=lost["rows"].sum(), reasons=reasons,
            )  # fmt: skip
            if lost["amount"].sum() > 0:
                yield say("The amounts known for them come to {amount:amount} a year.", amount=lost["amount"].sum())
        case "everything_valued" if passes:
            yield say("Every annuity in force on {day} is valued.", **figures)
        case "everything_valued":
            yield say("No annuity is in force on {day}, so the reserve is nil.", **figures)
        case "booked_reserve":
            booked = figures["reconciliation"]
            yield say(
                "The booked reserve is {booked:money}, and ours on {table} is {ours:money}: a ratio of {ratio:.3f}.",
                table=table_in_use(is_current=booked.on_current),
                booked=booked.booked, ours=booked.ours, ratio=booked.ratio,
            )  # fmt: skip
            if booked.differs and booked.telling:
                yield say("A ratio near {ratio} points to a wrong period or unit.", ratio=booked.telling_ratio)
            elif booked.differs and abs(booked.ratio - 1) <= booked.tolerance:
                yield say("The totals agree, but some groups do not.")
        case "regulatory_reserve_sufficient":
            yield say("Against TGH05/TGF05, the central reserve differs by {gaps:+.1%}.", **figures)
            if short := [sex for sex, gap in figures["gaps"].items() if gap > 0]:
                yield say("For {sexes:phrase}, the regulatory reserve falls short of the central one.", sexes=short)
        case "prudence" if figures["shares"]:
            yield stand_in(figures["shares"], figures["stress"])
        case "prudence":
            yield say("The margin is nil: the prudent table is the central one.")
        case "margin_covers_alternatives" if passes:
            yield say("The prudent reserve covers every one of the {count:,} credible alternatives.", **figures)
        case "margin_covers_alternatives":
            above, top = figures["above"], figures["above"].iloc[0]
            yield say(
                "Of {count:,} credible alternatives, {above:,} {above:|gives|give} more than the prudent reserve. The "
                "highest, “{name}”, adds {departure:.1%} to the central reserve, where the margin adds {rise:.1%}.",
                count=figures["count"], above=len(above), rise=figures["rise"], departure=top["departure"],
                name=alternative_name(top["dimension"], top["group"]),
            )  # fmt: skip
        case "trend_back_test":
            if abs(figures["gap"]) < 0.0005:
                yield say("Tried on the past, our forecast of {reference} shows no bias on annuities.", **figures)
            elif figures["gap"] < 0:
                yield say(
                    "Tried on the past, our forecast of {reference} would have put annuities {size:.1%} too low on "
                    "average.",
                    **figures, size=-figures["gap"],
                )  # fmt: skip
            else:
                yield say(
                    "Tried on the past, our forecast of {reference} would have put annuities {gap:.1%} too high on "
                    "average.",
                    **figures,
                )
            yield say("Its 95% interval held {coverage:.0%} of the outcomes.", **figures)
        case "prudent_held_out":
            yield say(
                "We fit the table again without {years:span}, and apply the same margin. At the ages fitted, deaths in "
                "those years are then {ratio:.1%} of those expected ({by_sex:.1%}).",
                **figures,
            )
        case "reserve_below_regulatory" if passes:
            yield say("The reserve proposed is {gap:.1%} above that on TGH05/TGF05.", **figures)
        case "reserve_below_regulatory":
            yield say(
                "The reserve proposed is {gap:.1%} below that on TGH05/TGF05. We read the regulatory floor as bearing "
                "on prices alone.",
                **figures,
            )
        case "regulatory_floor":
            yield from _floor(check)
        case "unisex_floor":
            yield from _unisex_floor(check)
        case "one_table_for_all" | "survivors_mortality":
            yield from _of_the_groups(check)
        case _:
            yield from _of_the_follow_up(check)


def _of_the_follow_up(check: Check) -> Iterator[str]:
    figures = check.figures
    match check.name:
        case "new_experience" if check.status == "pass":
            yield say("None of these years served to fit the table.")
        case "new_experience":
            yield say("The years followed overlap those that served to fit the table, which are no test of it.")
        case "time_left":
            if figures["certified"]:
                yield say("Certified on {day}, the table may serve until {until}.", **figures)
            else:
                yield say(
                    "The date of certification is not given. Counted from the valuation on {day}, the table's five "
                    "years end on {until}.",
                    **figures,
                )
        case "deaths_by_lives":
            yield say("By lives, actual over expected deaths are {ratio:.1%} ({by_sex:.1%}).", **figures)
        case "deaths_by_amounts" if figures:
            yield say("By amounts, actual over expected deaths are {ratio:.1%} ({by_sex:.1%}).", **figures)
        case "deaths_by_amounts":
            yield say("The table reflects amounts, and this extract has none that can be trusted to test it.")
        case name:
            raise LookupError(f"The check {name} has no wording.")


def sentences(check: Check) -> Iterator[str]:
    if check.name in _PLAIN:
        yield say(_PLAIN[check.name], **check.figures)
    else:
        yield from _of_the_data(check)
    if check.name == "coverage_ratio" and pd.notna(check.figures["current"]):
        yield say("On the table in use, it covers {current:.1%}.", **check.figures)
    if check.name == "coverage_ratio" and check.figures["shortfall"]:
        yield say("The shortfall to fund, by a complementary reserve (PTSC), is {shortfall:money}.", **check.figures)
