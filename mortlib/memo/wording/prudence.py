"""Chapter 9: the risk, and the margin that answers it."""

import pandas as pd

from mortlib.checks import check_of
from mortlib.memo.labels import alternative_name, known_groups
from mortlib.memo.labels import sentence as say
from mortlib.memo.wording.checks import found_by
from mortlib.memo.wording.topics import Brief, Sentences, as_written, aside, briefed_topic, finding, of_each_sex, topic
from mortlib.results import SEXES
from mortlib.risk.checks.of_the_margin import IntervalIncomplete, MarginMeasured, PrudentHeldOut, RiskNotMeasured
from mortlib.risk.result import Prudent, Risk

MOST_NAMED = 3  # alternatives
OFF_CENTRE = 0.05  # standard deviations


def margin_in_short(prudent: Prudent) -> Sentences:
    central = prudent.risk.valuation.total
    if not prudent.margin:
        yield from found_by(prudent, MarginMeasured) if central else found_by(prudent.risk, RiskNotMeasured)
        return
    if prudent.risk.valuation.is_specimen:
        yield say(
            "The prudent table cuts the central mortality by {margin:.1%} at every age. That adds {rise:.1%} to the "
            "value of the specimen portfolio, which then suffices in {level} of the simulated futures.",
            margin=prudent.margin, rise=prudent.reserve / central - 1, level=_level(prudent.settings.quantile),
        )  # fmt: skip
        return
    yield say(
        "The prudent table cuts the central mortality by {margin:.1%} at every age. That adds {added:money} "
        "({rise:.1%}) to the reserve, which then suffices in {level} of the simulated futures.",
        margin=prudent.margin, added=prudent.reserve - central, rise=prudent.reserve / central - 1,
        level=_level(prudent.settings.quantile),
    )  # fmt: skip


def _level(quantile: float) -> str:
    return say("{level:.1%}", level=quantile) if round(quantile, 2) != quantile else say("{level:.0%}", level=quantile)


@finding.register
def _prudent(prudent: Prudent, brief: Brief) -> Sentences:
    yield from margin_in_short(prudent)


@topic
def interval(risk: Risk) -> Sentences:
    if not risk.interval:
        yield aside(say("Nothing is in force, so no risk is measured."))
        return
    sources = risk.sources().set_index("source")["standard_deviation"]
    largest = sources.drop("together").idxmax()
    yield say(
        "In {tab.sources}, the standard deviation is {variation:.1%} of the reserve in all, and its largest source is "
        "“{largest:phrase}”.",
        variation=risk.sources()["variation"].iloc[-1], largest=largest,
    )  # fmt: skip
    if abs(offset := risk.sources()["mean"].iloc[-1] - risk.valuation.total) > OFF_CENTRE * sources["together"]:
        yield say(
            "On average, the simulated cost differs from the central reserve by {offset:+money}, which the margin "
            "takes in.",
            offset=offset,
        )
    if risk.unmeasured:
        yield say("That total understates the risk, as a ready-made reference has no volatility to measure.")
    yield from found_by(risk, IntervalIncomplete)


@topic
def estimation(risk: Risk) -> Sentences:
    if risk.interval:
        yield say(
            "From the error of estimation alone, the 95% interval of the central reserve runs from {low:money} to "
            "{high:money}.",
            low=risk.interval[0], high=risk.interval[1],
        )  # fmt: skip
    if risk.failed_refits:
        yield say("{count:,|refit|refits} did not converge, and had to be drawn again.", count=risk.failed_refits)


@topic
def longevity_shock(risk: Risk) -> Sentences:
    if best := risk.valuation.total:
        yield say(
            "For scale, the Solvency II longevity shock, a lasting cut of 20% in every death probability, raises the "
            "central reserve by {rise:.1%}, to {amount:money}. It is a sensitivity, not a capital figure.",
            rise=risk.longevity_shock / best - 1, amount=risk.longevity_shock,
        )  # fmt: skip


@briefed_topic
def quantile(prudent: Prudent, brief: Brief) -> Sentences:
    if (margins := prudent.margins).empty:
        return
    settings, level = prudent.settings, _level(prudent.settings.quantile)
    if reason := brief.reasons.get("prudence.quantile"):
        yield say(
            "We set the margin at the {level} quantile, for this reason: {reason}",
            level=level,
            reason=as_written(reason),
        )
    elif settings.quantile != type(settings)().quantile:
        yield say("The study actuary set the margin at the {level} quantile, and gave no reason.", level=level)
    else:
        yield say("We set the margin at the {level} quantile.", level=level)
    yield say("{tab.margins} gives the price of other levels.")
    if len(higher := margins[margins["level"] > settings.quantile]):
        yield say(
            "Going to {level} would add a further {amount:money}.",
            level=_level(higher["level"].iloc[0]), amount=higher["reserve"].iloc[0] - prudent.reserve,
        )  # fmt: skip
    yield say(
        "With {draws:,} draws, the error of simulation on our reserve is {error:money}.",
        draws=prudent.risk.settings.draws,
        error=margins.query("chosen")["monte_carlo_error"].iloc[0],
    )
    yield from found_by(prudent, MarginMeasured)
    if prudent.risk.unmeasured and prudent.margin:
        yield say("That stand-in accounts for {assumed:money} of the margin's cost.", assumed=prudent.stand_in)
    yield from longevity_shock(prudent.risk)


def range_of_alternatives(prudent: Prudent) -> Sentences:
    """How far the credible alternatives move the reserve. The chapter and the conclusion both say it."""
    if len(credible := prudent.risk.alternatives.query("objection == ''")):
        yield say(
            "The other choices that we find credible move the central reserve by {low:+.1%} to {high:+.1%}.",
            low=credible["departure"].min(), high=credible["departure"].max(),
        )  # fmt: skip
        if prudent.uncovered_alternatives.empty:
            yield say("The margin covers every one of them, taken one at a time.")


def _not_covered(prudent: Prudent) -> Sentences:
    if (above := prudent.uncovered_alternatives).empty:
        return
    names = [
        say("“{name}” ({departure:+.1%})", name=alternative_name(row.dimension, row.group), departure=row.departure)
        for row in above[:MOST_NAMED].itertuples()
    ]
    names += [say("{count:,|other|others}", count=len(above) - MOST_NAMED)] if len(above) > MOST_NAMED else []
    highest, margins = above["reserve"].max(), prudent.margins
    yield say(
        "The margin does not cover {names}. That would take {more:money} more.",
        names=names, more=highest - prudent.reserve,
    )  # fmt: skip
    if len(enough := margins[margins["reserve"] >= highest]):
        yield say("The {level} quantile would be enough.", level=_level(enough["level"].iloc[0]))


def judgements(risk: Risk) -> Sentences:
    """The two that weigh most."""
    subjects = {
        "trend": say("the future trend"),
        "amounts": say("the allowance for amounts"),
        "pandemic": say("the treatment of the shock years"),
        "method": say("the form and the ages of the fit"),
        "closure": say("the closure of the oldest ages"),
        "credibility": say("how far to believe so few deaths"),
    }
    for rank, row in enumerate(risk.judgements.head(2).itertuples()):
        subject = subjects[row.judgement]
        yield (
            say("The next largest is {subject}.", subject=subject)
            if rank
            else say("The largest judgement is {subject}.", subject=subject)
        )
        if row.judgement == "amounts" and risk.tables.positioned.by_amount:
            yield say(
                "Doing without it, which we reject, would move the central reserve by {change:+money}.",
                change=row.lowest,
            )
        elif row.judgement == "credibility":
            yield say(
                "Believing them fully, with a flat factor that we reject, would move the central reserve by "
                "{lowest:+money}.",
                **row._asdict(),
            )
        elif row.lowest == row.highest:
            yield say("The other choice would move the central reserve by {lowest:+money}.", **row._asdict())
        else:
            yield say(
                "Other credible choices on that point would move the central reserve by {lowest:+money} to "
                "{highest:+money}.",
                **row._asdict(),
            )
        if row.judgement == "trend" and "trend" in (deviations := risk.sources().set_index("source")).index:
            yield say(
                "That is apart from the risk of the trend itself, which the margin allows for: its standard deviation "
                "is {deviation:money}.",
                deviation=deviations["standard_deviation"]["trend"],
            )


@topic
def alternatives(prudent: Prudent) -> Sentences:
    rows = prudent.risk.alternatives
    if rows["reserve"].isna().all():
        return
    yield say("{fig.alternatives} gives the central reserve under each.")
    yield from range_of_alternatives(prudent)
    yield from _not_covered(prudent)
    if unfitted := rows["reserve"].isna().sum():
        yield say(
            "{count:,|alternative|alternatives} could not be fitted, and {count:|is|are} not shown.", count=unfitted
        )
    for row in rows.query("dimension == 'benchmark'").dropna(subset="reserve").itertuples():
        yield say("The benchmark “{group:term}” gives {reserve:money} ({departure:+.1%}).", **row._asdict())


@topic
def variants(rows: pd.DataFrame) -> Sentences:
    if rows.empty:
        yield aside(say("No variant was asked for."))
        return
    study, others = rows.iloc[0], rows[1:]
    yield say("{tab.variants} sets each beside the study.")
    is_reweighted = (others["weight"] - study["weight"]).abs() > 0.25
    tipped = others[(others["reference"] != study["reference"]) | is_reweighted]
    for _, row in tipped.iterrows():
        yield say("“{variant}” rests for {weight:.0%} on {reference:ref}, and so takes another trend.", **row)
    for row in others[others["doubts"] != ""].itertuples():
        yield say(
            "“{variant}” raises warnings that the study does not: {names:phrase}.",
            variant=row.variant,
            names=row.doubts.split(),
        )


@topic
def held_out(prudent: Prudent) -> Sentences:
    if not (check := check_of(prudent, PrudentHeldOut)):
        yield say("The years or the deaths are too few to test the table on years that its fit has not seen.")
        return
    yield say("{tab.held_out} gives the result.")
    yield from found_by(prudent, PrudentHeldOut)
    if check.status != "pass":
        yield say("That shortfall is more than chance: the margin would not have been enough.")
    elif min(check.figures["by_sex"].values()) < 1:
        yield say("Under 100% is imprudent, but chance can explain this shortfall.")
    else:
        yield say("The ratio exceeds 100%, so the prudent table would have held.")


def _range(low: float, high: float) -> str:
    if high - low < 0.01:
        return say("{level:.0%} at all ages", level=low)
    return say("between {low:.0%} and {high:.0%}", low=low, high=high)


@topic
def three_tables(prudent: Prudent) -> Sentences:
    shares = prudent.against_regulatory
    if len(shares):
        own = shares.query("table == 'prudent'")
        lightest, heaviest = (own.loc[own.groupby("sex")["of_regulatory"].agg(end)] for end in ("idxmin", "idxmax"))
        ranges = {
            sex: _range(low, of_each_sex(heaviest, "of_regulatory")[sex])
            for sex, low in of_each_sex(lightest, "of_regulatory").items()
        }
        yield say(
            "In the years observed, the prudent rates are {ranges}, as a share of the regulatory ones "
            "({fig.against_regulatory}).",
            ranges=ranges,
        )
    at_65 = prudent.specimens.query("age == 65")
    yield say(
        "On the prudent table, an annuity of 1 a year from age 65 is worth {factors:.2f} ({tab.factors}).",
        factors=of_each_sex(at_65, "annuity_prudent"),
    )


@topic
def prudent_groups(prudent: Prudent) -> Sentences:
    if not prudent.reserve:
        return
    groups = known_groups(prudent.by_group, "sex").dropna(subset="reserve_gap")
    if len(groups):
        yield say(
            "Against TGH05/TGF05, the prudent reserve differs by {gaps:+.1%} ({tab.prudent_reserves}).",
            gaps=dict(zip(groups["group"], groups["reserve_gap"])),
        )
    else:
        yield say("{tab.prudent_reserves} gives the prudent reserve by group.")
    if "current_gap" in groups and len(groups := groups.dropna(subset="current_gap")):
        yield say(
            "Against the table in use, the prudent reserve differs by {gaps:+.1%}.",
            gaps=dict(zip(groups["group"], groups["current_gap"])),
        )


def steps_in_short(steps: pd.DataFrame) -> Sentences:
    """The steps of the bridge, in a few sentences. The chapter and the conclusion both give them."""
    changes = steps.set_index("movement")["change"]
    if "to_level" in changes:
        yield say(
            "The level of our annuitants' mortality, counted by lives, moves the reserve by {to_level:+money}. Its "
            "shape by age brings {to_shape:+money}, the trend {to_trend:+money} and the closure {to_closure:+money}.",
            **changes,
        )
    if "to_amounts" in changes:
        yield say("The allowance for amounts brings {to_amounts:+money}.", **changes)


@topic
def bridge(prudent: Prudent) -> Sentences:
    if (steps := prudent.bridge).empty:
        return
    yield say("{tab.bridge} gives each step.")
    if "change_M" not in steps or "to_level" not in set(steps["movement"]):
        yield from steps_in_short(steps)
        return
    for sex in SEXES:
        changes = steps.set_index("movement")[f"change_{sex}"]
        level, rest = changes.filter(["to_level", "to_amounts"]).sum(), changes["to_shape":"to_closure"].sum()
        yield say(
            "For {sex:phrase}, the level and any allowance for amounts together move the reserve by {level:+money}; "
            "the shape, the trend and the closure move it by {rest:+money}, which leaves {both:+money}.",
            sex=sex, level=level, rest=rest, both=level + rest,
        )  # fmt: skip
