"""For each check: its threshold in words, who must answer if it does not pass, and what is asked of them."""

from dataclasses import dataclass, field

from mortlib.memo.labels import sentence
from mortlib.memo.language import N_, _
from mortlib.portfolio.bad_data import CHANCE
from mortlib.positioning.judgement import IMPROVEMENT_KEPT
from mortlib.reference.selection import IMPROVEMENT
from mortlib.results import Check
from mortlib.verdicts import (
    BLANK_GAP,
    CROSSING_WARNS,
    DISORDER_WARNS,
    EXTENSION_FAILS,
    EXTENSION_WARNS,
    FAIL_BELOW,
    FROZEN_FAILS,
    FROZEN_WARNS,
    HEADCOUNT_FAILS,
    HEADCOUNT_WARNS,
    MONTHS_TO_REPORT,
    SHIFT_WARNS,
    SHORTFALL_FAILS,
    WARN_BELOW,
)

INSURER, STUDY_ACTUARY, CERTIFIER = "insurer", "study_actuary", "certifier"


@dataclass(frozen=True)
class Rule:
    threshold: str
    who: str
    asked: str
    limits: dict[str, float] = field(default_factory=dict)  # those that the check's own figures lack


_ALERT = N_(
    "Too few deaths, for either sex or both, warn at a p-value under {warn_below:.1%} and fail under {fail_below:.1%}."
)
_ALERT_LIMITS = {"warn_below": WARN_BELOW, "fail_below": FAIL_BELOW}
_AGAINST_DEATHS = Rule(
    N_(
        "It warns if the 95% interval excludes the target ratio, and fails if the ratio is also under {least:.0%} of "
        "that target."
    ),
    STUDY_ACTUARY,
    N_("explain the gap, or refit the table"),
    {"least": SHORTFALL_FAILS},
)
_ANY = N_("Any case warns.")
_FOLLOWED = Rule(_ALERT, CERTIFIER, N_("decide whether the table may stay in use"), _ALERT_LIMITS)
RULES = {
    "rows_lost": Rule(
        N_(
            "It fails over {max_rows:.1%} of the rows or {max_deaths:.1%} of the deaths, and warns over half of either."
        ),
        INSURER,
        N_("correct the faulty rows"),
    ),
    "headcounts": Rule(
        N_("A gap over {warn:.0%} warns, and over {fail:.0%} fails."),
        INSURER,
        N_("explain the gap with its own counts"),
        {"warn": HEADCOUNT_WARNS, "fail": HEADCOUNT_FAILS},
    ),
    "reporting_delay": Rule(
        N_(
            "Without report dates, it warns unless the extract was taken {months_needed} months or more after the last "
            "year observed."
        ),
        INSURER,
        N_("confirm that the last deaths are all on file"),
        {"months_needed": MONTHS_TO_REPORT},
    ),
    "signs_of_bad_data": Rule(
        N_(
            "A pattern warns if its chance is under {chance:.1%}; so do duplicates or doubtful exits over 1%, and a "
            "year with 2.5 times the entries of its neighbours."
        ),
        INSURER,
        N_("explain this, and say whether it bears on the risk"),
        {"chance": CHANCE},
    ),
    "amounts_share_one_date": Rule(
        N_(
            "It warns if a missed revaluation is significant and worth over {warn:.1%} of the reserve. It fails if "
            "one is beyond doubt and worth over {fail:.0%}, or if the dead lack an amount more often by {blank:.0%}."
        ),
        INSURER,
        N_("restore the amounts of the dead, or supply the revaluation index"),
        {"blank": BLANK_GAP, "warn": FROZEN_WARNS, "fail": FROZEN_FAILS},
    ),
    "annuitant_ages": Rule(
        N_("A mean age under {least} warns."), INSURER, N_("confirm that these people receive life annuities")
    ),
    "sufficient_data": Rule(
        N_(
            "It fails unless each sex has {deaths_needed:,} deaths, {history} years of history, and Cochran's "
            "criterion at {share:.0%} of its ages."
        ),
        CERTIFIER,
        N_("decide whether so little experience can support a table"),
    ),
    "smoothing_converged": Rule(
        N_("It warns if either sex's surface has not converged."), STUDY_ACTUARY, N_("set the penalties by hand")
    ),
    "projection_plausible": Rule(
        N_(
            "It fails if, within forty years, rates fall with age, women's pass men's, or the yearly improvement "
            "leaves the range from {slowest:+.1%} to {fastest:+.1%}."
        ),
        STUDY_ACTUARY,
        N_("change the model or its years"),
        {"slowest": IMPROVEMENT[0], "fastest": IMPROVEMENT[1]},
    ),
    "reference_shocks": Rule(
        N_("It warns if a year in excess at the 5% level stays in the fit, or if the last four all are in excess."),
        STUDY_ACTUARY,
        N_("justify the treatment of those years"),
    ),
    "portfolio_shocks": Rule(
        N_(
            "It warns if a year that is 90% likely to be a shock stays in the fit, if the excess lasts four years, or "
            "if too few ordinary years remain."
        ),
        STUDY_ACTUARY,
        N_("justify the treatment of those years"),
    ),
    "reference_has_trend": Rule(_ANY, STUDY_ACTUARY, N_("use a prospective reference")),
    "reference_covers_window": Rule(
        N_("A share over {warn:.0%} warns, and over {fail:.0%} fails."),
        STUDY_ACTUARY,
        N_("use a reference that covers the years observed"),
        {"warn": EXTENSION_WARNS, "fail": EXTENSION_FAILS},
    ),
    "positioning_plausible": Rule(
        N_(
            "It fails if the method keeps under {least:.0%} or over {most:.0%} of the trend, or gives rates that fall "
            "with age."
        ),
        STUDY_ACTUARY,
        N_("change the method"),
        {"least": IMPROVEMENT_KEPT[0], "most": IMPROVEMENT_KEPT[1]},
    ),
    "positioning_fits": Rule(
        N_("A p-value under {below:.1%} warns: among so many tests, one under 5% is common by chance."),
        STUDY_ACTUARY,
        N_("find the pattern that the table misses"),
    ),
    "drift": Rule(
        N_("A p-value under {below:.0%} warns."),
        CERTIFIER,
        N_("decide whether the trend or the margin must allow for it"),
    ),
    "improvement_observed": Rule(
        N_("It warns if the table is slower by more than {lag:.2%} a year."),
        CERTIFIER,
        N_("decide whether the trend or the margin must allow for it"),
    ),
    "table_in_order": Rule(
        N_(
            "It warns if over {share:.0%} of the rates are out of order, as it does for a rate of women's more than "
            "{crossing:.0%} above men's."
        ),
        STUDY_ACTUARY,
        N_("explain the disorder, or change the closure"),
        {"share": DISORDER_WARNS, "crossing": CROSSING_WARNS},
    ),
    "actual_to_expected": _AGAINST_DEATHS,
    "actual_to_expected_by_amount": _AGAINST_DEATHS,
    "oldest_ages": Rule(
        N_("It warns if the 95% interval of either sex misses 100%."), STUDY_ACTUARY, N_("review the closure")
    ),
    "ratios_not_computed": Rule(_ANY, CERTIFIER, N_("note that this part of the table is untested")),
    "everything_valued": Rule(
        N_("It fails if a single row on which something may be owed is not valued."),
        INSURER,
        N_("complete those rows, or reserve them separately"),
    ),
    "booked_reserve": Rule(
        N_("A gap over {tolerance:.1%} warns, as does one over {group_tolerance:.1%} in a group."),
        INSURER,
        N_("explain the gap with its accounts"),
    ),
    "regulatory_coverage": Rule(_ANY, INSURER, N_("say on which table those annuities are reserved today")),
    "regulatory_reserve_sufficient": Rule(
        N_("It warns if the central table needs over {most:.1%} more than TGH05/TGF05 for either sex."),
        INSURER,
        N_("justify any reserve that stays on TGH05/TGF05"),
    ),
    "reserve_outside_ages": Rule(
        N_("A share over {most:.0%} warns."), CERTIFIER, N_("accept the reference and the closure at those ages")
    ),
    "coverage_ratio": Rule(N_("It fails under 100%."), INSURER, N_("say how the shortfall will be funded")),
    "current_coverage": Rule(_ANY, INSURER, N_("say on which table those annuities are reserved today")),
    "rule_of_2010": Rule(_ANY, STUDY_ACTUARY, N_("use the risk-free curve, unless this redoes an old valuation")),
    "payment_dates": Rule(N_("A gap over {most:.1%} warns."), INSURER, N_("say on which days its annuities are paid")),
    "curve_date": Rule(N_("A gap of over a month warns."), STUDY_ACTUARY, N_("use the curve of the valuation date")),
    "special_reserve": Rule(N_("A gap over {most:.1%} warns."), INSURER, N_("explain the gap with its accounts")),
    "one_table_for_all": Rule(
        N_(
            "It warns if a factor matters at the {below:.0%} level, given the others, and the reserve of a group that "
            "stands apart would move by over {material:.0%}. Bands of amount do not count if the table allows for them."
        ),
        CERTIFIER,
        N_("accept one table for the present mix, or ask for a table or a factor for that group"),
    ),
    "survivors_mortality": Rule(_ALERT, CERTIFIER, N_("decide whether reversions need a lighter table"), _ALERT_LIMITS),
    "interval_incomplete": Rule(_ANY, CERTIFIER, N_("judge those assumptions")),
    "risk_not_measured": Rule(_ANY, STUDY_ACTUARY, N_("check the valuation date")),
    "prudence": Rule(
        N_("It warns if the margin is nil, or if part of it rests on a stand-in."),
        CERTIFIER,
        N_("judge whether the margin is adequate"),
    ),
    "margin_covers_alternatives": Rule(
        N_("It warns if any credible alternative gives more than the prudent reserve."),
        CERTIFIER,
        N_("accept the margin, or ask for a higher quantile"),
    ),
    "reference_weights": Rule(
        N_("A gap over {most:.1%} warns."), STUDY_ACTUARY, N_("choose the weight of each reference, and say why")
    ),
    "trend_back_test": Rule(
        N_(
            "It warns if the interval held under {least:.0%} of the outcomes and the forecasts were too low on average."
        ),
        CERTIFIER,
        N_("accept the margin, or ask for a higher quantile"),
    ),
    "prudent_held_out": Rule(_ALERT, CERTIFIER, N_("accept the margin, or ask for a higher quantile"), _ALERT_LIMITS),
    "regulatory_floor": Rule(
        N_(
            "Any annuity below the floor, at ages 50 to 100 over five years, warns. It fails if the table is meant for "
            "pricing."
        ),
        INSURER,
        N_("confirm that no tariff, nor any reserve of a mutual, falls below TGH05/TGF05"),
    ),
    "unisex_floor": Rule(
        N_(
            "Any annuity below the floor, at ages 50 to 100 over five years, warns. It fails if the table is meant for "
            "pricing."
        ),
        INSURER,
        N_("confirm which floor applies, and price at no less"),
    ),
    "reserve_below_regulatory": Rule(
        N_("It warns if the reserve proposed is below that on TGH05/TGF05, and fails for a mutual."),
        CERTIFIER,
        N_("require the regulatory reserve, unless the law allows less"),
    ),
    "technical_rate_cap": Rule(
        N_("A rate above the cap of {cap:.2%} warns."),
        INSURER,
        N_("confirm each contract's rate, and the cap when it was taken out"),
    ),
    "worked_figure": Rule(
        N_("A relative gap over {tolerance:.1g} fails."), STUDY_ACTUARY, N_("find which of the two is wrong")
    ),
    "new_experience": Rule(
        N_("It warns if any year followed was also fitted."), STUDY_ACTUARY, N_("follow only the later years")
    ),
    "time_left": Rule(
        N_("It warns with one year left, and fails once the five years are over."),
        INSURER,
        N_("have the table renewed"),
    ),
    "table_covers": Rule(_ANY, STUDY_ACTUARY, N_("explain why the table does not cover them")),
    "deaths_by_lives": _FOLLOWED,
    "deaths_by_amounts": _FOLLOWED,
    "make_up": Rule(
        N_("A shift of more than {points:,} points warns."),
        INSURER,
        N_("say what has changed in the portfolio"),
        {"points": 100 * SHIFT_WARNS},
    ),
}
# A doubt on an input has no measure: that it was raised is the warning.
_ON_THE_EXTRACT = Rule(_ANY, INSURER, N_("confirm this reading of the extract"))
_ON_ANOTHER_INPUT = Rule(_ANY, STUDY_ACTUARY, N_("confirm that this is meant, or change the parameters"))
# Another chapter than the one that makes them.
TOLD_IN = {
    "trend_back_test": 5,
    "drift": 7,
    "positioning_fits": 7,
    "technical_rate_cap": 8,
    "reserve_below_regulatory": 9,
}
_EXTRACT_CHAPTERS = (1, 8)


def rule_of(name: str, chapter: int) -> Rule:
    on_the_extract = chapter in _EXTRACT_CHAPTERS and not name.startswith(("reference", "curve"))
    return RULES.get(name, _ON_THE_EXTRACT if on_the_extract else _ON_ANOTHER_INPUT)


def threshold_of(check: Check) -> str:
    rule, figures = RULES[check.name], dict(check.figures)
    if check.name == "reporting_delay" and "least" in figures:
        return sentence("It warns under {least:.0%}, or under {lowest:.0%} if the rest are allowed for.", **figures)
    if found := figures.get("reconciliation"):
        figures |= {"tolerance": found.tolerance, "group_tolerance": found.group_tolerance}
    return sentence(rule.threshold, **{**figures, **rule.limits}) if figures or rule.limits else _(rule.threshold)
