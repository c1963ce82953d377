"""Chapters 3 and 4: the deaths as they are, and smoothed."""

import pandas as pd

from mortlib.checks import check_of
from mortlib.doubts import gather_doubts
from mortlib.experience.checks import SufficientData
from mortlib.experience.drift import yearly_drift
from mortlib.experience.result import Experience
from mortlib.experience.smoothing import Smoothing
from mortlib.experience.validation import rejection_level, tests_found
from mortlib.memo.labels import sentence as say
from mortlib.memo.labels import worded
from mortlib.memo.wording.checks import found_by
from mortlib.memo.wording.topics import Brief, Sentences, finding, of_each_sex, topic
from mortlib.results import SEXES

SIGNIFICANT = 0.05
AGREEMENT = 0.1  # between smoothers


def slope_along(groups: pd.DataFrame, dimension: str) -> dict[str, float] | None:
    """The slope of actual over expected from one group to the next, with the ratios of the two ends."""
    rows = groups[groups["dimension"] == dimension]
    ranks = rows["group"].astype(int) if dimension == "year" else pd.factorize(rows["group"])[0]
    drift = yearly_drift(rows.assign(year=ranks)) if len(rows) else None
    if drift is None:
        return None
    sums = rows.groupby("group", sort=False)[["deaths", "expected"]].sum()
    solid = sums[sums["deaths"] >= min(100, sums["deaths"].median())]
    (first, low), (last, high) = (solid["deaths"] / solid["expected"]).iloc[[0, -1]].items()
    return drift | {"first": first, "last": last, "at_first": low, "at_last": high}


def _ages_at_death(cells: pd.DataFrame, *quantiles: float) -> list[int]:
    by_age = cells.groupby("age")["deaths"].sum()
    share = by_age.cumsum() / by_age.sum()
    return [share.index[share >= quantile][0] for quantile in quantiles]


def _against_regulatory(experience: Experience) -> pd.DataFrame:
    with gather_doubts():  # the chapter tells them
        return experience.actual_to_expected("TG05")


@finding.register
def _experience(experience: Experience, brief: Brief) -> Sentences:
    yield say(
        "We observe {deaths:,|death|deaths} in {exposure:,|year|years} of exposure.",
        **experience.totals.sum(numeric_only=True),
    )
    if (check := check_of(experience, SufficientData)) and check.status == "pass":
        yield say("That is enough to measure the level of mortality and its shape by age, for each sex.")
    else:
        yield from found_by(experience, SufficientData)
    yield from deaths_against_regulatory(experience)


def deaths_against_regulatory(experience: Experience) -> Sentences:
    if ratios := of_each_sex(_against_regulatory(experience), "ratio"):
        yield say(
            "Against TGH05/TGF05, the ratio of actual to expected deaths, each counted once, is {ratios:.0%}.",
            ratios=ratios,
        )


@topic
def deaths(experience: Experience) -> Sentences:
    yield say("{tab.age_groups} gives the deaths and the exposure by age.")
    if experience.observed["deaths"].sum() >= 20:
        first, last = _ages_at_death(experience.observed, 0.05, 0.95)
        yield say(
            "Nine deaths in ten fall between ages {first} and {last}, so the portfolio says little outside that range.",
            first=first, last=last,
        )  # fmt: skip
    yield say(
        "To fix the level of one sex within {tolerance:.0%}, with a probability of {probability:.0%}, takes "
        "{needed:,} deaths. The portfolio has {deaths:,}.",
        tolerance=experience.settings.tolerance, probability=experience.settings.probability,
        needed=experience.deaths_needed, deaths=of_each_sex(experience.totals, "deaths"),
    )  # fmt: skip


@topic
def regulatory_extent(experience: Experience) -> Sentences:
    if len(outside := experience.outside("TG05")):
        yield say(
            "TGH05/TGF05 start at each birthday in 1996, and span the generations 1900 to 2005. This comparison leaves "
            "out the {exposure:,|year|years} of exposure and {deaths:,|death|deaths} that they do not cover.",
            **outside[["exposure", "deaths"]].sum(),
        )


@topic
def regulatory(experience: Experience) -> Sentences:
    with gather_doubts():
        groups = experience.actual_to_expected_by_group("TG05")
    if len(groups):
        yield say("{fig.regulatory_by_group} gives that ratio by group.")
    for sex, own in groups.groupby("sex", sort=False, observed=True):
        by_age = slope_along(own, "age_group")
        if by_age and by_age["p_value"] < SIGNIFICANT:
            yield say(
                "For {sex:phrase}, it goes from {at_first:.0%} at ages {first} to {at_last:.0%} at ages {last}.",
                sex=sex, **by_age,
            )  # fmt: skip
        elif by_age:
            yield say("For {sex:phrase}, it has no significant slope with age.", sex=sex)
    by_amount, by_year = (slope_along(groups, name) for name in ("band", "year"))
    if by_amount and by_amount["p_value"] < SIGNIFICANT:
        yield say(
            "Overall, it goes from {at_first:.0%} for the smallest annuities to {at_last:.0%} for the largest.",
            **by_amount,
        )
    elif by_amount:
        yield say("It has no significant slope with the amount.")
    if by_year and by_year["p_value"] < SIGNIFICANT:
        yield say("Over the years it moves by {slope:+.1%} a year, which is more than chance.", **by_year)
    elif by_year:
        yield say("Over the years it moves by {slope:+.1%} a year, which chance can explain.", **by_year)
    elif len(groups):
        yield say("The deaths or the years are too few to show a slope over time.")
    if "ratio_amount" in (overall := _against_regulatory(experience)) and len(overall):
        yield say(
            "Weighted by amounts, as a reserve is, the overall ratio is {ratios:.0%}.",
            ratios=of_each_sex(overall, "ratio_amount"),
        )
    yield from regulatory_extent(experience)


@topic
def estimators(experience: Experience) -> Sentences:
    if len(solid := experience.kaplan_meier.query("cochran")):
        yield say(
            "In the {cells:,|cell that meets|cells that meet} Cochran's criterion, the two estimators differ by "
            "{gap:.1%} on average ({fig.estimators}).",
            cells=len(solid), gap=(solid["hoem_over_km"] - 1).abs().mean(),
        )  # fmt: skip


def _spread_of_smoothers(smoothing: Smoothing) -> dict[str, float]:
    """The largest gap between the smoothers, at the ages where the middle four fifths of the deaths lie."""
    first, last = _ages_at_death(smoothing.cells, 0.1, 0.9)
    curves = smoothing.curves[smoothing.curves["age"].between(first, last)]
    return {"first": first, "last": last, "gap": (curves["relative"] - 1).abs().max()}


@finding.register
def _smoothing(smoothing: Smoothing, brief: Brief) -> Sentences:
    if thin := [sex for sex in SEXES if sex not in smoothing.fits]:
        yield say("The deaths of {sexes:phrase} fall at fewer than five ages: there is nothing to smooth.", sexes=thin)
    if smoothing.fits:
        spread = _spread_of_smoothers(smoothing)
        if spread["gap"] <= AGREEMENT:
            yield say(
                "Between ages {first} and {last}, where most deaths fall, four smoothers agree within {gap:.0%}.",
                **spread,
            )
        else:
            yield say(
                "Even between ages {first} and {last}, where most deaths fall, four smoothers differ by up to "
                "{gap:.0%}.",
                **spread,
            )


@topic
def smoothers(smoothing: Smoothing) -> Sentences:
    if smoothing.fits:
        yield worded(tests_found(smoothing.tests, rejection_level(smoothing.settings.draws)))


@topic
def laws(smoothing: Smoothing) -> Sentences:
    if smoothing.fits and (failed := (~smoothing.laws["converged"]).sum()):
        yield say(
            "{failed:,|fit|fits} of a law did not converge. A law that lacks a year has no AIC, as it is judged on "
            "fewer cells.",
            failed=failed,
        )
    if smoothing.fits and (negative := smoothing.smoothers["negative_rates"].sum()):
        yield say("The classical form gives {negative:,|negative rate|negative rates}.", negative=negative)


@topic
def smoothed(comparison: pd.DataFrame) -> Sentences:
    inside = comparison["over_smoothed"].between(comparison["low"], comparison["high"]).groupby(comparison["sex"])
    if len(comparison):
        yield say(
            "In {fig.against_smoothing}, the share of the ages at which the table lies within the band of the smoothed "
            "surface is {shares:.0%}.",
            shares=dict(inside.mean()),
        )
