"""Chapters 1 and 2: the extract, and the portfolio that it describes. For grouped data, see `grouped_data.py` too."""

from functools import singledispatch

import pandas as pd

from mortlib.arrays import ratio
from mortlib.checks import check_of
from mortlib.experience.factors import ALL_OTHERS
from mortlib.memo.labels import sentence as say
from mortlib.memo.labels import worded
from mortlib.memo.wording.checks import found_by
from mortlib.memo.wording.topics import NEW_PARAGRAPH, Brief, Sentences, as_written, briefed_topic, finding, topic
from mortlib.portfolio.bad_data import Sign
from mortlib.portfolio.checks import AmountsShareOneDate, Headcounts, ReportingDelay, RowsLost, SignsOfBadData
from mortlib.portfolio.lives import PortfolioOfLives
from mortlib.portfolio.result import Portfolio
from mortlib.valuation.checks import AnnuitantAges
from mortlib.valuation.description import Description


@singledispatch
def observed_in(portfolio: Portfolio) -> str:
    kept = portfolio.funnel.iloc[-1]
    return say(
        "The study rests on {people:,|person|people} and {deaths:,|death|deaths}, observed in {years:span}.",
        people=kept["people"], deaths=kept["deaths"], years=portfolio.years,
    )  # fmt: skip


@finding.register
def _portfolio(portfolio: Portfolio, brief: Brief) -> Sentences:
    yield observed_in(portfolio)
    yield from found_by(portfolio, RowsLost)


def where_from(portfolio: Portfolio, stated: str | None) -> Sentences:
    if portfolio.source.portfolio.simulate:
        yield say("The extract was simulated by mortlib, and no row of it is a real person.")
        return
    names = list(dict.fromkeys(portfolio.files["file"]))
    shown = names if len(names) < 6 else [*names[:4], say("{count:,} others", count=len(names) - 4)]
    settings = portfolio.source.portfolio
    if settings.prepare:
        yield say(
            "The data come from the {names:|file|files} {names}, which the study actuary's notebook {notebook} turned "
            "into an extract. The workings end with its code.",
            names=[path.name for path in (*settings.path, *settings.deaths)], notebook=settings.prepare.name,
        )  # fmt: skip
        if "source_rows" in (file := portfolio.files.iloc[0]):
            counts = {"before": int(file["source_rows"]), "after": file["rows"]}
            yield say("From {before:,|line|lines} under the header, it made {after:,|row|rows}.", **counts)
    elif "sha256" in portfolio.files:
        yield say("The data were given in a cell of the notebook, as a pandas frame. The manifest holds its hash.")
    else:
        yield say("The data come from the {names:|file|files} {names}.", names=shown)
    if portfolio.simulated:
        yield say("They are marked as simulated.")
    if stated:
        yield say("The insurer gives their origin as follows: {origin}", origin=as_written(stated))
    elif not portfolio.simulated:
        yield say("The insurer has not stated from which system they were taken.")


@briefed_topic
def origin(portfolio: Portfolio, brief: Brief) -> Sentences:
    yield from where_from(portfolio, brief.declared.data_origin)
    if portfolio.extracted:
        yield say("The extract is dated {day}.", day=portfolio.extracted)
    yield say("{tab.columns} shows what each column was taken for.")


@topic
def amounts(portfolio: PortfolioOfLives) -> Sentences:
    if "amount" not in portfolio.fields:
        yield say("The extract has no amounts: every annuity counts as 1 a year, and the table is fitted by lives.")
    elif portfolio.quality.amounts_trusted:
        yield from found_by(portfolio, AmountsShareOneDate)
    elif portfolio.quality.amount_trust and portfolio.quality.amount_trust.trusted:
        yield say("All the annuities have the same amount, so the table is fitted by lives.")
    else:
        yield from found_by(portfolio, AmountsShareOneDate)
    if "amount" in portfolio.fields and (index := portfolio.source.cleaning.revaluation):
        yield say("Amounts frozen at death or exit were revalued up to {year} by the index supplied.", year=max(index))


@topic
def rules(portfolio: Portfolio) -> Sentences:
    steps = portfolio.quality.removals
    (read, kept), removed = steps["rows"].iloc[[0, -1]], steps[1:-1]
    if removed.empty:
        yield say("No rule set any row aside: all {read:,} enter the study ({tab.removals}).", read=read)
        return
    largest = removed.loc[removed["rows"].idxmin()]
    yield say(
        "{tab.removals} leads from the {read:,} rows read to the {kept:,} on which mortality is measured. The rule "
        "that sets most aside is “{rule:phrase}”, with {rows:,|row|rows}.",
        read=read, kept=kept, rule=largest["rule"], rows=-largest["rows"],
    )  # fmt: skip
    faults = -removed.query("nature == 'fault'")[["rows", "deaths"]].sum()
    if faults["deaths"]:
        yield say(
            "Faults take {rows:,|row|rows} and {deaths:,|death|deaths}. Counting those deaths would raise the measured "
            "mortality by {rise:.1%} at most.",
            **faults, rise=ratio(faults["deaths"], steps["deaths"].iloc[-1]),
        )  # fmt: skip
    elif faults["rows"]:
        yield say("Faults take {rows:,|row|rows}, and no death.", **faults)


@topic
def headcounts(portfolio: Portfolio) -> Sentences:
    years, counts = portfolio.quality.roll_forward, portfolio.quality.headcounts
    if years.empty:
        return
    yield say(
        "The number of people observed goes from {opening:,} to {closing:,}, through {entries:,|entry|entries}, "
        "{deaths:,|death|deaths} and {exits:,|other exit|other exits} ({tab.roll_forward}).",
        opening=years["opening"].iloc[0], closing=years["closing"].iloc[-1],
        **years[["entries", "deaths", "exits"]].sum(),
    )  # fmt: skip
    if not years["entries"].sum():
        yield say("As no one enters, the insurer should confirm that the portfolio is closed.")
    if years["exits"].sum() > years["deaths"].sum():
        yield say(
            "So many exits are unusual for life annuities. We take them to be unrelated to health, which the insurer "
            "should confirm."
        )
    yield from (controls := list(_control_totals(portfolio.files)))
    if counts.empty and controls:
        yield say("The insurer supplied no headcount from another source.")
    elif counts.empty:
        yield say("The insurer supplied no headcount of its own, so we cannot confirm that the extract is complete.")
    else:
        yield say("{tab.reconciliation} sets the extract against the counts that the insurer supplied.")
        yield from found_by(portfolio, Headcounts)


def _control_totals(files: pd.DataFrame) -> Sentences:
    """Those that every file states, and that its rows give."""
    stated = files.filter(["stated_rows", "stated_amount"]).dropna(axis=1).sum()
    if "stated_rows" in stated:
        yield say("The extract states its own count of {count:,|row|rows}, which agrees.", count=stated["stated_rows"])
    if "stated_amount" in stated:
        yield say("The amounts add up to the extract's own total of {total:,.0f}.", total=stated["stated_amount"])


def _effect_of(sign: Sign, portfolio: PortfolioOfLives) -> Sentences:
    share = float(ratio(sign.count, portfolio.funnel["deaths"].iloc[-1]))
    match sign.name:
        case "block_of_entries" if block := portfolio.quality.block_of_entries:
            if pd.notna(block["low"]):
                yield say(
                    "At equal sex, age and year, and whatever their amounts, their mortality is {ratio:.0%} of the "
                    "others' ({low:.0%} to {high:.0%}).",
                    **block,
                )
                differs = not block["low"] <= 1 <= block["high"]
                yield say("They may be another risk.") if differs else say("That is no evidence of another risk.")
        case "heaped_births":
            yield say("Those ages may be wrong by months, but such errors largely cancel out.")
        case "heaped_deaths":
            yield say("The number of deaths is not affected, only the exposure of those lives in their last year.")
        case "months_without_deaths":
            share = sign.count / sign.among
            yield say("If deaths are missing there, mortality is understated by about {share:.1%}.", share=share)
        case "old_survivors":
            yield say("If their deaths went unreported, the oldest rates are too low, which overstates the reserve.")
        case "probable_duplicates":
            yield say("Counting a person twice hardly moves the rates, but makes them look more precise than they are.")
        case "repeated_deaths":
            yield say("If only the deaths are repeated, mortality is overstated by {share:.1%}.", share=share)
        case "exits_without_reason" | "deaths_just_after_exit" if pd.notna(share):
            yield say("If those exits are deaths, mortality is understated by {share:.1%}.", share=share)


@topic
def anomalies(portfolio: PortfolioOfLives) -> Sentences:
    check = check_of(portfolio, SignsOfBadData)
    raised = check.figures["raised"] if check else []
    yield say("We tested for heaped dates, duplicates, doubtful exits and blocks of entries ({tab.signs}).")
    if not raised:
        yield say("None of those tests finds anything.")
    for rank, sign in enumerate(raised):
        if rank > 0:
            yield NEW_PARAGRAPH
        yield worded(sign.found(portfolio.quality.block_of_entries))
        yield from _effect_of(sign, portfolio)
    yield NEW_PARAGRAPH
    if check and not {"months_without_deaths", "heaped_deaths", "thin_years"} & set(check.figures["signs"]):
        yield say("No month or year lacks deaths beyond what chance allows ({fig.deaths_by_month}).")
    yield from found_by(portfolio, ReportingDelay)
    yield from amounts(portfolio)


@finding.register
def _description(description: Description, brief: Brief) -> Sentences:
    sexes = description.structure.query("dimension == 'sex'")
    men = sexes.query("group == 'M'").sum(numeric_only=True)
    if sexes.empty:  # a few people of one sex are pooled with the other
        pass
    elif men["count_share"] in (0, 1):
        yield say("All the annuitants are {sex:phrase}.", sex="M" if men["count_share"] else "F")
    elif "amount_share" in men:
        yield say("Men hold {count_share:.0%} of the annuities and {amount_share:.0%} of the amounts.", **men)
    else:
        yield say("Men hold {count_share:.0%} of the annuities.", **men)
    yield from found_by(description, AnnuitantAges)


@briefed_topic
def contracts(description: Description, brief: Brief) -> Sentences:
    if stated := brief.declared.contracts:
        yield say("The insurer describes the contracts as follows: {text}", text=as_written(stated))
    else:
        yield say("The insurer has not said whether taking an annuity is compulsory.")


@topic
def make_up(description: Description) -> Sentences:
    groups = description.structure
    yield say(
        "{tab.structure} describes the {count:,|annuity|annuities} of the study, whether still paid or not.",
        count=description.size["annuities"][0],
    )
    if len(products := groups.query("dimension == 'product'")) > 1:
        main = products.loc[products["count_share"][products["group"] != ALL_OTHERS].idxmax()]
        yield say("The main product is {group}, with {count_share:.0%} of them.", **main)
    for top in description.concentration.itertuples():
        if top.level == 0.9:
            yield say("The largest tenth of the annuities carry {share:.0%} of the reserves.", share=top.reserve_share)
    if (ages := check_of(description, AnnuitantAges)) and ages.status != "pass":
        yield say(
            "People who enter so young are usually contributors or insured lives, and their mortality may not be that "
            "of annuitants. The reserves of this memo value them all the same as annuities in payment, unless the "
            "extract says that they are deferred."
        )


@topic
def ageing(description: Description) -> Sentences:
    ages = description.by_year.query("dimension == 'all'").set_index("year")["mean_age"].dropna()
    if description.pyramid.empty:
        return
    if len(ages) > 1:
        yield say(
            "The mean age goes from {first:.1f} in {start} to {last:.1f} in {end} ({fig.pyramid}).",
            first=ages.iloc[0], start=ages.index[0], last=ages.iloc[-1], end=ages.index[-1],
        )  # fmt: skip


@topic
def omissions(description: Description) -> Sentences:
    if description.without_reserve:
        yield say(
            "{count:,|annuity has|annuities have} no reserve at entry, for want of an amount or of a rate in "
            "TGH05/TGF05.",
            count=description.without_reserve,
        )
    if description.absent:
        yield say(
            "The extract has no column for these analyses, which are left out: {analyses:phrase}.",
            analyses=description.absent,
        )
    if "settlement_date" not in description.portfolio.fields:
        yield say("There is no settlement date, so the age at settlement is the age at the start of observation.")
