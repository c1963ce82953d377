"""Chapter 7: the finished table, and whether it holds against the deaths."""

import pandas as pd

from mortlib.checks import check_of
from mortlib.memo.labels import name_groups
from mortlib.memo.labels import sentence as say
from mortlib.memo.wording.checks import found_by
from mortlib.memo.wording.topics import Brief, Sentences, finding, of_each_sex, topic
from mortlib.positioning.checks.of_the_fit import Drift, PositioningFits
from mortlib.positioning.checks.of_the_tables import (
    ActualToExpected,
    ActualToExpectedByAmount,
    OldestAges,
    TableInOrder,
)
from mortlib.positioning.result import Tables

NAMED_GROUPS = 4


def _in_years(frame: pd.DataFrame, column: str) -> dict[str, str]:
    return {sex: say("{years:.1f} years", years=years) for sex, years in of_each_sex(frame, column).items()}


@finding.register
def _tables(tables: Tables, brief: Brief) -> Sentences:
    at_65 = tables.expectancies.query("age == 65")
    values = {"year": tables.years[1] + 1, "own": _in_years(at_65, "cohort_expectancy")}
    yield say("On the central table, cohort life expectancy at 65 in {year} is {own}.", **values)
    if at_65["regulatory_expectancy"].notna().all():
        yield say("TGH05/TGF05 give {values}.", values=_in_years(at_65, "regulatory_expectancy"))
    made = [check for check in (*tables.positioned.checks, *tables.checks) if check.against_deaths]
    if open_points := [check.name for check in made if check.status != "pass"]:
        yield say(
            "Against the deaths, {names:|one check calls|these checks call} for an answer: {names:phrase}.",
            names=open_points,
        )
    elif len(tables.positioned.fitted_sexes) == 2:
        yield say("The central table passes each test against the deaths.")
    elif made:
        yield say("The deaths do not contradict the central table, but they are too few to confirm it.")


@topic
def extent(tables: Tables) -> Sentences:
    span = tables.positioned.span
    yield say(
        "The table is by generation. It covers both sexes and the generations {generations:span}, from the age that "
        "each has in {year}, or from birth, up to {limit}.",
        generations=span.generations, year=span.first_year, limit=tables.settings.limit,
    )  # fmt: skip


@topic
def crude(tables: Tables) -> Sentences:
    yield from extent(tables)
    rates = tables.against_crude.dropna(subset="q")
    inside = rates["q"].between(rates["low"], rates["high"])
    yield say(
        "In {fig.against_crude}, it passes through the 95% interval of the crude rate at {inside:,} of the "
        "{count:,} ages, both sexes counted.",
        inside=inside.sum(), count=len(rates),
    )  # fmt: skip
    yield from found_by(tables.positioned, PositioningFits)
    yield from found_by(tables, ActualToExpected)
    yield from found_by(tables, ActualToExpectedByAmount)


@topic
def holders(tables: Tables) -> Sentences:
    yield say("Refitted on the published cells, no rate moves by more than {gap:.2%}.", gap=tables.coarsening_gap)


@topic
def drift(tables: Tables) -> Sentences:
    positioned = tables.positioned
    if not (found := positioned.drift):
        yield say("The years or the deaths are too few to test for a drift.")
        return
    yield say("{fig.by_year} gives those ratios.")
    yield from found_by(positioned, Drift)
    if (check := check_of(positioned, Drift)) and check.status == "pass":
        yield say(
            "That is no evidence of drift, but the test cannot rule out one of up to {most:.1%} a year in the "
            "imprudent direction.",
            most=1.96 * found["error"] - found["slope"],
        )
    else:
        yield say("Chapter 9 gives the reserve if the drift goes on.")


def outlying_groups(groups: pd.DataFrame) -> Sentences:
    """The groups whose 95% interval of actual over expected deaths, by lives, misses 100%."""
    groups = name_groups(groups)
    light, heavy = groups[groups["high"] < 1], groups[groups["low"] > 1]
    if light.empty and heavy.empty:
        yield say("Each of the {count:,} intervals holds 100%.", count=len(groups))
        return
    yield say(
        "Of the {count:,} intervals, {missing:,} {missing:|misses|miss} 100%.",
        count=len(groups), missing=len(light) + len(heavy),
    )  # fmt: skip
    if light.empty:
        yield say("{count:|It lies|They lie} above 100%, which is the prudent side.", count=len(heavy))
        return
    names = [
        say("{sex:phrase} aged {group} ({ratio:.0%})", **row)
        if row["dimension"] == "age_group"
        else say("{sex:phrase} in “{group}” ({ratio:.0%})", **row)
        for row in light.nlargest(NAMED_GROUPS, "expected").to_dict("records")
    ]
    if len(light) > NAMED_GROUPS:
        yield say("The largest groups with too few deaths are {names}.", names=names)
    else:
        yield say("Deaths are too few among {names}.", names=names)
    if len(heavy):
        yield say("The {count:|other lies|others lie} above 100%, which is the prudent side.", count=len(heavy))


@topic
def subgroups(tables: Tables) -> Sentences:
    groups = tables.actual_to_expected_by_group
    if len(groups) and len(groups := groups.query("dimension != 'year'")):
        yield say("{fig.by_group} sets each group's deaths against those expected, counting each person once.")
        yield from outlying_groups(groups)


@topic
def closure(tables: Tables) -> Sentences:
    chosen = {
        sex: say("“{method:term}” from age {start}", method=recipe.closure.method, start=recipe.closure.start)
        for sex, recipe in tables.recipes.items()
    }
    yield say(
        "The closure retained is {chosen}, with everyone dead at {limit} ({fig.tails}).",
        chosen=chosen, limit=tables.settings.limit,
    )  # fmt: skip
    if tables.settings.coherent:
        yield say("At the oldest ages, and below the ages fitted, women's rates are kept no higher than men's.")
    yield from found_by(tables, OldestAges)
    if (order := check_of(tables, TableInOrder)) and order.status != "pass":
        yield from found_by(tables, TableInOrder)
