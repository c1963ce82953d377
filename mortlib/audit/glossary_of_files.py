"""What each published file holds, but for the exhibits, which have captions; and each key of the summary."""

from mortlib.messages import N_

UNITS = N_(
    "Sums of money are in whole units of the study's currency, and rates and shares are fractions: 0.02 is 2%, even "
    "where the memo's caption speaks of percentages or of thousands. An age is at the last birthday unless it is "
    "called exact. Intervals are at 95%. A blank is a figure that does not apply or could not be computed."
)
RECTANGLES = r"tables/.*_by_year_[MF]\.csv"
# By a pattern of their names.
FILES = {
    r"dictionary\.csv": N_("This dictionary: a row for each file, and one for each of its columns."),
    r"manifest\.json": N_(
        "The parameters, the versions of the software, and the SHA-256 of every input and output. Its own SHA-256 is "
        "the fingerprint of the run."
    ),
    r"parameters\.json": N_(
        "Every parameter, defaults included. Those under pinned were written by the study actuary."
    ),
    r"memo\.\w+": N_("The memo. Its three forms have the same content."),
    r"workings\.\w+": N_("The workings: the chapters as they were executed, with their code and all their exhibits."),
    r"notebooks/.*": N_("The notebook of a chapter, as it was executed."),
    r"tables/best_estimate\.csv": N_("The central table, by sex, year of birth and age."),
    r"tables/prudent\.csv": N_("The prudent table, by sex, year of birth and age."),
    r"tables/by_lives\.csv": N_("The table by lives, against which counts of deaths are judged."),
    r"tables/unisex\.csv": N_("The unisex table, for pricing. Both sexes have the same rates."),
    r"tables/coefficients\.csv": N_("What multiplies each product's force, on the central and the prudent table."),
    RECTANGLES: N_(
        "One sex's death probabilities, with ages down and calendar years across. A diagonal is the generation born "
        "in the year less the age, and the table's last generation serves for later ones."
    ),
    r"tables/.*\.xlsx": N_(
        "The survivors of the CSV file of the same name: a sheet for each sex, with ages down and years of birth "
        "across."
    ),
    r"tables/.*\.xml": N_("The death probabilities of the CSV file of the same name, as XTbML."),
    r"results/audit\.xlsx": N_("The audit workbook. Its first sheet says how to use it."),
    r"results/finance\.xlsx": N_("The workbook of the year-end. Its first sheet lists the others."),
    r"results/summary\.json": N_("The headline figures and every check."),
    r"results/\d+_notes\.json": N_(
        "What a chapter concluded: its checks, its choices, its part of the summary, and the values that later steps "
        "read."
    ),
    r"results/01_all_rules\.csv": N_(
        "Every cleaning rule in its order, with what it removed and what was left after it."
    ),
    r"results/01_completeness\.csv": N_("The estimated share of each year's deaths that is on file."),
    r"results/02_yearly\.csv": N_(
        "The annuities observed in each year, by group, with indicative reserves on TGH05/TGF05."
    ),
    r"results/03_rates\.csv": N_(
        "Deaths, exposure and crude rates by sex, age and year. An exposure under five years is rounded."
    ),
    r"results/04_laws\.csv": N_("The parameters of the laws of Makeham and Thatcher, under each way of fitting them."),
    r"results/04_surface\.csv": N_("The smoothed force of mortality by sex, age and year, beside the crude one."),
    r"results/05_reference_rates\.csv": N_(
        "The death probabilities of each reference, before it is extended to other ages and years."
    ),
    r"results/06_all_parameters\.csv": N_("Every parameter of the positioning of the central table."),
    r"results/07_fitted_cells\.csv": N_(
        "The deaths and exposure to which the table was fitted, in the years used. Cells of under five years of "
        "exposure share it equally across the years, by lives and by amounts."
    ),
    r"results/07_table_by_lives\.csv": N_("The same as tables/by_lives.csv."),
    r"results/08_current_rates\.csv": N_("The death probabilities of the table in use."),
    r"results/08_curve\.csv": N_("The curve on which every annuity is discounted."),
    r"results/10_extract\.csv": N_(
        "Death probabilities of the table submitted, at every fifth age and every tenth year."
    ),
    r"results/09_floor\.csv": N_(
        "The annuities on the central and prudent tables against TGH05/TGF05, at each age and in each year of validity."
    ),
    r"results/09_unisex\.csv": N_("Annuities on the unisex table, beside those of each sex and of its floor."),
    r"results/08_model_points\.csv": N_(
        "The annuities in force, grouped by their terms. Chapter 8 of the workings gives their formula, and "
        "the audit workbook applies it."
    ),
}
KEYS = {
    "format": N_("The version of the layout of the run folder."),
    "complete": N_("Whether every chapter was run."),
    "simulated": N_("Whether any input is simulated."),
    "portfolio": N_("The extract."),
    "portfolio.rows_read": N_("The rows of the extract."),
    "portfolio.rows_set_aside": N_("The rows left out of the experience. Some of them are still valued."),
    "portfolio.lives": N_("The people studied."),
    "portfolio.grouped": N_("Whether the data are deaths and exposure alone."),
    "experience": N_("For each sex, what was observed."),
    "experience.deaths": N_("The deaths, at all ages."),
    "experience.exposure": N_("The years of exposure, at all ages."),
    "table": N_("For each sex, how the central table is made."),
    "table.reference": N_("The references on which it is positioned."),
    "table.reference_shares": N_("The weight of each reference."),
    "table.method": N_("The method of positioning."),
    "table.method_weights": N_("The weight of each method in the average."),
    "table.by_amount": N_("Whether the table reflects the amounts."),
    "table.ages": N_("The first and the last age fitted."),
    "table.closure": N_(
        "The closure: its method, start, limit age, direction and slope, and whether women's rates are kept within "
        "men's."
    ),
    "table.expectancy_65": N_("The cohort life expectancy at 65, in the year after those observed."),
    "table.actual_to_expected": N_("Actual over expected deaths, on the table by lives."),
    "table.actual_to_expected_by_amount": N_("Actual over expected amounts, on the central table."),
    "reserves": N_("The valuation."),
    "specimen": N_("For grouped data, the same keys for a specimen book of 1,000 a year. They are no reserves."),
    "reserves.best_estimate": N_("The reserve on the central table."),
    "reserves.prudent": N_("The reserve on the prudent table."),
    "reserves.regulatory": N_("The reserve on TGH05/TGF05, for the annuities that they cover."),
    "reserves.current": N_("The reserve on the table in use."),
    "reserves.by_lives": N_("The reserve on the table by lives."),
    "reserves.estimation_interval": N_("The 95% interval of the central reserve, from the error of estimation alone."),
    "reserves.longevity_shock": N_("The central reserve with every death probability cut by 20%."),
    "reserves.margin": N_("The cut in every force of mortality that gives the prudent table."),
    "reserves.date": N_("The valuation date."),
    "reserves.annuities": N_("The annuities in force."),
    "reserves.rows_not_valued": N_("The rows on which something may be owed, and that could not be valued."),
    "reserves.amount_not_valued": N_("The yearly amount of those rows."),
    "reserves.guarantees": N_("What the guaranteed payments add to the central reserve."),
    "reserves.duration": N_("The mean time of the payments, weighted by their present value, in years."),
    "reserves.booked": N_("The insurer's own reserve."),
    "reserves.booked_ratio": N_("The insurer's own reserve over ours on the same table."),
    "reserves.special_reserve": N_("The special technical reserve of a scheme by points."),
    "reserves.coverage": N_(
        "That special reserve, with unrealised gains and the reversal reserve, over the central one."
    ),
    "unisex": N_("How the unisex table mixes the sexes."),
    "unisex.age": N_("The age at which they are mixed."),
    "unisex.men": N_("Men's share at that age."),
    "renewal": N_("The move of the central reserve since the earlier study."),
    "renewal.previous_reserve": N_("The earlier central reserve."),
    "renewal.portfolio": N_("The part due to the portfolio and the date."),
    "renewal.discount_rate": N_("The part due to the discounting."),
    "renewal.table": N_("The part due to the table."),
    "follow_up": N_("The table that is followed."),
    "follow_up.table_sha256": N_("The SHA-256 of its central table."),
    "follow_up.prudent_sha256": N_("The SHA-256 of its prudent table."),
    "follow_up.years": N_("The first and the last year followed."),
    "follow_up.years_left": N_("The years for which the table may still serve."),
    "year_end": N_("The analysis of change on the booked table: what each step adds to the reserve."),
    "checks": N_("Every check."),
    "checks.name": N_("The name of the check in the software."),
    "checks.status": N_("The verdict: pass, warn or fail."),
    "checks.evidence": N_("The numbers from which the verdict follows. A check that has none is made only to warn."),
    "checks.detail": N_("What was found, and the threshold."),
    "checks.threshold": N_("The threshold, in words."),
    "checks.way_out": N_("What the study actuary can do about it."),
    "checks.chapter": N_("The chapter that makes the check."),
    "checks.anchor": N_("The name of the check's row in the web page."),
}
