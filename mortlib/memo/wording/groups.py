"""Chapter 8: the groups that one table may not suit, and the survivors that it was not fitted to."""

import pandas as pd

from mortlib.memo.labels import name_groups
from mortlib.memo.labels import sentence as say
from mortlib.memo.wording.checks import found_by, found_in
from mortlib.memo.wording.topics import Brief, Sentences, aside, finding, topic
from mortlib.portfolio.small_groups import rounded
from mortlib.portfolio.traits import SMALLEST_GROUP
from mortlib.positioning.result import Tables
from mortlib.risk.checks.of_the_groups import OneTableForAll
from mortlib.risk.groups import Groups
from mortlib.risk.survivors import Survivors

NAMED = 3  # groups


@finding.register
def _survivors(survivors: Survivors, brief: Brief) -> Sentences:
    if any(check.status != "pass" for check in survivors.checks):
        yield say("Survivors outlive the table that values them.")


def _named(rows: pd.DataFrame) -> list[str]:
    rows = name_groups(rows.sort_values("missed", ascending=False))
    names = [say("“{group}” ({dimension:phrase}, {missed:+money})", **row) for row in rows[:NAMED].to_dict("records")]
    if len(rows) > NAMED:
        names.append(say("{count:,|other|others}", count=len(rows) - NAMED))
    return names


@topic
def factors(groups: Groups) -> Sentences:
    tests, rows = groups.factors, rounded(groups.groups)
    if tests.empty:
        if groups.experience.settings.factors:
            yield say("The deaths or the groups are too few to measure the effect of any factor.")
        else:
            yield aside(say("The data have no factor to test."))
        return
    if matter := list(tests["dimension"][tests["matters"]]):
        yield say(
            "Given the others, only {factors:|this factor remains|these factors remain} significant: {factors:phrase} "
            "({tab.factors}).",
            factors=matter,
        )
    else:
        yield say("Given the others, no factor is significant ({tab.factors}).")
    if repeats := list(tests["dimension"][tests["p_value"].isna()]):
        yield say(
            "These cannot be tested, as they repeat another factor or have too few deaths: {factors:phrase}.",
            factors=repeats,
        )
    if len(bands := rows.query("treatment == 'in_present_mix' and missed > 0")) and "band" in matter:
        yield say(
            "The table already allows for amounts in total. It puts {amount:money} too little on the largest "
            "annuities and as much too much on the smallest, so it holds only for the present mix.",
            amount=bands["missed"].sum(),
        )
    if len(own := rows.query("treatment == 'own_table'")):
        yield say(
            "{count:|This group differs, and has|These groups differ, and have} deaths enough to deserve a separate "
            "table: {names}.",
            names=_named(own),
            count=len(own),
        )
    if "product" in set(own["dimension"]):
        yield say("A product can instead be given a coefficient on this one table, which keeps all the deaths.")
    if len(adjusted := rows.query("treatment == 'adjustment'")):
        yield say(
            "{count:|This group differs, and calls|These groups differ, and call} for a factor on the table: {names}.",
            names=_named(adjusted),
            count=len(adjusted),
        )
    if own.empty and adjusted.empty:
        yield from found_by(groups, OneTableForAll)


@topic
def coefficients(tables: Tables) -> Sentences:
    if apart := tables.positioned.settings.product_coefficients:
        yield say(
            "We set {names} apart. {tab.coefficients} gives the coefficients, which every reserve on our tables holds.",
            names=list(apart),
        )
    else:
        yield aside(say("No product is set apart, so all are valued on the one table as it stands."))


@topic
def regression(groups: Groups) -> Sentences:
    if groups.factors.empty:
        return
    yield say(
        "Such a group deserves a table from {needed:,} deaths, and otherwise a factor.",
        needed=groups.experience.deaths_needed,
    )
    if groups.experience.settings.factors:
        yield say(
            "A person keeps the groups of their first record. Groups of fewer than {least} people are pooled, and join "
            "the largest if they are still too few.",
            least=SMALLEST_GROUP,
        )
    if groups.pooled:
        yield say(
            "So are the smallest groups of {factors:phrase}, which {factors:|has|have} many.", factors=groups.pooled
        )
    if "duration" in groups.dimensions:
        yield say(
            "By years since settlement, the move is on the holders' own lives, as each goes on to the later groups."
        )
        if "settlement_date" not in groups.experience.fields:
            yield say("The extract has no date of settlement, so those years are counted from each start.")


@topic
def survivors(survivors: Survivors) -> Sentences:
    book = survivors.valuation.valued
    if not survivors.checks:
        if book["survivor"].any() or book["reversion_rate"].any():
            yield say("The extract has too few survivors, or none, to test the table on their own deaths.")
        else:
            yield aside(say("The book has no survivor and no reversion."))
        return
    yield found_in(survivors.checks[0])
    for _, row in survivors.ratios.query("measure == 'by_amounts'")[:1].iterrows():
        yield say(
            "By amounts, which a few large annuities sway, the ratio is {ratio:.1%} ({low:.1%} to {high:.1%}).", **row
        )
    if survivors.checks[0].status == "pass":
        heavier = (survivors.ratios["low"] > 1).any()
        yield (
            say("Where they differ from the table, they die sooner, which is the prudent side.")
            if heavier
            else say("Chance can explain the gaps ({tab.survivors}).")
        )
    if book["survivor"].any():
        yield say(
            "At their own ratios by lives, the reserve of the survivors now paid would move by {change:+money}.",
            change=survivors.change_of_reserve,
        )
    if reversions := survivors.valuation.annuities["reversion_reserve"].sum():
        yield say("The {amount:money} of future reversions rest on the same table.", amount=reversions)
    slopes = survivors.slopes
    if len(slopes) and len(pair := slopes[slopes["sex"] == slopes["sex"].iloc[-1]]) == 2:
        theirs, holders = (row for _, row in pair.iterrows())
        yield say(
            "When the holder's amount doubles, the mortality of surviving {sex:phrase} moves by {per_doubling:+.1%} "
            "({doubling_low:+.1%} to {doubling_high:+.1%}), and that of holders by {own:+.1%}.",
            own=holders["per_doubling"], **theirs,
        )  # fmt: skip
        if theirs["doubling_low"] > holders["doubling_high"]:
            yield say("They follow it less than is assumed, which overstates the largest reversions.")
        elif theirs["doubling_high"] < holders["doubling_low"]:
            yield say("They follow it more than is assumed, which understates the largest reversions.")
        elif theirs["doubling_high"] > 0:
            yield say("The deaths are too few to confirm that they follow it, or to rule that out.")
        else:
            yield say("That agrees with what is assumed.")
