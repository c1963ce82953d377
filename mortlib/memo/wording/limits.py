"""What closes the memo: the limits, the follow-up to come, and the change since the last study."""

import pandas as pd

from mortlib.experience.alerts import FAIL_BELOW, WARN_BELOW
from mortlib.memo.labels import sentence as say
from mortlib.memo.summary import Summary
from mortlib.memo.wording.checks import found_by
from mortlib.memo.wording.topics import NEW_PARAGRAPH, Sentences, topic
from mortlib.monitoring.renewal import Renewal
from mortlib.risk.checks.of_the_groups import SurvivorsMortality
from mortlib.valuation.checks import ReserveOutsideAges


def next_alert(deaths: pd.DataFrame) -> Sentences:
    """The counts that would raise an alert next year, from the frame of the deaths to come."""
    if deaths.empty:
        return
    first = deaths.iloc[0]
    yield say(
        "Among the annuitants still observed, the table by lives expects {deaths_expected:,|death|deaths} in {year}.",
        **first,
    )
    if pd.isna(first["warn_at"]):
        yield say("That is too few for one year alone to raise an alert.")
    elif pd.isna(first["fail_at"]):
        yield say("A count of {warn_at:,} or fewer would raise an alert.", **first)
    else:
        yield say(
            "A count of {warn_at:,} or fewer would raise an alert, and {fail_at:,} or fewer would call for a review of "
            "the table.",
            **first,
        )


@topic
def limits(summary: Summary) -> Sentences:
    valuation = summary.valuation
    yield from found_by(valuation, ReserveOutsideAges)
    if valuation.is_specimen:
        yield say(
            "Grouped data cannot show duplicates, wrong dates, or who was counted. Nor can they tell whether the table "
            "suits survivors, recent settlements or the largest annuities."
        )
    if valuation.book["reversion_rate"].any() or valuation.book["survivor"].any():
        if SurvivorsMortality.name in {check["name"] for check in summary.all_checks}:
            yield say(
                "Spouses are valued on tables measured on holders. Chapter 8 tests them on the survivors, and nothing "
                "tests them on spouses whose holder lives."
            )
        else:
            yield say(
                "Spouses and survivors are valued on tables measured on holders: their own mortality is not tested."
            )
        yield say("The two lives of a couple are taken as independent.")
    if (by_amount := summary.prudent.risk.tables.positioned.by_amount) and summary.valuation.is_specimen:
        yield say(
            "The table suits the mix of amounts of the years observed. The allowance, and so the value of the "
            "annuities, may be too low for today's."
        )
    elif by_amount:
        yield say("The table suits the present mix of amounts. A book of much larger annuities would need another.")


def deaths_by_year(deaths: pd.DataFrame) -> Sentences:
    if deaths.empty:
        return
    yield say("{tab.deaths_to_come} turns the rule for alerts into counts.")
    yield from next_alert(deaths)
    if len(by_sex := deaths.query("sex != 'all' and year == year.min()").dropna(subset="warn_at")) > 1:
        counts = dict(zip(by_sex["sex"], by_sex["warn_at"]))
        yield say("For one sex alone, the count that raises an alert is {counts:,}.", counts=counts)


def alert_rule() -> str:
    return say(
        "Too few deaths mean too low a reserve. We raise an alert when so few would have a probability under "
        "{warn:.1%}, for either sex or both, and call for a review of the table under {fail:.1%}.",
        warn=WARN_BELOW, fail=FAIL_BELOW,
    )  # fmt: skip


@topic
def alerts(summary: Summary) -> Sentences:
    yield alert_rule()
    yield NEW_PARAGRAPH
    yield from deaths_by_year(summary.deaths_to_come)


@topic
def renewal(renewal: Renewal) -> Sentences:
    changes = renewal.movement.set_index("movement")["change"]
    yield say(
        "The earlier table comes from the study “{title}”, valued on {day}. {tab.movement} changes the portfolio "
        "first, then the discounting, and the table last. The new central table itself accounts for {change:+money}.",
        title=renewal.earlier.title, day=renewal.earlier.valuation_date, change=changes["by_table"],
    )  # fmt: skip
    if renewal.earlier.is_specimen != renewal.valuation.is_specimen:
        yield say("One of the two studies is on grouped data and has no reserve, so the portfolio's step is not known.")
    if renewal.uncovered:
        yield say(
            "The earlier table does not cover {count:,|annuity|annuities}, counted wholly in the portfolio's step.",
            count=renewal.uncovered,
        )
    ratios = renewal.rates.query("year == year.min()")["rate_ratio"]
    yield say(
        "In {year}, its rates are {low:.0%} to {high:.0%} of the earlier ones, depending on the age "
        "({fig.changed_rates}).",
        year=renewal.year, low=ratios.min(), high=ratios.max(),
    )  # fmt: skip
    if count := len(renewal.parameters):
        yield say("{count:,|parameter has|parameters have} changed ({tab.changed_parameters}).", count=count)
