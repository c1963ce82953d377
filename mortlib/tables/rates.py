"""From the values in a file to probabilities of death, checked against what the file says of them."""

import re

import numpy as np
import pandas as pd

from mortlib.doubts import STUDY_ACTUARY, Concern, doubt
from mortlib.errors import InputError
from mortlib.messages import N_
from mortlib.tables.labels import (
    age_basis_of,
    axis_of,
    first,
    is_generational,
    speaks_of_cohorts,
    speaks_of_years,
    unit_of,
    words,
)
from mortlib.tables.series import Series, thousands_mark, to_frame
from mortlib.tables.table import Basis, MortalityTable, q_from_survivors, to_mu, to_q

SURVIVORS = ("lx", "Lx")
LAST_LIKELY_GENERATION = 1990  # a grid that starts later holds no annuitant's year of birth
LAST_LIKELY_BIRTH = 2030  # and one that ends later is of calendar years
ENOUGH_AGES = 10  # to judge a shape
HUMAN_LEVELS = 0.05, 8  # times the usual mortality
SPIKE = 4  # times the rates of both neighbouring ages

OPEN_LAST_AGE = Concern(
    "open_last_age",
    N_("Open last age"),
    "The last row is a group that starts under 105, such as `90+`, and is dropped.",
    who=STUDY_ACTUARY,
)
SURVIVORS_ASSUMED = Concern(
    "survivors_assumed",
    N_("Quantity in the table"),
    "A falling column that starts at no round number may not be survivors.",
    who=STUDY_ACTUARY,
)
PROBABILITIES_ASSUMED = Concern(
    "probabilities_assumed",
    N_("Quantity in the table"),
    "A file speaks of death rates, which may be `mx` or `qx`.",
    who=STUDY_ACTUARY,
)
AXIS_ASSUMED = Concern(
    "axis_assumed",
    N_("Years or generations"),
    "Nothing says whether the columns are calendar years or generations, and the grid holds survivors, speaks of "
    "cohorts or starts by 1990.",
    who=STUDY_ACTUARY,
)
CONTRARY_AXIS = Concern(
    "contrary_axis",
    N_("Years or generations"),
    "The reference's `by` contradicts what its file says.",
    who=STUDY_ACTUARY,
)
AGE_BASIS = Concern(
    "age_basis",
    N_("Definition of age"),
    "The ages may not be at the last birthday, or may be row numbers. Half a year of age moves mortality by about 5%.",
)
UNLIKE_MORTALITY = Concern(
    "unlike_mortality",
    N_("Implausible rates"),
    "Adult rates are over eight times the usual, or under a twentieth of it (an eighth for a population); or they do "
    "not rise with age; or one is zero, or four times or a quarter of both its neighbours.",
    who=STUDY_ACTUARY,
)
CLOSED_EARLY = Concern(
    "closed_early", N_("Table closed early"), "The rate jumps from under 0.25 to 1 before age 100.", who=STUDY_ACTUARY
)
ONE_GENERATION = Concern(
    "one_generation",
    N_("Table of one generation"),
    "The table is that of one generation, as TPRV93 is.",
    who=STUDY_ACTUARY,
)


def to_table(series: list[Series], quantity: str | None, by: str | None, age_basis: str | None) -> MortalityTable:
    """The table of q that these columns make. `quantity` is what the file says that they hold."""
    lead = series[0]
    mark = thousands_mark(series)[0] if quantity in (*SURVIVORS, None) and not _unit(lead) else None
    values, open_age = to_frame(series, mark)
    if mark and quantity is None and not falls(values):
        values, open_age = to_frame(series)
    if values.isna().all(axis=None):
        raise InputError(f"{lead.path} holds no rate. Check that it is the right file.")
    is_lx = _are_survivors(lead, quantity, values)
    basis = _basis(lead, values, by, is_lx=is_lx)
    q = _from_survivors(lead, values) if is_lx else _from_rates(series, quantity, values)
    if open_age is not None:
        doubt(
            OPEN_LAST_AGE,
            "{file} ends with the group of ages {age} and over, which gives no rate: the table stops at {last}.",
            "A study extends it by Kannisto's law. To value on it directly, give every age to the end of life.",
            file=lead.path.name, age=open_age, last=open_age - 1,
        )  # fmt: skip
        q = q.loc[: open_age - 1]
        if q.empty:
            raise InputError(f"{lead.path} starts with the group of ages {open_age} and over. Give single ages.")
    q = _trim(lead, _by_age_last_birthday(lead, q, basis, age_basis), basis)
    _check_shape(lead, q, named=quantity is not None)
    if basis == "period":
        _check_generation(lead)
    return MortalityTable.from_frame(lead.path.name, basis, q)


def falls(values: pd.DataFrame) -> bool:
    """Whether the values fall with age, as survivors do and probabilities of death do not."""
    steps = values.where(values > 0).diff()
    return bool((steps < 0).sum(axis=None) > 10 * (steps > 0).sum(axis=None))


def starts_at_radix(values: pd.DataFrame) -> bool:
    """Whether some column's greatest value is a power of ten, as 100,000 survivors are."""
    return bool(values.max().isin(10.0 ** np.arange(10)).any())


def _are_survivors(lead: Series, quantity: str | None, values: pd.DataFrame) -> bool:
    if quantity == "px":  # chances of surviving from the first age are survivors out of 1
        return falls(values) and bool((values.iloc[0] == 1).all())
    if quantity == "lx" and values.max(axis=None) < 1 and any("survie" in words(label) for label in lead.labels):
        quantity = None  # the word is used of px too
    if quantity == "lx":
        return True
    may_be_survivors = quantity == "Lx" or (quantity is None and falls(values))
    if not may_be_survivors:
        return False
    if not starts_at_radix(values):
        if values.max(axis=None) < 130:
            raise InputError(
                f"{lead.path}: the values under '{lead.name}' fall with age from {values.max(axis=None):g}, as px or "
                "an expectancy would. Name them in a header or a caption: qx, lx, px or mx."
            )
        doubt(
            SURVIVORS_ASSUMED,
            "In {file}, '{header}' starts at {start:,.0f} and may be person-years (Lx): it is read as survivors.",
            "If they are survivors, head them lx. Otherwise give lx or qx.",
            file=lead.path.name, header=lead.header[:60], start=float(values.max(axis=None)),
        )  # fmt: skip
    return True


def _from_survivors(lead: Series, lx: pd.DataFrame) -> pd.DataFrame:
    started = lx.where((lx > 0).cummax())
    if (rising := (started.diff() > 0).stack()).any():
        raise InputError(f"{_where(lead, *rising.idxmax())}, the survivors rise with age. Correct them.")
    return q_from_survivors(lx)


def _unit(series: Series) -> float | None:
    return first(unit_of, series.labels)


def _from_rates(series: list[Series], quantity: str | None, values: pd.DataFrame) -> pd.DataFrame:
    lead, unit = series[0], _unit(series[0]) or 1.0
    if other := next((one for one in series if (_unit(one) or 1.0) != unit), None):
        raise InputError(f"{lead.path}: '{lead.name}' and '{other.name}' are in different units. Use one.")
    # A caption's "per 100,000" may be the radix, and a cell shown as a percentage is stored as a fraction.
    if values.max(axis=None) > 1 or (quantity != "px" and mortality_level(values) > np.sqrt(unit)):
        values = values / unit
    if quantity == "rate":
        doubt(
            PROBABILITIES_ASSUMED,
            "{file} speaks of death rates, which may be central rates (mx): they are read as probabilities (qx).",
            "Write qx or mx in the header or the caption.",
            file=lead.path.name,
        )
    if (absurd := (values > (12 if quantity == "mx" else 1)).stack()).any():
        age, column = absurd.idxmax()
        raise InputError(
            f"{_where(lead, age, column)}, {values.loc[age, column]:g} is not a probability. Give survivors or "
            "fractions, or name the quantity and its unit in a caption, such as 'qx per 1,000'."
        )
    if quantity == "mx":
        # Past 100, an observed rate is missing wherever no one was alive.
        empty = values.isna() & values.notna().cummax() & (values.index.to_numpy()[:, None] >= 100)
        return pd.DataFrame(to_q(values), values.index, values.columns).mask(empty.cummax())
    return 1 - values if quantity == "px" else values


def mortality_level(q: pd.DataFrame) -> float:
    """The median ratio of the rates to a rough human mortality, 0.0005 + 0.008 exp(0.1 (age - 60))."""
    usual = np.minimum(0.0005 + 0.008 * np.exp(0.1 * (q.index.to_numpy() - 60)), 0.5)
    ratios = q.where(q > 0).div(usual, axis=0).stack().dropna()
    return float(ratios.median()) if len(ratios) else 1.0


def _basis(lead: Series, values: pd.DataFrame, by: str | None, *, is_lx: bool) -> Basis:
    """What the table's years are: by the user's word, else by the file's, else by its shape."""
    if not lead.dated:
        return "period"
    said = first(axis_of, lead.labels)
    if by and said and by != said:
        contrary_axis(lead.path.name, said, by, read=by)
    found = by or said
    if found is None and _staggered(values):
        found = "generation"
    generational = any(map(is_generational, lead.labels))
    births = generational and values.columns[-1] <= LAST_LIKELY_BIRTH
    if found is None and not births and any(map(speaks_of_years, lead.labels)):
        found = "year"
    if found is None:
        found = "generation" if is_lx or births else "year"
        mentioned = generational or any(map(speaks_of_cohorts, lead.labels))
        if is_lx or mentioned or values.columns[0] <= LAST_LIKELY_GENERATION:
            doubt(
                AXIS_ASSUMED,
                "{file} does not say whether {first}-{last} are calendar years or generations: it is read by {read}.",
                "Set `by` to year or generation.",
                file=lead.path.name, first=int(values.columns[0]), last=int(values.columns[-1]), read=found,
            )  # fmt: skip
    return "generation" if found == "generation" else "year"


def contrary_axis(file: str, said: str, by: str, read: str) -> None:
    doubt(
        CONTRARY_AXIS,
        "{file} says that it is by {said}, whereas `by` is {by}: it is read by {read}.",
        "If the file is right, remove `by`. If `by` is, correct the file's caption.",
        file=file, said=said, by=by, read=read,
    )  # fmt: skip


def _staggered(values: pd.DataFrame) -> bool:
    """Whether each column starts a year younger than the one before, as generations seen from one year on do."""
    starts = (values.loc[:, (values > 0).any()] > 0).idxmax()
    late = starts[starts > starts.min()]
    return len(late) >= 2 and (late + late.index).nunique() == 1


def _by_age_last_birthday(lead: Series, q: pd.DataFrame, basis: Basis, age_basis: str | None) -> pd.DataFrame:
    """Convert the rates to age last birthday: mu(x) = (mu'(x) + mu'(x + 1)) / 2.

    By age nearest birthday, or reached in the year as INSEE has it, row x runs from about x - 1/2 to x + 1/2. So age
    x holds the half of row x that follows the birthday, and the half of row x + 1 that precedes the next.
    By age reached, row 0 covers half a year only.
    """
    said = first(age_basis_of, lead.labels)
    if age_basis is None and said == "next":
        return q.loc[1:].rename(lambda age: age - 1)
    if age_basis is None and q.index[0] == 1 and "" in lead.own:
        doubt(
            AGE_BASIS,
            "The ages of {file} have no header and start at 1, as row numbers do. They are read as ages.",
            "Head that column 'age', or write the ages in it.",
            file=lead.path.name,
        )
    reached = basis == "year" and said == "reached"
    if age_basis is None and not reached:
        check_age_basis(lead, "Set `age_basis` to nearest to convert it, or to last to keep its ages.")
        return q
    if age_basis == "last":
        return q
    mu = to_mu(q.to_numpy())
    if reached and q.index[0] == 0:
        mu[0] *= 2
    return pd.DataFrame(to_q((mu[:-1] + mu[1:]) / 2), q.index[:-1], q.columns)


def check_age_basis(lead: Series, way_out: str) -> None:
    label = next((label for label in lead.labels if age_basis_of(label)), "")
    if age_basis_of(label) not in (None, "last"):
        doubt(
            AGE_BASIS,
            "{file} is not by age last birthday ('{label}'), and is read as if it were: ages may be half a year out.",
            way_out,
            file=lead.path.name, label=label[:160],
        )  # fmt: skip


def _trim(lead: Series, q: pd.DataFrame, basis: Basis) -> pd.DataFrame:
    """Drop what follows the q = 1 that closes a column, and the empty rows and columns. Refuse a gap."""
    if basis != "year":
        q = q.mask((q == 1).cummax().shift(fill_value=False))
    known = q.notna()
    if not known.any(axis=None):
        raise InputError(f"{lead.path} holds no rate. Check that it is the right file.")
    known_younger, known_older = known.cummax(), known[::-1].cummax()[::-1]
    if (hole := (~known & known_younger & known_older).stack()).any():
        raise InputError(f"{_where(lead, *hole.idxmax())}, there is no value between two others. Give every age.")
    return q.loc[known.any(axis=1), known.any()]


def _check_shape(lead: Series, q: pd.DataFrame, *, named: bool) -> None:
    adult = q.loc[50:95].mask(q == 1).dropna(how="all")
    if len(adult) < ENOUGH_AGES:
        return
    younger, older = adult.shift(), adult.shift(-1)
    spikes = (adult > SPIKE * np.maximum(younger, older)) | (SPIKE * adult < np.minimum(younger, older))
    if (nil := q.loc[50:104].max(axis=1) == 0).any():
        doubt(
            UNLIKE_MORTALITY,
            "In {file}, no one dies at age {age}. That rate of zero is used as it is.",
            "Empty the cells that have no rate.",
            file=lead.path.name, age=int(nil.idxmax()),
        )  # fmt: skip
    elif spikes.any(axis=None):
        doubt(
            UNLIKE_MORTALITY,
            "In {file}, the rate at age {age} is far from those of the ages on either side. It is used as it is.",
            "Check it for a slip, or give a smoothed table.",
            file=lead.path.name, age=int(spikes.any(axis=1).idxmax()),
        )  # fmt: skip
    flat = not named and (adult.ffill().iloc[-1] <= adult.bfill().iloc[0]).all()
    if flat or not HUMAN_LEVELS[0] < mortality_level(adult) < HUMAN_LEVELS[1]:
        doubt(
            UNLIKE_MORTALITY,
            "The rates of {file} are unlike human mortality: {young:.3g} at age {first} and {old:.3g} at {last}.",
            "Check what the file holds, and in which unit.",
            file=lead.path.name, first=int(adult.index[0]), last=int(adult.index[-1]),
            young=float(adult.iloc[0].median()), old=float(adult.iloc[-1].median()),
        )  # fmt: skip
    if (abrupt := ((q == 1) & (q.shift() < 0.25)).loc[:99].any(axis=1)).any():
        doubt(
            CLOSED_EARLY,
            "In {file} everyone dies at {age}, which is probably a last group of ages: annuities on it are too low.",
            "Give every age to the end of life, or remove that age so that a study extends the table.",
            file=lead.path.name, age=int(abrupt.idxmax()),
        )  # fmt: skip


def _check_generation(lead: Series) -> None:
    text = words(" ".join(lead.labels))
    named = re.search(r"\b(?:generation|cohorte?|born in|nee?s en|jahrgang) (\d{4})\b", text)
    if named:
        one_generation(lead.path.name, int(named[1]))
    elif re.search(r"\btprv", text):
        one_generation(lead.path.name, 1950)


def one_generation(file: str, generation: int) -> None:
    doubt(
        ONE_GENERATION,
        "{file} is the table of generation {generation}, and serves every generation without age shifts.",
        "Give the whole table by generation: for TPRV93, that is TPG93.",
        file=file, generation=generation,
    )  # fmt: skip


def _where(lead: Series, age: int, column: int) -> str:
    return f"{lead.path}: at age {age}" + (f" in column {column}" if column else "")
