"""What a chapter says of its exhibits, from the result: `study.explain(result, topic)`. It may have nothing to say."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from mortlib.experience.alerts import FAIL_BELOW, WARN_BELOW
from mortlib.experience.lexis import THIN_EXPOSURE
from mortlib.experience.result import Experience
from mortlib.memo.checks import detail_of, stand_in
from mortlib.memo.choices import discounting
from mortlib.memo.findings import Sentences, measure, projected_by
from mortlib.memo.labels import cell, finding_of, phrase
from mortlib.memo.labels import sentence as say
from mortlib.memo.summary import Summary
from mortlib.portfolio.result import Portfolio
from mortlib.positioning.result import Positioned
from mortlib.positioning.tables import Tables
from mortlib.reference.comparison import ModelComparison
from mortlib.reference.result import Reference
from mortlib.risk.follow_up import FollowUp
from mortlib.risk.renewal import Renewal
from mortlib.risk.result import Risk
from mortlib.valuation.description import Description
from mortlib.valuation.result import Valuation

Remark = Callable[[Any], Sentences]
TOPICS: dict[str, Remark] = {}


def topic(remark: Remark) -> Remark:
    TOPICS[remark.__name__] = remark
    return remark


@topic
def rules(portfolio: Portfolio) -> Sentences:
    unused = portfolio.funnel.groupby("status")["rule"].agg(lambda names: "; ".join(map(phrase, names)))
    if "not_applicable" in unused:
        yield say("Rules not applicable, for want of their columns: {rules}.", rules=unused["not_applicable"])
    if "off" in unused:
        yield say("Rules not asked for: {rules}.", rules=unused["off"])


@topic
def headcounts(portfolio: Portfolio) -> Sentences:
    if portfolio.quality.headcounts.empty:
        yield say("No outside headcount was supplied to reconcile with.")


@topic
def amounts(portfolio: Portfolio) -> Sentences:
    if "amount" not in portfolio.fields:
        yield say("The extract has no amounts: every annuity counts as 1 a year, and the table is fitted by lives.")
    elif portfolio.quality.amounts_trusted:
        yield say("Here the amounts of the dead can be set beside those of the living.")
    else:
        yield say("Here the amounts cannot tell one life from another, so the table is fitted by lives.")
    if "amount" in portfolio.fields and portfolio.source.cleaning.revaluation:
        yield say("Amounts frozen at death or exit were brought up to date with the revaluation index supplied.")


@topic
def omissions(description: Description) -> Sentences:
    if description.without_reserve:
        yield say(
            "{count:,} annuities have no initial reserve: TGH05/TGF05 do not cover them then, or their amount is "
            "missing.",
            count=description.without_reserve,
        )
    if description.absent:
        yield say(
            "The extract lacks the columns for these analyses, which are left out: {analyses:phrase}.",
            analyses=description.absent,
        )
    if "settlement_date" not in description.portfolio.fields:
        yield say("There is no settlement date, so the age at settlement is the age at the start of observation.")
    if "amounts" not in description.absent and not description.settings.inflation:
        yield say("No inflation rates were supplied, so amounts are not shown in constant money.")


@topic
def rounding(experience: Experience) -> Sentences:
    yield say(
        "The exact exposure of a life or two would give a date away. Where a published cell holds under {years:,} "
        "years, its exposure is rounded to the quarter-year; the fits use the exact values.",
        years=THIN_EXPOSURE,
    )


@topic
def estimators(experience: Experience) -> Sentences:
    if len(solid := experience.kaplan_meier.query("cochran")):
        yield say(
            "In the {cells:,} cells that meet Cochran's criterion, the two differ by {gap:.1%} on average.",
            cells=len(solid),
            gap=(solid["hoem_over_km"] - 1).abs().mean(),
        )


@topic
def regulatory_extent(experience: Experience) -> Sentences:
    if len(outside := experience.outside("TG05")):
        yield say(
            "TGH05/TGF05 start in 1996 and span the generations 1900 to 2005. {exposure:,} years of exposure and "
            "{deaths:,} deaths lie outside them, and are left out here.",
            **outside[["exposure", "deaths"]].sum(),
        )


@topic
def smoothed(comparison: pd.DataFrame) -> Sentences:
    inside = comparison["over_smoothed"].between(comparison["low"], comparison["high"]).groupby(comparison["sex"])
    if len(comparison):
        yield say(
            "The share of the ages at which the table lies within that margin is {shares:.0%}.",
            shares=dict(inside.mean()),
        )


@topic
def population(reference: Reference) -> Sentences:
    ages, years = reference.populations["M"].deaths.axes
    yield say(
        "{name} is modelled on ages {ages:span} and years {years:span}.",
        name=reference.name,
        ages=ages[[0, -1]],
        years=years[[0, -1]],
    )
    if (last := reference.projections()["M"].kappa.index[-1]) < years[-1]:
        yield say("The years after {year} have no weight, so the projection starts from that year.", year=last)
    if empty := sum((one.exposure == 0).sum(axis=None) for one in reference.populations.values()):
        yield say("{count:,} missing or empty cells have no weight.", count=empty)


@topic
def trend(reference: Reference) -> Sentences:
    settings = reference.settings
    if reference.blend is None:
        if len(settings.model) > 1:
            yield say(
                "The parameters ask for a contest. Each model is refitted without its last 15, 10 and 5 years, and "
                "judged on up to ten years that follow, by the mean absolute gap in ln μ, weighted by deaths. A model "
                "is eligible if it converged, is not on a ridge, and projects plausibly for forty years."
            )
        yield projected_by(reference)
        return
    if reference.blend.unusable:
        yield say(
            "These models cannot be projected, and count as Lee-Carter: {models:term}.",
            models=list(reference.blend.unusable),
        )
    if settings.peers:
        peers = [
            say("{name}, observed to {year}", name=given.label, year=peer["M"].deaths.columns[-1])
            for given, peer in zip(settings.peers, reference.peers)
        ]
        yield say("The peer countries, each without its own shock years, are: {peers}.", peers="; ".join(peers))
    if settings.long_term_rate is not None:
        yield say(
            "As the parameters ask, this blend converges to {rate:.2%} a year instead, within twenty years. Chapter 9 "
            "gives the reserve without that rate.",
            rate=settings.long_term_rate,
        )


@topic
def back_test(reference: Reference) -> Sentences:
    if reference.blend and reference.back_test.empty:
        yield say("{name} has too few years, ages or deaths for a back-test.", name=reference.name)
    elif reference.blend:
        own = reference.forecasts.query("part == 'blend'")
        yield say(
            "The forecasts were made in {origins}. The blend's 95% interval held {held:,} of these {count:,} "
            "annuities. They overlap in time, so they are far from that many independent trials.",
            origins=own["origin"].unique().tolist(),
            held=own["covered"].sum(),
            count=len(own),
        )


@topic
def pandemic(positioned: Positioned) -> Sentences:
    yield from (detail_of(check) for check in positioned.checks if check.name == "portfolio_shocks")
    if (years := positioned.years_in_question) and set(positioned.experience.cells["year"]) - set(years):
        yield say("Chapter 9 gives the reserve with and without {years}.", years=years)


@topic
def exceptions(positioned: Positioned) -> Sentences:
    if refused := sum(len(judgement.refused) for judgement in positioned.contests.values()):
        yield say("{count:,} candidates could not be fitted: year terms need ten years of experience.", count=refused)
    for sex, recipe in positioned.recipes.items():
        if recipe.method == "reference":
            yield say(
                "{sex:term} have no experience. Their table is {level:.1%} of {name}, which is their complement.",
                sex=sex,
                level=recipe.complement,
                name=recipe.references,
            )
    if positioned.companion is not None and positioned.credibility.empty:
        yield say("Both sexes carry a table of their own, so the companion portfolio is not used.")
    elif positioned.companion is not None:
        unlent = [sex for sex in positioned.credibility["sex"] if not positioned.recipes[sex].companion_ratios]
        if unlent:
            yield say("The companion portfolio has no deaths of {sexes:phrase}, who cannot lean on it.", sexes=unlent)


@topic
def extent(tables: Tables) -> Sentences:
    span = tables.positioned.span
    yield say(
        "It covers both sexes and the generations {generations:span}, from the age that each has in {year} to {limit}.",
        generations=span.generations,
        year=span.first_year,
        limit=tables.settings.limit,
    )
    yield say(
        "The cells are published with the results, so that the table can be refitted without personal data. Thin ones "
        "share their exposure equally across the years, which moves no refitted rate by more than {gap:.2%}.",
        gap=tables.coarsening_gap,
    )


@topic
def holders(tables: Tables) -> Sentences:
    ratios = tables.positioned.holders_ratio
    if max(abs(due - 1) for due in ratios.values()) >= 0.005:
        yield say(
            "The delivered table also serves spouses and survivors, whose amounts differ from the holders'. On it, "
            "the holders alone should show by amounts: {ratios:.1%}.",
            ratios=ratios,
        )


@topic
def assumptions(valuation: Valuation) -> Sentences:
    yield say(
        "For a monthly annuity at 65 and 2%, this formula of Woolhouse is within {gap:.3%} of the sum of the "
        "instalments one by one.",
        gap=valuation.woolhouse_gap,
    )
    yield from map(finding_of, valuation.accepted)


@topic
def booked(valuation: Valuation) -> Sentences:
    if not valuation.booked:
        yield say("No booked reserve was supplied to reconcile with.")
    for reconciliation in valuation.booked:
        yield say("The booked reserve is {ratio:.3f} times ours.", ratio=reconciliation.ratio)
        if spread := reconciliation.spread:
            yield say(
                "Row by row, the middle ratio is {middle:.3f}, and nine in ten lie between {low:.3f} and {high:.3f}.",
                low=spread[0.05],
                middle=spread[0.5],
                high=spread[0.95],
            )


@topic
def parts(valuation: Valuation) -> Sentences:
    total, by_lives = valuation.total, valuation.total_by_lives
    if not np.isclose(by_lives, total, rtol=1e-9):
        yield say(
            "On the table fitted by lives the reserve would be {amount:money}, or {gap:+.1%} against the best "
            "estimate.",
            amount=by_lives,
            gap=by_lives / total - 1,
        )
    if reversions := valuation.annuities["reversion_reserve"].sum():
        yield say("Future reversions make up {share:.1%} of the best estimate.", share=reversions / total)


@topic
def cash_flows(valuation: Valuation) -> Sentences:
    flows = valuation.cash_flows.sum()
    yield say(
        "The duration is {duration:.1f} years, and the loadings still to be collected add up to {loadings:money}.",
        duration=valuation.duration,
        loadings=flows["loadings"],
    )
    yield say(
        "These flows come from {count:,} model points, in which lives of one sex and year of birth share one mean "
        "age, so that no date shows. They reproduce the reserve within {gap:.3%}.",
        count=len(valuation.model_points),
        gap=abs(flows["present_value"] / valuation.total - 1),
    )


@topic
def interval(risk: Risk) -> Sentences:
    if risk.interval:
        yield say(
            "From the error of estimation alone, the 95% interval of the best estimate runs from {low:money} to "
            "{high:money}.",
            low=risk.interval[0],
            high=risk.interval[1],
        )
    if risk.failed_refits:
        yield say("{count:,} refits did not converge and were drawn again.", count=risk.failed_refits)
    if risk.interval and risk.unmeasured:
        yield say(
            "A ready-made reference has no volatility of its own, so this share of the trend has no risk in the "
            "table above: {shares:.0%}.",
            shares=risk.unmeasured,
        )


@topic
def longevity_shock(risk: Risk) -> Sentences:
    if best := risk.valuation.total:
        yield say(
            "The Solvency II longevity shock, a lasting cut of 20% in every death probability, raises the reserve by "
            "{rise:.1%}, to {amount:money}. It is a sensitivity, not a capital figure.",
            rise=risk.longevity_shock / best - 1,
            amount=risk.longevity_shock,
        )


@topic
def first_factor(comparison: ModelComparison) -> Sentences:
    yield say("Share of the variance held by the first singular factor: {shares:.1%}.", shares=comparison.first_factor)


def _finding_of_chapter(summary: Summary, number: int) -> str:
    return str(next(notes["values"][key] for notes in summary.notes if (key := f"finding_{number}") in notes["values"]))


@topic
def scope(summary: Summary) -> Sentences:
    declared, tables, not_given = summary.certification, summary.prudent.risk.tables, say("not stated by the insurer")
    experience = tables.positioned.experience
    products = [cell("product", name) for name in sorted(experience.cells["product"].unique())]
    yield say("Purpose: {purpose:phrase}, under the {code:term}.", purpose=declared.purpose, code=declared.code)
    yield say(
        "The table is for life annuities of this portfolio: both sexes, generations {generations:span}, to age "
        "{limit}.",
        generations=tables.positioned.span.generations,
        limit=tables.settings.limit,
    )
    yield say(
        "Contracts: {scope}.", scope=declared.scope or (products if "product" in experience.fields else not_given)
    )
    yield say("It must not be used for death cover, nor for another population.")
    yield _finding_of_chapter(summary, 1)
    yield say("Origin of the data: {origin}.", origin=declared.data_origin or not_given)


@topic
def method(summary: Summary) -> Sentences:
    positioned = summary.prudent.risk.tables.positioned
    yield say(
        "Why this positioning: {reason}", reason=summary.record_of_choices.set_index("key")["why"]["positioning.method"]
    )
    yield measure(positioned)
    for reference in positioned.references:
        if reference.model:
            yield projected_by(reference)


@topic
def reserves(summary: Summary) -> Sentences:
    yield say("Discount rate: {rates}.", rates=discounting(summary.valuation.discounting))
    yield say(
        "The prudent table cuts mortality by {margin:.2%}, to reach the {level:.0%} quantile of the liability.",
        margin=summary.prudent.margin,
        level=summary.prudent.settings.quantile,
    )
    if unmeasured := summary.prudent.risk.unmeasured:
        yield stand_in(unmeasured, summary.prudent.settings.stress)
    yield _finding_of_chapter(summary, 9)


@topic
def declarations(summary: Summary) -> Sentences:
    declared, not_given = summary.certification, say("not stated by the insurer")
    cap = not_given if declared.rate_cap is None else say("{rate:.2%}", rate=declared.rate_cap)
    yield say("Unisex pricing: {text}.", text=declared.unisex or not_given)
    yield say("Exemption from the floor: {text}.", text=summary.prudent.settings.exemption or say("none is declared"))
    yield say("Cap on the technical rate: {text}.", text=cap)


@topic
def alerts(summary: Summary) -> Sentences:
    yield say(
        "An alert warns when so few deaths would have a probability under {warn:.1%}, and fails under {fail:.1%}, for "
        "either sex or both.",
        warn=WARN_BELOW,
        fail=FAIL_BELOW,
    )


@topic
def renewal(renewal: Renewal) -> Sentences:
    yield say(
        "The earlier table comes from the study “{title}”, valued on {day}. Parameters changed since: {count}.",
        title=renewal.earlier.title,
        day=renewal.earlier.valuation_date,
        count=len(renewal.parameters),
    )
    if renewal.uncovered:
        yield say(
            "The earlier table does not cover {count:,} annuities; they count wholly in the portfolio's step.",
            count=renewal.uncovered,
        )


@topic
def frozen_table(follow_up: FollowUp) -> Sentences:
    earlier = follow_up.earlier
    yield say(
        "It comes from the study “{title}”, on the experience of {years:span}.",
        title=earlier.title,
        years=earlier.years,
    )
    yield say("The SHA-256 hash of its file is {digest}.", digest=f"{earlier.digest[:32]} {earlier.digest[32:]}")
