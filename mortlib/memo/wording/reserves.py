"""Chapter 8: the reserves on the central table."""

import numpy as np
import pandas as pd

from mortlib.checks import check_of
from mortlib.experience.result import name_of
from mortlib.memo.labels import finding_of, known_groups
from mortlib.memo.labels import sentence as say
from mortlib.memo.wording.checks import found_by, found_in
from mortlib.memo.wording.choices import discounting
from mortlib.memo.wording.topics import NEW_PARAGRAPH, Brief, Sentences, aside, compared, finding, topic
from mortlib.portfolio.small_groups import rounded
from mortlib.portfolio.specimens import SPECIMEN_TOTAL
from mortlib.valuation.checks import (
    BookedReserve,
    CurrentCoverage,
    EverythingValued,
    RegulatoryCoverage,
    RegulatoryReserveSufficient,
    ReserveOutsideAges,
)
from mortlib.valuation.result import Valuation

LEAP = 0.25  # of the reserve, from one year-end to the next


@finding.register
def _valuation(valuation: Valuation, brief: Brief) -> Sentences:
    if not valuation.total:
        yield from found_by(valuation, EverythingValued)
        return
    if valuation.is_specimen:
        yield say(
            "Grouped data give no reserve. On {day}, a specimen portfolio of {yearly:amount} a year is worth "
            "{amount:money} on the central table.",
            day=valuation.date, yearly=SPECIMEN_TOTAL, amount=valuation.total,
        )  # fmt: skip
    else:
        yield say(
            "On {day}, the central table gives a reserve of {amount:money} for the {count:,|annuity|annuities} in "
            "force.",
            day=valuation.date, count=len(valuation.valued), amount=valuation.total,
        )  # fmt: skip
    if valuation.regulatory > 0 and not valuation.uncovered:
        yield say(
            "That is {gap} than the {regulatory:money} on TGH05/TGF05.",
            gap=compared(valuation.total, valuation.regulatory), regulatory=valuation.regulatory,
        )  # fmt: skip
    yield from found_by(valuation, RegulatoryCoverage)
    if current := valuation.whole_current:
        yield say(
            "It is {gap} than the {current:money} on the table in use.",
            gap=compared(valuation.total, current),
            current=current,
        )
    yield from found_by(valuation, CurrentCoverage)
    if "amount" not in valuation.portfolio.fields and not valuation.is_specimen:
        yield say("As the extract has no amounts, each annuity counts as 1 a year.")


def discounted_at(valuation: Valuation) -> str:
    text = say("Payments are discounted at {rates}.", rates=discounting(valuation.discounting))
    indexation = valuation.basis.yearly_rises
    if "indexation" in valuation.book:
        own = valuation.valued["indexation"]
        text += " " + say(
            "The extract gives {count:,|annuity its|annuities their} own yearly rise, of {mean:.2%} on average.",
            count=own.count(), mean=own.mean(),
        )  # fmt: skip
        if own.hasnans:
            text += " " + say("The others grow by {rate:.2%} a year.", rate=indexation)
    elif indexation:
        text += " " + say("They grow by {rate:.2%} a year.", rate=indexation)
    if valuation.basis.first_rises:
        text += " " + say("Those are the rises of the years after the valuation, and the last holds ever after.")
    return text


@topic
def specimen(valuation: Valuation) -> Sentences:
    if valuation.is_specimen:
        yield say(
            "As the data are grouped, every “reserve” here is the value of a specimen portfolio: annuities of "
            "{yearly:amount} a year in all, spread over the sexes and ages as the exposure of the last year is, by "
            "amounts if they are given. They are paid yearly in arrears, with no reversion or guarantee.",
            yearly=SPECIMEN_TOTAL,
        )


@topic
def assumptions(valuation: Valuation) -> Sentences:
    yield from specimen(valuation)
    if not valuation.is_specimen:
        yield say("{tab.rows_accounted} accounts for every row of the extract.")
    yield from found_by(valuation, EverythingValued)
    ends = valuation.portfolio.records["end_date"][valuation.valued.index]
    if last_day := (ends == pd.Timestamp(valuation.date)).sum():
        yield say(
            "They include {count:,|annuity|annuities} whose record ends on that very day, and which we take to be "
            "still in force.",
            count=last_day,
        )
    if survivors := valuation.valued["survivor"].sum():
        yield say("The annuities valued include {count:,} paid to survivors.", count=survivors)
    if valuation.total:
        yield NEW_PARAGRAPH
        yield discounted_at(valuation)
        yield say(
            "Their mean term, weighted by present value, is {years:.1f} years ({fig.cash_flows}).",
            years=valuation.duration,
        )
        if (loadings := valuation.cash_flows["loadings"].sum()) > 0:
            yield say(
                "The reserve includes the loadings for expenses, which add up to {loadings:money} undiscounted.",
                loadings=loadings,
            )
    yield from map(finding_of, valuation.accepted)
    if valuation.accepted:
        yield say("The study actuary has accepted this in the parameters.")


@topic
def booked(valuation: Valuation) -> Sentences:
    if not valuation.booked and not valuation.is_specimen:
        yield say(
            "The insurer supplied no booked reserve. Our reading of the extract is therefore not confirmed by its "
            "accounts."
        )
    for check in valuation.checks:
        if not isinstance(check, BookedReserve):
            continue
        yield found_in(check)
        if spread := check.figures["reconciliation"].spread:
            yield say(
                "Row by row, nine ratios in ten lie between {low:.3f} and {high:.3f}.",
                low=spread[0.05],
                high=spread[0.95],
            )
        if check.status == "pass":
            yield say("That confirms our reading of the amounts and terms.")
    if len(valuation.booked_gaps):
        yield say("{tab.booked_reserve} lists the groups that differ most.")


@topic
def parts(valuation: Valuation) -> Sentences:
    if not valuation.total:
        return
    yield say("{tab.reserves} gives the reserves by group.")
    yield from found_by(valuation, RegulatoryReserveSufficient)
    if len(groups := known_groups(valuation.by_group, "age_group").dropna(subset="reserve_gap")) > 1:
        low, high = (groups.loc[rank] for rank in groups["reserve_gap"].agg(["idxmin", "idxmax"]))
        yield say(
            "By age, the gap runs from {low:+.1%} (ages {lowest}) to {high:+.1%} (ages {highest}).",
            low=low["reserve_gap"], lowest=low["group"], high=high["reserve_gap"], highest=high["group"],
        )  # fmt: skip
    if reversions := valuation.annuities["reversion_reserve"].sum():
        yield say("Future reversions make up {share:.1%} of the central reserve.", share=reversions / valuation.total)
    if current := valuation.current_tables:
        yield NEW_PARAGRAPH
        sexes = known_groups(valuation.by_group, "sex").dropna(subset="current_gap")
        yield say("The table in use today is {name}.", name=name_of(current))
        if len(sexes):
            yield say(
                "Against it, the central reserve differs by {gaps:+.1%}.",
                gaps=dict(zip(sexes["group"], sexes["current_gap"])),
            )
    if outside := check_of(valuation, ReserveOutsideAges):
        yield found_in(outside)
        if min(outside.figures["above"], outside.figures["below"]) >= 0.0005:
            yield say("Of the reserve, {above:.1%} lies above those ages and {below:.1%} below.", **outside.figures)
        elif outside.figures["above"] > 0.95 * outside.figures["share"]:
            yield say("Nearly all of it lies at the oldest ages.")


@topic
def year_ends(valuation: Valuation) -> Sentences:
    if (past := valuation.past_reserves).empty:
        yield aside(say("This study values no past year-end."))
        return
    if len(gaps := past.query("dimension == 'all'").set_index("year")["reserve_gap"].dropna()) > 1:
        yield say(
            "The gap to TGH05/TGF05 goes from {first:+.1%} in {start} to {last:+.1%} in {end} ({tab.past_totals}).",
            first=gaps.iloc[0], start=gaps.index[0], last=gaps.iloc[-1], end=gaps.index[-1],
        )  # fmt: skip
    if (valuation.date.month, valuation.date.day) != (12, 31):
        yield say("The last of those dates is that of the valuation, {day}.", day=valuation.date)
    totals = past.query("dimension == 'all' and best_estimate > 0").set_index("year")["best_estimate"]
    if (moves := totals.pct_change()).abs().max() > LEAP:
        year = moves.abs().idxmax()
        yield say(
            "The reserve moves by {move:+.0%} in {year} alone, which the insurer should be able to explain.",
            move=moves[year],
            year=year,
        )
    if (results := rounded(valuation.mortality_result)).empty:
        return
    gain, deviation = results["gain"].sum(), np.sqrt((results["standard_deviation"] ** 2).sum())
    values = {"years": results["year"].iloc[[0, -1]], "size": abs(gain), "deviation": deviation}
    if gain >= 0:
        yield say(
            "In {years:span}, deaths released {size:money} more of the reserve than the central table expected "
            "({tab.mortality_result}).",
            **values,
        )
    else:
        yield say(
            "In {years:span}, deaths released {size:money} less of the reserve than the central table expected "
            "({tab.mortality_result}).",
            **values,
        )
    if abs(gain) <= 1.96 * deviation:
        yield say("With a standard deviation of {deviation:money}, chance can explain that.", **values)
    elif gain < 0:
        yield say("With a standard deviation of {deviation:money}, that suggests too high a mortality.", **values)
    else:
        yield say("With a standard deviation of {deviation:money}, that suggests that the table is prudent.", **values)


@topic
def cash_flows(valuation: Valuation) -> Sentences:
    total = valuation.model_point_reserves.sum()
    yield say(
        "The book has {count:,|model point|model points}. On the central table they give {total:money}, within "
        "{gap:.3%} of the reserve.",
        count=len(valuation.model_points), total=total, gap=abs(total / valuation.total - 1),
    )  # fmt: skip


@topic
def instalments(valuation: Valuation) -> Sentences:
    yield say(
        "Woolhouse's formula is here within {gap:.3%} of the sum of the instalments one by one.",
        gap=valuation.woolhouse_gap,
    )
