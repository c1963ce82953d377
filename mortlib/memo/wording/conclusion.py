"""The first two pages, which read alone."""

from math import isclose

from mortlib.checks import OnMargin, check_of
from mortlib.experience.factors import NOT_GIVEN
from mortlib.memo.checks import ReserveBelowRegulatory
from mortlib.memo.cover import STALE_AFTER
from mortlib.memo.declared import every_check
from mortlib.memo.labels import cell
from mortlib.memo.labels import sentence as say
from mortlib.memo.summary import Summary
from mortlib.memo.wording.checks import found_by
from mortlib.memo.wording.data import observed_in, where_from
from mortlib.memo.wording.limits import next_alert
from mortlib.memo.wording.observed import deaths_against_regulatory
from mortlib.memo.wording.positioning import allowance, made_of
from mortlib.memo.wording.pricing import for_pricing
from mortlib.memo.wording.prudence import judgements, margin_in_short, range_of_alternatives, steps_in_short
from mortlib.memo.wording.reference import pace, projected_by
from mortlib.memo.wording.reserves import discounted_at, specimen
from mortlib.memo.wording.topics import (
    NEW_PARAGRAPH,
    Brief,
    Sentences,
    as_written,
    aside,
    briefed_topic,
    compared,
    finding,
    topic,
)
from mortlib.risk.checks.of_the_margin import PrudentHeldOut
from mortlib.risk.checks.of_the_prices import Floor
from mortlib.valuation.checks import CoverageRatio, CurrentCoverage, EverythingValued, RegulatoryCoverage
from mortlib.valuation.current_table import table_in_use
from mortlib.valuation.result import Valuation


def _effect(summary: Summary) -> Sentences:
    valuation, reserve = summary.valuation, summary.reserve
    if not reserve:
        yield from found_by(valuation, EverythingValued)
        return
    values = {"reserve": reserve, "day": valuation.date}
    if valuation.is_specimen:
        yield say("The data are grouped, so we value specimen annuities and no reserve.")
        if valuation.regulatory > 0 and not valuation.uncovered:
            yield say(
                "On that table, they are worth {gap} than on TGH05/TGF05.", gap=compared(reserve, valuation.regulatory)
            )
    elif booked := valuation.booked_total:
        yield say(
            "It gives a reserve of {reserve:money} on {day}, which is {gap} than the insurer has booked.",
            **values, gap=compared(reserve, booked),
        )  # fmt: skip
    elif current := valuation.whole_current:
        yield say(
            "It gives a reserve of {reserve:money} on {day}, which is {gap} than on the table in use.",
            **values, gap=compared(reserve, current),
        )  # fmt: skip
    elif valuation.regulatory > 0 and not valuation.uncovered:
        yield say(
            "It gives a reserve of {reserve:money} on {day}, which is {gap} than on the regulatory tables, "
            "TGH05/TGF05.",
            **values, gap=compared(reserve, valuation.regulatory),
        )  # fmt: skip
    else:
        yield say("It gives a reserve of {reserve:money} on {day}.", **values)


@finding.register
def _summary(summary: Summary, brief: Brief) -> Sentences:
    uses = {
        "reserves": say("statutory reserves"),
        "tariff": say("pricing"),
        "best-estimate": say("the Solvency II best estimate"),
    }
    request = {"uses": [uses[name] for name in summary.certification.purpose], "until": summary.until}
    if summary.submitted == "prudent":
        yield say("We submit the prudent table for certification, to be used for {uses} until {until}.", **request)
    else:
        yield say("We submit the central table, which has no margin, to be used for {uses} until {until}.", **request)
    yield from _effect(summary)
    statuses = [check["status"] for check in summary.all_checks]
    count, failed = len(statuses) - statuses.count("pass"), statuses.count("fail")
    if failed:
        yield say(
            "There {count:|is|are} {count:,|open point|open points}, including {failed:,|failed check|failed checks}: "
            "the table should not be certified before {failed:|that one is|those are} answered.",
            count=count, failed=failed,
        )  # fmt: skip
    elif count:
        yield say("No check fails, and {count:,|point remains|points remain} open.", count=count)
    else:
        yield say("Every check passes, and no point remains open.")


@briefed_topic
def scope(summary: Summary, brief: Brief) -> Sentences:
    declared, tables = summary.certification, summary.prudent.risk.tables
    if set(declared.purpose) == {"best-estimate"}:
        yield say("That use may need no certification, which is to be confirmed.")
    yield say("We estimate a central table, with no margin; the prudent table is the same with less mortality.")
    yield say(
        "The table submitted is in the file tables/{name}.csv. It is for the life annuities of this portfolio, under "
        "the {code:term}, and must not serve for death cover or for another population.",
        name=summary.submitted, code=declared.code,
    )  # fmt: skip
    if len(tables.coefficients):
        yield say("For reserves, it goes with a coefficient for each product, in tables/coefficients.csv.")
    if "tariff" not in declared.purpose:
        floors = [check for check in summary.prudent.checks if isinstance(check, Floor)]
        if any(floor.figures["when_priced"] for floor in floors):
            yield say("It is not submitted for pricing, where it would fall below a legal floor.")
        else:
            yield say("It is not submitted for pricing.")
    if declared.scope:
        yield say("The contracts concerned are: {scope}", scope=as_written(declared.scope))
    elif "product" in tables.positioned.experience.fields:
        names = sorted(set(tables.positioned.experience.cells["product"].unique()) - {NOT_GIVEN, ""})
        if products := [cell("product", name) for name in names]:
            yield say("It covers {products:|the product|the products} {products}.", products=products)
    if declared.date:
        yield say(
            "Its five years run from its certification on {day}, if it is followed up every year.", day=declared.date
        )
    else:
        yield say(
            "Until the date of certification is known, we count the five years of validity from the valuation. The "
            "table must be followed up every year."
        )
    if summary.until < brief.today:
        yield say("That period is already over at the date of this memo: the study is a retrospective one.")
    elif brief.today.year - tables.years[1] > STALE_AFTER:
        yield say(
            "This memo is dated {day}, and no death after {year} has been examined.",
            day=brief.today,
            year=tables.years[1],
        )


def _is_statutory(valuation: Valuation) -> bool:
    """Whether its discounting may be that of the accounts, which is no higher than the technical rates."""
    if valuation.settings.points:
        return True
    own = valuation.portfolio.records["technical_rate"][valuation.book.index]
    booked_otherwise = any(one.statutory_indexation is not None for one in valuation.booked)
    return not (valuation.settings.curve or booked_otherwise or (valuation.book["rate"] > own).any())


def _no_statutory_change(summary: Summary) -> Sentences:
    yield say("The table is not submitted for statutory reserves, which do not change.")
    if "best-estimate" not in summary.certification.purpose:
        return
    if summary.valuation.settings.curve:
        yield say("The central reserve is the best estimate of these annuities, before any future profit sharing.")
    else:
        yield say("For the Solvency II best estimate, the payments must still be discounted on the risk-free curve.")


def _on_adoption(summary: Summary, base: float) -> Sentences:
    """What becomes of the reserve in the accounts, which is `base` today."""
    valuation, reserve, floor = summary.valuation, summary.reserve, check_of(summary, ReserveBelowRegulatory)
    if valuation.settings.points:
        yield say(
            "In this scheme by points, the reserve is the theoretical one (PMT), on the central table. Adopting it "
            "moves the PMT by {change:+money}, and leaves the special technical reserve as it is.",
            change=valuation.total - base,
        )
        return
    if floor and floor.status == "fail":
        reserve += floor.figures["short"]
        yield say(
            "A mutual may not reserve less than on TGH05/TGF05, so its reserve must be {reserve:money} at least.",
            reserve=reserve,
        )
    if isclose(reserve, base):
        yield say("Adopting the table releases nothing.")
    elif reserve > base:
        yield say("Adopting the table requires {amount:money} more in reserves.", amount=reserve - base)
    elif floor and floor.status == "warn":
        yield say(
            "If the law allows it, adopting the table releases {amount:money} of reserves.", amount=base - reserve
        )
    else:
        yield say("Adopting the table releases {amount:money} of reserves.", amount=base - reserve)


@topic
def reserves(summary: Summary) -> Sentences:
    valuation, reserve = summary.valuation, summary.reserve
    if not reserve or valuation.is_specimen:
        return
    yield say("{tab.reserves} gives the reserve on each table, and {fig.steps} the steps between them.")
    if valuation.current_tables:
        in_use = valuation.whole_current
    else:
        in_use = None if valuation.uncovered else valuation.regulatory
    base, table = valuation.booked_total or in_use, table_in_use(is_current=bool(valuation.current_tables))
    if "reserves" not in summary.certification.purpose:
        yield from _no_statutory_change(summary)
    elif not _is_statutory(valuation):
        yield say("These reserves are not at the technical rates, so they do not give the effect on the accounts.")
    elif base and base > 0:
        if not valuation.booked:
            yield say("No booked reserve was supplied, so we take it to be that on {table}.", table=table)
        elif not valuation.booked_total:
            yield say(
                "No booked reserve was supplied for the whole portfolio, so we take it to be that on {table}.",
                table=table,
            )
        yield from _on_adoption(summary, base)
    if lost := valuation.by_status.query("missing")["rows"].sum():
        yield say("These reserves leave out {count:,|row|rows} that cannot be valued.", count=lost)
    if not valuation.current_tables:
        yield from deaths_against_regulatory(summary.prudent.risk.tables.positioned.experience)
    yield from steps_in_short(summary.steps)
    yield from found_by(valuation, RegulatoryCoverage)
    yield from found_by(valuation, CurrentCoverage)
    yield discounted_at(valuation)
    yield from found_by(valuation, CoverageRatio)
    if "amount" not in valuation.portfolio.fields:
        yield say("As the extract has no amounts, each annuity counts as 1 a year.")


@topic
def specimen_annuities(summary: Summary) -> Sentences:
    if summary.valuation.is_specimen:
        yield say("{tab.specimen_annuities} gives life expectancies and annuities on each table.")
        yield from specimen(summary.valuation)


@briefed_topic
def method(summary: Summary, brief: Brief) -> Sentences:
    portfolio, positioned = summary.valuation.portfolio, summary.prudent.risk.tables.positioned
    yield from where_from(portfolio, brief.declared.data_origin)
    yield observed_in(portfolio)
    steps = portfolio.quality.removals
    if len(removed := steps[1:-1]) and not portfolio.is_grouped:
        rows = -removed.groupby("nature")["rows"].sum()
        parts = [say("{fault:,} as faulty", **rows)] if "fault" in rows else []
        parts += [say("{by_design:,} as outside the study", **rows)] if "by_design" in rows else []
        yield say(
            "Of the {read:,} rows read, we set aside {parts}, and keep {kept:,} (chapter 1).",
            read=steps["rows"].iloc[0],
            parts=parts,
            kept=steps["rows"].iloc[-1],
        )
        if (survivors := -removed.query("rule == 'survivor_annuity'")["rows"].sum()) > rows.sum() / 2:
            yield say(
                "Most rows set aside are survivors' annuities ({count:,}); those in force are still valued.",
                count=survivors,
            )
    yield NEW_PARAGRAPH
    yield from made_of(positioned)
    yield from allowance(positioned)
    if named := {sex: positioned.recipes[sex].method for sex in positioned.contests}:
        yield say("Its method, from those that the study actuary named, is {methods:term}.", methods=named)
    yield NEW_PARAGRAPH
    yield say("The portfolio is too small to show how fast mortality will fall, so the trend is the reference's.")
    for reference in positioned.references_used:
        yield from pace(reference, brief.year)
        yield projected_by(reference)


@topic
def largest_judgements(summary: Summary) -> Sentences:
    yield from judgements(summary.prudent.risk)


def _verdict(summary: Summary) -> Sentences:
    doubted = {check["name"] for check in summary.all_checks if check["status"] != "pass"}
    if not summary.prudent.margin:
        return
    bearings = {kind.on_margin for name, kind in every_check().items() if name in doubted}
    if OnMargin.REFUTES in bearings:
        yield say("No: it would not have held on the last years observed.")
    elif OnMargin.UNMEASURED in bearings:
        yield say("We cannot show that it is, because the deaths are too few to measure the risk well.")
    elif any(check["status"] == "fail" for check in summary.all_checks):
        yield say("We cannot say that it is while a check fails.")
    elif OnMargin.QUALIFIES in bearings:
        yield say("It is enough for the level of prudence that we chose, subject to the open points below.")
    elif doubted:
        yield say("No test of the margin says otherwise, but the points that remain open may call for more.")
    else:
        yield say("Yes, on every test that we can make.")


@topic
def margin(summary: Summary) -> Sentences:
    prudent = summary.prudent
    if summary.submitted != "prudent":
        yield say("The table submitted has no margin. We measure one all the same, for a prudent table.")
    else:
        yield from _verdict(summary)
    yield from margin_in_short(prudent)
    if prudent.risk.unmeasured and prudent.margin:
        shares = prudent.risk.unmeasured
        yield say("That probability rests on an assumed risk for this share of the trend: {shares:.0%}.", shares=shares)
    yield from range_of_alternatives(prudent)
    if (held_out := check_of(prudent, PrudentHeldOut)) and held_out.status == "pass":
        if held_out.figures["ratio"] < 1:
            yield say(
                "Fitted without {years:span}, the prudent table uses up its margin on those years: deaths are "
                "{ratio:.1%} of those that it expects, which chance can explain.",
                **held_out.figures,
            )
        else:
            yield say("Fitted without {years:span}, the prudent table holds on those years.", **held_out.figures)


@topic
def pricing(summary: Summary) -> Sentences:
    for_tariff = "tariff" in summary.certification.purpose
    if not for_tariff and summary.certification.code == "assurances":
        yield aside(say("The table is not submitted for that use."))
        return
    if not for_tariff:
        yield say("The table is not submitted for that use.")
    yield say(
        "A life annuity may not be priced lower on an insurer's own table than on the regulatory one (article A.132-18 "
        "of the Code des assurances)."
    )
    if summary.certification.code == "mutualite" and not summary.valuation.settings.points:
        yield say("The Code de la mutualité sets the same floor on a mutual's tariffs and on its reserves (A.223-8).")
    elif summary.certification.code == "securite-sociale":
        yield say("The floor of a provident institution may bear on reserves too: see article A.932-3-11 of its code.")
    if not for_tariff:
        return
    yield from for_pricing(summary.prudent, with_unisex=True)
    floor = summary.prudent.floor
    if len(floor) and (last := floor["year"].max()) < summary.until.year:
        yield say("The floor is tested up to {last}: it must be tested again for any later tariff.", last=last)


@topic
def next_year(summary: Summary) -> Sentences:
    yield from next_alert(summary.deaths_to_come)


@topic
def to_supply(summary: Summary) -> Sentences:
    portfolio = summary.valuation.portfolio
    if portfolio.is_grouped:
        yield say("We have not seen the records, so the insurer should also state how it cleaned and grouped them.")
        return
    lacking = []
    if not summary.valuation.booked and "amount" in portfolio.fields:
        lacking.append(say("its booked reserve"))
    if portfolio.quality.headcounts.empty:
        lacking.append(say("its own headcounts"))
    if lacking:
        yield say("To tie the extract to its accounts, the insurer should also supply {items}.", items=lacking)
    if not summary.certification.contracts:
        yield say("The insurer should also say whether taking an annuity is compulsory.")
