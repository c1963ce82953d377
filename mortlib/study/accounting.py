"""An extract examined and valued as the parameters say, with every doubt. The commands and the chapters share this."""

from collections.abc import Collection
from dataclasses import dataclass

import pandas as pd

from mortlib.doubts import Doubt, doubt, gather_doubts
from mortlib.portfolio.clean import FAULTS, Portfolio
from mortlib.portfolio.signs import Sign, losses, tell_signs
from mortlib.portfolio.window import tell_late_valuation
from mortlib.positioning.amounts import assess_amounts
from mortlib.study.inputs import book_on
from mortlib.study.schema import Parameters
from mortlib.tables.read import regulatory_tables
from mortlib.valuation.account import account
from mortlib.valuation.assumptions import tell_terms, tell_unvalued
from mortlib.valuation.booked import Reconciliation, reconcile_rows, reconcile_total, tell_booked
from mortlib.valuation.discount import Basis
from mortlib.valuation.reserves import Tables, value

_NUMBERED_APART = " If people are numbered within an employer or a plan, name it as portfolio.columns.scheme."


@dataclass(frozen=True)
class Accounts:
    book: pd.DataFrame  # the annuities in force
    lines: pd.DataFrame  # for each record: row, amount, reserve, status
    booked: list[Reconciliation]  # row by row, then against the total, as far as either is given
    accepted: list[Doubt]  # assumptions that the parameters show to be meant


def value_extract(
    portfolio: Portfolio, params: Parameters, pinned: Collection[str], tables: Tables, basis: Basis
) -> Accounts:
    records, valuation, on = portfolio.records, params.valuation, params.valuation_date
    book = book_on(records, on, params)
    amounts = records["amount"] * (valuation.points.service_value if valuation.points else 1)
    prevail = params.cleaning.rules.get("status_over_end_date") is False

    def lines_on(tables: Tables) -> pd.DataFrame:
        lines = account(records, book, value(book, tables, basis)["reserve"], on, end_dates_prevail=prevail)
        return lines.assign(row=records["row"], amount=amounts)

    lines, booked = lines_on(tables), []
    by_row = records["booked_reserve"].notna().any()
    if by_row or valuation.booked:
        official = lines_on(regulatory_tables())
        if by_row:
            booked.append(reconcile_rows(records, book, official, valuation.booked_tolerance))
        if valuation.booked:
            booked.append(reconcile_total(valuation.booked, official, valuation.booked_tolerance))

    tell_unvalued(lines, on)
    tell_late_valuation(portfolio, records.index.isin(book.index), on)
    with gather_doubts() as assumed:
        tell_terms(portfolio, book, lines, on)
    meant = _meant(params, pinned)
    for found in assumed:
        if not meant.get(found.name):
            found.tell()
    for reconciliation in booked:
        tell_booked(reconciliation)
    return Accounts(book, lines, booked, [found for found in assumed if meant.get(found.name)])


def _meant(params: Parameters, pinned: Collection[str]) -> dict[str, bool]:
    """Whether the user has shown that an assumption is meant."""
    absent = {field for field, header in params.portfolio.columns.items() if header is None}
    return {
        "spouse_ages": "valuation.spouse_age_gap" in pinned,
        "future_starts": params.valuation.future_starts is not None,
        "young_pensioners": "role" in absent,
        "left_before_payment": bool(params.portfolio.columns.get("end_date")),
        "reversions_due": "spouse_death_date" in absent,
    }


def loss_excess(funnel: pd.DataFrame, params: Parameters) -> float:
    """The rows or the deaths lost to faults, over their limit. Above 0.5 warns, and above 1 fails."""
    rows, deaths = losses(funnel)
    limits = params.cleaning
    return max(rows / max(limits.max_rows_lost, 1e-9), deaths / max(limits.max_deaths_lost, 1e-9))


def tell_quality(portfolio: Portfolio, signs: list[Sign], params: Parameters) -> None:
    """What the first chapter's checks would warn of, with the way out."""
    funnel = portfolio.funnel
    removed = funnel[funnel["rows_removed"] > 0].sort_values("rows_removed", ascending=False)
    chosen = ["superseded", "outside_business_line", "outside_risk"]
    lost = removed[~removed["rule"].isin(chosen)]
    faulty = loss_excess(funnel, params) > 0.5
    if faulty or lost["rows_removed"].sum() > 2 * funnel["rows"].iloc[-1]:
        lost = lost[lost["rule"].isin(FAULTS)] if faulty else lost
        doubt(
            "rows_lost",
            "{rows:,} rows and {deaths:,} deaths are set aside from the experience.",
            "The rules are: {reasons}. Check `years` and portfolio.columns, or accept faults with "
            "cleaning.max_rows_lost and cleaning.max_deaths_lost."
            + (_NUMBERED_APART if "conflicting_identity" in set(lost["rule"]) else ""),
            rows=int(lost["rows_removed"].sum()),
            deaths=int(lost["deaths_removed"].sum()),
            reasons=", ".join(f"{row.rule.replace('_', ' ')} {row.rows_removed:,}" for row in lost.itertuples()),
        )
    tell_signs(signs)
    if "amount" in portfolio.fields:
        columns = "sex", "product", "amount", "died", "birth_date", "start_date", "last_day"
        if not assess_amounts(portfolio.experience(*columns)).trusted:
            doubt(
                "amounts_share_one_date",
                "The amounts of the dead are blank, zero or frozen, so the table will be fitted by lives.",
                "Restore them, or give cleaning.revaluation.",
            )
