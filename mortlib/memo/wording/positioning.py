"""Chapter 6: the gap between the portfolio and its reference."""

import numpy as np
import pandas as pd

from mortlib.memo.labels import sentence as say
from mortlib.memo.wording.checks import found_by
from mortlib.memo.wording.reference import in_short
from mortlib.memo.wording.topics import Brief, Sentences, aside, finding, of_each_sex, topic
from mortlib.positioning.checks.of_the_fit import ImprovementObserved, PortfolioShocks, PositioningPlausible
from mortlib.positioning.judgement import MUCH_WORSE
from mortlib.positioning.result import Positioned

STRAIGHT = 2.2  # degrees of freedom, under which a curve is hardly more than a line
FORMS = ("smr", "glm-age", "whittaker")
FLAT = 0.03  # a factor that moves less than this over the ages is called flat


def _references(positioned: Positioned, sex: str) -> str:
    names = {one.name: in_short(one) for one in positioned.references}
    recipe = positioned.recipes[sex]
    if len(recipe.shares) < 2:
        return say("{names}", names=[names[name] for name in recipe.references])
    shares = [say("{share:.0%} of {name}", name=names[name], share=w) for name, w in recipe.reference_shares.items()]
    return say("a mix of {shares}", shares=shares)


def _from_end_to_end(curve: pd.Series) -> str:
    if np.ptp(curve) < FLAT:
        return say("{level:.0%} at all ages", level=curve.mean())
    return say(
        "{low:.0%} at age {first} and {high:.0%} at {last}",
        low=curve.iloc[0], first=curve.index[0], high=curve.iloc[-1], last=curve.index[-1],
    )  # fmt: skip


def made_of(positioned: Positioned) -> Sentences:
    """The table in two sentences, for the chapter and for the summary."""
    references, factors = {sex: _references(positioned, sex) for sex in positioned.recipes}, {}
    for sex, recipe in positioned.recipes.items():
        if recipe.method == "reference":
            factors[sex] = say("{level:.0%} at all ages", level=recipe.complement)
            continue
        curve = positioned.curves.query("sex == @sex and method == 'retained'").set_index("age")["of_reference"]
        factors[sex] = _from_end_to_end(curve)
    reference = references["M"] if len(set(references.values())) == 1 else references
    yield say("The central table is the mortality of {reference}, times a factor.", reference=reference)
    yield say("That factor is {factors}.", factors=factors)


def _per_doubling(positioned: Positioned) -> dict[str, float]:
    slopes = positioned.amount_effect.query("term == 'effect_amount'")
    return dict(zip(slopes["sex"], 1 - 2.0 ** slopes["estimate"]))


def _is_evident(positioned: Positioned) -> bool:
    slopes = positioned.amount_effect.query("term in ['effect_amount', 'effect_overall']")
    return bool((slopes["estimate"].abs() > 1.96 * slopes["standard_error"]).any())


def allowance(positioned: Positioned) -> Sentences:
    cuts = positioned.cut_for_amounts if positioned.by_amount else {}
    if cuts and min(cuts.values()) > 0 and _is_evident(positioned):
        yield say("It includes a cut of {cuts:.0%}, because holders of large annuities live longer.", cuts=cuts)
    elif cuts:
        yield say(
            "It includes {moves:+.0%} for the effect of the annuity's amount on mortality.",
            moves={sex: -cut for sex, cut in cuts.items()},
        )
    elif "amount" in positioned.experience.fields:
        yield say("It makes no allowance for the longer lives of those who hold large annuities.")


@finding.register
def _positioned(positioned: Positioned, brief: Brief) -> Sentences:
    yield from made_of(positioned)
    yield from allowance(positioned)


@topic
def references_used(positioned: Positioned) -> Sentences:
    if refused := sum(len(judgement.refused) for judgement in positioned.contests.values()):
        yield say(
            "{count:,|candidate|candidates} could not be fitted: year terms need ten years of experience.",
            count=refused,
        )
    if positioned.companion is not None and positioned.credibility.empty:
        yield say("Both sexes carry a table of their own, so the companion portfolio is not used.")
    if ages := {sex: recipe.ages for sex, recipe in positioned.recipes.items() if recipe.method != "reference"}:
        yield say("The fit uses the ages {ages:span}.", ages=ages)
    used, candidates = [one.name for one in positioned.references_used], positioned.candidates
    unused = [one.name for one in positioned.references if one.name not in used]
    if positioned.settings.reference_weights:
        yield say("The study actuary set the weight of each reference.")
    elif unused and positioned.settings.reference:
        yield say(
            "The parameters restrict the choice of reference, and {names:ref} {names:|is|are} not used.", names=unused
        )
    elif unused:
        best = (
            candidates.groupby(["reference", "sex"])["aic"].min().groupby("reference").sum() if len(candidates) else {}
        )
        if all(best.get(name, 0) > MUCH_WORSE for name in unused):
            yield say(
                "We also tried {names:ref} as a reference, and dropped {names:|it|them}: the fit is much worse.",
                names=unused,
            )
        else:
            yield say(
                "We also tried {names:ref} as a reference, and dropped {names:|it|them}: the fit is less good.",
                names=unused,
            )
    elif len(used) > 1:
        yield say("The deaths do not single out one reference, so each counts by how well it fits them.")


def _named(positioned: Positioned, sexes: list[str]) -> Sentences:
    for sex in sexes:
        methods = positioned.contests[sex].table["method"]
        values = {"sex": sex, "method": positioned.recipes[sex].method, "count": len(methods)}
        if methods.nunique() > 1:
            yield say(
                "For {sex:phrase}, “{method:term}” is the simplest of the {count:,} candidates named that fits about "
                "as well as the best ({tab.candidates}).",
                **values,
            )
        else:
            yield say("For {sex:phrase}, the study actuary chose “{method:term}”.", **values)


@topic
def forms(positioned: Positioned) -> Sentences:
    named = [sex for sex in positioned.contests if positioned.recipes[sex].method in FORMS]
    averaged = {sex: positioned[sex].estimate for sex in positioned.fitted_sexes if sex not in positioned.contests}
    yield from _named(positioned, named)
    if not averaged and not named:
        yield aside(say("The table uses none of these forms."))
    if not averaged:
        return
    flat = {sex: estimate.weights.get("smr", 0) for sex, estimate in averaged.items()}
    if max(flat.values()) >= 0.005:
        yield say("The flat form has a weight of {weights:.0%} ({tab.weights}).", weights=flat)
    elif all(estimate.edf < STRAIGHT for estimate in averaged.values()):
        yield say("The flat form gets no weight and the curve comes out straight, so the factor is a simple slope.")
    else:
        yield say("The flat form gets no weight, and the curve bends ({tab.weights}).")


@topic
def named_method(positioned: Positioned) -> Sentences:
    if named := [sex for sex in positioned.contests if positioned.recipes[sex].method not in FORMS]:
        yield from _named(positioned, named)
        yield from found_by(positioned, PositioningPlausible)
    else:
        yield aside(say("No other method is used."))


@topic
def shape(positioned: Positioned) -> Sentences:
    factors = positioned.factors.query("table == 'best_estimate'")
    if not len(positioned.curves):
        return
    at_80 = of_each_sex(factors.query("age == 80"), "of_reference")
    if at_80:
        yield say("At age 80, the factor of the central table is {factors:.1%} ({fig.factors}).", factors=at_80)
    else:
        yield say("{fig.factors} shows the factor of the central table.")


@topic
def weighted_regression(positioned: Positioned) -> Sentences:
    lines, ours = (positioned.factors.query(f"table == '{name}'") for name in ("weighted_regression", "best_estimate"))
    if lines.empty:
        yield aside(say("No factor of this study is fitted with an allowance for amounts."))
        return
    both = lines.merge(ours[["sex", "age", "of_reference"]], on=["sex", "age"], suffixes=("", "_ours"))
    ends = {sex: _from_end_to_end(rows.set_index("age")["of_reference"]) for sex, rows in both.groupby("sex")}
    yield say(
        "It gives {ends}. Our factor lies within its band at {inside:,} of the {count:,} ages.",
        ends=ends, inside=both["of_reference_ours"].between(both["low"], both["high"]).sum(), count=len(both),
    )  # fmt: skip


@topic
def exceptions(positioned: Positioned) -> Sentences:
    if len(positioned.credibility):
        yield say("{tab.credibility} gives each credible level.")
    for row in positioned.credibility.itertuples():
        recipe = positioned.recipes[row.sex]
        lender = say("the reference")
        if recipe.companion_ratios:
            lender = say("the companion portfolio")
        elif recipe.leans_on_other:
            lender = say("the other sex and the reference")
        values = row._asdict() | {"lender": lender}
        if recipe.method == "reference":
            yield say("There is no experience for {sex:phrase}, whose level is taken from {lender}.", **values)
        elif recipe.is_fitted:
            yield say(
                "With {deaths:,|death|deaths}, {sex:phrase} carry a shape of their own only in part: a single level, "
                "which leans on {lender}, takes {weight:.0%} of the weight.",
                **values,
            )
        else:
            yield say(
                "With {deaths:,|death|deaths}, {sex:phrase} get a single level. Their own ratio of {own:.0%} counts "
                "for {z:.0%}, and the rest is the {complement:.0%} taken from {lender}.",
                **values,
            )
    if positioned.credibility.empty:
        yield aside(say("Both sexes carry a table of their own, so nothing leans on a complement."))
    elif positioned.companion is not None:
        unlent = [sex for sex in positioned.credibility["sex"] if not positioned.recipes[sex].companion_ratios]
        if unlent:
            yield say("The companion portfolio has no deaths of {sexes:phrase}, who cannot lean on it.", sexes=unlent)


@topic
def amount_effect(positioned: Positioned) -> Sentences:
    if not positioned.by_amount:
        yield aside(say("The table is fitted by lives, with no allowance for amounts."))
        return
    falls, cited = _per_doubling(positioned), say(" ({tab.amount_effect})")
    if len(positioned.amount_bands):
        cited = say(" ({tab.amount_effect} and {fig.amount_bands})")
    if falls and min(falls.values()) > 0:
        yield say(
            "At equal ages, mortality falls by {falls:.0%} each time the amount doubles{cited}.",
            falls=falls,
            cited=cited,
        )
    elif falls:
        moves = {sex: -fall for sex, fall in falls.items()}
        yield say(
            "At equal ages, mortality moves by {moves:+.0%} each time the amount doubles{cited}.",
            moves=moves,
            cited=cited,
        )
    if positioned.experience.is_grouped:
        levels = positioned.amount_effect.query("term == 'effect_overall'")
        yield say(
            "At 75, the dead hold this share of the mean annuity: {shares:.0%} ({tab.amount_effect}).",
            shares=dict(zip(levels["sex"], np.exp(levels["estimate"]))),
        )
    if len(positioned.amount_effect) and not _is_evident(positioned):
        yield say("The deaths are too few to tell that from no effect at all.")
    if positioned.settings.amount_terms:
        yield say("The parameters name the terms, which are therefore fitted with no prior.")
    if any(recipe.method == "credibility" and recipe.own_share is None for recipe in positioned.recipes.values()):
        yield say("Where the method named is credibility, the deaths are weighted by amount instead.")


@topic
def pandemic(positioned: Positioned) -> Sentences:
    yield from found_by(positioned, PortfolioShocks)
    if (years := positioned.years_in_question) and set(positioned.experience.cells["year"]) - set(years):
        yield say("Chapter 9 gives the reserve with and without the portfolio's deaths of {years}.", years=years)
    yield from found_by(positioned, ImprovementObserved)
