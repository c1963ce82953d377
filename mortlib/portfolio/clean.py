"""The cleaning rules. Each row is charged to the first rule it fails, so the funnel always adds up.

The rules shape the experience. The valuation loses only rows that are repeated, out of scope or void.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date

import numpy as np
import pandas as pd

from mortlib.arrays import Array
from mortlib.days import DAY, exact_age, new_year, year_end
from mortlib.doubts import Concern, doubt
from mortlib.extract.centuries import OLDEST_AGE
from mortlib.extract.layout import Extract
from mortlib.messages import N_
from mortlib.portfolio import repairs, stacking
from mortlib.portfolio.counted_twice import tell_counted_twice
from mortlib.portfolio.families import link
from mortlib.portfolio.flows import LEFT_ALIVE, is_temporary
from mortlib.reading.text import plain

# The rules that can be switched, and their default. Those that remove valid lives are off.
SWITCHES = {
    "duplicate": True,
    "start_at_settlement": True,
    "status_over_end_date": False,
    "reason_without_date": True,
    "end_without_reason": False,
    "sex_against_title": True,
    "void_reason": True,
    "temporary": True,
    "surrender": False,
    "reversion": True,
    "reversion_data": True,
    "option_chain": True,
}
# Rows lost to these rules are faulty; the other rules choose the population studied.
FAULTS = (
    "vanished", "unreadable_date", "missing_date", "start_before_birth", "end_before_start", "void",
    "death_before_start", "death_without_date", "reason_without_date", "end_without_reason", "after_extraction",
    "impossible_age", "missing_sex", "sex_against_title", "void_reason", "conflicting_identity",
)  # fmt: skip

SCOPE_UNMATCHED = Concern("scope_unmatched", N_("Values of the scope"), "`scope` names a value that no row has.")


@dataclass(frozen=True)
class Rules:
    switches: Mapping[str, bool] = field(default_factory=dict)
    include: Mapping[str, Sequence[str]] = field(default_factory=dict)  # column: the values in the business line
    exclude: Mapping[str, Sequence[str]] = field(default_factory=dict)  # column: values outside the studied risk
    minimum_settlement_age: float | None = None
    earliest_date: date | None = None
    extraction_date: date | None = None
    revaluation: Mapping[int, float] = field(default_factory=dict)  # yearly rises that closed annuities missed
    max_amount: float | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Cleaned:
    """Every record read, repaired where a rule says so, with more columns.

    `person` numbers the lives; `rule` is what set the row aside, if anything; `liability` says whether the
    valuation takes it; `holder` is the position of the holder's row for a survivor's annuity, and -1 otherwise;
    `died` says whether the record ends by death, on `last_day`, having been observed from `observed_from`;
    `doubtful` marks a row of which it cannot be told whether it is in force; `retired` one whose payments are known to
    have begun; `payments_dated` one whose first payment date is the extract's own.
    `extracted` is the day of the extract, if known.
    """

    records: pd.DataFrame
    funnel: pd.DataFrame
    fields: frozenset[str]
    extracted: date | None

    @property
    def kept(self) -> pd.DataFrame:
        return self.records[self.records["rule"].isna()]

    def kept_columns(self, *columns: str) -> pd.DataFrame:
        """Some columns of the rows kept: a large extract is not copied whole."""
        return self.records[list(columns)][self.records["rule"].isna()]

    @property
    def set_aside(self) -> pd.DataFrame:
        return self.records[self.records["rule"].notna()]


class _Funnel:
    """The rules met so far, and the one to which each row was charged. `chosen` are those that the user switched."""

    def __init__(self, size: int, switches: Mapping[str, bool]) -> None:
        self.switches, self.chosen = SWITCHES | dict(switches), set(switches)
        self.steps: list[dict[str, object]] = [{"step": 0, "rule": "extract", "status": "applied", "repaired": 0}]
        self.charged = np.full(size, np.iinfo(np.int8).max, np.int8)
        self.kept = np.ones(size, bool)

    def on(self, rule: str) -> bool:
        return self.switches.get(rule, True)

    def note(self, step: int, rule: str, applicable: bool, repaired: int = 0, *, asked: bool = True) -> bool:
        """Record a rule, and return whether it applies. It is `applicable` if the extract has its columns."""
        if not asked or not self.on(rule):
            status = "off"
        elif applicable:
            status = "applied"
        else:
            status = "not_applicable"
        applies = status == "applied"
        self.steps.append({"step": step, "rule": rule, "status": status, "repaired": repaired if applies else 0})
        return applies

    def drop(
        self, step: int, rule: str, rows: Array | pd.Series, applicable: bool = True, *, asked: bool = True
    ) -> None:
        """Record a rule, and charge to it those of these rows that were still kept."""
        if self.note(step, rule, applicable, asked=asked):
            failing = np.flatnonzero(self.kept & np.asarray(rows))
            self.charged[failing], self.kept[failing] = len(self.steps) - 1, False

    def table(self, person: Array, dead: Array, amount: Array) -> pd.DataFrame:
        """What remains after each step. A person, and their death, remain as long as one of their rows does."""
        count = len(self.steps)
        leaves = np.minimum(self.charged, count)

        def remaining(steps: Array, weights: Array | None = None) -> Array:
            return np.cumsum(np.bincount(steps, weights, count + 1)[::-1])[::-1][1:]

        def people(rows: Array | slice) -> Array:
            last = np.zeros(person.max() + 1, np.int8)
            np.maximum.at(last, person[rows], leaves[rows])
            return remaining(last)

        table = pd.DataFrame(self.steps).assign(
            rows=remaining(leaves), people=people(slice(None)), deaths=people(dead), amount=remaining(leaves, amount)
        )
        measures = table[["rows", "people", "deaths", "amount"]]
        return table.join((measures.shift(fill_value=0) - measures).clip(lower=0).add_suffix("_removed"))


def clean(extract: Extract, years: tuple[int, int], rules: Rules | None = None) -> Cleaned:
    """Apply the rules in order. The extract is left as it was."""
    rules = rules or Rules()
    records, has = extract.records.copy(deep=False), extract.fields.__contains__
    funnel = _Funnel(len(records), rules.switches)
    as_written = stacking.identifiers(extract)
    series = stacking.numberings(extract, as_written)
    number = stacking.identify(extract, as_written, series)
    reason = records["end_reason"]

    _keep_each_row_once(funnel, records, extract, series, years[1])
    inside = np.all([_among(records, *item) for item in rules.include.items()], axis=0)
    funnel.drop(2, "outside_business_line", ~inside, asked=bool(rules.include))
    outside = np.any([_among(records, *item) for item in rules.exclude.items()], axis=0)
    funnel.drop(3, "outside_risk", outside, asked=bool(rules.exclude))
    in_scope = funnel.kept.copy()

    _repair_end_dates(funnel, records, extract.fields)
    as_given = records["amount"]
    records["amount"] = repairs.credible_amounts(records, in_scope, rules.max_amount) if has("amount") else 1.0

    void = (records["end_date"] == records["start_date"]) & (records["death_date"] != records["start_date"])
    cancelled = (reason == "void") & funnel.on("void_reason")
    usable = in_scope & ~(void | cancelled).to_numpy()
    families = link(records, number, series, usable)
    if "reversion" not in rules.switches:
        repairs.tell_presumed_survivors(records, families.presumed)
    if "amount" in extract.fields:
        rows = records.assign(
            amount=as_given, number=stacking.within_series(as_written, series), survivor=families.reversion
        )
        tell_counted_twice(rows, usable, extract, years[1], are_separate=rules.switches.get("duplicate") is False)
    repairs.name_survivors(records, families)
    _date_settlements(funnel, records, extract.fields, families.reversion, usable, years[1])
    _check_chronology(funnel, records, extract.fields, void, years, rules.extraction_date)
    funnel.drop(6, "missing_sex", records["sex"].isna())
    funnel.drop(6, "sex_against_title", records["title"].notna() & (records["title"] != records["sex"]), has("title"))
    funnel.drop(7, "void_reason", reason == "void", has("end_reason"))
    funnel.drop(7, "temporary", is_temporary(records), has("end_reason") or has("role"))
    funnel.drop(7, "surrender", reason == "surrender", has("end_reason"))
    linked = has("id") or has("role") or has("contract")
    funnel.drop(8, "reversion", families.reversion, linked)
    filled = repairs.fill_reversion_data(records, families).sum() if funnel.on("reversion_data") else 0
    funnel.note(9, "reversion_data", linked, int(filled))
    repairs.fill_defaults(records, extract, families.reversion)
    chained = repairs.chain_options(records, families.person, funnel.kept).sum() if funnel.on("option_chain") else 0
    funnel.note(10, "option_chain", linked and has("end_reason"), int(chained))
    funnel.drop(11, "conflicting_identity", families.conflicting, has("id"))
    funnel.note(11, "several_annuities", linked, _unite(records, families.person, usable, funnel.kept))

    extracted = rules.extraction_date or repairs.stated_extraction(records)
    if extracted and extracted < date(years[1], 12, 31):  # no death after it can be on file
        records["last_day"] = records["last_day"].fillna(pd.Timestamp(extracted)).clip(upper=pd.Timestamp(extracted))
    _choose_population(funnel, records, rules, years)

    names = [str(step["rule"]) for step in funnel.steps]
    records["rule"] = pd.Categorical.from_codes(np.where(funnel.kept, -1, funnel.charged), names)
    records["person"], records["liability"] = families.person.astype(np.int32), usable
    records["holder"] = np.where(families.reversion, families.holder, -1).astype(np.int32)
    undated = reason.isin(["transfer", "surrender", "temporary"]) & records["last_day"].isna()
    died_undated = (reason == "death") & records["death_date"].isna()
    dead_somewhere = np.isin(families.person, families.person[usable & died_undated])
    records["doubtful"] = records["unreadable_date"] | undated | dead_somewhere
    for year, rise in rules.revaluation.items():
        closed_before = records["last_day"] < new_year(year)[()]
        records["amount"] *= np.where(closed_before, 1 + rise, 1)
    in_window = records["last_day"].between(new_year(years[0])[()], year_end(years[1])[()])
    dead = (records["died"] & in_window) | died_undated
    table = funnel.table(families.person, dead.to_numpy(), records["amount"].fillna(0).to_numpy())
    return Cleaned(records, table, extract.fields, extracted)


def tell_unmatched(records: pd.DataFrame, scope: Mapping[str, Mapping[str, Sequence[str]]]) -> None:
    """Warn of the values in the scope that no row has: a misspelt one would change the scope in silence."""
    for key, columns in scope.items():
        for column, values in columns.items():
            if unmatched := [value for value in values if not _among(records, column, [value]).any()]:
                doubt(
                    SCOPE_UNMATCHED,
                    "The scope names values that no row has in '{column}': {unmatched}.",
                    "Write them in scope.{key} as they are in the extract, or remove them.",
                    column=column, unmatched=", ".join(unmatched[:8]), key=key,
                )  # fmt: skip


def _among(records: pd.DataFrame, column: str, values: Sequence[str]) -> Array:
    texts = records[f"source:{column}"]
    wanted = {plain(value) for value in values}
    return np.asarray(texts.isin([text for text in texts.cat.categories if plain(text) in wanted]))


def _keep_each_row_once(funnel: _Funnel, records: pd.DataFrame, extract: Extract, series: Array, year: int) -> None:
    """Set aside the rows that a later extract replaces or lacks, and those that repeat another."""
    fields = extract.fields
    superseded, vanished = stacking.reconcile_extracts(records, extract, series)
    stacked = records["file"].any() or "extract_date" in fields or bool(superseded.any())
    funnel.drop(0, "superseded", superseded, stacked)
    if (last_seen := vanished & records["extract_date"].notna()).any():
        records["end_date"] = records["end_date"].mask(last_seen, records["extract_date"])
    if extract.layout.successive is None:
        repairs.tell_last_seen(records, last_seen, superseded)
    funnel.note(0, "closed_when_last_seen", stacked, int(last_seen.sum()))
    funnel.drop(0, "vanished", vanished & ~last_seen, stacked)
    repairs.tell_stacking(records, extract, superseded, vanished & ~last_seen)
    funnel.drop(1, "duplicate", records["repeats_row"], "id" in fields or {"contract", "order"} <= fields)
    if "duplicate" not in funnel.chosen:
        repairs.tell_duplicates(records, ~superseded & ~vanished, year)


def _repair_end_dates(funnel: _Funnel, records: pd.DataFrame, fields: frozenset[str]) -> None:
    """Make the end date agree with the end reason: a death ends a row on its day, and a row in force has no end."""
    reason, in_scope = records["end_reason"], funnel.kept
    half_dated = (reason == "death") & (records["death_date"].isna() != records["end_date"].isna())
    records["death_date"] = records["death_date"].fillna(records["end_date"].where(reason == "death"))
    # The day of death is what counts: a file can be closed much later, or back-dated to the last payment.
    records["end_date"] = records["end_date"].mask(reason == "death", records["death_date"])
    complete = {"death_date", "end_date", "end_reason"} <= fields
    funnel.note(4, "closing_date", complete, int((half_dated & in_scope).sum()))

    reopened = in_scope & (reason == "in_force") & records["end_date"].notna() & (records["role"] != "temporary")
    if funnel.note(4, "status_over_end_date", {"end_date", "end_reason"} <= fields, int(reopened.sum())):
        records["end_date"] = records["end_date"].mask(reopened)


def _date_settlements(
    funnel: _Funnel, records: pd.DataFrame, fields: frozenset[str], survivor: Array, usable: Array, last_year: int
) -> None:
    """Tell who has retired, and from when each row is observed and paid. Set aside those who have not retired."""
    records["retired"] |= survivor | records["role"].isin(["holder", "temporary"])
    unsettled = records.pop("unsettled") & ~records["retired"] & records["first_payment_date"].isna()
    if "start_at_settlement" not in funnel.chosen:
        repairs.tell_old_unsettled(records, unsettled & usable & records["role"].isna(), last_year)
    records["role"] = records["role"].mask(unsettled & (records["end_reason"] != "temporary"), "contributor")
    records["retired"] &= records["role"] != "contributor"
    # An extract of annuitants can show no death before settlement, so that time is not exposure.
    late = (records["settlement_date"] > records["start_date"]) & funnel.on("start_at_settlement")
    funnel.note(4, "start_at_settlement", "settlement_date" in fields, int((late & funnel.kept).sum()))
    records["observed_from"] = records["start_date"].mask(late, records["settlement_date"])
    records["payments_dated"] = records["first_payment_date"].notna()
    records["first_payment_date"] = records["first_payment_date"].fillna(records["settlement_date"].where(late))
    records["settlement_date"] = records["settlement_date"].fillna(records["start_date"])
    applicable = "settlement_date" in fields or bool(unsettled.any())
    funnel.drop(4, "not_retired", unsettled & funnel.on("start_at_settlement"), applicable)


def _choose_population(funnel: _Funnel, records: pd.DataFrame, rules: Rules, years: tuple[int, int]) -> None:
    """Set aside the valid lives that the user leaves out, and those that are never observed in the window."""
    birth, start = records["birth_date"], records["observed_from"]
    young, early = rules.minimum_settlement_age, rules.earliest_date
    too_young = np.zeros(1, bool) if young is None else exact_age(birth, records["settlement_date"]) < young
    funnel.drop(12, "settled_young", too_young, asked=young is not None)
    funnel.drop(13, "before_earliest_date", birth < pd.Timestamp(early or pd.NaT), asked=early is not None)
    gone = (records["last_day"] < new_year(years[0])[()]) | (records["last_day"] < start)
    funnel.drop(14, "outside_window", (start > year_end(years[1])[()]) | gone)


def _check_chronology(
    funnel: _Funnel,
    records: pd.DataFrame,
    fields: frozenset[str],
    void: pd.Series,
    years: tuple[int, int],
    extraction: date | None,
) -> None:
    birth, start, end, death = (records[f"{name}_date"].to_numpy() for name in ("birth", "start", "end", "death"))
    reason = records["end_reason"]
    ends, reasons = "end_date" in fields, "end_reason" in fields
    funnel.drop(5, "unreadable_date", records["unreadable_date"])
    funnel.drop(5, "missing_date", np.isnat(birth) | np.isnat(start))
    funnel.drop(5, "start_before_birth", np.fmin(records["settlement_date"].to_numpy(), start) <= birth)
    funnel.drop(5, "end_before_start", (end < start) & ~(death < start), ends)
    funnel.drop(5, "void", void, ends)
    funnel.drop(5, "death_before_start", death < start)
    funnel.drop(5, "death_without_date", (reason == "death") & np.isnat(death), reasons)
    closed = reason.isin(LEFT_ALIVE)
    funnel.drop(5, "reason_without_date", closed & np.isnat(end) & np.isnat(death), reasons)
    funnel.drop(5, "end_without_reason", reason.isna() & ~np.isnat(end) & np.isnat(death), reasons and ends)
    # A start or an end may be planned; a birth or a death may not.
    known_by = np.datetime64(extraction or "NaT", "D")
    funnel.drop(5, "after_extraction", (birth > known_by) | (death > known_by), asked=extraction is not None)
    last_seen = np.fmin(np.fmin(end, death), year_end(years[1]))
    ancient = last_seen - birth > 365 * OLDEST_AGE * DAY
    ancient[ancient] = exact_age(birth[ancient], last_seen[ancient]) >= OLDEST_AGE + 1
    funnel.drop(5, "impossible_age", ancient)


def _unite(records: pd.DataFrame, person: Array, usable: Array, kept: Array) -> int:
    """Give all the records of a person their one death. Returns how many records share a person."""
    death, end = records["death_date"].to_numpy(copy=True), records["end_date"].to_numpy()
    shared = np.flatnonzero(usable & (np.bincount(person[usable], minlength=person.max() + 1)[person] > 1))
    credible = pd.Series(death[shared]).mask(death[shared] < records["start_date"].to_numpy()[shared])
    earliest = credible.groupby(person[shared]).transform("min").to_numpy()
    death[shared] = np.fmin(death[shared], earliest)
    records["death_date"] = death
    records["died"] = ~np.isnat(death) & ~(end < death)  # a death after a valid exit is not observed
    records["last_day"] = np.fmin(death, end)
    return int(kept[shared].sum())
