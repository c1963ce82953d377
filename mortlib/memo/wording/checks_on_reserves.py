"""What each check on the reserves, the margin and a follow-up found, in words."""

from collections.abc import Iterator, Mapping

import pandas as pd

from mortlib.memo.labels import REGULATORY, alternative_name, name_groups, phrase, sentence
from mortlib.memo.labels import sentence as say
from mortlib.memo.language import span
from mortlib.results import Check


def stand_in(shares: Mapping[str, float], stress: float) -> str:
    if min(shares.values()) > 0.999:
        return say(
            "For {sexes:phrase}, the reference is a ready-made table, on which trend risk cannot be measured. An extra "
            "improvement of {stress:.2%} a year stands in for it in the margin.",
            sexes=list(shares), stress=stress,
        )  # fmt: skip
    return say(
        "Trend risk is not measured on the share of the trend that is ready-made, {shares:.0%}. On that share, an "
        "extra improvement of {stress:.2%} a year stands in for it in the margin.",
        shares=shares, stress=stress,
    )  # fmt: skip


def ages_below_floor(runs: pd.DataFrame) -> dict[str, str]:
    """For each sex, the ages that are below it in any year."""
    ages = {}
    for sex, rows in runs.groupby("sex"):
        below = pd.Series(sorted({age for row in rows.itertuples() for age in range(row.first_age, row.last_age + 1)}))
        spans = [span((run.min(), run.max())) for _, run in below.groupby(below - below.index)]
        ages[str(sex)] = ", ".join(spans)
    return ages


def _floor(check: Check) -> Iterator[str]:
    figures = check.figures
    if not figures["cases"]:
        yield say("TGH05/TGF05 do not cover these years, so the floor is not tested.")
    elif not figures["count"]:
        yield say("At no age from 50 to 100 is an annuity cheaper on the prudent table than on TGH05/TGF05.")
    else:
        yield say(
            "Annuities are cheaper on the prudent table than on TGH05/TGF05 at ages {ages}, by up to {worst:.1%}.",
            ages=ages_below_floor(figures["runs"]), worst=figures["worst"],
        )  # fmt: skip


def table_in_use(*, is_current: bool) -> str:
    return say("the table in use") if is_current else REGULATORY


def unisex_bound(check: Check) -> str:
    return say("the official unisex table supplied") if check.figures["official"] else "TGF05"


def _unisex_floor(check: Check) -> Iterator[str]:
    figures = {**check.figures, "table": unisex_bound(check)}
    if figures["cases"] < figures.get("needed", 1):
        yield say("The unisex floor is not tested in full: {table} lacks some of the ages or generations.", **figures)
    if figures["count"]:
        yield say(
            "Annuities are cheaper on the unisex table than on {table} at ages {ages}, by up to {worst:.1%}.",
            ages=ages_below_floor(figures["runs"])["all"], **figures,
        )  # fmt: skip
    elif figures["cases"]:
        yield say("At no age tested is an annuity cheaper on the unisex table than on {table}.", **figures)


def _of_the_groups(check: Check) -> Iterator[str]:
    if check.name == "survivors_mortality":
        yield say(
            "We observe {deaths:,|death|deaths} of survivors, which is {ratio:.1%} of those that the valuation "
            "assumes.",
            **check.figures["first"],
        )
        if check.status != "pass":
            worst = check.figures["worst"]
            among = say("both sexes") if worst["sex"] == "all" else phrase(worst["sex"])
            yield say(
                "For {among} and {measure:phrase}, the ratio is {ratio:.1%}, which is too low for chance.",
                among=among, **worst,
            )  # fmt: skip
    elif check.status == "pass":
        yield say("No group needs a table or a factor of its own.")
    else:
        groups = name_groups(check.figures["groups"].sort_values("missed", ascending=False))
        yield say(
            "One table does not suit {count:,|group|groups}. The least well covered is “{group}” ({dimension:phrase}), "
            "whose own mortality would move its reserve by {missed:+money} ({missed_share:+.1%}).",
            count=len(groups), **groups.iloc[0],
        )  # fmt: skip


def on_the_reserves(check: Check) -> Iterator[str]:
    figures, passes = check.figures, check.status == "pass"
    match check.name:
        case "everything_valued" if check.status == "fail":
            lost = figures["lost"]
            reasons = [sentence("{fate:phrase} ({rows:,})", fate=row.fate, rows=row.rows) for row in lost.itertuples()]
            yield say(
                "{count:,|row|rows} on which something may be owed {count:|is|are} not valued: {reasons}.",
                count=lost["rows"].sum(), reasons=reasons,
            )  # fmt: skip
            if lost["amount"].sum() > 0:
                yield say("The amounts known for them come to {amount:amount} a year.", amount=lost["amount"].sum())
        case "everything_valued" if passes:
            yield say("Every annuity in force on {day} is valued.", **figures)
        case "everything_valued":
            yield say("No annuity is in force on {day}, so the reserve is nil.", **figures)
        case "booked_reserve":
            booked = figures["reconciliation"]
            yield say(
                "The booked reserve is {booked:money}, and ours on {table} is {ours:money}: a ratio of {ratio:.3f}.",
                table=table_in_use(is_current=booked.on_current),
                booked=booked.booked, ours=booked.ours, ratio=booked.ratio,
            )  # fmt: skip
            if (indexation := booked.statutory_indexation) is not None:
                yield say("Ours is here at the technical rates, with an indexation of {rate:.2%}.", rate=indexation)
            if booked.differs and booked.telling:
                yield say("A ratio near {ratio} points to a wrong period or unit.", ratio=booked.telling_ratio)
            elif booked.differs and booked.ties:
                yield say("The totals agree, but some groups do not.")
        case "regulatory_reserve_sufficient":
            yield say("Against TGH05/TGF05, the central reserve differs by {gaps:+.1%}.", **figures)
            if short := [sex for sex, gap in figures["gaps"].items() if gap > figures["most"]]:
                yield say("For {sexes:phrase}, the regulatory reserve falls short of the central one.", sexes=short)
        case "prudence" if figures["shares"]:
            yield stand_in(figures["shares"], figures["stress"])
        case "prudence":
            yield say("The margin is nil: the prudent table is the central one.")
        case "margin_covers_alternatives" if passes:
            yield say("The prudent reserve covers every one of the {count:,} credible alternatives.", **figures)
        case "margin_covers_alternatives":
            above, top = figures["above"], figures["above"].iloc[0]
            yield say(
                "Of {count:,} credible alternatives, {above:,} {above:|gives|give} more than the prudent reserve. The "
                "highest, “{name}”, adds {departure:.1%} to the central reserve, where the margin adds {rise:.1%}.",
                count=figures["count"], above=len(above), rise=figures["rise"], departure=top["departure"],
                name=alternative_name(top["dimension"], top["group"]),
            )  # fmt: skip
        case "trend_back_test":
            yield say(
                "Tried on the past, our forecast of {reference} was off by {gap:+.1%} on the average annuity, and its "
                "95% interval held {coverage:.0%} of the outcomes.",
                **figures,
            )
        case "prudent_held_out":
            yield say(
                "In {years:span}, deaths are {ratio:.1%} of those that a prudent table fitted without these years "
                "expects ({by_sex:.1%}).",
                **figures,
            )
        case "reserve_below_regulatory" if passes:
            yield say("The reserve proposed is {gap:.1%} above that on TGH05/TGF05.", **figures)
        case "reserve_below_regulatory":
            yield say("The reserve proposed is {gap:.1%} below that on TGH05/TGF05.", **figures)
            if check.status == "fail":
                yield say("A mutual may not reserve less than on those tables (article A.223-8).")
        case "regulatory_floor":
            yield from _floor(check)
        case "unisex_floor":
            yield from _unisex_floor(check)
        case "one_table_for_all" | "survivors_mortality":
            yield from _of_the_groups(check)
        case _:
            yield from _of_the_follow_up(check)


def _of_the_follow_up(check: Check) -> Iterator[str]:
    figures = check.figures
    match check.name:
        case "new_experience" if check.status == "pass":
            yield say("None of these years served to fit the table.")
        case "new_experience":
            yield say("The years followed overlap those that served to fit the table, which are no test of it.")
        case "time_left":
            if figures["certified"]:
                yield say("Certified on {day}, the table may serve until {until}.", **figures)
            else:
                yield say(
                    "The date of certification is not given. Counted from the valuation on {day}, the table's five "
                    "years end on {until}.",
                    **figures,
                )
        case "deaths_by_lives":
            yield say("By lives, actual over expected deaths are {ratio:.1%} ({by_sex:.1%}).", **figures)
        case "deaths_by_amounts" if figures:
            yield say("By amounts, actual over expected deaths are {ratio:.1%} ({by_sex:.1%}).", **figures)
        case "deaths_by_amounts":
            yield say("The table reflects amounts, and this extract has none that can be trusted to test it.")
        case name:
            raise LookupError(f"The check {name} has no wording.")
