"""Read XTbML, the Society of Actuaries' format."""

import re
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError, fromstring

import pandas as pd

from mortlib.errors import InputError
from mortlib.reading.text import decode, plain
from mortlib.tables.labels import key_of, quantity_of, sex_of, year_of
from mortlib.tables.rates import falls, to_table
from mortlib.tables.series import Line, Series, check_sex, for_sex, names, select_table, to_frame
from mortlib.tables.table import MortalityTable

_MORTALITY = r"mortalit|\bcso\b|life table|group life"
_NOT_MORTALITY = r"improvement|scale|factor|amelioration"


def is_xtbml(data: bytes) -> bool:
    head = data[:10_000].replace(b"\x00", b"")  # in UTF-16 too
    return b"<XTbML" in head or b"<!DOCTYPE XTbML" in head


def read_xtbml(data: bytes, path: Path, sex: str | None, by: str | None, age_basis: str | None) -> MortalityTable:
    root = _parse(data, path)
    content, name, description = (
        root.findtext(f"ContentClassification/{tag}", "").strip()
        for tag in ("ContentType", "TableName", "TableDescription")
    )
    if root.findtext("ContentClassification/ProviderName") == "mortlib":
        name = description = ""  # they hold the study's title, which may say anything
    if content and (not re.search(_MORTALITY, plain(content)) or re.search(_NOT_MORTALITY, plain(content))):
        raise InputError(f"{path} holds '{content[:60]}' (its ContentType), not mortality. Give a mortality table.")
    if quantity_of(name) in ("other", "ex"):
        raise InputError(f"{path} holds '{name[:100]}' (its TableName), not mortality. Give a mortality table.")
    tables = root.findall("Table")
    if not 0 < len(tables) <= 100:
        raise InputError(f"{path} is not valid XTbML: it holds {len(tables)} tables. Download it again.")
    generational = "generation" in plain(content)
    series = for_sex([_series(table, path, (name, description), generational) for table in tables], sex)
    if len(series) > 1:
        if any(re.search(r"\bselect\b", plain(one.header)) for one in series):
            raise select_table(path, "a select and an ultimate part")
        for one in series:
            to_frame([one])  # an abridged table comes in parts, and is refused for its groups of ages
        raise InputError(f"{path} holds {len(series)} tables: {names(series)}. Keep one for each sex.")
    quantity = series[0].quantity
    if quantity not in ("mx", "px"):
        # A few hold survivors, whatever they are called.
        values = to_frame(series)[0]
        quantity = "lx" if falls(values) and values.max(axis=None) > 1 else None
    table = to_table(series, quantity, by, age_basis)
    check_sex(path.name, series[0].sex_label, sex)
    if {sex_of(name), series[0].sex} == {"M", "F"}:  # a few contradict their own name
        check_sex(path.name, name, sex)
    return table


def known_grid(data: bytes) -> pd.DataFrame:
    """Ages by years, from a file that is known to hold one sound table with the ages on its outer axis."""
    rates = {
        int(outer.attrib["t"]): {int(y.attrib["t"]): float(y.text) for y in outer.iter("Y") if y.text}
        for outer in fromstring(data).findall("Table/Values/Axis")
    }
    return pd.DataFrame(rates).T.sort_index().sort_index(axis=1)


def _parse(data: bytes, path: Path) -> Element:
    text = decode(data, path)[0]
    if "<!ENTITY" in text:  # entities that nest can fill the memory
        raise InputError(f"{path} is not valid XTbML: it declares entities. Download it again.")
    try:
        return fromstring(text)
    except (ParseError, ValueError) as error:
        raise InputError(f"{path} is not valid XTbML ({error}). Download it again.") from None


def _series(table: Element, path: Path, titles: tuple[str, ...], generational: bool) -> Series:
    axes = [axis.findtext("AxisName", "").strip() for axis in table.findall("MetaData/AxisDef")]
    scaling = table.findtext("MetaData/ScalingFactor", "").strip() or "0"
    if not re.fullmatch(r"\d(\.0*)?", scaling):
        raise InputError(f"{path} is not valid XTbML: its ScalingFactor is '{scaling[:20]}'. Download it again.")
    lines = []
    for outer in table.findall("Values/Axis"):
        for y in outer.iter("Y"):
            if value := (y.text or "").strip():
                age, year = y.get("t", "").strip(), outer.get("t")
                if year is not None and not year_of(year):  # the years may be on either axis
                    age, year = year.strip(), age
                lines.append(Line(0, age, year, [_scaled(value, int(scaling[0]), path)]))
    if not lines or len({line.year is None for line in lines}) > 1:
        raise InputError(f"{path} is not valid XTbML: a table has no values, or lacks an axis. Download it again.")
    by_duration = lines[0].year is not None and not any(year_of(line.year or "") for line in lines)
    if by_duration or (axes and not any(key_of(axis) == "age" for axis in axes)):
        raise select_table(path, f"by {' and '.join(axes[:3]).lower() or 'duration'}")
    # "Generational" is said of tables by calendar year too, so an axis called Year then settles nothing.
    axes = [axis for axis in axes if not (generational and plain(axis) == "year")]
    description = table.findtext("MetaData/TableDescription", "").strip()
    return Series(path, "", description, (description, *axes), titles, (), lines, 0)


def _scaled(value: str, scaling: int, path: Path) -> str:
    try:
        return repr(float(value) / 10**scaling)
    except ValueError:
        raise InputError(f"{path} is not valid XTbML: '{value[:40]}' is not a number. Download it again.") from None
