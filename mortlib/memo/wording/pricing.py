"""Chapter 9: the floor on prices, for each sex and for the unisex table."""

from mortlib.checks import check_of
from mortlib.memo.labels import sentence as say
from mortlib.memo.wording.checks import found_by
from mortlib.memo.wording.topics import Sentences, as_written, aside, of_each_sex, topic
from mortlib.risk.checks.of_the_prices import RegulatoryFloor, UnisexFloor
from mortlib.risk.floor import PRICING_AGES
from mortlib.risk.result import Prudent


def _against_the_floor(gap: float) -> str:
    if abs(gap) < 0.0005:
        return say("level with the floor")
    return say("{gap:.1%} above the floor", gap=gap) if gap > 0 else say("{gap:.1%} below the floor", gap=-gap)


def _unisex_verdict(prudent: Prudent) -> Sentences:
    check = check_of(prudent, UnisexFloor)
    assert check
    at_65 = prudent.unisex_floor.query("age == 65 and year == year.min()")["floor_gap"]
    if at_65.empty:
        yield from found_by(prudent, UnisexFloor)
    elif check.figures["when_priced"]:
        yield say(
            "New business must have a unisex tariff, and our unisex table cannot serve as it stands: its floor is "
            "{table}, and at 65 it is {gap}.",
            table=check.bound, gap=_against_the_floor(at_65.iloc[0]),
        )  # fmt: skip
        if not check.figures["official"]:
            yield say("Workplace contracts may have a lower floor, which is not tested.")
    else:
        yield say(
            "New business must have a unisex tariff, and our unisex table meets its floor, {table}, at retirement "
            "ages: at 65 it is {gap}.",
            table=check.bound, gap=_against_the_floor(at_65.iloc[0]),
        )  # fmt: skip


@topic
def unisex(prudent: Prudent) -> Sentences:
    check = check_of(prudent, UnisexFloor)
    assert check
    if not prudent.for_tariff:
        yield aside(say("The table is not submitted for pricing. The unisex one is in tables/unisex.csv."))
        return
    yield say("The mix has {men:.0%} of men at age {age}.", **vars(prudent.unisex_mix))
    if not check.figures["official"]:
        yield say(
            "An insurer that prices both sexes on one approved table must take TGF05, which is therefore the floor. "
            "Workplace group contracts may take the official unisex table (A.132-18-1), which was not supplied."
        )
    yield say("{tab.unisex} sets the unisex table against {table}.", table=check.bound)
    yield from found_by(prudent, UnisexFloor)


def for_pricing(prudent: Prudent, *, with_unisex: bool = False) -> Sentences:
    """The floor at the ages at which annuities are bought, for the chapter and for the summary."""
    check = check_of(prudent, RegulatoryFloor)
    assert check
    if not check.figures["cases"]:
        yield from found_by(prudent, RegulatoryFloor)
        return
    if check.figures["when_priced"]:
        yield say(
            "The prudent table cannot be used for pricing as it stands, as it falls below that floor at retirement "
            "ages."
        )
    elif check.figures["count"]:
        yield say(
            "The prudent table meets that floor at ages {ages:span}, where most annuities are bought.",
            ages=PRICING_AGES,
        )
    else:
        yield say("The prudent table meets that floor, for each sex.")
    at_65 = prudent.floor.query("basis == 'prudent' and age == 65 and year == year.min()")
    gaps = {sex: _against_the_floor(gap) for sex, gap in of_each_sex(at_65, "floor_gap").items()}
    if gaps:
        yield say("Its annuity at 65 in {year} is {gaps}.", gaps=gaps, year=at_65["year"].iloc[0])
    if with_unisex:
        yield from _unisex_verdict(prudent)
    if exemption := prudent.settings.exemption:
        yield say(
            "The insurer declares that the floor does not apply, which we have not verified: {text}",
            text=as_written(exemption),
        )


@topic
def floor(prudent: Prudent) -> Sentences:
    if not prudent.for_tariff:
        yield aside(say("The table is not submitted for pricing. The annuities compared are in results/09_floor.csv."))
        return
    yield from for_pricing(prudent)
    if len(prudent.floor):
        yield say("{fig.floor} gives the gap at each age, in the first and the last of five years.")
        yield from found_by(prudent, RegulatoryFloor)
