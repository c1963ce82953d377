"""Chapters 1 and 2 on grouped data, wherever they differ from those on an extract."""

from mortlib.memo.labels import sentence as say
from mortlib.memo.wording import data
from mortlib.memo.wording.checks import found_by
from mortlib.memo.wording.topics import NEW_PARAGRAPH, Brief, Sentences, finding, topic_for
from mortlib.portfolio.checks import ReportingDelay, SignsOfBadData
from mortlib.portfolio.grouped import GroupedPortfolio
from mortlib.valuation.grouped_description import GroupedDescription


@data.observed_in.register
def _observed_in(portfolio: GroupedPortfolio) -> str:
    return say(
        "The study rests on grouped data: {deaths:,|death|deaths} in {exposure:,|year|years} of exposure, observed "
        "in {years:span}.",
        deaths=portfolio.funnel["deaths"].iloc[-1],
        exposure=portfolio.quality.cells["exposure"].sum(),
        years=portfolio.years,
    )


@topic_for(GroupedPortfolio)
def origin(portfolio: GroupedPortfolio, brief: Brief) -> Sentences:
    yield from data.origin(portfolio, brief)
    yield NEW_PARAGRAPH
    yield say("The file holds no lives, but deaths and exposure by sex, age last birthday and calendar year.")
    if "initial_exposure" in portfolio.fields:
        yield say(
            "Its exposure is stated to be initial, with the dead counted to the end of their year. We take off half a "
            "year for each death, and every exposure in this memo is then central."
        )
    elif "exposure_stated" in portfolio.fields:
        yield say("Its exposure is stated to be central: it is the years really lived.")
    else:
        yield say(
            "It does not say whether its exposure is central or initial. We take it as central: the years really lived."
        )
    cells = portfolio.quality.cells
    if (cells["deaths"] % 1).any():
        yield say(
            "Its deaths are not all whole numbers. We use them as they are, and round them only to print them and "
            "where a test needs a count. Intervals treat them as deaths really observed."
        )
    if "generation" not in set(portfolio.columns["field"]):
        yield say("Each age in each year holds two years of birth, and we give half of it to each.")
    for sex in {"M", "F"} - set(cells["sex"]):
        yield say("It has no {sex:phrase}, whose table therefore rests on no experience of their own.", sex=sex)


@topic_for(GroupedPortfolio)
def amounts(portfolio: GroupedPortfolio, brief: Brief) -> Sentences:
    if portfolio.quality.amounts_trusted:
        yield say("The amounts of the dead and of those exposed are taken to be as of one date, which we cannot test.")
    else:
        yield say("With no usable amounts, the table is fitted by lives.")


@topic_for(GroupedPortfolio)
def anomalies(portfolio: GroupedPortfolio, brief: Brief) -> Sentences:
    yield say("Cells can show a year that lacks its deaths, but not heaped dates, duplicates or doubtful exits.")
    yield from found_by(portfolio, SignsOfBadData)
    yield from found_by(portfolio, ReportingDelay)
    yield from amounts(portfolio, brief)


@finding.register
def _description(description: GroupedDescription, brief: Brief) -> Sentences:
    men = description.structure.query("dimension == 'sex' and group == 'M'").sum(numeric_only=True)
    yield say("Men make up {exposure_share:.0%} of the exposure.", **men)
    if "amount_share" in men:
        yield say("They hold {amount_share:.0%} of the amounts.", **men)


@topic_for(GroupedDescription)
def make_up(description: GroupedDescription, brief: Brief) -> Sentences:
    whole = description.structure.iloc[0]
    yield say("{tab.structure} shares out the exposure, whose mean age is {exposed_age:.1f}.", **whole)


@topic_for(GroupedDescription)
def omissions(description: GroupedDescription, brief: Brief) -> Sentences:
    """Chapter 1 has said what grouped data cannot show."""
    yield from ()
