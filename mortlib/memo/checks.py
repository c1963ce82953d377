"""Each check in words."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from mortlib.memo.labels import cell, sentence, with_interval, year_weights
from mortlib.memo.language import N_, _
from mortlib.results import Check

_PLAIN = {
    "rows_lost": N_(
        "Faults cost {rows:.1%} of the rows and {deaths:.1%} of the deaths; the limits are {max_rows:.1%} and "
        "{max_deaths:.1%}."
    ),
    "headcounts": N_("The largest gap with the counts supplied is {gap:.1%}. Over 1% warns, and over 5% fails."),
    "smoothing_converged": N_(
        "{failed:,} of {fits:,} fits did not converge; their years are left out of the comparison. The classical form "
        "gives {negative:,} negative rates."
    ),
    "reference_has_trend": N_(
        "These references are period tables, with no future improvement: {names}. That is imprudent for annuities."
    ),
    "reference_covers_window": N_(
        "Up to {share:.0%} of the expected deaths lie outside the years or ages of the reference retained, and rest "
        "on its extension."
    ),
    "ratios_not_computed": N_(
        "A ratio of actual to expected is missing, for a sex without experience or for want of trustworthy amounts."
    ),
    "regulatory_coverage": N_(
        "TGH05/TGF05 start in 1996 and span the generations 1900 to 2005. They leave out {count:,} annuities, with a "
        "best estimate of {amount:money}."
    ),
    "regulatory_reserve_sufficient": N_(
        "Best estimate against the regulatory reserve: {gaps:+.1%}. A shortfall for either sex warns, whatever the "
        "total."
    ),
    "coverage_ratio": N_(
        "The special technical reserve covers {own:.1%} of the rights on the experience table, and {official:.1%} on "
        "TGH05/TGF05. The shortfall to fund is {shortfall:money}."
    ),
    "interval_incomplete": N_(
        "The deaths of {sexes:phrase} are too few to measure the error of their table. The interval assumes that the "
        "true level lies within {common:.0%} of what the table leans on, and the two sexes within {between:.0%} of "
        "each other, as standard deviations."
    ),
    "prudent_held_out": N_(
        "Fitted without {years:span} and cut by the same margin, the table is set against those years. Actual over "
        "expected is {ratio:.1%} ({by_sex:.1%}), and over 100% is prudent. A shortfall warns if its p-value is under "
        "{warn_below:.1%}, and fails under {fail_below:.1%}."
    ),
    "risk_not_measured": N_("Nothing is in force: there is no interval, and the prudent table has no margin."),
    "prudent_against_data": N_("Deaths against those that the prudent table expects: {gaps:+.1%}. A shortfall warns."),
    "technical_rate_cap": N_(
        "The highest technical rate is {rate:.2%}; the cap supplied for {day} is {cap:.2%}. Older contracts may "
        "lawfully exceed it."
    ),
    "table_covers": N_("{exposure:,} years of exposure and {deaths:,} deaths lie outside the table, and are left out."),
    "make_up": N_(
        "The largest shift of a share is {drift:.1%}; over 10% warns. The mean age last birthday has gone from "
        "{before:.1f} to {now:.1f}."
    ),
}
_AGAINST_DEATHS = {
    "actual_to_expected": N_("By lives: {ratios}."),
    "actual_to_expected_by_amount": N_("By amounts: {ratios}."),
    "oldest_ages": N_("From age 95, by lives: {ratios}."),
}


def rejections(tests: pd.DataFrame) -> str:
    rejected = tests[tests["verdict"] == "rejected"].groupby("sex")["test"].agg(list).to_dict()
    if rejected:
        return sentence("Tests that reject it at 5%: {tests:phrase}.", tests=rejected)
    return _("No test of fit rejects it at 5%.")


def stand_in(shares: Mapping[str, float], stress: float) -> str:
    if min(shares.values()) > 0.999:
        return sentence(
            "Trend risk is not measured for {sexes:phrase}; {stress:.2%} more improvement a year stands in for it.",
            sexes=list(shares),
            stress=stress,
        )
    return sentence(
        "Trend risk is not measured on the share of the trend that is ready-made, {shares:.0%}. On that share, "
        "{stress:.2%} more improvement a year stands in for it.",
        shares=shares,
        stress=stress,
    )


def _shocks(check: Check) -> Iterator[str]:
    figures = check.figures
    where = figures.get("reference") or _("The portfolio")
    if figures["kept"]:
        yield sentence(
            "{where}: deaths are in excess in {years}, and the parameters keep {kept} in the fit. That raises the "
            "table's mortality, and lowers the reserve.",
            where=where, **figures,
        )  # fmt: skip
    elif any(figures.get("weights", {}).values()):
        yield sentence(
            "{where}: deaths may be in excess in some years, which have these weights in the fit: {weights}.",
            where=where,
            weights=year_weights(figures["weights"]),
        )
    elif figures["years"]:
        yield sentence("{where}: deaths are in excess in {years}, which the fit leaves out.", where=where, **figures)
    elif "reference" in figures:
        yield sentence("{where}: no year from 2020 on is found in excess.", where=where)
    elif not figures["blind"]:
        yield _("No year from 2020 on shows more excess in the portfolio than its reference already holds.")
    if figures.get("blind"):
        yield _(
            "The years fitted lie within 2020 to 2022, but for one at most, and the reference has not observed them. "
            "An excess common to them can hardly be seen, and would lower the reserve."
        )
    if figures.get("lasting"):
        yield _("The last four years are all in excess. That may be a lasting change, which the table ignores.")
    if figures.get("most"):
        yield _("Over half of the window is left out, so the table rests on few years.")


def detail_of(check: Check) -> str:
    return " ".join(_sentences(check))


def _sentences(check: Check) -> Iterator[str]:
    figures, passes = check.figures, check.status == "pass"

    def say(message: str, **more: Any) -> str:
        return sentence(message, **{**figures, **more})

    match check.name:
        case name if name in _PLAIN:
            yield say(_PLAIN[name])
        case name if name in _AGAINST_DEATHS:
            yield say(
                _AGAINST_DEATHS[name], ratios={sex: with_interval(*row) for sex, row in figures["ratios"].iterrows()}
            )
            if figures["light"]:
                yield say("Deaths fall significantly short of the table, which is imprudent for annuities.")
            elif figures["heavy"]:
                yield say("Deaths significantly exceed the table.")
        case "reporting_delay" if "share" in figures:
            yield say("The least complete year is {year}, with {share:.1%} of its deaths on file.")
        case "reporting_delay" if "months" in figures:
            yield say(
                "Deaths have no report date. The extract was taken {months:,} months after the window; under 12 warns."
            )
        case "reporting_delay":
            yield say(
                "Neither report dates nor the date of the extract are given, so late reports cannot be ruled out."
            )
        case "signs_of_bad_data":
            yield say("No sign is raised.") if passes else say("To be explained: {signs:phrase}.")
        case "amounts_share_one_date":
            yield say(
                "The amount is blank or zero for {blank_dead:.1%} of the dead and {blank_living:.1%} of the living. "
                "The drift with the date of death is {drift:+.1%} a year (standard error {drift_error:.1%})."
            )
            if not passes:
                yield say(
                    "The amounts of the dead cannot be trusted, so the table is fitted by lives. Restore them, or "
                    "give a revaluation index."
                )
        case "sufficient_data" if passes:
            yield say("The data pass every test for both sexes.")
        case "sufficient_data":
            yield say("The data are too few to carry a table on their own ({failures:phrase}).")
        case "projection_plausible" if passes:
            yield say(
                "{reference}: over forty years, rates rise with age, change at a plausible pace, and women's do not "
                "pass men's."
            )
        case "projection_plausible":
            yield say("{reference}: the projection has these faults within forty years: {faults:phrase}.")
        case "reference_shocks" | "portfolio_shocks":
            yield from _shocks(check)
        case "drift":
            yield say(
                "Actual over expected moves by {slope:+.1%} a year (standard error {error:.1%}), with a p-value of "
                "{p}. Under {below:.0%} warns.",
                p=cell("p_value", figures["p_value"]),
            )
            if not passes and figures["slope"] < 0:
                yield say(
                    "The portfolio has improved faster than the trend that the table borrows. If that goes on, the "
                    "reserve is too low."
                )
            elif not passes:
                yield say(
                    "The portfolio has improved more slowly than the trend that the table borrows. If that goes on, "
                    "the reserve is too high."
                )
        case "improvement_observed":
            yield say(
                "At ages {ages:span} in {years:span}, {reference} improves each year by {own:.2%}, and {population} "
                "did by {seen:.2%}."
            )
            yield say("It warns if it is slower by more than {lag:.2%} a year, which is imprudent.")
        case "table_in_order":
            yield say(
                "Over the next forty years and from age 40 to the limit, {falls_with_age:.1%} of the rates fall with "
                "age, and {rises_with_time:.1%} rise with time. At all ages, {sexes_cross:.1%} of women's pass men's."
            )
            if figures["sexes_cross"]:
                yield say("They do so by {worst:.1%} at most, at age {age}.")
            yield say("A share over 5% warns, as does a rate of women's that passes men's by over 10%.")
        case "positioning_plausible":
            yield say("Share of the reference's future improvement that is kept: {kept:.0%}.")
            if not passes:
                yield say("Faults: {faults:phrase}.")
        case "positioning_fits":
            yield rejections(figures["tests"])
            if (figures["tests"]["verdict"] == "rejected").any():
                yield say("Among so many tests, one rejection is common by chance: a p-value under 1% warns.")
        case "everything_valued" if check.status == "fail":
            lost = figures["lost"]
            reasons = [sentence("{fate:phrase} ({rows:,})", fate=row.fate, rows=row.rows) for row in lost.itertuples()]
            yield say(
                "{count:,} row(s), {amount:money} a year, have neither died nor left and are not valued: {reasons}.",
                count=lost["rows"].sum(),
                amount=lost["amount"].sum(),
                reasons=reasons,
            )
        case "everything_valued" if passes:
            yield say("All {count:,} annuities in force are valued, {survivors:,} survivors' annuities among them.")
        case "everything_valued":
            yield say("No annuity is in force on {day}: the reserve is nil.")
        case "booked_reserve":
            booked = figures["reconciliation"]
            yield say(
                "The booked reserve is {booked:money}, and ours on TGH05/TGF05 is {ours:money}: a ratio of "
                "{ratio:.3f}. A gap over {tolerance:.1%} warns, as does one over {group_limit:.1%} in a group.",
                **vars(booked),
                ratio=booked.ratio,
                group_limit=booked.group_tolerance,
            )
            if booked.differs and booked.telling:
                yield say("A ratio near {ratio} points to a wrong period or unit.", ratio=booked.telling_ratio)
        case "prudence":
            yield say(
                "A margin of {margin:.2%} on mortality gives a prudent reserve of {amount:money}, {rise:.2%} above "
                "the best estimate."
            )
            if figures["sexes"]:
                yield stand_in(figures["shares"], figures["stress"])
        case "regulatory_floor":
            if not figures["cases"]:
                yield say("TGH05/TGF05 do not cover these years, so the floor is not tested.")
            elif passes:
                yield say("The prudent table is never below the floor.")
            else:
                yield say(
                    "The prudent table is below the floor in {count:,} of {cases:,} cases, by {worst:.1%} at worst: a "
                    "tariff must use TGH05/TGF05 there."
                )
            if figures["text"]:
                yield say("The insurer declares an exemption, which this memo does not verify: {text}")
        case "new_experience" if passes:
            yield say("None of these years served to fit the table.")
        case "new_experience":
            yield say("Some of these years served to fit the table, so they are no test of it.")
        case "time_left":
            start = (
                say("its certification on {day}")
                if figures["certified"]
                else say("its valuation on {day}, the date of certification not being given")
            )
            yield say(
                "Counting from {start}, the table has {years:.1f} of its five years left at the end of {year}. That "
                "limit is to be confirmed in the official text.",
                start=start,
            )
        case "deaths_by_lives" | "deaths_by_amounts" if figures:
            yield say(
                "Actual over expected is {ratio:.1%} ({by_sex:.1%}). A p-value under {warn_below:.1%} warns, and "
                "under {fail_below:.1%} fails."
            )
        case "deaths_by_amounts":
            yield say(
                "The table reflects amounts, and this extract has none that can be trusted: the delivered table is "
                "not tested."
            )
        case name:
            raise LookupError(f"The check {name} has no wording.")
