"""The answer of each chapter, from its result. The memo moves it to the top of the chapter."""

from collections.abc import Iterator
from functools import singledispatch
from typing import Any

import numpy as np
import pandas as pd

from mortlib.doubts import gather_doubts
from mortlib.experience.result import Experience
from mortlib.experience.smoothing import Smoothing
from mortlib.memo.checks import detail_of, rejections
from mortlib.memo.labels import sentence as say
from mortlib.portfolio.result import Portfolio
from mortlib.positioning.comparison import CredibilityComparison
from mortlib.positioning.recipe import Recipe
from mortlib.positioning.result import Positioned
from mortlib.positioning.tables import Tables
from mortlib.reference.comparison import ModelComparison
from mortlib.reference.result import Reference
from mortlib.risk.follow_up import FollowUp
from mortlib.risk.prudent import Prudent
from mortlib.risk.result import Risk
from mortlib.valuation.description import Description
from mortlib.valuation.result import Valuation

Sentences = Iterator[str]


def of_each_sex(frame: pd.DataFrame, column: str) -> dict[str, Any]:
    return dict(zip(frame["sex"], frame[column]))


def measure(positioned: Positioned) -> str:
    return say("It reflects amounts.") if positioned.by_amount else say("It is fitted by lives.")


def projected_by(reference: Reference) -> str:
    if reference.blend:
        return say("{name} is projected by a blend of several forecasts.", name=reference.name)
    return say("{name} is projected by {model:term}.", name=reference.name, model=reference.model)


def _with_shares(recipe: Recipe) -> list[str]:
    if len(recipe.shares) < 2:
        return list(recipe.references)
    return [say("{name} ({share:.0%})", name=name, share=share) for name, share in recipe.reference_shares.items()]


@singledispatch
def finding(result: Any, year: int) -> Sentences:
    """`year` is the one after the window."""
    yield from ()


@finding.register
def _portfolio(portfolio: Portfolio, year: int) -> Sentences:
    last, figures = portfolio.funnel.iloc[-1], {check.name: check.figures for check in portfolio.checks}
    yield say(
        "Of {read:,} rows read, {kept:,} enter the experience of {years:span}: {people:,} people and {deaths:,} "
        "deaths.",
        **last,
        read=len(portfolio.records),
        kept=last["rows"],
        years=portfolio.years,
    )
    yield say("Faults cost {rows:.1%} of the rows and {deaths:.1%} of the deaths.", **figures["rows_lost"])
    signs = figures["signs_of_bad_data"]["signs"]
    yield say("To be explained: {signs:phrase}.", signs=signs) if signs else say("No sign of bad data is raised.")


@finding.register
def _description(description: Description, year: int) -> Sentences:
    men = description.structure.query("dimension == 'sex' and group == 'M'").sum(numeric_only=True)
    yield say(
        "The experience holds {count:,} annuities, {men:.0%} of them men's.",
        count=description.size["annuities"][0],
        men=men["count_share"],
    )
    if "amount_share" in men:
        yield say("Men hold {share:.0%} of the amounts.", share=men["amount_share"])
    for top in description.concentration.itertuples():
        if top.level == 0.99:
            yield say("The largest 1% of annuities carry {share:.0%} of the money.", share=top.reserve_share)
    ages = description.by_year.query("dimension == 'all'").set_index("year")["mean_age"].dropna()
    if len(ages) > 1:
        yield say(
            "The mean age goes from {first:.1f} in {start} to {last:.1f} in {end}.",
            first=ages.iloc[0],
            start=ages.index[0],
            last=ages.iloc[-1],
            end=ages.index[-1],
        )


@finding.register
def _experience(experience: Experience, year: int) -> Sentences:
    yield say(
        "The window holds {deaths:,} deaths in {exposure:,} years of exposure.",
        **experience.totals.sum(numeric_only=True),
    )
    yield from map(detail_of, experience.checks)
    yield say("Ages retained: {ages:span}.", ages=experience.ages)
    with gather_doubts():  # the chapter has told them
        ratios = of_each_sex(experience.actual_to_expected("TG05"), "ratio")
    if ratios:
        yield say("Deaths over those expected by TGH05/TGF05: {ratios:.1%}.", ratios=ratios)


@finding.register
def _smoothing(smoothing: Smoothing, year: int) -> Sentences:
    if thin := [sex for sex in ("M", "F") if sex not in smoothing.fits]:
        yield say("Deaths fall at fewer than five ages for {sexes:phrase}: there is nothing to smooth.", sexes=thin)
    if smoothing.fits:
        yield say(
            "Effective degrees of freedom of the smoothed surface: {edf:.1f}.",
            edf=of_each_sex(smoothing.penalties, "edf"),
        )
        yield rejections(smoothing.tests)
        yield say("Lowest AIC: {best:term}.", best=of_each_sex(smoothing.smoothers.query("chosen"), "smoother"))


@finding.register
def _reference(reference: Reference, year: int) -> Sentences:
    if reference.model:
        yield projected_by(reference)
    yield say(
        "On {name}, the curtate life expectancy of a person aged 65 in {year} is, in years: {values:.1f}.",
        name=reference.name,
        year=year,
        values=of_each_sex(reference.outlook(year), "cohort_expectancy"),
    )


@finding.register
def _positioned(positioned: Positioned, year: int) -> Sentences:
    chosen = {
        sex: say("{method:term} on {reference}", method=recipe.method, reference=_with_shares(recipe))
        for sex, recipe in positioned.recipes.items()
    }
    yield say("The table rests on: {chosen}.", chosen=chosen)
    yield measure(positioned)
    for name, rows in positioned.retained_levels.groupby("reference", sort=False):
        ratios = of_each_sex(rows, "ratio")
        yield say("By lives, deaths over those that {name} expects are: {ratios:.1%}.", name=name, ratios=ratios)
    yield from (detail_of(check) for check in positioned.checks if check.name == "drift" and check.status != "pass")


@finding.register
def _tables(tables: Tables, year: int) -> Sentences:
    at_65 = tables.expectancies.query("age == 65")
    yield say(
        "On the delivered table, the curtate life expectancy of a person aged 65 in {year} is, in years: {values:.1f}.",
        year=tables.years[1] + 1,
        values=of_each_sex(at_65, "cohort_expectancy"),
    )
    if at_65["regulatory_expectancy"].notna().all():
        yield say("On TGH05/TGF05: {values:.1f}.", values=of_each_sex(at_65, "regulatory_expectancy"))
    yield say(
        "No other closure moves the annuity at 65 by more than {effect:.1%}.",
        effect=tables.closures["annuity_65"].abs().max(),
    )


@finding.register
def _valuation(valuation: Valuation, year: int) -> Sentences:
    yield say(
        "On {day}, the {count:,} annuities in force have a best-estimate reserve of {amount:money}.",
        day=valuation.date,
        count=len(valuation.valued),
        amount=valuation.total,
    )
    if valuation.gaps:
        yield say(
            "On TGH05/TGF05 it is {amount:money}. The best estimate differs from it by: {gaps:+.1%}.",
            amount=valuation.regulatory,
            gaps=valuation.gaps,
        )
    if "amount" not in valuation.portfolio.fields:
        yield say("Each annuity counts as 1 a year.")


@finding.register
def _risk(risk: Risk, year: int) -> Sentences:
    if risk.interval is None:
        yield from map(detail_of, risk.checks)
        return
    together = risk.sources().iloc[-1]
    departures, half = risk.alternatives["departure"], np.diff(risk.interval)[0] / 2 / risk.valuation.total
    yield say("The error of estimation alone leaves the reserve uncertain by {half:.1%} either way, at 95%.", half=half)
    yield say(
        "With chance and any measured trend risk, its standard deviation is {variation:.1%}, and its 95% interval runs "
        "from {low:+.1%} to {high:+.1%}.",
        variation=together["variation"],
        low=together["lower"] / risk.valuation.total - 1,
        high=together["upper"] / risk.valuation.total - 1,
    )
    yield say("Other choices would move it by {low:+.1%} to {high:+.1%}.", low=departures.min(), high=departures.max())


@finding.register
def _prudent(prudent: Prudent, year: int) -> Sentences:
    if prudent.reserve:
        yield say("The prudent reserve is {amount:money}.", amount=prudent.reserve)


@finding.register
def _models(comparison: ModelComparison, year: int) -> Sentences:
    if comparison.models.empty:
        yield say("Every reference of this study is ready-made: there is no population to model.")
        return
    models, sound = comparison.models, comparison.models.query("faults == ''")["expectancy_M"]
    yield say(
        "{sound} of {count} models are eligible. Among them, men's life expectancy at 65 ranges from {low:.1f} to "
        "{high:.1f} years. A contest by back-test would choose {model:term} from the whole list.",
        sound=len(sound),
        count=len(models),
        low=sound.min(),
        high=sound.max(),
        model=models.query("preferred")["model"].iloc[0],
    )


@finding.register
def _credibility(comparison: CredibilityComparison, year: int) -> Sentences:
    wins = comparison.simulation["win_rate"]
    yield say(
        "In simulation, limited fluctuation is nearer the truth than Bühlmann-Klugman in {low:.0%} to {high:.0%} of "
        "cases.",
        low=wins.min(),
        high=wins.max(),
    )
    if comparison.products.empty:
        yield say("There are not two products with deaths to compare.")
    if comparison.bands.empty:
        yield say("The amounts or the deaths are too few to build wealth bands.")
    else:
        yield say("Wealth bands retained: {bands:,}.", bands=comparison.bands["sex"].value_counts().to_dict())


@finding.register
def _follow_up(follow_up: FollowUp, year: int) -> Sentences:
    ratios = follow_up.alerts.query("sex == 'all'").set_index("measure")["ratio"]
    statuses = set(follow_up.alerts["status"])
    yield say(
        "In {years:span}, deaths stand at {ratio:.1%} of those expected by lives.",
        years=follow_up.experience.years,
        ratio=ratios["by_lives"],
    )
    if "by_amounts" in ratios:
        yield say("By amounts: {ratios:.1%}.", ratios=ratios["by_amounts"])
    if "fail" in statuses:
        yield say("They fall significantly short of the table: it should be reviewed.")
    else:
        yield say("An alert warns.") if "warn" in statuses else say("No alert is raised.")
