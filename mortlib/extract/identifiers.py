"""Damaged identifiers; and social security numbers, which give the sex and are never shown."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from mortlib.arrays import Array
from mortlib.days import year_of
from mortlib.doubts import Concern, doubt
from mortlib.messages import N_
from mortlib.reading.columns import NIR, Column

_HIDDEN = "\x00"  # marks a social security number until the files are joined

DAMAGED_IDENTIFIERS = Concern(
    "damaged_identifiers",
    N_("Damaged identifiers"),
    "A spreadsheet has rounded some identifiers, so each of those rows counts as a life of its own.",
)


def undamaged(column: Column, file: str) -> Column:
    """The column, with the identifiers that a spreadsheet has damaged left blank."""
    damaged = column.matches(r"^(\d([.,]\d+)?E\+\d+|#\D+[!?]|#DIV/0!)$")
    if not damaged.any() and pc.max(pc.binary_length(column.texts)).as_py() > 15:
        long = column.matches(r"^\d{16,}$")  # a spreadsheet keeps fifteen digits
        if long.sum() > 1 and column.matches(r"^\d{15}0+$").sum() == long.sum():
            damaged = long
    if not damaged.any():
        return column
    rows = damaged[column.codes]
    doubt(
        DAMAGED_IDENTIFIERS,
        "In {file}, a spreadsheet has damaged {count:,|identifier|identifiers} in '{header}', from row {row}. Each of "
        "those rows is taken as a life of its own.",
        "Export that column as text, or list it under portfolio.ignore.",
        file=file,
        count=int(rows.sum()),
        header=column.header,
        row=int(column.rows[rows][0]),
    )
    return replace(column, texts=pc.if_else(damaged, "", column.texts))


def sex_from_nir(column: Column, births: Array) -> pd.Categorical:
    """The sex that a social security number's first digit gives, where its year is that of the birth.

    A widow may be paid under her husband's number.
    """
    valid = column.matches(f"^{NIR}$")
    digits = pc.utf8_slice_codeunits(pc.replace_substring_regex(column.texts, r"[ .]", ""), 0, 3)
    start = np.asarray(pc.if_else(valid, digits, "0").cast(pa.int64()))[column.codes]
    own = valid[column.codes] & (start % 100 == year_of(births) % 100)
    return pd.Categorical.from_codes(np.where(own, 1 - start // 100 % 2, -1), ["M", "F"])


def marked_as_nirs(column: Column) -> Column:
    """Social security numbers, marked to be hidden later, and without spaces or key so that two files agree."""
    bare = pc.replace_substring_regex(column.texts, r"[ ./-]", "")
    bare = pc.if_else(column.matches(f"^{NIR}$"), pc.utf8_slice_codeunits(bare, 0, 13), bare)
    return replace(column, texts=pc.if_else(column.filled, pc.binary_join_element_wise(_HIDDEN, bare, ""), ""))


def without_nirs(identifiers: pd.Series, births: pd.Series) -> pd.Series:
    """The identifiers, with each social security number replaced by "person 1", "person 2"... in order."""
    hidden = identifiers.str.startswith(_HIDDEN).to_numpy(bool) | _built_on_nirs(identifiers, births)
    if not hidden.any():
        return identifiers
    texts = identifiers.astype("str")
    texts[hidden] = "person " + pd.Series(pd.factorize(texts[hidden])[0] + 1).astype("str").to_numpy()
    return texts


def _built_on_nirs(identifiers: pd.Series, births: pd.Series) -> Array:
    """Whether each identifier holds a social security number, with a prefix or a rank, or among other numbers.

    They are known by the years of birth that they hold.
    """
    long = (identifiers.str.len() >= 13).to_numpy(bool)
    found = np.zeros(len(identifiers), bool)
    parts = pc.extract_regex(pa.array(identifiers[long].astype("str"), pa.string()), f"(?P<nir>{NIR})")
    found[long] = np.asarray(parts.is_valid())
    digits = pc.replace_substring_regex(pc.struct_field(parts, "nir").drop_null(), r"[ .]", "")
    years = np.asarray(pc.utf8_slice_codeunits(digits, 1, 3).cast(pa.int64()))
    return found & bool((years == births[found].dt.year % 100).sum() > 0.2 * found.sum())
