"""The yearly follow-up: may the table stay in use?"""

from mortlib.checks import check_of
from mortlib.memo.labels import sentence as say
from mortlib.memo.wording.checks import found_by
from mortlib.memo.wording.limits import alert_rule, deaths_by_year
from mortlib.memo.wording.table import outlying_groups
from mortlib.memo.wording.topics import NEW_PARAGRAPH, Brief, Sentences, briefed_topic, finding, topic
from mortlib.monitoring.checks import DeathsByAmounts, DeathsByLives, MakeUp, NeedlessPrudence, NewExperience, TimeLeft
from mortlib.monitoring.follow_up import FollowUp
from mortlib.portfolio.small_groups import rounded
from mortlib.valuation.current_table import table_in_use


@finding.register
def _follow_up(follow_up: FollowUp, brief: Brief) -> Sentences:
    statuses = set(follow_up.alerts["status"])
    overall = follow_up.alerts.query("sex == 'all' and measure == 'by_lives'").iloc[0]
    if follow_up.years_left < -0.01:
        yield say("The table's five years ended on {until}, and it must be replaced.", until=follow_up.until)
    elif "fail" in statuses:
        yield say(
            "The table should be reviewed: deaths fall significantly short of it, so the reserves may be too low."
        )
    elif "warn" in statuses:
        yield say("An alert is raised: deaths fall short of the table by more than chance easily explains.")
    elif (fresh := check_of(follow_up, NewExperience)) and fresh.status != "pass":
        yield say(
            "No alert is raised, but that proves little: years that served to fit the table are among those followed."
        )
    elif follow_up.years_left < 0.01:
        yield say("No alert is raised, but the table's five years end on {until}.", until=follow_up.until)
    else:
        yield say(
            "No alert is raised, and we propose to keep the certified table in use, until {until}.",
            until=follow_up.until,
        )
    yield say(
        "In {years:span} we observe {deaths:,|death|deaths}, which is {ratio:.1%} of those expected.",
        years=follow_up.experience.years, deaths=overall["deaths"], ratio=overall["ratio"],
    )  # fmt: skip
    for row in follow_up.alerts.query("sex == 'all' and measure == 'by_amounts'").itertuples():
        yield say("By amounts, they are {ratio:.1%}.", ratio=row.ratio)
    if follow_up.alerts.query("sex == 'all'")["ratio"].min() < 1 - follow_up.earlier.margin and statuses == {"pass"}:
        yield say("Even the prudent table expects more, but chance can explain the gap.")
    yield from found_by(follow_up, NeedlessPrudence)


@briefed_topic
def frozen_table(follow_up: FollowUp, brief: Brief) -> Sentences:
    earlier = follow_up.earlier
    yield say(
        "The table comes from the study “{title}”, made on the deaths of {years:span}; the cover gives its "
        "fingerprint. Nothing is refitted here, or the table would always seem to fit.",
        title=earlier.title, years=earlier.years,
    )  # fmt: skip
    yield say(
        "We test the central table. The prudent one has {margin:.1%} less mortality, so it stays prudent while deaths "
        "exceed {rest:.1%} of those expected.",
        margin=earlier.margin, rest=1 - earlier.margin,
    )  # fmt: skip
    yield from found_by(follow_up, TimeLeft)
    if 0 <= (follow_up.until - brief.today).days < 3 * 365:
        yield say(
            "Over two of those years have passed, so the insurer should confirm that the certification has not lapsed "
            "for want of an earlier follow-up."
        )


@topic
def alerts_raised(follow_up: FollowUp) -> Sentences:
    yield alert_rule()
    if any(recipe.by_amount for recipe in follow_up.earlier.recipes.values()):
        yield say(
            "Counts are set against the table by lives, which makes no allowance for amounts, and amounts against the "
            "central table itself."
        )
    yield NEW_PARAGRAPH
    yield say("{tab.alerts} gives the result.")
    yield from found_by(follow_up, DeathsByLives)
    yield from found_by(follow_up, DeathsByAmounts)
    overall = follow_up.alerts.query("sex == 'all'").iloc[-1]
    if overall["ratio"] < 1 - follow_up.earlier.margin:
        yield say("On that measure, deaths fell short even of the prudent table in these years.")
        if overall["status"] == "pass":
            yield say("That raises no alert, as chance can still explain it, but it should be watched.")


@topic
def in_money(follow_up: FollowUp) -> Sentences:
    if follow_up.mortality_result.empty:
        yield say("There is no mortality result, as the extract has no amounts that can be trusted for past years.")
        return
    gains = rounded(follow_up.mortality_result).groupby("table", sort=False)["gain"].sum()
    yield say(
        "In {years:span}, the mortality result is {booked:+money} on {name} and {certified:+money} on the certified "
        "table ({tab.mortality_result}).",
        years=follow_up.experience.years,
        booked=gains.iloc[0],
        certified=gains[follow_up.earlier.submitted],
        name=table_in_use(is_current=gains.index[0] == "current"),
    )
    if check_of(follow_up, NeedlessPrudence):
        yield say(
            "If that excess of deaths lasts, the table is needlessly prudent, and a new study would lower the reserve."
        )
    else:
        yield say("The deaths do not show the certified table to be needlessly prudent.")


@topic
def followed_years(follow_up: FollowUp) -> Sentences:
    yield say("{tab.years} gives each year. One light year is often chance, or deaths not yet reported.")
    yield from found_by(follow_up, NewExperience)
    if len(groups := follow_up.by_group):
        yield NEW_PARAGRAPH
        yield say("{fig.by_group} looks for a group that outlives the table.")
        yield from outlying_groups(
            groups.query("dimension != 'band'") if "band" in set(groups["dimension"]) else groups
        )
        if "band" in set(groups["dimension"]):
            yield say(
                "The bands of amount are not in that count: one table for all is bound to show too many deaths in the "
                "low bands and too few in the high ones."
            )


@topic
def shift(follow_up: FollowUp) -> Sentences:
    check = check_of(follow_up, MakeUp)
    assert check
    yield say("The table suits the mix of lives on which it was made, which {tab.make_up} compares with today's.")
    yield from found_by(follow_up, MakeUp)
    if check.status == "pass":
        yield say("The mix has not changed enough to matter.")
    else:
        yield say(
            "That is enough to call the table into question, unless it comes only from the revaluation of amounts."
        )


@topic
def years_left(follow_up: FollowUp) -> Sentences:
    yield from deaths_by_year(follow_up.deaths_to_come)
