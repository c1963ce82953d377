"""What a valuation had to assume or leave out, told to the user."""

from collections.abc import Callable
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from mortlib.days import DAY
from mortlib.doubts import Concern, Doubt, Stake, doubt, rows_of
from mortlib.extract.guaranteed_years import LONGEST_GUARANTEE
from mortlib.extract.unused_columns import SPOUSES_WITHOUT_RATE
from mortlib.messages import N_
from mortlib.portfolio.families import reversions_unaccounted, successors
from mortlib.portfolio.flows import has_ended
from mortlib.portfolio.result import Portfolio
from mortlib.portfolio.window import last_event
from mortlib.valuation.account import UNVALUED
from mortlib.valuation.settings import ValuationSettings
from mortlib.valuation.stakes import Otherwise

YOUNGEST_PENSIONER = 45
# Wide columns that no doubt reads: picking rows copies them.
_NOT_READ = ["id", "order", "report_date", "extract_date", "booked_reserve", "technical_rate", "loading", "last_day"]
_HALF_A_YEAR = 183 * DAY
_CAUSES = {
    "missing_from_last_extract": "The last file lacks them. If the files are parts of one extract, set "
    "portfolio.successive to false.",
    "in_force_with_past_end": "Their status is in force, and their end date has passed. Set "
    "cleaning.rules.status_over_end_date to true if the status is right, and to false if the date is.",
    "unreadable_date": "A date cannot be read, or is a death before the birth. Correct it.",
    "undated_exit": "They or their holder died or left, with no date. Give it.",
    "not_yet_retired": "They are not yet retired, having no settlement date or a contributor's status. Give the age of "
    "their first payment as valuation.retirement_age, or the settlement date of any who have retired.",
    "temporary_without_end": "They are temporary, with no end. Give it, under portfolio.columns.end_date.",
    "no_sex": "The sex is blank or not understood. Give it, or map its code under portfolio.codes.sex.",
    "no_birth_date": "The birth date is blank. Give it.",
    "no_amount": "The amount is blank, nil, negative or absurd. Give it, even if the annuity is suspended. If nil "
    "means that nothing is owed, set valuation.nil_amounts to true.",
    "no_frequency": "The amount or its frequency is blank. Give both, or set portfolio.defaults.frequency.",
    "outside_the_table": "The table does not follow the holder or the spouse from that age to extinction. Give one "
    "that covers their ages and generations and ends with q = 1, or check the birth dates.",
}

NOT_VALUED = Concern(
    "not_valued",
    N_("Rows not valued"),
    "Something may be owed on some rows that cannot be valued. [`mortlib value`](commands.md#what-value-prints) "
    "gives the status of each.",
    in_memo=False,
)
SPOUSE_AGES = Concern(
    "spouse_ages", N_("Spouses' ages"), "Some spouses have no date of birth, so their age is assumed."
)
REVERSIONS_DUE = Concern(
    "reversions_due",
    N_("Reversions possibly due"),
    "A holder died with a reversion, and the file shows neither a survivor's annuity nor the spouse's death. That "
    "reversion is not valued, though it may be due. If you confirm that the survivors have rows of their own, no "
    "figure changes: the memo still gives the amount, and says that you accepted it.",
)
SURVIVORS_OF_THE_LIVING = Concern(
    "survivors_of_the_living",
    N_("Reversions of living holders"),
    "A survivor's annuity has started, but its holder has no death on file. It is valued as still to come.",
)
BLANK_TERMS = Concern(
    "blank_terms",
    N_("Blank terms of payment"),
    "Some annuities lack the frequency or the timing that others have. They are taken as yearly, or in arrears.",
)
UNDATED_STARTS = Concern(
    "undated_starts",
    N_("Annuities without a start date"),
    "Some annuities have no start, and are valued as in payment.",
)
YOUNG_PENSIONERS = Concern(
    "young_pensioners",
    N_("Young pensioners"),
    "Holders under 45 are valued as in payment for life. They may be members still at work, or orphans.",
)
GUARANTEE_AFTER_DEATH = Concern(
    "guarantee_after_death",
    N_("Guarantees after a death"),
    "A dead holder's guarantee has no amount, or may be paid on another row too. [Guaranteed "
    "payments](formats.md#guaranteed-payments) says how to lay the rows out.",
)
GUARANTEE_START = Concern(
    "guarantee_start",
    N_("Start of a guarantee"),
    "A guarantee has no date to count from, or is only on a survivor's row.",
)
LONG_GUARANTEES = Concern(
    "long_guarantees",
    N_("Very long guarantees"),
    "A guarantee has a very distant end, which may only stand for no date.",
)
FIXED_TERMS = Concern(
    "fixed_terms",
    N_("Future end dates"),
    "Some annuities have a distant end date and no reason for it. They are valued for life.",
)
FUTURE_STARTS = Concern(
    "future_starts",
    N_("Annuities not yet started"),
    "Some annuities start well after the valuation, and are not valued.",
)
LEFT_BEFORE_PAYMENT = Concern(
    "left_before_payment",
    N_("Exits before payment"),
    "Some rows end before any payment, with no transfer or surrender, and are not valued. Members who leave an "
    "employer may keep their rights. Drop the column of end dates only if it records no death.",
)
END_OF_OBSERVATION = Concern(
    "end_of_observation",
    N_("Common end date"),
    "Many rows end on one same day, which may only be the end of the observation.",
)


def tell_unvalued(lines: pd.DataFrame, on: date) -> None:
    """`lines` holds the `row`, `amount` and `status` of each record."""
    for status, rows in lines[lines["status"].isin(UNVALUED)].groupby("status", observed=True):
        if not (rows["amount"] > 0).any():
            doubt(
                NOT_VALUED,
                "{count:,|row|rows} {count:|is|are} not valued, from row {row}.",
                _CAUSES[status],
                **rows_of(rows),
            )
            continue
        doubt(
            NOT_VALUED,
            "{count:,|row|rows}, {amount:,.0f} a year, {count:|is|are} not valued, from row {row}.",
            _CAUSES[status],
            amount=float(rows["amount"].sum()),
            **rows_of(rows),
        )
    if lines["reserve"].isna().all() and not lines["status"].isin(UNVALUED).any():
        doubt(
            NOT_VALUED,
            "No annuity is in force on {on}: the reserve is nil.",
            "Check the valuation date against the dates of the extract.",
            on=on,
        )


def tell_terms(portfolio: Portfolio, lines: pd.DataFrame, otherwise: Otherwise) -> None:
    """Every doubt on the terms of the annuities in force. `lines` is the account of all the records."""
    records = portfolio.records.assign(amount=lines["amount"])
    book = otherwise.book[lines["reserve"].notna()[otherwise.book.index]]
    rows = records.drop(columns=_NOT_READ, errors="ignore").loc[book.index]
    _tell_reversions(records, rows, book, lines, otherwise)
    _tell_payments(portfolio, rows, book, otherwise)
    _tell_guarantees(rows, book, otherwise)
    _tell_after_deaths(records, book)
    _tell_ends(portfolio, records, rows, book, lines, otherwise)


def _doubt_on_rows(
    concern: Concern,
    finding: str,
    way_out: str,
    rows: pd.DataFrame,
    stake: Callable[[pd.DataFrame], Stake | None] = lambda rows: None,
    **values: object,
) -> None:
    if len(rows):
        amount = float(rows["amount"].sum())
        known = amount if (rows["amount"] > 0).all() else None
        values = {"amount": amount, **rows_of(rows), **values}
        Doubt(concern, finding, way_out, values, amount=known, stake=stake(rows)).tell()


def with_share(found: Doubt, in_force: float) -> Doubt:
    """The doubt with its share of `in_force`, the yearly amount of the book, if its own amount is known."""
    return replace(found, share=found.amount / in_force) if found.amount and in_force > 0 else found


def shown_to_be_meant(portfolio: Portfolio, valuation: ValuationSettings) -> set[str]:
    """The names of the doubts that the user has answered, by setting the key that their way out names."""
    columns = portfolio.source.portfolio.columns
    absent = {field for field, header in columns.items() if header is None}
    answered = {
        SPOUSE_AGES: "spouse_age_gap" in valuation.model_fields_set,
        FUTURE_STARTS: valuation.future_starts is not None,
        YOUNG_PENSIONERS: "role" in absent,
        LEFT_BEFORE_PAYMENT: bool(columns.get("end_date")),
        REVERSIONS_DUE: "spouse_death_date" in absent,
    }
    return {concern.name for concern, is_answered in answered.items() if is_answered}


def _tell_reversions(
    records: pd.DataFrame, rows: pd.DataFrame, book: pd.DataFrame, lines: pd.DataFrame, otherwise: Otherwise
) -> None:
    on = otherwise.on
    lapsed = (rows["spouse_death_date"] <= pd.Timestamp(on)) | (rows["reversion_end_date"] <= pd.Timestamp(on))
    _doubt_on_rows(
        SPOUSES_WITHOUT_RATE,
        "{count:,|annuity|annuities}, {amount:,.0f} a year, {count:|has|have} a spouse's birth date and no reversion "
        "rate, from row {row}. No reversion is valued for {count:|it|them}.",
        "Name the rates with portfolio.columns.reversion_rate, or give one as portfolio.defaults.reversion_rate (0 for "
        "none).",
        rows[rows["spouse_birth_date"].notna() & rows["reversion_rate"].isna() & ~book["survivor"] & ~lapsed],
        stake=otherwise.with_reversion,
    )
    _doubt_on_rows(
        SPOUSE_AGES,
        "{count:,|reversion|reversions} {count:|has|have} no spouse's birth date, from row {row}. The spouse's age is "
        "assumed from the holder's.",
        "Name the dates with portfolio.columns.spouse_birth_date, or set valuation.spouse_age_gap.",
        rows[book["spouse_assumed"]],
        stake=otherwise.with_younger_spouses,
    )
    if not (records["reversion_rate"] > 0).any():
        _doubt_on_rows(
            SPOUSES_WITHOUT_RATE,
            "{count:,|spouse's row|spouses' rows} {count:|has|have} an amount of zero, from row {row}, and no holder "
            "has a reversion rate. No reversion is valued for {count:|it|them}.",
            "Give each holder's rate under portfolio.columns.reversion_rate, with the spouse's birth date.",
            # Those that are tied to a holder are told above.
            records[
                (records["holder"] == records.index)
                & (records["amount"] == 0)
                & records.index.isin(otherwise.book.index)
            ],
        )
    due = reversions_unaccounted(records, on).drop(book.index, errors="ignore")  # those follow a guarantee
    _doubt_on_rows(
        REVERSIONS_DUE,
        "{count:,|dead holder|dead holders} had a reversion, with no survivor's annuity and no spouse's death on file, "
        "from row {row}. If those spouses live, {amount:,.0f} a year is due and is not valued.",
        "Add the survivors' rows or portfolio.columns.spouse_death_date; set that key to null if they have rows under "
        "other identifiers.",
        due.assign(amount=due["amount"] * due["reversion_rate"]),
        stake=otherwise.valuing_spouses,
    )
    waiting = records[(lines["status"] == "reversion_with_holder") & (records["start_date"] <= pd.Timestamp(on))]
    holders = records.loc[waiting["holder"]].set_axis(waiting.index)
    _doubt_on_rows(
        SURVIVORS_OF_THE_LIVING,
        "{count:,|survivor's annuity|survivors' annuities}, {amount:,.0f} a year, started after {count:|its|their} "
        "holder's, who has no death on file, from row {row}. {count:|It is|They are} valued as reversions still to "
        "come.",
        "If they are in payment, give the holder's date of death.",
        waiting[
            (waiting["start_date"] > holders["start_date"])
            & holders["death_date"].isna()
            & (waiting["role"] == "reversion")
        ],
        stake=otherwise.valuing,
    )


def _tell_payments(portfolio: Portfolio, rows: pd.DataFrame, book: pd.DataFrame, otherwise: Otherwise) -> None:
    for field in sorted({"frequency", "timing"} & portfolio.fields):
        _doubt_on_rows(
            BLANK_TERMS,
            "{count:,|annuity|annuities}, {amount:,.0f} a year, {count:|has|have} a blank frequency or timing where "
            "others have one, from row {row}. Yearly, or in arrears, is assumed.",
            "Fill them in, or set portfolio.defaults.{field}.",
            rows[rows[field].isna()],
            stake=otherwise.paid_monthly if field == "frequency" else otherwise.paid_in_advance,
            field=field,
        )
    _doubt_on_rows(
        UNDATED_STARTS,
        "{count:,|annuity|annuities}, {amount:,.0f} a year, {count:|has|have} no start date, from row {row}. "
        "{count:|It is|They are} valued as in payment.",
        "Give the dates; or name the column as portfolio.columns.settlement_date if a blank means not yet retired.",
        rows[rows["start_date"].isna() & (rows["role"] != "contributor") & ~rows["unreadable_date"]],
        stake=otherwise.leaving_out,
    )
    unmarked = rows["role"].isna() & rows["first_payment_date"].isna()
    living_holder = ~book["survivor"] & ~book["dead"]
    paid_for_life = (book["deferral"] == 0) & np.isinf(book["term"])
    _doubt_on_rows(
        YOUNG_PENSIONERS,
        "{count:,|annuity|annuities}, {amount:,.0f} a year, {count:|is|are} valued as in payment for life to holders "
        "under {age}, from row {row}. {count:|That may be a member not yet retired, or an orphan|They may be members "
        "not yet retired, or orphans}.",
        "Name portfolio.columns.settlement_date or role, and give valuation.retirement_age; or accept them with "
        "portfolio.columns.role: null.",
        rows[unmarked & living_holder & paid_for_life & (book["age"] < YOUNGEST_PENSIONER)],
        stake=otherwise.leaving_out,
        age=YOUNGEST_PENSIONER,
    )


def _tell_after_deaths(records: pd.DataFrame, book: pd.DataFrame) -> None:
    if not book["dead"].any():
        return
    dead = records.loc[book.index[book["dead"]]]
    pairs = successors(records, dead.index, book.index[~book["dead"]])
    _doubt_on_rows(
        GUARANTEE_AFTER_DEATH,
        "{count:,|holder has|holders have} died under a guarantee that still runs, and {count:|has|have} an amount of "
        "nil, from row {row}. Nothing is valued for it.",
        "Give the annuity as it was at the death, or empty the guarantee if it was paid off.",
        dead[dead["amount"] == 0],
    )
    rows, held = (records.loc[pairs[name]].set_axis(pairs.index) for name in ("position", "held"))
    untied = dead[
        (dead["reversion_rate"] > 0) & (book["reversion_rate"][dead.index] == 0) & ~dead["person"].isin(held["person"])
    ]
    followed = records["person"].to_numpy()[records["holder"][records["holder"] >= 0]]
    _doubt_on_rows(
        GUARANTEE_AFTER_DEATH,
        "For {count:,|dead holder|dead holders} under a guarantee, from row {row}, the survivor seems to have a row "
        "that nothing ties to the holder's. It is valued as in payment, beside the guarantee.",
        "Give the survivor's row the holder's identifier or contract, or a role.",
        untied[
            ~untied["person"].isin(followed) & untied[["spouse_death_date", "reversion_end_date"]].isna().all(axis=1)
        ],
    )
    in_full = np.isclose(rows["amount"], held["amount"], rtol=0.01) & (held["reversion_rate"] < 0.99)
    _doubt_on_rows(
        GUARANTEE_AFTER_DEATH,
        "{count:,|annuity|annuities}, {amount:,.0f} a year, may be paying the rest of a dead holder's guarantee, from "
        "row {row}. That is valued on the holder's row too, so the reserve may be too high.",
        "Leave out the rows that only pay a guarantee, and give a survivor's row the amount of the reversion.",
        rows[((rows["holder"] < 0) | in_full) & (held["amount"] > 0)].drop_duplicates(["file", "row"]),
    )


def _tell_guarantees(rows: pd.DataFrame, book: pd.DataFrame, otherwise: Otherwise) -> None:
    by_years = (rows["guaranteed_years"] > 0) & rows["guarantee_end_date"].isna()
    _doubt_on_rows(
        GUARANTEE_START,
        "{count:,|guarantee|guarantees}, on {amount:,.0f} a year, {count:|has|have} no date to count from, from row "
        "{row}. {count:|It is|They are} taken as over.",
        "Give the date of settlement, or the end of the guarantee as portfolio.columns.guarantee_end_date.",
        rows[by_years & rows["settlement_date"].isna() & (book["guarantee"] == 0) & ~rows["payments_dated"]],
    )
    _doubt_on_rows(
        GUARANTEE_START,
        "{count:,|survivor's annuity|survivors' annuities}, {amount:,.0f} a year, {count:|has|have} a guarantee that "
        "no holder's row gives, from row {row}. It is counted from the survivor's own start, which may be too late.",
        "Give its end as portfolio.columns.guarantee_end_date.",
        rows[by_years & book["survivor"] & (book["guarantee"] > 0)],
    )
    _doubt_on_rows(
        LONG_GUARANTEES,
        "{count:,|annuity|annuities}, {amount:,.0f} a year, {count:|is|are} valued as guaranteed for over {years} more "
        "years, from row {row}. That date may only stand for no date.",
        "Empty those cells of the end of the guarantee.",
        rows[book["guarantee"] > LONGEST_GUARANTEE],
        stake=otherwise.unguaranteed,
        years=LONGEST_GUARANTEE,
    )


def _tell_ends(
    portfolio: Portfolio,
    records: pd.DataFrame,
    rows: pd.DataFrame,
    book: pd.DataFrame,
    lines: pd.DataFrame,
    otherwise: Otherwise,
) -> None:
    on = otherwise.on
    deaths = records["death_date"].max()
    known_by = pd.Series([pd.Timestamp(on), deaths, pd.Timestamp(portfolio.extracted or on)]).max()
    open_ended = rows["end_reason"].isna() | (rows["end_reason"] == "in_force")
    planned = rows["end_date"].dt.year.between(known_by.year + 2, 2098) & rows["death_date"].isna()
    _doubt_on_rows(
        FIXED_TERMS,
        "{count:,|annuity|annuities}, {amount:,.0f} a year, {count:|has|have} an end date well after the valuation and "
        "no reason, from row {row}. {count:|It is|They are} valued for life.",
        "If they are temporary, say so in a column named as portfolio.columns.role.",
        rows[open_ended & planned & np.isinf(book["term"])],
        stake=otherwise.ended,
    )
    _doubt_on_rows(
        FUTURE_STARTS,
        "{count:,|annuity|annuities}, {amount:,.0f} a year, {count:|starts|start} well after the valuation, from row "
        "{row}. {count:|It is|They are} listed as not yet started, and not valued.",
        "Set valuation.future_starts to true to value them as deferred, or to false to leave them out.",
        records[(lines["status"] == "not_yet_started") & (records["start_date"] > known_by + _HALF_A_YEAR)],
        stake=otherwise.valuing,
    )
    left = records[(lines["status"] == "left") & ~records["end_reason"].isin(["transfer", "surrender", "temporary"])]
    never_paid = (left["role"] == "contributor") | (left["end_date"] <= left["settlement_date"])
    _doubt_on_rows(
        LEFT_BEFORE_PAYMENT,
        "{count:,|row|rows}, {amount:,.0f} a year, {count:|ends|end} before any payment, with no transfer or "
        "surrender, from row {row}. {count:|It is|They are} not valued, though members who leave an employer may keep "
        "their rights.",
        "If they do, set portfolio.columns.end_date to null. If nothing is owed, name that column there.",
        left[never_paid & left["death_date"].isna() & (left["end_reason"].isna() | (left["end_reason"] == "other"))],
        stake=otherwise.valuing,
    )
    last = left[left["end_date"] == left["end_date"].max()]
    if len(last) > len(book) and last["end_date"].max() >= last_event(records[has_ended(records, on)]):
        _doubt_on_rows(
            END_OF_OBSERVATION,
            "{count:,|row|rows}, {amount:,.0f} a year, {count:|ends|end} on one same day before the valuation, and "
            "{count:|is|are} not valued. That day may only be the end of the observation.",
            "Set valuation.date to it.",
            last,
            stake=otherwise.valuing,
        )
