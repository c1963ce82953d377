"""Every parameter of a study. The descriptions here are the reference page of the manual."""

import datetime as dt
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, AliasChoices, BeforeValidator, Field, ValidationInfo, model_validator

from mortlib.errors import suggestion
from mortlib.portfolio.clean import SWITCHES
from mortlib.portfolio.codes import meaning_of, meanings
from mortlib.portfolio.fields import CODED, FIELDS, MONEY, RATE_CEILINGS
from mortlib.portfolio.money import SCALES
from mortlib.positioning import closure
from mortlib.positioning import methods as positioning
from mortlib.positioning.choice import PANDEMIC
from mortlib.reference import forecast, models, selection
from mortlib.study.value_types import (
    Age,
    Ages,
    BySex,
    Day,
    File,
    Files,
    Many,
    Money,
    Positive,
    Probability,
    Rate,
    Section,
    Share,
    Year,
    Years,
    key,
    one_of,
    table_source,
)
from mortlib.tables.read import REGULATORY

ANNEXES = ("population_models", "credibility")


class Defaults(Section):
    frequency: (
        Annotated[
            Literal["1", "2", "4", "12"], BeforeValidator(lambda text: meaning_of(str(text), "frequency") or text)
        ]
        | None
    ) = key(None, "Payments a year for rows without a frequency: 1, 2, 4 or 12. By default, 1.")
    timing: (
        Annotated[Literal["advance", "arrears"], BeforeValidator(lambda text: meaning_of(str(text), "timing") or text)]
        | None
    ) = key(None, "`advance` or `arrears`, for rows without a timing. By default, arrears.")
    reversion_rate: Share | None = key(
        None,
        "For holders without a rate; only those with a spouse's birth date, if the extract has that column.",
        validation_alias=AliasChoices("reversion_rate", "reversion"),
    )
    loading: Rate | None = key(None, "For rows without a loading.")


class Extract(Section):
    path: Files = key([], "The extract; or several, oldest first, to be stacked. `*` stands for any part of a name.")
    simulate: int | None = key(None, "Instead of `path`: simulate this many lives, from `seed`.", ge=10, le=30_000_000)
    simulated: bool = key(False, "Label the file as artificial throughout the memo.")
    sheet: Many[str] = key([], "The sheet of a workbook, or a list of sheets to stack.")
    successive: bool | None = key(
        None,
        "`true` for successive extracts of one portfolio, `false` for parts of one extract. By default, by evidence.",
    )
    deaths: Files = key([], "Deaths kept in a file of their own, joined by identifier.")
    deaths_sheet: str | None = key(None, "Their sheet: in `deaths`, or without it in the extract's workbook.")
    columns: dict[Annotated[str, one_of(*FIELDS)], str | None] = key(
        {}, "Field: the header or the letter of its column; `null` says that the extract has none."
    )
    ignore: Many[str] = key([], "Columns that are knowingly not used, by header or letter.")
    amount_per: Literal["year", "half-year", "quarter", "month", "instalment"] | None = key(
        None,
        "What the amount covers: `year`, `half-year`, `quarter`, `month` or `instalment`. By default, by its header.",
    )
    defaults: Defaults = Defaults()
    codes: dict[Annotated[str, one_of(*(name for name in CODED if name != "spouse_sex"))], dict[str, str]] = key(
        {}, "Field: {code: meaning}, for codes that are not recognised."
    )
    units: dict[Annotated[str, one_of(*RATE_CEILINGS, *MONEY)], str] = key(
        {},
        "Field: `percent`, `fraction` or `basis_points` for a column of rates; `units`, `cents` or `thousands` for one "
        "of money. `reversion_rate: amount` reads the spouse's annuity, over the same period as the holder's.",
    )
    date_order: Literal["dmy", "mdy", "ymd"] | None = key(
        None, "`dmy`, `mdy` or `ymd`, when no date of the file settles it."
    )
    date_origin: Literal["excel", "sas", "unix"] | None = key(
        None, "For dates given as numbers of days: `excel`, `sas` (from 1960) or `unix` (from 1970)."
    )
    swapped_dates: bool | None = key(
        None, "`true` exchanges back the day and month of the dates that a spreadsheet converted in the wrong order."
    )
    decimal: Literal[".", ","] | None = key(None, "The decimal mark, when no number of the column settles it.")
    extraction_date: Day | None = key(None, "When the extract was taken. Exposure stops then.")

    @model_validator(mode="after")
    def _coherent(self) -> Self:
        if bool(self.path) == bool(self.simulate):
            raise ValueError("needs `path`, the extract to read (or else `simulate`, but not both).")
        for name, unit in self.units.items():
            of_rates = ["percent", "fraction", "basis_points", *["amount"] * (name == "reversion_rate")]
            if unit not in (known := list(SCALES) if name in MONEY else of_rates):
                raise ValueError(f"gives {name} the unit '{unit}', which is not known. {suggestion(unit, known)}")
        for name, codes in self.codes.items():
            for meaning in set(codes.values()) - set(known := meanings(name)):
                raise ValueError(
                    f"maps a code of {name} to '{meaning}', which is not known. {suggestion(meaning, known)}"
                )
        return self


class Scope(Section):
    include: dict[str, Many[str]] = key(
        {}, "Column: values. Other rows are outside the business line, and are not valued."
    )
    contracts: File | None = key(None, "A file whose first column lists the contracts of the business line.")
    exclude: dict[str, Many[str]] = key(
        {}, "Column: values. These rows are outside the studied risk, and are not valued."
    )


class Cleaning(Section):
    rules: dict[Annotated[str, one_of(*SWITCHES)], bool] = key({}, f"Rule: true or false, for {', '.join(SWITCHES)}.")
    minimum_settlement_age: Age | None = key(None, "Leave annuities settled younger out of the experience.")
    earliest_date: Day | None = key(None, "Leave lives born earlier out of the experience.")
    max_amount: Money | None = key(
        None, "The largest yearly amount to believe; larger ones are unknown. By default, absurd ones raise a warning."
    )
    max_rows_lost: Share = key(
        0.10, "The check fails above this share of rows lost to faults, and warns above half of it."
    )
    max_deaths_lost: Share = key(0.02, "The same for deaths.")
    headcounts: dict[Year, int] = key({}, "Year: people in force on 31 December by another source, to reconcile with.")
    minimum_completeness: Share = key(0.99, "Warn when less than this share of a year's deaths is on file.")
    gross_up: bool = key(False, "Allow for the deaths not yet reported.")
    revaluation: dict[Year, Rate] = key(
        {}, "Year: rise on 1 January. Brings amounts frozen at death or exit up to date."
    )


class Description(Section):
    inflation: dict[Year, Rate] = key(
        {}, "Year: inflation, for each year of the window, to show amounts in constant money."
    )


class Experience(Section):
    ages: BySex[Ages] = key({}, "The ages to fit. By default, the longest run that meets Cochran's criterion.")
    amount_bands: Many[Positive] | None = key(
        None, "Limits between the bands of amount. By default, rounded quantiles."
    )
    tolerance: Probability = key(0.05, "Full credibility: the relative error allowed.")
    probability: Probability = key(0.9, "Full credibility: the probability of staying within it.")


class Smoothing(Section):
    penalties: BySex[tuple[Positive, Positive]] = key(
        {}, "Penalties [age, year] of the Poisson form. By default, by REML."
    )
    classical_penalties: tuple[Positive, Positive] = key(
        (10_000, 500), "Penalties [age, year] of the classical form, per million years of exposure."
    )
    classical_orders: tuple[Annotated[int, Field(ge=1, le=4)], Annotated[int, Field(ge=1, le=4)]] = key(
        (2, 1), "Its orders of differences [age, year]."
    )
    draws: int = key(400, "Simulations that calibrate the tests of fit.", ge=39, le=100_000)


class Reference(Section):
    name: str = Field(description="Its name in the memo.", min_length=1, max_length=40)
    table: BySex[Annotated[str, AfterValidator(table_source)]] = key(
        {}, "A ready-made table: a regulatory name or a file."
    )
    by: Literal["year", "generation"] | None = key(
        None, "What the columns of that table are, if the file does not say."
    )
    age_basis: Literal["last", "nearest"] | None = key(
        None, "The birthday that table's ages are at: `nearest` is converted, and `last` is kept as it is."
    )
    deaths: BySex[File] = key({}, "A population's deaths: HMD's `Deaths_1x1.txt`, or a plain table.")
    exposures: BySex[File] = key({}, "Its exposures.")
    simulate: bool = key(False, "Instead of files: the simulated country of the simulated portfolio.")
    ages: Ages = key((50, 95), "The ages to model.")
    years: Years | None = key(None, "The years to model. By default, the last fifty of the files.")
    year_weights: dict[Year, Share] = key(
        dict.fromkeys(PANDEMIC, 0.0), "Year: weight in the fit. `{}` keeps the pandemic years."
    )
    model: Many[Annotated[str, one_of(*models.MODELS)]] = key(
        list(selection.SHORT_LIST), "The model, or the list to choose from by back-test.", min_length=1
    )
    limit_table: BySex[Annotated[str, AfterValidator(table_source)]] = key(
        {}, "A period table that the modelled rates never fall below."
    )
    penalty: Positive | None = key(None, "For `lc-penalised`. By default, by cross-validation.")
    degree: int = key(3, "Of the polynomials in age of the `lc-poly` models.", ge=1, le=4)
    projection: Annotated[str, one_of(*forecast.METHODS)] = key(
        "random-walk", f"For the period indices: {', '.join(forecast.METHODS)}."
    )
    order: (
        tuple[Annotated[int, Field(ge=0, le=5)], Annotated[int, Field(ge=0, le=2)], Annotated[int, Field(ge=0, le=5)]]
        | None
    ) = key(None, "ARIMA's [p, d, q]. By default, by unit-root tests and BIC.")
    cohort_projection: Literal["reverting", "arima", "random-walk"] = key(
        "reverting", "For the cohort index: `reverting` (AR(1) around a line), `arima` or `random-walk`."
    )
    cohort_cells: int = key(5, "A corner cohort seen in fewer cells is forecast instead.", ge=1)
    trend_from: Year | Literal["straightest"] | None = key(
        None, "First year of the trend, or `straightest` for the highest R². By default, all years."
    )
    jump_off: Literal["fitted", "observed"] = key("fitted", "Project from the last `fitted` or `observed` rates.")
    loess_span: Positive | None = key(None, "Smooth each age over time by LOESS, with this span.")

    @model_validator(mode="after")
    def _one_source(self, info: ValidationInfo) -> Self:
        if bool(self.table) + bool(self.deaths or self.exposures) + self.simulate != 1:
            raise ValueError("needs either `table`, or `deaths` and `exposures`.")
        sources = [self.table] if self.table else [] if self.simulate else [self.deaths, self.exposures]
        if any(len(source) < 2 for source in sources):
            raise ValueError("needs both sexes, and `deaths` with `exposures`: one file for both, or {M: ..., F: ...}.")
        idle = self.model_fields_set - {"name", "table", "by", "age_basis"}
        if self.table and idle and info.context:
            raise ValueError(f"is a ready-made table, on which `{min(idle)}` has no effect. Remove that key.")
        return self


class Positioning(Section):
    reference: BySex[Many[str]] = key({}, "The reference, or those to choose from. By default, all.")
    method: BySex[Many[Annotated[str, one_of(*positioning.METHODS, "credibility")]]] = key(
        {}, f"The method, or those to choose from. By default: {', '.join(positioning.SHORT_LIST)}."
    )
    years: Years | None = key(
        None, "The years to fit. By default, the whole window, less 2020 and 2021 if their deaths are in excess."
    )
    amounts: bool = key(True, "Reflect amounts when they are present and can be trusted; `false` fits by lives.")


class Credibility(Section):
    method: Literal["limited-fluctuation", "buhlmann"] = key(
        "limited-fluctuation", "`limited-fluctuation`, or `buhlmann`, which needs a companion."
    )
    companion: Extract | None = key(
        None, "A larger portfolio to lean on instead of the reference, with the keys of `portfolio`."
    )

    @model_validator(mode="after")
    def _has_companion(self) -> Self:
        if self.method == "buhlmann" and self.companion is None:
            raise ValueError("uses buhlmann, which needs credibility.companion.")
        return self


class Closure(Section):
    method: Annotated[str, one_of(*closure.METHODS)] | None = key(
        None, f"One of {', '.join(closure.METHODS)}. By default, by fit to the oldest deaths."
    )
    start: BySex[Annotated[int, Field(ge=70, le=109)]] = key({}, "The age at which it takes over. By default, by rule.")
    limit: int = key(120, "The age at which q = 1.", ge=115, le=130)
    along: Literal["year", "generation"] = key("year", "Close each calendar `year`, or each `generation`.")


class Points(Section):
    service_value: Positive = Field(
        description="The yearly pension of one point. The extract's amounts are then numbers of points."
    )
    tme: Rate | None = key(
        None, "The State borrowing rate, from which the two rates follow: 75% and 60% of it, within 1.5% and 3.5%."
    )
    rates: tuple[Rate, Rate] | None = key(None, "Or the two rates themselves: for eight years, and afterwards.")
    retirement_age: Age | None = key(
        None, "Members below it, with no first payment date and not marked as pensioners, are deferred to it."
    )
    assets: Positive | None = key(None, "The special technical reserve (PTS), for the coverage ratio.")

    @model_validator(mode="after")
    def _one_rule(self) -> Self:
        if (self.tme is None) == (self.rates is None):
            raise ValueError("needs either `tme` or `rates`.")
        return self


class Valuation(Section):
    date: Day | None = key(None, "Annuities are valued at the end of this day. By default, the end of the window.")
    rate: Rate = key(0.02, "The discount rate of rows without a technical rate of their own.")
    technical_rates: bool = key(True, "`false` discounts every row at `rate`.")
    curve: File | None = key(
        None, "Discount every row on a curve: EIOPA's workbook, or a table of maturities and spot rates."
    )
    curve_name: str = key("Euro", "Which curve, in a file that holds several: in EIOPA's, the currency or country.")
    volatility_adjustment: bool = key(False, "Take EIOPA's curve with the volatility adjustment.")
    indexation: Rate = key(0.0, "The yearly rise of every annuity.")
    points: Points | None = key(None, "For a scheme by points (L.441).")
    retirement_age: Age | None = key(
        None, "Members not yet retired are first paid at this age. Without it, they are not valued."
    )
    future_starts: bool | None = key(
        None, "`true` values the annuities that start after the date, as deferred. By default they are only listed."
    )
    booked: Money | None = key(None, "The total reserve that the insurer has booked on TGH05/TGF05, to reconcile with.")
    booked_tolerance: Share = key(0.02, "A larger gap with the booked reserve raises a warning.")
    history: int = key(5, "How many past year-ends to compare.", ge=0, le=30)
    spouse_age_gap: int = key(
        3, "Years by which a husband is taken to be older, when a spouse's birth date is missing.", ge=-20, le=20
    )


class Risk(Section):
    draws: int = key(250, "Refits of the table, and paths of the trend.", ge=20, le=20_000)
    bias: Literal["none", "recentre", "mean-reference"] = key(
        "recentre", "Lognormal bias of the paths: `none`, `recentre` or `mean-reference`."
    )
    volatility: Positive = key(1.0, "Multiplies the volatility of the trend.", le=30)


class Prudence(Section):
    quantile: Probability = key(0.75, "The quantile of the liability that the prudent table reaches.", ge=0.5)
    improvement_stress: Share = key(
        0.0025, "Extra yearly improvement that stands in for trend risk where it is not measured.", le=0.05
    )
    floor_rate: Rate | None = key(
        None, "The rate at which annuities are set against the regulatory floor. By default, `valuation.rate`."
    )
    exemption: str | None = key(
        None, "The insurer's declaration that the floor does not apply (L.143-1), as it should be printed."
    )


class Certification(Section):
    purpose: Many[Literal["tariff", "reserves", "best-estimate"]] = key(
        ["reserves"], "Any of `tariff`, `reserves` and `best-estimate`.", min_length=1
    )
    code: Literal["assurances", "mutualite", "securite-sociale"] = key(
        "assurances", "The code that governs the insurer: `assurances`, `mutualite` or `securite-sociale`."
    )
    data_origin: str | None = key(None, "Where the data come from and, if from outside, why they are equivalent.")
    scope: str | None = key(None, "The contracts for which the table is meant.")
    unisex: str | None = key(None, "How unisex pricing is met.")
    date: Day | None = key(
        None, "For a follow-up: when the table was certified. By default, its time is counted from its valuation date."
    )
    rate_cap: Rate | None = key(None, "The legal cap on the technical rate at the valuation date.")


class Parameters(Section):
    title: str = key("Experience mortality table", "The title of the memo.", max_length=200)
    language: Literal["en", "fr"] = key("en", "The language of the memo.")
    seed: int = key(1, "Seeds every simulation.", ge=0)
    portfolio: Extract
    years: Years = Field(description="The window of observation: first and last calendar year.")
    scope: Scope = Scope()
    cleaning: Cleaning = Cleaning()
    description: Description = Description()
    experience: Experience = Experience()
    smoothing: Smoothing = Smoothing()
    references: Many[Reference] = Field([Reference.model_validate({"name": "TG05", "table": REGULATORY})], min_length=1)
    positioning: Positioning = Positioning()
    credibility: Credibility = Credibility()
    closure: Closure = Closure()
    valuation: Valuation = Valuation()
    risk: Risk = Risk()
    prudence: Prudence = Prudence()
    certification: Certification = Certification()
    commentary: dict[Annotated[int, Field(ge=1, le=10)], File] = key(
        {}, "Chapter number: a Markdown file of the study actuary's own comments, added at its end."
    )
    previous_run: File | None = key(None, "The run folder of the last table, to say what has changed since.")
    annexes: Many[Annotated[str, one_of(*ANNEXES)]] = key([], f"Annexes to add: {', '.join(ANNEXES)}.")
    reasons: dict[str, str] = key(
        {}, "Key: why it is pinned, as in `closure.limit: house standard`. The memo prints it."
    )

    @property
    def first_year(self) -> int:
        """The first year for which the table needs rates."""
        return min(self.years[0], self.valuation_date.year)

    @property
    def by_points(self) -> bool:
        return self.valuation.points is not None

    @property
    def defers(self) -> bool:
        return self.valuation.retirement_age is not None

    @property
    def valuation_date(self) -> dt.date:
        return self.valuation.date or dt.date(self.years[1], 12, 31)

    @model_validator(mode="after")
    def _coherent(self) -> Self:
        names = [reference.name for reference in self.references]
        if len(set(names)) < len(names):
            raise ValueError("references: two have the same name. Give each its own.")
        for name in {name for chosen in self.positioning.reference.values() for name in chosen} - set(names):
            raise ValueError(f"positioning.reference: '{name}' is not among the references. {suggestion(name, names)}")
        if self.valuation.curve and self.valuation.points:
            raise ValueError("valuation: `curve` and `points` each set the discounting. Keep one.")
        window = set(range(self.years[0], self.years[1] + 1))
        if self.description.inflation and (lacking := window - set(self.description.inflation)):
            raise ValueError(f"description.inflation lacks {min(lacking)}. Give every year of the window.")
        if self.positioning.years and not set(self.positioning.years) <= window:
            raise ValueError("positioning.years goes beyond `years`. Keep it inside the window.")
        if any(
            len(methods) != 1 and ("credibility" in methods or not methods)
            for methods in self.positioning.method.values()
        ):
            raise ValueError("positioning.method: give one method or more, and credibility only on its own.")
        return self
