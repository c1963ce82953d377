"""Who belongs with whom: the rows of one person, and each survivor with their holder. All such rules are here.

`link` ties the rows once, during the cleaning. The functions after it answer, from the cleaned records, what the
valuation asks about a family on a given day. In those records, `holder` is -1 on a holder's own row. On a survivor's,
it is the position of the holder's row, or the row's own position if no holder was found.
"""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from mortlib.arrays import Array
from mortlib.days import DAY
from mortlib.portfolio.flows import LEFT_ALIVE, in_force

_FOLLOWS_A_DEATH = 400 * DAY  # a reversion may wait for the next yearly payment
_A_QUARTER = 93 * DAY
_AT_THE_RATE = 0.02  # how near the survivor's share must be to the reversion rate
_MOST_ROWS_OF_A_CONTRACT = 8  # more make a group contract
# All that the questions on dead holders read. Picking rows takes as long as the frame is wide.
_FAMILY = [
    "row", "person", "holder", "contract", "liability", "birth_date", "start_date", "death_date", "spouse_birth_date",
    "amount", "reversion_rate", "role",
]  # fmt: skip


@dataclass(frozen=True)
class Families:
    """For each row: its person, and the row of the holder whose file it belongs to."""

    person: Array
    holder: Array
    reversion: Array  # a survivor's annuity
    conflicting: Array  # the holder's identifier with another sex or birth date
    presumed: Array  # a survivor only by the spouse's birth date, the holder being alive

    @property
    def tied_survivors(self) -> Array:
        """The positions of the survivors' rows whose holder was found."""
        return np.flatnonzero(self.reversion & (self.holder != np.arange(len(self.holder))))


def spouse_sex(records: pd.DataFrame) -> pd.Series:
    """As declared, and otherwise the opposite of the holder's."""
    own, declared = (records[name].cat.codes.to_numpy() for name in ("sex", "spouse_sex"))
    codes = np.where((declared < 0) & (own >= 0), 1 - own, declared)
    return pd.Series(pd.Categorical.from_codes(codes, dtype=records["spouse_sex"].dtype), records.index)


def _is_near(found: pd.Series, expected: pd.Series) -> pd.Series:
    """Whether a survivor's share, or amount, is within 2% of that of the reversion. Nil is near nothing."""
    return (found / expected - 1).abs() < _AT_THE_RATE


def _is_reversion_of(amount: pd.Series, holders_amount: pd.Series, reversion_rate: pd.Series) -> Array:
    """Whether an amount is within 2% of the reversion of a holder's. Nil is the reversion of nil."""
    return np.asarray(np.isclose(amount, holders_amount * reversion_rate, rtol=_AT_THE_RATE))


def _starts_within(delay: np.timedelta64, start: pd.Series, death: pd.Series) -> pd.Series:
    return (start - death).between(0 * DAY, delay)


# Linking the rows of an extract


def link(records: pd.DataFrame, number: Array, series: Array, usable: Array) -> Families:
    """Recognise survivors' annuities, and find the holder of each. The best evidence comes first:

    1. A survivor shares the holder's identifier or contract.
    2. A survivor who is still alone has the birth date and the reversion that one holder gives for a spouse.
    3. So does a row with no role, which starts just after the death of a holder who has no survivor yet.
    """
    families = _by_number_or_contract(records, number, series, usable)
    holder, reversion = families.holder, families.reversion  # completed in place
    rows = np.arange(len(records))
    holder[:] = np.where(reversion & reversion[holder], rows, holder)  # a widow's reversion does not hold her second
    has_rate = records["reversion_rate"] > 0
    with_reversion = usable & ~reversion & has_rate

    alone = usable & reversion & (holder == rows)
    if alone.any():
        found = _by_spouse(records[alone], records[with_reversion])
        holder[found.index] = found

    has_survivor = np.isin(families.person, families.person[holder[reversion]])
    dead = records[with_reversion & records["death_date"].notna() & ~has_survivor]
    if len(dead):
        unmarked = usable & ~reversion & records["role"].isna()
        born_like_a_spouse = records["birth_date"].isin(dead["spouse_birth_date"].dropna())
        found = _widowed(records[unmarked & ~has_rate & born_like_a_spouse], dead)
        holder[found.index], reversion[found.index] = found, True
    return families


def _by_spouse(survivors: pd.DataFrame, holders: pd.DataFrame) -> pd.Series:
    """The holder of each of these survivors, where one is found.

    The holder gives the survivor's birth date for the spouse, and has a reversion within 2% of the survivor's amount.
    The survivor's row starts with the holder's, or within 400 days of the death. A holder whom two rows fit gets none.
    """
    own = survivors[["birth_date", "start_date", "amount"]].dropna().reset_index(names="position")
    holders = holders.assign(reversion=holders["amount"] * holders["reversion_rate"], holder=holders.index)
    holders = holders[["holder", "spouse_birth_date", "start_date", "death_date", "reversion"]]
    # By nearest amount, so that a large book is not joined with itself on birth dates alone.
    pairs = pd.merge_asof(
        own.sort_values("amount"), holders.dropna(subset=["reversion", "spouse_birth_date"]).sort_values("reversion"),
        left_on="amount", right_on="reversion", left_by="birth_date", right_by="spouse_birth_date",
        direction="nearest", suffixes=("", "_held"),
    )  # fmt: skip
    at_the_rate = _is_near(pairs["amount"], pairs["reversion"])
    follows_the_death = _starts_within(_FOLLOWS_A_DEATH, pairs["start_date"], pairs["death_date"])
    same_start = pairs["start_date"] == pairs["start_date_held"]
    pairs = pairs[at_the_rate & (follows_the_death | same_start)]
    return pairs.drop_duplicates("holder", keep=False).set_index("position")["holder"].astype(int)


def _widowed(rows: pd.DataFrame, dead: pd.DataFrame) -> pd.Series:
    """The dead holder of each of these rows that have no role, where one is found.

    In a large book, a stranger may share the spouse's birth date. So the row must also have the spouse's sex and the
    reversion's amount to within 1, and start within a quarter of the death.
    """
    found = _by_spouse(rows, dead)
    own, held = rows.loc[found.index], dead.loc[found].set_axis(found.index)
    spouses_sex = own["sex"] == spouse_sex(held)
    exact_amount = (own["amount"] - held["amount"] * held["reversion_rate"]).abs() <= 1
    starts_soon = _starts_within(_A_QUARTER, own["start_date"], held["death_date"])
    return found[spouses_sex & exact_amount & starts_soon]


def _by_number_or_contract(records: pd.DataFrame, number: Array, series: Array, usable: Array) -> Families:
    """Sort the rows that share an identifier or a contract into files, and tell the people of each file apart.

    A row is a survivor's if its role says so, if the holder's death started it, or if it was set up for the spouse.
    """
    holder, reversion = np.arange(len(records)), np.array(records["role"] == "reversion")
    conflicting, presumed = np.zeros((2, len(records)), bool)
    # A row that `follows` another is not the first of its file.
    follows = (records["order"] > 1).to_numpy() | reversion | _follow_a_death(records, number)
    related = usable & (np.bincount(number)[number] > 1)
    if follows.any():
        has_contract = (records["contract"] != "").to_numpy()
        has_a_follower = records["contract"].isin(records["contract"][follows].unique()).to_numpy()
        related |= usable & has_contract & has_a_follower
    if not related.any():
        return Families(number, holder, reversion, conflicting, presumed)

    columns = ["contract", "order", "sex", "birth_date", "start_date", "death_date", "spouse_birth_date"]
    columns += ["spouse_sex", "reversion_rate", "amount", "role", "end_reason"]
    rows = records.loc[related, columns].assign(number=number[related], follows=follows[related])
    if series.any():  # two schemes may each have a contract 1
        contract, scheme = rows["contract"].astype(str), pd.Series(series[related], rows.index).astype(str)
        rows["contract"] = contract.where(contract == "", contract + "/" + scheme)
    files = _Files(_with_holders(rows))
    rows, head, same_life = files.rows, files.head, files.same_life

    after_death = files.started_by_the_death()
    is_head = rows["position"] == rows["holder"]
    survivor = files.marked | (~is_head & (after_death | files.set_up_for_the_spouse()))
    # A living holder who later draws a reversion too is a widow in her own right, not her own spouse.
    starts_apart = rows["start_date"] != head["start_date"]
    own_right = survivor & same_life & ~after_death & starts_apart
    another_holder = ~survivor & ~same_life & (rows["number"] == head["number"])

    holder[rows.index] = rows["holder"].mask(own_right, rows["position"])
    reversion[rows.index] = survivor
    presumed[rows.index] = survivor & ~files.marked & ~after_death
    conflicting[rows.index] = another_holder & ~files.declared_spouse  # spouses may share a number
    person = number.copy()
    person[rows.index[same_life]] = head["number"][same_life]
    others = rows[(survivor & ~own_right) | another_holder]
    person[others.index] = number.max() + 1 + others.groupby(["holder", "birth_date"], dropna=False).ngroup()
    return Families(person, holder, reversion, conflicting, presumed)


def _follow_a_death(records: pd.DataFrame, number: Array) -> Array:
    """The rows that follow a holder, as far as can be told with no order number and no role.

    Such a row has another identifier under the same contract, and starts on or after the holder's death. It has the
    amount of the reversion, or the spouse's birth date.
    """
    found = np.zeros(len(records), bool)
    has_contract = (records["contract"] != "").to_numpy()
    if not has_contract.any():
        return found
    columns = ["contract", "birth_date", "start_date", "death_date", "spouse_birth_date", "amount", "reversion_rate"]
    rows = records.loc[has_contract, columns].assign(number=number[has_contract])
    rows = rows[rows["contract"].duplicated(keep=False)].reset_index(names="position")
    # The first death is the holder's, and a later one the survivor's.
    dead = rows[rows["death_date"].notna()].sort_values("death_date").drop_duplicates("contract")
    pairs = rows.merge(dead, on="contract", suffixes=("", "_held"))
    someone_else = pairs["number"] != pairs["number_held"]
    after_the_death = pairs["start_date"] >= pairs["death_date_held"]
    at_the_rate = _is_near(pairs["amount"] / pairs["amount_held"], pairs["reversion_rate_held"])
    born_like_the_spouse = pairs["birth_date"] == pairs["spouse_birth_date_held"]
    found[pairs["position"][someone_else & after_the_death & (at_the_rate | born_like_the_spouse)]] = True
    return found


def _with_holders(rows: pd.DataFrame) -> pd.DataFrame:
    """Give each row its `position`, and that of the `holder` at the head of its file.

    The head of an identifier is its first row: one with a known life, that follows none, by order number and start.
    If even that row follows, it joins the only holder of its contract. In a group contract that may be a stranger, so
    it must also start with that holder or after their death, or have their spouse's birth date.
    """
    rows = rows.assign(position=rows.index, unknown=rows["birth_date"].isna() | rows["sex"].isna())
    rows = rows.sort_values(["unknown", "follows", "order", "start_date"], kind="stable")
    own_head = rows.groupby("number")["position"].transform("first")
    holders = rows[~rows["follows"] & (rows["contract"] != "")].drop_duplicates(["contract", "number"])
    only = holders.drop_duplicates("contract", keep=False)
    of_contract = rows["contract"].astype(str).map(own_head[only.index].set_axis(only["contract"].astype(str)))
    host = rows.loc[of_contract.fillna(own_head).astype(int)].set_axis(rows.index)

    has_no_holder = rows["follows"][own_head].to_numpy()
    same_start = rows["start_date"] == host["start_date"]
    after_the_death = rows["start_date"] >= host["death_date"]
    born_like_the_spouse = rows["birth_date"] == host["spouse_birth_date"]
    joins = has_no_holder & (same_start | after_the_death | born_like_the_spouse)
    return rows.assign(holder=host["position"].where(joins, own_head))


class _Files:
    """The evidence on each of `rows`, set against the `head` of its file, which is the holder's first row."""

    def __init__(self, rows: pd.DataFrame) -> None:
        self.rows = rows
        self.head = head = rows.loc[rows["holder"]].set_axis(rows.index)
        self.marked = rows["role"] == "reversion"
        same_birth = (rows["birth_date"] == head["birth_date"]) | rows["birth_date"].isna()
        same_sex = (rows["sex"] == head["sex"]) | rows["sex"].isna()
        self.same_life = same_birth & same_sex
        self.own_annuity = (rows["role"] == "holder") & ~self.same_life  # another life, marked as a holder
        spouses_birth = rows["spouse_birth_date"].groupby(rows["holder"]).transform("first")
        self.declared_spouse = rows["birth_date"] == spouses_birth
        holders_deaths = rows["death_date"].where(self.same_life & ~self.marked)
        self.death = holders_deaths.groupby(rows["holder"]).transform("min")

    def started_by_the_death(self) -> pd.Series:
        """A row that starts after the holder's death is the survivor's, unless it is an annuity of someone's own, or
        may be a stranger's. If the death has no date, the declared spouse's row only needs to start after the holder's.
        """
        rows, head = self.rows, self.head
        # Unless it follows, a row that starts after the death that it carries is an anomaly, not a survivor.
        carries_the_death = rows["death_date"] <= self.death
        starts_after = (rows["start_date"] > self.death) & ~carries_the_death
        follows_after = (rows["start_date"] >= self.death) & rows["follows"]
        died_undated = self.death.isna() & (head["end_reason"] == "death")
        spouse_starts_later = self.declared_spouse & (rows["start_date"] > head["start_date"])
        after_the_death = starts_after | follows_after | (died_undated & spouse_starts_later)
        of_the_family = self.same_life | self.declared_spouse | ~self._may_be_a_stranger()
        return after_the_death & of_the_family & ~self.own_annuity

    def set_up_for_the_spouse(self) -> pd.Series:
        """A second life's row is a reversion in waiting if it has the reversion's amount, and is the spouse's.

        Where the rate or an amount is missing, it is enough to follow the holder from the first day, for no more. The
        spouse is the declared one, or a likely one who follows from the first day at the rate. Spouses who name each
        other have an annuity each.
        """
        rows, head = self.rows, self.head
        names_the_holder = rows["spouse_birth_date"] == head["birth_date"]
        second_life = ~self.same_life & ~self.own_annuity & ~names_the_holder

        share = rows["amount"] / head["amount"]
        at_the_rate = _is_near(share, head["reversion_rate"])
        rate_unknown = head["reversion_rate"].isna() | share.isna() | (share == 0)
        same_start = rows["start_date"] == head["start_date"]
        from_first_day = rows["follows"] & same_start & ~(share > 1)
        has_the_amount = at_the_rate | (from_first_day & rate_unknown)

        likely = ~self._may_be_a_stranger() & ~self._unlikely_spouse()
        is_the_spouse = self.declared_spouse | (likely & from_first_day & at_the_rate)
        return second_life & has_the_amount & is_the_spouse

    def _unlikely_spouse(self) -> pd.Series:
        """The holder has no reversion, or the row starts over 400 days after the death, or it is of the wrong sex."""
        no_reversion = self.head["reversion_rate"] == 0
        starts_late = self.rows["start_date"] > self.death + _FOLLOWS_A_DEATH
        wrong_sex = self.rows["sex"] != spouse_sex(self.head)
        return no_reversion | starts_late | wrong_sex

    def _may_be_a_stranger(self) -> pd.Series:
        """A life that the holder does not name may be another member of a group contract, on any of these signs."""
        rows, head = self.rows, self.head
        has_reversion = rows["reversion_rate"] > 0
        names_the_holder = rows["spouse_birth_date"] == head["birth_date"]
        has_own_terms = rows["spouse_birth_date"].notna() | (rows["reversion_rate"] != head["reversion_rate"])
        signs = {
            "is married to someone else": has_reversion & has_own_terms & ~names_the_holder,
            "the holder names a spouse": head["spouse_birth_date"].notna(),
            "is marked as a holder": rows["role"] == "holder",
            "the file has over two lives": rows.groupby("holder")["birth_date"].transform("nunique") > 2,
            "is unlikely, under another identifier": self._unlikely_spouse() & (rows["number"] != head["number"]),
        }
        return pd.DataFrame(signs).any(axis=1)


def survivor_of_each_annuity(records: pd.DataFrame, families: Families) -> pd.DataFrame:
    """By the position of a holder's row: its survivor's row, with the holder's `person`.

    That is the survivor's row under the same contract, or else one whose contract is none of the holder's.
    """
    tied = families.tied_survivors
    holders_person = families.person[families.holder[tied]]
    terms = ["contract", "sex", "birth_date", "birth_assumed", "death_date", "end_date", "amount", "reversion_rate"]
    survivors = records[terms].iloc[tied].assign(person=holders_person)
    annuities = pd.DataFrame({"person": families.person, "contract": records["contract"]})
    annuities = annuities[np.isin(families.person, holders_person) & ~families.reversion]
    pairs = annuities.reset_index(names="position").merge(survivors, on="person", suffixes=("_held", ""))
    same_contract = pairs["contract_held"] == pairs["contract"]
    stray = ~same_contract.groupby([pairs["person"], pairs["contract"]], observed=True).transform("any")
    return pd.concat([pairs[same_contract], pairs[stray]]).drop_duplicates("position").set_index("position")


# What the valuation asks of the cleaned records


def dormant(records: pd.DataFrame, on: date) -> Array:
    """The survivors' rows that are not in payment on that day. Each is valued as its holder's reversion.

    A survivor's row is dormant unless the holder may be dead, or the row has taken over from the holder's, or the
    holder is in force with no annuity that carries a reversion.
    """
    holder, person, day = records["holder"].to_numpy(), records["person"].to_numpy(), pd.Timestamp(on)
    living = in_force(records, on).to_numpy() & (holder < 0)
    no_reversion = np.zeros(person.max() + 1, bool)
    no_reversion[person[living]] = True
    no_reversion[person[living & (records["reversion_rate"] > 0)]] = False

    tied = np.flatnonzero((holder >= 0) & (holder != np.arange(len(records))))
    columns = ["start_date", "end_date", "death_date", "end_reason", "doubtful"]
    own, head = records[columns].iloc[tied], records[columns].iloc[holder[tied]].set_axis(tied)
    may_be_dead = (head["death_date"] <= day) | (head["doubtful"] & head["death_date"].isna())
    closed = (head["end_date"] < day) & ~head["end_reason"].isin(LEFT_ALIVE)
    starts_after_the_end = own["start_date"] >= head["end_date"]
    starts_later = own["start_date"] > head["start_date"]
    taken_over = starts_after_the_end | (closed & starts_later)
    found = np.zeros(len(records), bool)
    found[tied] = ~may_be_dead & ~taken_over & ~no_reversion[person[holder[tied]]]
    return found


def household_amounts(records: pd.DataFrame, rows: pd.DataFrame) -> pd.Series:
    """For each of some `rows`: all that its person holds among them, or what its holder held if that is more."""
    holder = records["holder"].to_numpy()[rows.index]
    inherited = np.where(holder >= 0, records["amount"].to_numpy()[holder], np.nan)
    return np.fmax(inherited, records["amount"][rows.index].groupby(rows["person"]).transform("sum"))


def reversions_unaccounted(records: pd.DataFrame, on: date) -> pd.DataFrame:
    """The holders who died by that day, leaving a reversion to a spouse who has no row and is not known to be dead.

    This only leads to a warning. So any row with the spouse's birth date that starts after the death is the spouse's.
    """
    day = pd.Timestamp(on)
    is_holder = records["liability"] & (records["holder"] < 0)
    died_in_force = records["died"] & records["death_date"].between(records["start_date"], day)
    lapsed = (records["spouse_death_date"] <= day) | (records["reversion_end_date"] <= day)
    has_reversion = (records["reversion_rate"] > 0) & ~lapsed
    dead = records[is_holder & died_in_force & has_reversion]
    dead = dead[~_has_known_survivor(dead, records, records["person"])]
    starts = records["start_date"][records["birth_date"].isin(dead["spouse_birth_date"])]
    latest_start = starts.groupby(records["birth_date"]).max().reindex(dead["spouse_birth_date"]).to_numpy()
    return dead[~(dead["death_date"] <= latest_start)]


def with_spouses_row(records: pd.DataFrame, dead: pd.Index, counted: Array) -> pd.Index:
    """Those of the `dead` holders whose spouse has a row, among the rows `counted`.

    The spouse is a known survivor, or else has the spouse's birth date and starts within 400 days of the death. Money
    hangs on this, so a row that is marked as a holder's must also have the amount of the reversion.
    """
    holders = records.loc[dead, ["person", "death_date", "spouse_birth_date", "amount", "reversion_rate"]]
    rows = records.loc[counted, ["holder", "birth_date", "start_date", "role", "amount"]]
    known = _has_known_survivor(holders, rows, records["person"])
    unknown = holders[~known].reset_index(names="held")
    likely = rows[(rows["holder"] < 0) & rows["birth_date"].isin(unknown["spouse_birth_date"].dropna())]
    pairs = unknown.merge(likely, left_on="spouse_birth_date", right_on="birth_date", suffixes=("_held", ""))
    follows_the_death = _starts_within(_FOLLOWS_A_DEATH, pairs["start_date"], pairs["death_date"])
    marked_as_holder = pairs["role"] == "holder"
    at_the_rate = _is_reversion_of(pairs["amount"], pairs["amount_held"], pairs["reversion_rate"])
    return dead[known | dead.isin(pairs["held"][follows_the_death & (~marked_as_holder | at_the_rate)])]


def _has_known_survivor(holders: pd.DataFrame, rows: pd.DataFrame, person: pd.Series) -> Array:
    """One of `rows` is tied to the holder, or is a survivor's with no holder and has the spouse's birth date."""
    survivors = rows[["holder", "birth_date"]][rows["holder"] >= 0]
    untied = survivors[survivors["holder"] == survivors.index]
    is_tied = holders["person"].isin(person.to_numpy()[survivors["holder"]])
    is_named = holders["spouse_birth_date"].isin(untied["birth_date"].dropna())
    return np.asarray(is_tied | is_named)


def successors(records: pd.DataFrame, dead: pd.Index, living: pd.Index) -> pd.DataFrame:
    """Pair the `position` of each of the `living` rows with that of each `dead` holder's row that it follows, `held`.

    A survivor who is tied to a holder follows all the rows of that person. Any other row must start on or after the
    death, and be under the same contract or be a survivor's with the spouse's birth date.
    """
    records = records[_FAMILY]
    holders, rows = records.loc[dead], records.loc[living]
    rows = rows[(rows["holder"] >= 0) | (rows["start_date"] >= holders["death_date"].min())]
    is_survivor = rows["holder"] >= 0
    is_tied = is_survivor & (rows["holder"] != rows.index)
    held = pd.DataFrame({"held": dead, "died": holders["death_date"], "under": holders["contract"].astype(str)})
    own = pd.DataFrame({"position": rows.index, "starts": rows["start_date"], "contract": rows["contract"].astype(str)})

    holders_person = records["person"].to_numpy()[rows["holder"]]
    by_tie = own.assign(person=holders_person)[is_tied].merge(held.assign(person=holders["person"]), on="person")
    spouses = held.assign(born=holders["spouse_birth_date"]).dropna(subset="born")
    by_birth = own.assign(born=rows["birth_date"])[is_survivor & ~is_tied].merge(spouses, on="born")
    # A group contract has many holders, and links no one.
    sizes = records["contract"][records["contract"].isin(set(held["under"]) - {""})].astype(str).value_counts()
    individual = held[held["under"].map(sizes) <= _MOST_ROWS_OF_A_CONTRACT]
    by_contract = own[~is_tied].merge(individual, left_on="contract", right_on="under")

    after_the_death = pd.concat([by_birth, by_contract]).query("starts >= died")
    pairs = pd.concat([by_tie, after_the_death], ignore_index=True).drop_duplicates(["position", "held"])
    return pairs[["position", "held"]].astype(int).assign(same_contract=pairs["contract"] == pairs["under"])


def own_reversions(records: pd.DataFrame, dead: pd.Index, survivors: pd.Index) -> pd.DataFrame:
    """The pairs of `successors` in which the survivor's row is the reversion of that very annuity.

    That is so if the holder had one annuity, or one under the survivor's contract, or if the amount is its reversion.
    """
    records = records[_FAMILY]
    pairs = successors(records, dead, survivors)
    own, held = (records.loc[pairs[name]].set_axis(pairs.index) for name in ("position", "held"))
    annuities = records[records["liability"] & (records["holder"] < 0) & records["person"].isin(held["person"])]

    def is_alone_in(*keys: str) -> Array:
        sizes = annuities.groupby(list(keys), observed=True)["row"].transform("size")
        return np.asarray(sizes.reindex(pairs["held"]) == 1)

    only_annuity = is_alone_in("person")
    only_one_of_the_contract = pairs["same_contract"] & is_alone_in("person", "contract")
    at_the_rate = _is_reversion_of(own["amount"], held["amount"], held["reversion_rate"])
    return pairs[only_annuity | only_one_of_the_contract | at_the_rate]
