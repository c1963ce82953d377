"""Every column of a table, a figure or a published file, in alphabetical order: its heading, format and meaning."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from mortlib.memo.formats import (
    AMOUNT,
    AS_PRINTED,
    AS_TYPED,
    BAND,
    CHANGE,
    COUNT,
    DECIMALS_1,
    DECIMALS_2,
    DECIMALS_3,
    DECIMALS_4,
    DECIMALS_6,
    DIGITS_2,
    DIGITS_3,
    FINE_GAP,
    GAP,
    P_VALUE,
    PER_MILLE,
    PERCENT_0,
    PERCENT_1,
    PERCENT_2,
    SUM,
    WHOLE,
    WORDED,
    Format,
)
from mortlib.messages import N_


@dataclass(frozen=True)
class Column:
    """A column's entry. With no `format`, it is published and never shown.

    The dictionary gives its `meaning`, or else its heading.
    """

    heading: str = ""
    format: Format | None = None
    meaning: str = ""
    under: str = ""  # the heading that it shares with its neighbours
    in_files: Mapping[str, str] = field(default_factory=dict)  # another meaning, by names of files or chapter numbers

    @property
    def is_number(self) -> bool:
        return bool(self.format and self.format.write)

    def meaning_in(self, file: str) -> str:
        """Its meaning in a published file: that given for the file, or else for its chapter, or else the usual one."""
        by_file = {name: text for names, text in self.in_files.items() for name in names.split()}
        return by_file.get(file) or by_file.get(file[:2]) or self.meaning


def column(name: str) -> Column:
    """The entry of that column, which is empty if the name is not ours."""
    return COLUMNS.get(name, _UNKNOWN)


_UNKNOWN = Column()
COLUMNS = {
    "a": Column(meaning=N_("The constant a of the law.")),
    "acf": Column(N_("Autocorrelation"), DECIMALS_2),
    "adf": Column(N_("ADF"), P_VALUE, N_("The p-value of the augmented Dickey-Fuller test.")),
    "against_closing": Column(
        N_("Against the closing"), GAP, N_("The reserve over the closing one on that table, less 1.")
    ),
    "against_current": Column(
        N_("Against the table in use"), GAP, N_("The reserve over that on the table in use, less 1.")
    ),
    "against_regulatory": Column(N_("Against TGH05/TGF05"), GAP, N_("The reserve over that on TGH05/TGF05, less 1.")),
    "age": Column(
        N_("Age"),
        WHOLE,
        N_("The age at the last birthday."),
        in_files={
            "08_model_points": N_("The mean exact age, at the valuation, of the lives of that sex and year of birth.")
        },
    ),
    "age_factor": Column(N_("Factor"), DECIMALS_4),
    "age_group": Column(N_("Age"), WORDED),
    "ages": Column(N_("Ages"), AS_TYPED),
    "ages_prudent": Column(
        N_("Share of ages"),
        PERCENT_0,
        N_("The share of the ages at which the table's five-year expectancy is above the crude one."),
    ),
    "ahead": Column(
        N_("Years ahead"),
        WHOLE,
        N_(
            "The anniversary of the valuation. Each payment is shared between the two that surround it, so row 0 holds "
            "part of the first year."
        ),
    ),
    "aic": Column("ΔAIC", DECIMALS_1, N_("Akaike's criterion, less the lowest of those compared.")),
    "aicc": Column("ΔAICc", DECIMALS_1),
    "along": Column(N_("Along"), WORDED, N_("Whether the closure runs along calendar years or along generations.")),
    "among": Column(N_("Among"), COUNT, N_("The rows or people that were examined.")),
    "amount": Column(
        N_("Yearly amount"),
        SUM,
        N_("The sum of the yearly amounts, without loadings."),
        in_files={
            "01_all_rules 01_repairs": N_("The yearly amounts left after the rule."),
            "08_model_points": N_("The sum of the yearly amounts, loadings included."),
        },
    ),
    "amount2": Column(
        meaning=N_(
            "The sum of the squared amounts, a person's annuities counting together. It serves for the variance alone."
        )
    ),
    "amount_deviation": Column(N_("Standard deviation"), AMOUNT, N_("The standard deviation of the yearly amounts.")),
    "amount_removed": Column(meaning=N_("The yearly amounts that the rule removed.")),
    "amount_share": Column(N_("Share of amounts"), PERCENT_1),
    "anchor": Column(meaning=N_("The name of the check's row in the web page.")),
    "annuities": Column(
        N_("Annuities"),
        COUNT,
        N_("The number of annuities valued."),
        in_files={
            "02": N_("The annuities of the experience, whether or not they are still in force."),
            "08_model_points": N_(
                "The number of annuities. A reversion that waits for the end of a dead holder's guarantee counts for "
                "none, as the guarantee counts for it."
            ),
        },
    ),
    "annuity_65": Column(
        N_("Annuity at 65"), FINE_GAP, N_("The relative change in an annuity at 65, against the table retained.")
    ),
    "annuity_80": Column(
        N_("at 80"), FINE_GAP, N_("The relative change in an annuity at 80, against the table retained.")
    ),
    "annuity_90": Column(
        N_("at 90"), FINE_GAP, N_("The relative change in an annuity at 90, against the table retained.")
    ),
    "annuity_central": Column(N_("Central"), DECIMALS_2, under=N_("Annuity factor")),
    "annuity_current": Column(N_("In use"), DECIMALS_2, under=N_("Annuity factor")),
    "annuity_error": Column(
        N_("Error on the annuities"),
        PERCENT_1,
        N_("The mean absolute relative error on the annuities, in the back-test."),
    ),
    "annuity_F": Column(
        N_("Women"),
        FINE_GAP,
        N_("A woman's annuity at 65 on that part alone, over that on the blend, less 1."),
        under=N_("Annuity against the blend"),
    ),
    "annuity_gap": Column(
        N_("Mean gap"),
        GAP,
        N_("The mean gap of the annuities forecast to those that came to pass. A negative one is too low a reserve."),
    ),
    "annuity_M": Column(
        N_("Men"),
        FINE_GAP,
        N_("A man's annuity at 65 on that part alone, over that on the blend, less 1."),
        under=N_("Annuity against the blend"),
    ),
    "annuity_prudent": Column(N_("Prudent"), DECIMALS_2, under=N_("Annuity factor")),
    "annuity_regulatory": Column(N_("Regulatory"), DECIMALS_2, under=N_("Annuity factor")),
    "approved_factor": Column(meaning=N_("The same annuity on TGH05/TGF05.")),
    "arima": Column("ARIMA", AS_TYPED),
    "as_if_amount": Column(N_("Mean in constant money"), AMOUNT),
    "asked": Column(N_("Who must answer"), AS_TYPED),
    "at": Column("", WHOLE, N_("The age, the year or the year of birth.")),
    "axis": Column(meaning=N_("Whether the parameter goes by age, by year or by year of birth.")),
    "b": Column(meaning=N_("The level b of the law.")),
    "back_test": Column(
        N_("Error on the rates"),
        PERCENT_1,
        N_("The mean absolute error on the logarithm of the rates, in the back-test."),
    ),
    "band": Column(
        N_("Yearly amount, from"),
        BAND,
        in_files={
            "07_fitted_cells": N_(
                "The rank of the band of yearly amounts, from 1. The limits are band_limits in 03_notes.json. It is 0 "
                "without bands."
            )
        },
    ),
    "bands": Column(N_("Bands"), COUNT),
    "base": Column(meaning=N_("Whether the other groups are measured against this one.")),
    "basis": Column(
        N_("By"),
        WORDED,
        in_files={
            "05_references": N_("Whether the table goes by calendar year, by year of birth, or is a period table."),
            "09_floor": N_("The table: best_estimate for the central one, or prudent."),
        },
    ),
    "before": Column(N_("Before"), AS_TYPED),
    "benefits": Column(N_("Benefits"), SUM, N_("The expected payments, without loadings and not discounted.")),
    "benefits_paid": Column(N_("Pensions paid"), CHANGE),
    "best_estimate": Column(
        N_("Central table"),
        SUM,
        N_("The reserve on the central table."),
        in_files={
            "08_model_points": N_(
                "The reserve of the model point on the central table. The sum is that of the memo's annex on the "
                "valuation."
            )
        },
    ),
    "beta": Column("β", DIGITS_3),
    "bic": Column("ΔBIC", COUNT, N_("The Bayesian criterion, less the lowest of those compared.")),
    "blank": Column(N_("Blank cells"), COUNT),
    "blank_lines": Column(N_("Blank lines"), COUNT),
    "booked": Column(N_("Booked"), SUM),
    "booked_ratio": Column(N_("Booked over ours"), DECIMALS_3),
    "booked_table": Column(
        N_("Booked table"), SUM, N_("What the step adds to the reserve, on the table that is booked.")
    ),
    "bound": Column(meaning=N_("The size within which the autocorrelations of pure noise would stay.")),
    "box_pierce": Column(N_("Box-Pierce"), P_VALUE),
    "by_lives_expectancy": Column(
        N_("Cohort, by lives"), DECIMALS_1, N_("That cohort expectancy on the table by lives.")
    ),
    "case": Column(N_("Case"), WORDED),
    "cases": Column(N_("Cases"), COUNT, N_("The rows or people that show the anomaly.")),
    "cause": Column(N_("Why"), WORDED, N_("Why the two figures differ, if they do.")),
    "cells": Column(meaning=N_("The cells that have exposure.")),
    "cells_left_out": Column(meaning=N_("The cells that the fit could not use.")),
    "certified_table": Column(
        N_("Certified table"), SUM, N_("What the step adds to the reserve, on the certified table.")
    ),
    "change": Column(N_("Change"), CHANGE, N_("The change in the reserve at that step.")),
    "change_deviation": Column(
        N_("Standard deviation"), DECIMALS_3, N_("The standard deviation of the yearly changes of the index.")
    ),
    "change_F": Column(N_("Women"), CHANGE, under=N_("Change, by the holder's sex")),
    "change_M": Column(N_("Men"), CHANGE, under=N_("Change, by the holder's sex")),
    "chapter": Column(N_("Chapter"), WHOLE),
    "charge": Column(N_("Booked in the year"), CHANGE),
    "check": Column(N_("Check"), AS_TYPED),
    "chi_square": Column(N_("Chi-square"), COUNT),
    "chosen": Column(meaning=N_("Whether the row is the one retained, or is set in bold.")),
    "closing": Column(N_("Closing"), COUNT, N_("The people observed at the end of the year.")),
    "closing_reserve": Column(N_("Closing"), SUM),
    "closure": Column(N_("Closure"), WORDED),
    "clustering": Column(N_("Method"), WORDED),
    "cochran": Column(N_("Criterion met"), WORDED, N_("Whether the cell meets Cochran's criterion.")),
    "cochran_ages": Column(
        N_("Cochran, by age"),
        PERCENT_1,
        N_("The share of the ages that meet Cochran's criterion, with the years pooled."),
    ),
    "cochran_cells": Column(
        N_("Cochran, by age and year"),
        PERCENT_1,
        N_("The share of the cells, by age and year, that meet Cochran's criterion."),
    ),
    "code": Column(N_("Code"), AS_TYPED, N_("The text as the extract has it.")),
    "cohort_expectancy": Column(
        N_("Cohort expectancy"),
        DECIMALS_1,
        N_("The whole years left to live along the generation: at 65, unless the row has an age."),
    ),
    "column": Column(meaning=N_("The calendar year or the year of birth, as the table goes; 0 for a period table.")),
    "columns": Column(N_("Years or generations"), AS_TYPED),
    "complement": Column(N_("Complement"), PERCENT_1),
    "completeness": Column(N_("Share known"), PERCENT_1, N_("The estimated share of the deaths that is known.")),
    "converged": Column(N_("Converged"), WORDED, N_("Whether the fit reached its optimum.")),
    "copies": Column(N_("Multiple of this portfolio"), DECIMALS_2),
    "count_share": Column(N_("Share of annuities"), PERCENT_1),
    "coverage": Column(
        N_("Within the interval"), PERCENT_1, N_("The share of the cases that lie within their 95% interval.")
    ),
    "credible": Column(N_("Credible ratio"), PERCENT_1),
    "credible_buhlmann": Column(N_("Credible, Bühlmann"), PERCENT_1),
    "criterion": Column("M", DIGITS_3, N_("The fidelity plus both penalties, which the smoothing minimises.")),
    "crude": Column(
        N_("Crude rates"),
        DIGITS_3,
        in_files={
            "07_against_crude": N_("The crude probability of death, on the exposure that the fit uses."),
            "04_curves 04_relative_curves": N_("The crude force of mortality, with the years pooled."),
            "06_curves": N_("The crude rate as a share of the reference."),
        },
    ),
    "crude_relative": Column(meaning=N_("The crude force over that of the surface retained.")),
    "cumulative": Column(N_("Cumulative, by lives"), PERCENT_1),
    "cumulative_amount": Column(N_("Cumulative, by amounts"), PERCENT_1),
    "currency": Column(N_("Currency"), AS_TYPED, N_("That which the file gives its amounts.")),
    "current": Column(N_("Table in use"), SUM, N_("The reserve on the table in use.")),
    "current_gap": Column(N_("Gap"), GAP, N_("Our reserve over that on the table in use, less 1.")),
    "death_age": Column(N_("Age at death"), DECIMALS_1, N_("The mean exact age at death.")),
    "death_age_weighted": Column(N_("Weighted"), DECIMALS_1, N_("The mean age at death, weighted by amount.")),
    "death_gap": Column(
        N_("Deaths, fitted ages"), FINE_GAP, N_("Actual over expected deaths at the ages fitted, less 1.")
    ),
    "deaths": Column(
        N_("Deaths"),
        COUNT,
        N_("The number of deaths observed, by lives."),
        in_files={"01_all_rules 01_repairs": N_("The deaths left after the rule, in the years observed.")},
    ),
    "deaths_amount": Column(meaning=N_("The sum of the yearly amounts of the dead.")),
    "deaths_expected": Column(N_("Expected"), COUNT, under=N_("Deaths in the year")),
    "deaths_expected_since": Column(N_("Expected"), COUNT, under=N_("Deaths added up over these years")),
    "deaths_F": Column(N_("Deaths"), COUNT, under=N_("Women")),
    "deaths_M": Column(N_("Deaths"), COUNT, under=N_("Men")),
    "deaths_needed": Column(N_("Deaths needed"), COUNT, N_("The deaths needed for full credibility.")),
    "deaths_removed": Column(N_("Deaths removed"), COUNT, N_("The deaths on the rows that the rule set aside.")),
    "deferral": Column(meaning=N_("The years until a deferred annuity starts.")),
    "delay": Column(
        N_("Delay, in years"),
        WHOLE,
        N_("The years since the year of death."),
        in_files={
            "08_model_points": N_(
                "The years to the next payment, to the nearest quarter, if its day is known; and otherwise 0."
            )
        },
    ),
    "departure": Column(N_("Against the central table"), GAP, N_("The reserve over the central one, less 1.")),
    "deviance": Column(
        N_("Deviance"), DECIMALS_1, N_("The Poisson deviance of the fit. The lower it is, the closer the fit.")
    ),
    "deviance_residual": Column(
        N_("Residual"), DECIMALS_1, N_("The deviance residual: positive where deaths exceed the fit.")
    ),
    "differences": Column(N_("Differences"), COUNT),
    "dimension": Column(
        N_("By"), WORDED, N_("What the rows are grouped by. Each value of this column covers the whole once.")
    ),
    "discount_rate": Column(N_("Discount rate"), PERCENT_2),
    "doubling_high": Column(N_("to"), GAP, N_("The upper bound of that change."), under=N_("95% interval")),
    "doubling_low": Column(N_("from"), GAP, N_("The lower bound of that change."), under=N_("95% interval")),
    "doubts": Column(meaning=N_("The names of the warnings that the variant raises, and the study does not.")),
    "duration": Column(N_("Years since settlement"), WORDED),
    "earlier_expectancy": Column(N_("Earlier table"), DECIMALS_1),
    "earlier_share": Column(N_("In the study"), PERCENT_1),
    "edf": Column(N_("Degrees of freedom"), DECIMALS_1, N_("The effective number of parameters.")),
    "effective_deaths": Column(N_("Effective deaths"), COUNT),
    "encoding": Column(N_("Encoding"), AS_TYPED),
    "entries": Column(N_("Entries"), COUNT, N_("The people who came under observation in the year.")),
    "entropy": Column(
        N_("Entropy"),
        DECIMALS_3,
        N_("The relative rise in life expectancy for each relative fall in mortality at all ages."),
    ),
    "estimate": Column(N_("Estimate"), DECIMALS_4, N_("The fitted value of the parameter.")),
    "excess": Column(N_("Excess of deaths"), GAP, N_("The year's deaths over those of an ordinary year, less 1.")),
    "excess_limit": Column(N_("Limit"), PERCENT_1, N_("The excess above which the year counts as a shock.")),
    "exits": Column(N_("Exits"), COUNT, N_("The people who left alive.")),
    "expectancy_65": Column(N_("Life expectancy at 65"), DECIMALS_1),
    "expectancy_central": Column(N_("Central"), DECIMALS_1, under=N_("Life expectancy")),
    "expectancy_current": Column(N_("In use"), DECIMALS_1, under=N_("Life expectancy")),
    "expectancy_F": Column(N_("Women"), DECIMALS_1, under=N_("Life expectancy at 65")),
    "expectancy_gap": Column(N_("Gap, in years"), DECIMALS_1),
    "expectancy_M": Column(N_("Men"), DECIMALS_1, under=N_("Life expectancy at 65")),
    "expectancy_prudent": Column(N_("Prudent"), DECIMALS_1, under=N_("Life expectancy")),
    "expectancy_regulatory": Column(N_("Regulatory"), DECIMALS_1, under=N_("Life expectancy")),
    "expected": Column(
        N_("Expected"),
        COUNT,
        N_("The deaths that the table expects: exposure times its force of mortality."),
        in_files={"01_deaths_by_month": N_("The deaths expected from the headcount, at a constant rate.")},
    ),
    "expected_release": Column(
        N_("Release expected"), SUM, N_("The release that the table of that row expected, or else the central one.")
    ),
    "explained": Column(N_("Variance explained"), PERCENT_1),
    "exposed_age": Column(N_("Mean age"), DECIMALS_1),
    "exposure": Column(
        N_("Exposure, in years"), COUNT, N_("The years lived under observation, by lives. A thin cell is rounded.")
    ),
    "exposure_amount": Column(meaning=N_("The sum of exposure times amount.")),
    "exposure_amount2": Column(meaning=N_("The sum of exposure times the square of the amount.")),
    "exposure_amount_log": Column(meaning=N_("The sum of exposure times the amount times its logarithm.")),
    "exposure_F": Column(N_("Years of exposure"), COUNT, under=N_("Women")),
    "exposure_log": Column(meaning=N_("The sum of exposure times the logarithm of the amount.")),
    "exposure_M": Column(N_("Years of exposure"), COUNT, under=N_("Men")),
    "exposure_share": Column(N_("Share of exposure"), PERCENT_1),
    "extended": Column(
        N_("On the extension"),
        PERCENT_0,
        N_("The share of the expected deaths that lies where the reference has no rate of its own."),
    ),
    "factor": Column(N_("Factor to the next"), DECIMALS_4, N_("The chain-ladder factor from this delay to the next.")),
    "factor_F": Column(N_("Women"), DECIMALS_2, under=N_("Annuity on the prudent table")),
    "factor_floor": Column(N_("Floor"), DECIMALS_2, N_("The annuity on the table that sets the unisex floor.")),
    "factor_M": Column(N_("Men"), DECIMALS_2, under=N_("Annuity on the prudent table")),
    "factor_unisex": Column(N_("Unisex"), DECIMALS_2, under=N_("Annuity on the prudent table")),
    "fail_at": Column(
        N_("Review at"),
        COUNT,
        N_("The count of deaths at or below which the table must be reviewed."),
        under=N_("Deaths in the year"),
    ),
    "fail_at_since": Column(
        N_("Review at"),
        COUNT,
        N_("The count of deaths at or below which the table must be reviewed."),
        under=N_("Deaths added up over these years"),
    ),
    "failed": Column(N_("Failed refits"), COUNT),
    "falls_with_age": Column(meaning=N_("The share of the rates that are below that of the age before.")),
    "fate": Column(N_("Status"), WORDED, N_("Whether the rows are valued, or why they are not.")),
    "faults": Column(N_("Faults"), WORDED, N_("What rules the model or the method out, if anything.")),
    "fidelity": Column("F", DIGITS_3, N_("The sum of the squared gaps to the crude rates, weighted by exposure.")),
    "field": Column(N_("Taken for"), WORDED, N_("The field that the extract's column was taken for.")),
    "file": Column(N_("File"), AS_TYPED),
    "final_lead": Column(
        N_("Lead in five years"),
        DECIMALS_3,
        N_("The table's lead in that expectancy five years on, if the trend of the lead went on."),
    ),
    "first_age": Column(N_("First age"), WHOLE),
    "fitted": Column(
        N_("Fitted"), PERCENT_1, N_("The ratio on the line or curve fitted through the points, if there is one.")
    ),
    "fitted_deaths": Column(N_("Fitted deaths"), DECIMALS_1),
    "floor_gap": Column(N_("Against the floor"), GAP, N_("Our annuity over the floor, less 1.")),
    "floored": Column(N_("Cells floored"), COUNT),
    "forgone": Column(
        meaning=N_(
            "Woolhouse's term, to take off a yearly annuity in advance: (m + 1)/2m for m instalments in arrears, and "
            "(m − 1)/2m in advance or from a known day of payment. What rounding takes from the delay is added to it, "
            "so it can be negative."
        )
    ),
    "form": Column(N_("Form"), WORDED, N_("How the cells of the column were read.")),
    "format": Column(N_("Format"), WORDED),
    "found": Column(N_("What was found"), AS_TYPED),
    "freedom": Column(N_("Degrees of freedom"), COUNT),
    "g": Column(meaning=N_("The rate of ageing g of the law.")),
    "gain": Column(N_("Gain"), CHANGE, N_("The reserve released less that expected.")),
    "gap": Column(
        N_("Gap"),
        COUNT,
        in_files={"01_roll_forward": N_("What the entries, deaths and exits leave unexplained of the closing count.")},
    ),
    "gcv": Column(meaning=N_("The score of generalised cross-validation.")),
    "generation": Column(
        N_("Year of birth"),
        WHOLE,
        N_("The year of birth."),
        in_files={
            "08_model_points": N_("The holder's year of birth. It is 0 for the guarantee of a holder who has died.")
        },
    ),
    "group": Column(N_("Group"), AS_TYPED, N_("The group, within its dimension. “All others” pools the smallest.")),
    "groups": Column(N_("Groups"), COUNT, N_("The number of groups of the factor.")),
    "guarantee": Column(meaning=N_("The years of guaranteed payments that are left.")),
    "guarantee_cost": Column(
        N_("Due to the guarantee"),
        SUM,
        N_("What the guarantees add to the reserve. It keeps two digits under ten people."),
    ),
    "header": Column(N_("Column"), AS_TYPED, N_("The header of the column in the extract.")),
    "header_row": Column(N_("Header row"), COUNT),
    "held_out_deviance": Column(
        N_("Held-out deviance"), DECIMALS_1, N_("The deviance on the last years, of a fit made without them.")
    ),
    "high": Column(N_("to"), PERCENT_1, N_("The upper bound of the 95% interval."), under=N_("95% interval")),
    "high_all": Column(N_("to"), DECIMALS_2, N_("The upper bound, with the future shocks too.")),
    "high_amount": Column(
        N_("to"), PERCENT_1, N_("The upper bound of the ratio by amounts."), under=N_("95% interval")
    ),
    "high_fit": Column(N_("to"), DECIMALS_2, N_("The upper bound, from the error of the fit alone.")),
    "high_km": Column(meaning=N_("The upper bound of the Kaplan-Meier force.")),
    "high_normal": Column(meaning=N_("The upper bound of the force, by the normal approximation.")),
    "history": Column(N_("Years of history"), COUNT, N_("The years that have exposure.")),
    "hoem_over_km": Column(N_("Hoem over Kaplan-Meier"), DECIMALS_2),
    "holder": Column(N_("Holder"), SUM, N_("The part of the reserve that is the holder's own annuity.")),
    "holder_state": Column(N_("Holder"), WORDED, N_("Whether the holder is alive or dead.")),
    "improvement": Column(
        N_("Yearly improvement"), PERCENT_1, N_("The mean yearly fall in mortality over the next thirty years.")
    ),
    "improvement_F": Column(N_("Women, 65–95"), PERCENT_1, under=N_("Yearly improvement")),
    "improvement_kept": Column(
        N_("Trend kept"), PERCENT_0, N_("The share of the reference's future improvement that the method keeps.")
    ),
    "improvement_M": Column(N_("Men, 65–95"), PERCENT_1, under=N_("Yearly improvement")),
    "improvement_oldest": Column(N_("Both, 90–100"), PERCENT_1, under=N_("Yearly improvement")),
    "in_cell": Column(meaning=N_("Whether it was set in a cell of a notebook.")),
    "index_residual": Column(N_("Standardised residual"), DECIMALS_1),
    "indexation": Column(N_("Yearly rise"), meaning=N_("Its own yearly rise; if blank, that of the study.")),
    "inflation": Column(N_("Inflation"), PERCENT_1, N_("The inflation of that year, as the parameters give it.")),
    "key": Column(N_("Parameter"), AS_TYPED),
    **{
        f"known_{delay}": Column(
            str(delay),
            PERCENT_1,
            N_("The share of the deaths that is known at that delay."),
            under=N_("Share known, by delay in years"),
        )
        for delay in range(4)
    },
    "kpss": Column(N_("KPSS"), P_VALUE, N_("The p-value of the KPSS test.")),
    "label": Column(meaning=N_("The name of the group in the figure.")),
    "lag": Column(N_("Lag, in years"), WHOLE),
    "last_age": Column(N_("Last age"), WHOLE),
    "later_expectancy": Column(N_("This table"), DECIMALS_1),
    "leaving": Column(N_("Leaving each year"), PERCENT_0),
    "lender_share": Column(N_("Share of the lender"), PERCENT_1),
    "level": Column(N_("Quantile"), PERCENT_1, N_("The level of the quantile.")),
    "lilliefors": Column(N_("Lilliefors"), P_VALUE),
    "limit": Column(N_("Limit"), WHOLE, N_("The age at which the table ends.")),
    "lives_to_pool": Column(N_("Lives at which it equals chance"), COUNT),
    "ljung_box": Column(N_("Ljung-Box"), P_VALUE, N_("The p-value of the Ljung-Box test.")),
    "loading": Column(meaning=N_("Always 0, as the amount includes any loading.")),
    "loadings": Column(
        N_("Loadings"),
        SUM,
        in_files={
            "08_model_points": N_("The part of that amount that is loading."),
            "08_cash_flows": N_("The loadings on those payments, not discounted."),
        },
    ),
    "log_amount": Column("z", DECIMALS_3),
    "log_change": Column(N_("Change of ln μ"), DECIMALS_6),
    "low": Column(N_("from"), PERCENT_1, N_("The lower bound of the 95% interval."), under=N_("95% interval")),
    "low_all": Column(N_("With the future, from"), DECIMALS_2, N_("The lower bound, with the future shocks too.")),
    "low_amount": Column(
        N_("from"), PERCENT_1, N_("The lower bound of the ratio by amounts."), under=N_("95% interval")
    ),
    "low_fit": Column(N_("Fit, from"), DECIMALS_2, N_("The lower bound, from the error of the fit alone.")),
    "low_km": Column(meaning=N_("The lower bound of the Kaplan-Meier force.")),
    "low_normal": Column(meaning=N_("The lower bound of the force, by the normal approximation.")),
    "lower": Column(N_("Quantile 2.5%"), SUM),
    "lower_limit": Column(N_("Amounts from"), AMOUNT),
    "lx": Column(meaning=N_("The survivors at that birthday, out of 100,000 at the first age of the generation.")),
    "made": Column(N_("Choice"), AS_TYPED),
    "management_loadings": Column(N_("Management loadings"), CHANGE),
    "mape": Column(N_("MAPE"), PERCENT_1, N_("The mean absolute error of the rates, relative to the crude ones.")),
    "margin": Column(
        N_("Cut in mortality"),
        PERCENT_1,
        N_("The share by which every force of mortality of the central table is cut."),
    ),
    "matters": Column(
        N_("Matters"), WORDED, N_("Whether the factor is significant at the 5% level, given the others.")
    ),
    "maturity": Column(meaning=N_("The maturity, in years from the valuation.")),
    "maximum": Column(N_("Maximum"), AMOUNT),
    "mean": Column(N_("Mean"), SUM, in_files={"09_sources": N_("The mean of the simulated costs of the annuities.")}),
    "mean_age": Column(N_("Age on 1 January"), DECIMALS_1),
    "mean_age_weighted": Column(N_("Weighted"), DECIMALS_1, N_("The mean age on 1 January, weighted by amount.")),
    "mean_amount": Column(
        N_("Mean amount"), AMOUNT, N_("The mean yearly amount of an annuity. It is blank under five annuities.")
    ),
    "mean_change": Column(N_("Mean change"), DECIMALS_3, N_("The mean yearly change of the index.")),
    "mean_ratio": Column(N_("Mean ratio"), PERCENT_0),
    "meaning": Column(N_("Meaning"), WORDED, N_("What that text was taken to mean.")),
    "measure": Column(N_("Measure"), WORDED, N_("Whether deaths are counted by lives or by amounts.")),
    "median_life": Column(N_("Median life"), DECIMALS_1, N_("The median of the years left to live.")),
    "merging_cost": Column(N_("Distance"), DECIMALS_1, N_("Ward's distance between the two clusters that are merged.")),
    "method": Column(N_("Method"), WORDED),
    "minimum": Column(N_("Minimum"), AMOUNT),
    "missed": Column(
        N_("On its own mortality"), CHANGE, N_("The reserve on the group's own mortality, less that on the one table.")
    ),
    "missed_share": Column(N_("Of its reserve"), GAP, N_("The change on the group's own mortality, over its reserve.")),
    "missing": Column(meaning=N_("Whether something may be owed on these rows, which are not valued.")),
    "model": Column(N_("Model"), WORDED),
    "monte_carlo_error": Column(
        N_("Simulation error"), SUM, N_("The standard deviation by which another seed would move that quantile.")
    ),
    "month": Column(meaning=N_("The year and the month.")),
    "mortality_coefficient": Column(
        N_("Coefficient"), DECIMALS_3, N_("What multiplies the force of mortality of that product, on our own tables.")
    ),
    "movement": Column(N_("Step"), WORDED, N_("The step, or the level reached.")),
    "mu": Column(
        N_("Force of mortality"),
        DIGITS_3,
        N_("The crude force of mortality: deaths over exposure."),
        in_files={
            "04_curves 04_relative_curves": N_("The force of mortality under that smoother, with the years pooled."),
            "03_rates_by_age": N_(
                "The crude force of mortality. By lives, it is deaths over exposure. By amounts, each life counts for "
                "its amount, though the columns of deaths and exposure stay by lives."
            ),
        },
    ),
    "mu_km": Column(meaning=N_("The force of mortality by Kaplan-Meier.")),
    "nature": Column(N_("Nature"), WORDED, N_("Whether the rows are faulty, or are left out by design.")),
    "negative_rates": Column(meaning=N_("The cells whose fitted rate is negative.")),
    "net_contributions": Column(N_("Net contributions"), CHANGE),
    "normal_score": Column(N_("Normal quantile"), DECIMALS_1),
    "now": Column(N_("Now"), AS_TYPED),
    "objection": Column(
        N_("Why it is rejected"), WORDED, N_("Why the alternative is rejected. It is blank for a credible one.")
    ),
    "observed_improvement": Column(N_("Observed"), PERCENT_2, N_("The same fall, as observed in the population.")),
    "of_reference": Column(N_("Share of the reference"), PERCENT_0),
    "of_regulatory": Column(
        N_("Share of TGH05/TGF05"),
        PERCENT_0,
        N_("The deaths expected on that table, or those observed, over those expected on TGH05/TGF05."),
    ),
    "of_retained": Column(N_("Trend risk, against that retained"), PERCENT_0),
    "offered": Column(N_("May be offered"), DECIMALS_3, under=N_("Yearly annuity for 100")),
    "old_gap": Column(
        N_("Ages 80–96"), FINE_GAP, N_("The crude probability of death over the table's at ages 80 to 96, less 1.")
    ),
    "oldest": Column(N_("Born from"), WHOLE, N_("The first year of birth concerned.")),
    "on_file": Column(N_("On file"), COUNT),
    "on_floor": Column(N_("Regulatory table"), DECIMALS_3, under=N_("Yearly annuity for 100")),
    "on_reference": Column(N_("Expected on the reference"), DECIMALS_1),
    "on_unisex": Column(N_("Unisex table"), DECIMALS_3, under=N_("Yearly annuity for 100")),
    "opening": Column(N_("Opening"), COUNT, N_("The people observed at the start of the year.")),
    "opening_reserve": Column(N_("Opening"), SUM),
    "order": Column(N_("Order number"), AS_TYPED),
    "ordered": Column(N_("Ordered"), WORDED),
    "other_lines": Column(N_("Totals and notes"), COUNT),
    "ours": Column(N_("Ours"), AS_PRINTED, N_("The same figure as we find it, to the digits printed.")),
    "over_smoothed": Column(N_("Table over smoothed surface"), PERCENT_1),
    "own": Column(N_("Own ratio"), PERCENT_1),
    "own_factor": Column(meaning=N_("The annuity of 1 a year in advance on our table.")),
    "own_share": Column(N_("Own share"), PERCENT_1),
    "p_value": Column(
        N_("p-value"), P_VALUE, N_("The probability of a result at least as extreme, if what is tested is true.")
    ),
    "pace": Column(N_("Pace"), WORDED),
    "pacf": Column(N_("Partial autocorrelation"), DECIMALS_2),
    "pandemic": Column(N_("Shock years"), WORDED),
    "parameter": Column(
        N_("Parameter"),
        WORDED,
        in_files={
            "06_all_parameters 06_parameters": N_(
                "The parameter, as in the memo's formulas. f(x) is the logarithm of the factor on the reference at age "
                "x."
            )
        },
    ),
    "parameters": Column(N_("Parameters"), COUNT, in_files={"05_models": N_("The number of parameters of the model.")}),
    "part": Column(N_("Trend"), WORDED, N_("The blend, or one of the forecasts that it averages.")),
    "partial_60": Column(N_("At 60"), DECIMALS_2, under=N_("Partial life expectancy")),
    "partial_70": Column(N_("At 70"), DECIMALS_2, under=N_("Partial life expectancy")),
    "partial_expectancy": Column(N_("Partial life expectancy"), DECIMALS_2),
    "partition": Column(N_("Groups"), AS_TYPED),
    "pearson": Column(meaning=N_("Pearson's residual.")),
    "penalty": Column(N_("Penalty"), DIGITS_2),
    "penalty_age": Column(N_("Penalty along age"), DIGITS_3),
    "penalty_year": Column(N_("Penalty along time"), DIGITS_3),
    "pension_bought": Column(N_("Yearly pension"), DECIMALS_2),
    "people": Column(
        N_("People"),
        COUNT,
        in_files={
            "01_all_rules 01_repairs": N_("The people left after the rule."),
            "02_pyramid": N_("The people present on 1 January."),
        },
    ),
    "people_removed": Column(meaning=N_("The people that the rule removed.")),
    "per_doubling": Column(
        N_("When the amount doubles"), GAP, N_("The relative change in mortality when the amount doubles.")
    ),
    "period_expectancy": Column(
        N_("Period expectancy"),
        DECIMALS_1,
        N_("The whole years left to live on the rates of one calendar year: at 65, unless the row has an age."),
    ),
    "phillips_perron": Column(N_("Phillips-Perron"), P_VALUE),
    "pinned": Column(meaning=N_("Whether the study actuary set it.")),
    "placeholders": Column(N_("Placeholders"), COUNT, N_("The cells that stand for no date, such as 31/12/9999.")),
    "point": Column(N_("Point"), AS_TYPED),
    "points_bought": Column(N_("Points"), DECIMALS_1),
    "population": Column(N_("Population"), AS_TYPED),
    "preferred": Column(meaning=N_("Whether a contest by back-test would choose that model.")),
    "present_value": Column(
        N_("Present value"),
        SUM,
        N_(
            "The present value of the payments and their loadings, scaled to add up to the reserve. Each model point "
            "is discounted at its own rate, or on the curve, so one mean rate does not give this column."
        ),
    ),
    "price_loading": Column(N_("Loading"), PERCENT_2),
    "printed": Column(N_("Printed"), AS_PRINTED, N_("The figure that the published study prints.")),
    "pro_rata": Column(meaning=N_("The mean payment at death, as a share of the yearly amount.")),
    "probability": Column(
        N_("Probability"),
        PERCENT_0,
        in_files={
            "06_shocks": N_("The probability that the year is a shock."),
            "09_distributions": N_("The probability that the cost stays below that departure."),
        },
    ),
    "product": Column(N_("Product"), AS_TYPED),
    "profit_share": Column(N_("Investment income"), CHANGE),
    "projected": Column(
        N_("Projected"),
        DIGITS_3,
        N_("The central force of mortality of the reference."),
        in_files={"05_forecasts": N_("The central forecast of the index.")},
    ),
    "projection": Column(N_("Model of the index"), WORDED),
    "prudent": Column(N_("Prudent table"), SUM, N_("The reserve on the prudent table.")),
    "published": Column(N_("Supplied"), COUNT),
    "q": Column(N_("Probability of death"), DIGITS_3, N_("The probability of dying before the next birthday.")),
    "q_central": Column(
        N_("Central"), PER_MILLE, N_("The death probability on the central table."), under=N_("Death probability (‰)")
    ),
    "q_closed": Column(N_("Vallin, no migration"), PER_MILLE, under=N_("q (‰)")),
    "q_crude": Column(meaning=N_("The crude probability of death, on the exposure that the fit uses.")),
    "q_current": Column(
        N_("In use"), PER_MILLE, N_("The death probability on the table in use."), under=N_("Death probability (‰)")
    ),
    "q_F": Column(N_("q (‰)"), PER_MILLE, N_("Women's crude probability of dying within a year."), under=N_("Women")),
    "q_F_YEAR": Column(
        meaning=N_("Women's probability of death at that age, reached in the year that ends the column's name.")
    ),
    "q_hoem": Column(N_("Mean population"), PER_MILLE, under=N_("q (‰)")),
    "q_M": Column(N_("q (‰)"), PER_MILLE, N_("Men's crude probability of dying within a year."), under=N_("Men")),
    "q_M_YEAR": Column(
        meaning=N_("Men's probability of death at that age, reached in the year that ends the column's name.")
    ),
    "q_migration": Column(N_("Vallin, even migration"), PER_MILLE, under=N_("q (‰)")),
    "q_prudent": Column(
        N_("Prudent"), PER_MILLE, N_("The death probability on the prudent table."), under=N_("Death probability (‰)")
    ),
    "q_regulatory": Column(
        N_("Regulatory"), PER_MILLE, N_("The death probability on TGH05/TGF05."), under=N_("Death probability (‰)")
    ),
    "q_true": Column(N_("True"), PER_MILLE, under=N_("q (‰)")),
    "quantile": Column(N_("Amount"), AMOUNT, in_files={"02_concentration": N_("The yearly amount at that quantile.")}),
    "quantity": Column(N_("Figure"), WORDED),
    "r2": Column("R²", DECIMALS_3),
    "r2_by_age": Column(N_("One rate for each age"), PERCENT_2, under=N_("Pseudo-R², against")),
    "r2_overall": Column(N_("One overall rate"), PERCENT_2, under=N_("Pseudo-R², against")),
    "raised": Column(N_("Raised"), WORDED, N_("Whether the test found it.")),
    "rate": Column(meaning=N_("The discount rate. It is not used if the run has the file 08_curve.csv.")),
    "rate_error": Column(
        N_("Error on the rates"),
        PERCENT_1,
        N_("The mean absolute error on the logarithm of the rates, in the back-test."),
    ),
    "rate_ratio": Column(N_("This table over the earlier"), PERCENT_1),
    "ratio": Column(N_("Actual over expected"), PERCENT_1, N_("Actual over expected deaths.")),
    "ratio_amount": Column(N_("Actual over expected, by amounts"), PERCENT_1),
    "ratio_lender": Column(N_("Actual over lender's"), PERCENT_1),
    "ratio_oldest": Column(N_("Actual over expected from 95"), PERCENT_1),
    "ratio_synthetic": Column(N_("Actual over synthetic"), PERCENT_1),
    "rebuilt": Column(
        N_("Rebuilt over counted"), PERCENT_1, N_("The population from extinct generations, over that counted.")
    ),
    "reference": Column(
        N_("Reference"),
        AS_TYPED,
        in_files={"05_reference_rates": N_("The rank of the reference in the parameters, from 0.")},
    ),
    "reference_force": Column(N_("Reference"), DECIMALS_6),
    "regulatory": Column(N_("TGH05/TGF05"), SUM, N_("The reserve on TGH05/TGF05, for the annuities that they cover.")),
    "regulatory_expectancy": Column(
        N_("Cohort, TGH05/TGF05"), DECIMALS_1, N_("That cohort expectancy on TGH05/TGF05.")
    ),
    "relative": Column(
        N_("Over the smoothed surface"),
        PERCENT_0,
        N_("The force under that smoother over that of the surface retained."),
    ),
    "relative_gap": Column(N_("Relative gap"), FINE_GAP),
    "relative_high": Column(
        N_("to"),
        PERCENT_0,
        N_("The upper bound of the mortality against the base."),
        under=N_("Mortality, all else equal"),
    ),
    "relative_low": Column(
        N_("from"),
        PERCENT_0,
        N_("The lower bound of the mortality against the base."),
        under=N_("Mortality, all else equal"),
    ),
    "relative_mortality": Column(N_("Against the base"), PERCENT_0, under=N_("Mortality, all else equal")),
    "released": Column(
        N_("Released"), SUM, N_("The reserve that the year's deaths released. It keeps two digits under ten people.")
    ),
    "repaired": Column(N_("Rows repaired"), COUNT, N_("The rows that the rule corrected and kept.")),
    "resampling": Column(N_("Resampling"), WORDED),
    "reserve": Column(
        N_("Reserve"),
        SUM,
        N_("The reserve on the table of that row, or else on the central table."),
        in_files={
            "02": N_(
                "An indicative reserve, which only weighs the annuities: on TGH05/TGF05, when each is first observed "
                "or in the year shown. It is not the reserve of chapter 8."
            ),
            "08_groups 08_missed": N_("The central reserve of the group, rounded. It is blank under five annuities."),
        },
    ),
    "reserve_above": Column(
        N_("Total above"),
        SUM,
        N_("The indicative reserve of the annuities above that amount, each when it is first observed."),
    ),
    "reserve_gap": Column(N_("Gap"), GAP, N_("Our reserve over that on TGH05/TGF05, less 1.")),
    "reserve_share": Column(N_("Share of reserves"), PERCENT_1),
    "response": Column(meaning=N_("The crude force less the fitted one.")),
    "restated": Column(N_("Expected, restated"), DECIMALS_1),
    "reversion_rate": Column(meaning=N_("The share of the amount that passes to the spouse.")),
    "reversion_reserve": Column(N_("Reversion"), SUM, N_("The part of the reserve that is the reversion.")),
    "reverting": Column(N_("Reversion"), PERCENT_0),
    "rises_with_time": Column(meaning=N_("The share of the rates that are above that of the year before.")),
    "rmse_buhlmann": Column(N_("Error, Bühlmann-Klugman"), PERCENT_1),
    "rmse_limited": Column(N_("Error, limited fluctuation"), PERCENT_1),
    "roughness_age": Column(N_("Roughness by age"), DIGITS_2),
    "roughness_year": Column(N_("Roughness in time"), DIGITS_2),
    "rows": Column(
        N_("Rows"),
        COUNT,
        N_("The number of rows of the extract."),
        in_files={
            "01_all_rules 01_repairs": N_("The rows left after the rule."),
            "01_removals": N_(
                "The rows read, then those that each rule removed, as negative numbers, and last those kept."
            ),
        },
    ),
    "rows_removed": Column(N_("Rows removed"), COUNT, N_("The rows that the rule set aside.")),
    "rule": Column(N_("Rule"), WORDED, N_("The rule of cleaning.")),
    "sampling_error": Column(
        N_("Error of the reserve"), PERCENT_2, N_("Half the 95% interval of the reserve, over the reserve.")
    ),
    "scheme": Column(N_("Scheme"), AS_TYPED),
    "score": Column(N_("Between bands"), PERCENT_1),
    "separator": Column(N_("Separator"), WORDED),
    "series": Column(N_("Index"), WORDED),
    "settlement_age": Column(N_("Age at settlement"), DECIMALS_1, N_("The mean exact age at settlement.")),
    "settlement_age_weighted": Column(
        N_("Weighted"), DECIMALS_1, N_("The mean age at settlement, weighted by amount.")
    ),
    "sex": Column(
        N_("Sex"),
        WORDED,
        N_("M for men and F for women. A row for both has all."),
        in_files={"08_model_points": N_("The holder's sex. It is blank for the guarantee of a holder who has died.")},
    ),
    "sha256": Column(N_("Hash"), AS_TYPED, N_("The SHA-256 of the headers and cells of data that were in no file.")),
    "shapiro_wilk": Column(N_("Shapiro-Wilk"), P_VALUE, N_("The p-value of the Shapiro-Wilk test.")),
    "share": Column(N_("Share"), PERCENT_1),
    "share_of_deaths": Column(N_("Share of all deaths"), PERCENT_1),
    "sheet": Column(N_("Sheet"), AS_TYPED),
    "shock": Column(N_("In excess"), WORDED, N_("Whether the year's excess is over its limit.")),
    "shocked": Column(N_("Under the shock"), SUM, N_("The benefits with every death probability cut by 20%.")),
    "short_by": Column(
        N_("Lacking where too low"), SUM, N_("The sum of the shortfalls, over the groups whose reserve is too low.")
    ),
    "sign": Column(N_("Sign"), WORDED, N_("The anomaly that is tested for.")),
    "smoothed": Column(N_("Smoothed"), DIGITS_3, N_("The smoothed force of mortality.")),
    "smoother": Column(N_("Method"), WORDED),
    "smr": Column(N_("SMR"), PERCENT_1, N_("Actual over fitted deaths.")),
    "source": Column(N_("Source"), WORDED),
    "spot_rate": Column(
        meaning=N_(
            "The spot rate, compounded yearly. The forward rate is flat between two maturities, and beyond the last."
        )
    ),
    "spouse_age": Column(meaning=N_("The spouse's mean exact age at the valuation.")),
    "spouse_generation": Column(meaning=N_("The spouse's year of birth.")),
    "spouse_sex": Column(
        meaning=N_("The spouse's sex. Without a reversion, the spouse's columns repeat the holder's.")
    ),
    "source_rows": Column(N_("Lines of the source"), AS_TYPED, N_("Before the notebook prepared the extract.")),
    "standard_deviation": Column(
        N_("Standard deviation"),
        SUM,
        in_files={
            "08_mortality_result": N_("The standard deviation of the release, by chance alone."),
            "09_sources": N_("The standard deviation of those costs."),
        },
    ),
    "standard_deviation_years": Column(N_("Standard deviation"), DECIMALS_2),
    "standard_error": Column(
        N_("Standard error"),
        DECIMALS_4,
        in_files={
            "04_surface 04_cuts_by_age 04_cuts_by_year": N_(
                "The standard error of the logarithm of the smoothed force."
            )
        },
    ),
    "standing": Column(N_("Standing"), WORDED, N_("Whether the candidate is used, or why it is not.")),
    "start": Column(N_("Start"), WHOLE, N_("The age at which the closure starts.")),
    "stated_amount": Column(N_("Stated total"), COUNT, N_("The file's own total of its amounts, which agrees.")),
    "stated_rows": Column(N_("Stated count"), COUNT, N_("The file's own count of its rows, which agrees.")),
    "stationary": Column(N_("Stationary"), WORDED),
    "statistic": Column(N_("Statistic"), DECIMALS_2, N_("The statistic of the test.")),
    "status": Column(
        N_("Result"),
        WORDED,
        in_files={
            "01_all_rules 01_repairs": N_(
                "Whether the rule was applied, was switched off, or does not apply to this extract."
            )
        },
    ),
    "step": Column(N_("Step"), WHOLE, N_("The rank of the rule's step in the cleaning.")),
    "step_benefits": Column(N_("Benefits"), CHANGE),
    "step_closing": Column(N_("Closing reserve"), SUM),
    "step_corrections": Column(N_("Corrections"), CHANGE),
    "step_discounting": Column(N_("Change of rates"), CHANGE),
    "step_exits": Column(N_("Exits"), CHANGE),
    "step_interest": Column(N_("Interest"), CHANGE),
    "step_mortality": Column(N_("Mortality"), CHANGE),
    "step_new_business": Column(N_("New business"), CHANGE),
    "step_opening": Column(N_("Opening reserve"), SUM),
    "step_other": Column(N_("Unexplained"), CHANGE),
    "step_revaluation": Column(N_("Revaluation"), CHANGE),
    "step_table": Column(N_("Change of table"), CHANGE),
    "still_to_book": Column(N_("Left to book"), SUM),
    "subject": Column(N_("Subject"), AS_TYPED),
    "synthetic_smr": Column(N_("Synthetic over reference"), PERCENT_1),
    "systematic_share": Column(
        N_("Systematic share"),
        PERCENT_1,
        N_("The share of the variance that comes from estimation and trend, on this same table."),
    ),
    "t_ratio": Column(
        N_("Smallest t-ratio"), DECIMALS_1, N_("The least of the coefficients over their standard errors, unsigned.")
    ),
    "table": Column(N_("Table"), WORDED),
    "table_force": Column(N_("Central table"), DECIMALS_6),
    "table_improvement": Column(
        N_("In the table"), PERCENT_2, N_("The mean yearly fall in mortality in that table, over those ages and years.")
    ),
    "target": Column(N_("Quantile"), SUM, N_("The cost at the quantile that sets the margin.")),
    "term": Column(
        N_("Term"),
        WORDED,
        in_files={"08_model_points": N_("The years until a temporary annuity ends. It is inf for a life annuity.")},
    ),
    "test": Column(N_("Test"), WORDED),
    "textbook_p_value": Column(
        N_("Textbook p-value"),
        P_VALUE,
        N_("The p-value under the usual law of the test, which is not the one relied on."),
    ),
    "threshold": Column(N_("Threshold"), AS_TYPED),
    "to_reserve": Column("R", DECIMALS_4),
    "treatment": Column(
        N_("What it needs"), WORDED, N_("What the group needs: nothing, a factor on the table, or a table of its own.")
    ),
    "trend_shift": Column(N_("Further improvement"), GAP, N_("What is added to the yearly fall in mortality.")),
    "trend_variation": Column(
        N_("Trend risk, over the value"), PERCENT_1, N_("The standard deviation from the trend, over the mean.")
    ),
    "upper": Column(N_("Quantile 97.5%"), SUM),
    "value": Column("", DIGITS_3, N_("The value of the parameter or of the index.")),
    "variable": Column("", WORDED),
    "variance": Column(N_("Variance of the ratios"), DECIMALS_3),
    "variant": Column(N_("Variant"), AS_TYPED),
    "variation": Column(N_("Over the reserve"), PERCENT_1, N_("The standard deviation over the mean.")),
    "verdict": Column(N_("Verdict"), WORDED),
    "view": Column(N_("Basis of the count"), WORDED),
    "volatility": Column(N_("Multiple of the volatility"), DECIMALS_1),
    "warn_at": Column(
        N_("Alert at"),
        COUNT,
        N_("The count of deaths at or below which an alert is raised."),
        under=N_("Deaths in the year"),
    ),
    "warn_at_since": Column(
        N_("Alert at"),
        COUNT,
        N_("The count of deaths at or below which an alert is raised."),
        under=N_("Deaths added up over these years"),
    ),
    "weight": Column(N_("Weight"), PERCENT_0, N_("The weight in the average, or of the year in the fit.")),
    "where": Column(N_("Where"), AS_TYPED, N_("The days or years at which it shows.")),
    "who": Column(N_("Among"), WORDED, N_("Holders, or survivors.")),
    "why": Column(N_("Rule or reason"), AS_TYPED),
    "win_rate": Column(N_("Limited fluctuation nearer"), PERCENT_0),
    "within_share": Column(N_("Inertia within the bands"), PERCENT_0),
    "wmse": Column(meaning=N_("The mean squared error of the rates, weighted by exposure.")),
    "worsening_ages": Column(N_("Ages that worsen"), PERCENT_0),
    "worst": Column(N_("Largest shortfall"), GAP, N_("The lowest annuity over its floor at those ages, less 1.")),
    "worth_F": Column(N_("Women"), PERCENT_0, under=N_("Its value over the sum credited")),
    "worth_M": Column(N_("Men"), PERCENT_0, under=N_("Its value over the sum credited")),
    "year": Column(
        N_("Year"),
        WHOLE,
        N_("The calendar year."),
        in_files={"01_deaths_by_month": N_("The start of the month, as a decimal year.")},
    ),
    "years": Column(N_("Years"), AS_TYPED),
    "years_certain": Column(
        N_("Mean years left"), DECIMALS_1, N_("The mean years of guaranteed payments that are left.")
    ),
    "years_guaranteed": Column(N_("Years guaranteed"), WHOLE),
    "years_prudent": Column(
        N_("Share of years"),
        PERCENT_0,
        N_("The share of the years in which the table's five-year expectancy is above the crude one."),
    ),
    "young_gap": Column(
        N_("Ages 40–65"), FINE_GAP, N_("The crude probability of death over the table's at ages 40 to 65, less 1.")
    ),
    "youngest": Column(N_("to"), WHOLE, N_("The last year of birth concerned.")),
    "z": Column("Z", DECIMALS_2, N_("The weight of credibility.")),
    "z_buhlmann": Column(N_("Z, Bühlmann"), DECIMALS_2),
    "zero_amounts": Column(N_("Zero or missing"), COUNT, N_("The annuities whose amount is zero or missing.")),
    "zero_mean": Column(N_("Zero mean"), P_VALUE),
}
