"""The year-end: what moved the reserve, and what is to be paid."""

from mortlib.memo.labels import reference_name
from mortlib.memo.labels import sentence as say
from mortlib.memo.wording.checks import found_by
from mortlib.memo.wording.reserves import discounted_at
from mortlib.memo.wording.topics import NEW_PARAGRAPH, Brief, Sentences, finding, topic
from mortlib.monitoring.change import MOVES, Change
from mortlib.monitoring.checks import ChangeExplained, EveryAnnuityMatched
from mortlib.tables.read import PAIR, REGULATORY, as_pair
from mortlib.valuation.result import Valuation

NAMED_STEPS = 3


def _table_of(valuation: Valuation) -> str:
    names = {sex: table.name for sex, table in as_pair(valuation.tables).items()}
    if names == REGULATORY:
        return reference_name(PAIR)
    return say("the table in use") if valuation.current_tables else say("our table")


@finding.register
def _change(change: Change, brief: Brief) -> Sentences:
    steps = change.steps.set_index("step")["reserve"]
    yield say(
        "The reserve goes from {opening:money} on {first} to {closing:money} on {last}.",
        opening=steps["opening"],
        closing=steps["closing"],
        first=change.opening.date,
        last=change.closing.date,
    )
    largest = steps[[*MOVES, "other"]].drop("mortality").sort_values(key=abs, ascending=False)[:NAMED_STEPS]
    names = [say("{step:phrase} ({move:+money})", step=f"step_{name}", move=move) for name, move in largest.items()]
    yield say("The largest steps are {steps}.", steps=names)
    values = {"amount": abs(steps["mortality"]), "table": _table_of(change.opening)}
    if steps["mortality"] > 0:
        yield say("On {table}, mortality is a loss of {amount:money}.", **values)
    else:
        yield say("On {table}, mortality is a gain of {amount:money}.", **values)
    if len(change.unmatched):
        yield from found_by(change, EveryAnnuityMatched)
    yield say("We also test the deaths against the study's own table.")


@topic
def bases(change: Change) -> Sentences:
    for valuation in (change.opening, change.closing):
        yield say("On {day}, the reserve is on {table}.", day=valuation.date, table=_table_of(valuation))
        yield discounted_at(valuation)
        if points := valuation.settings.points:
            yield say("The service value of a point is {value:.5g}.", value=points.service_value)
        yield NEW_PARAGRAPH


@topic
def floor_at_closing(valuation: Valuation) -> Sentences:
    if valuation.total < valuation.regulatory:
        yield say(
            "The certified table gives {total:money}, and a mutual must book at least the {floor:money} of "
            "TGH05/TGF05.",
            total=valuation.total,
            floor=valuation.regulatory,
        )


@topic
def explained(change: Change) -> Sentences:
    yield say("{tab.change} gives each step on both tables, and {fig.steps} draws those of the booked one.")
    yield from found_by(change, ChangeExplained)


@topic
def paid_next_year(valuation: Valuation) -> Sentences:
    yearly = valuation.payments.groupby("year")["benefits"].sum()
    yield say(
        "In {year}, we expect to pay {benefits:money} on the annuities now in force.",
        year=yearly.index[0],
        benefits=yearly.iloc[0],
    )


@topic
def payments(valuation: Valuation) -> Sentences:
    flows = valuation.payments
    yield say("{tab.next_year} gives next year by product, and {fig.payments} every year.")
    yield say(
        "Discounted from their dates with their loadings, all the payments come to {worth:money}, which is {gap:+.2%} "
        "from the central reserve.",
        worth=flows["present_value"].sum(),
        gap=flows["present_value"].sum() / valuation.total - 1,
    )
