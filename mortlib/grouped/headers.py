"""Whether a sheet holds grouped data, and which of its columns is which field."""

import re

from mortlib.errors import InputError, suggestion
from mortlib.extract.columns import find_column, is_called
from mortlib.extract.layout import Layout
from mortlib.extract.words import words_of
from mortlib.reading.columns import Column, Sheet
from mortlib.reading.text import plain

# An extract's vocabulary would not do: there, "deaths" is a date or a flag, and "year" is part of a date.
_DEATHS = r"deaths?|deces|decedes?|morts?|d|d ?xt?|dx t"
_EXPOSURE = r"expo\w*|e|e ?[cix]t?|e?tr|(person|life) years?|(personnes? annees?|annees? (personnes?|vecues|risque))"
_MONEY = r"amounts?|montants?|rentes?|annuit\w+|pensions?|pondere\w*|weighted|eur\w*|mt|amt"
_FILLING = (
    r"nb|nbre|nombre|number|no|n|count|of|de|des|du|d(?= \w)|l|la|en|par|by|in|to|au|at|risk|risque|observe\w*|actual|"
    r"reels?|lives|tetes?|central\w*|initial\w*|total\w*|somme|sum|years|annees"
)
_HEADERS = {
    "sex": r"sexe?|genre|gender",
    "age": r"x|(attained )?age(?!.*(entr|issue|souscri|adhesion|liquidation|retire|start))( .*)?",
    "year": r"t|(calendar )?year|(an|annee|exercice)( calendaire| civile| observation| inventaire)?|observation year",
    "generation": r"generation|cohorte?|(year birth|birth year|annee naissance)",
    "product": r"produit|product",
    "deaths": _DEATHS,
    "exposure": _EXPOSURE,
    "deaths_amount": rf"({_DEATHS})( ({_MONEY}))+|(({_MONEY}) )+({_DEATHS})",
    "exposure_amount": rf"({_EXPOSURE})( ({_MONEY}))+|(({_MONEY}) )+({_EXPOSURE})",
}
_NEEDED = ("age", "year", "deaths", "exposure")


def _fields_named_by(header: str) -> list[str]:
    whole = plain(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header).replace("€", " eur "))
    bare = " ".join(re.sub(rf"\b({_FILLING})\b", " ", whole).split())
    return [name for name, form in _HEADERS.items() if re.fullmatch(form, whole) or re.fullmatch(form, bare)]


def _candidates(sheet: Sheet, layout: Layout) -> dict[str, list[Column]]:
    """The columns that could be each field. What `portfolio.columns` says prevails over the headers."""
    found: dict[str, list[Column]] = {}
    named = {name: find_column(sheet.columns, header) for name, header in layout.columns.items() if header}
    for column in sheet.columns:
        if any(is_called(column, name) for name in layout.ignore):
            continue
        given = [name for name, one in named.items() if one is column]
        read = [name for name in _fields_named_by(column.header) if name not in layout.columns]
        for name in given or read[:1]:
            found.setdefault(name, []).append(column)
    return found


def is_grouped(sheet: Sheet, layout: Layout) -> bool:
    """Whether it has three of age, year, deaths and exposure, and nobody's date of birth."""
    found = _candidates(sheet, layout)
    has_most_fields = len(set(_NEEDED) & set(found)) >= 3
    # As with a column of exposure for each sex. It is then refused as grouped data, with their way out.
    has_exposure_by_age = "age" in found and any(re.search(r"\bexpo", plain(one.header)) for one in sheet.columns)
    if "birth_date" in layout.columns or not (has_most_fields or has_exposure_by_age):
        return False
    return not any(map(_holds_birth_dates, sheet.columns))


def _holds_birth_dates(column: Column) -> bool:
    return "birth" in words_of(column.header).ideas and bool(column.matches(r"\d\D\w+\D\d|\d{5}").any())


def choose_columns(sheet: Sheet, layout: Layout) -> dict[str, Column]:
    """The one column of each field."""
    found, headers = _candidates(sheet, layout), [column.header for column in sheet.columns]
    for name, header in layout.columns.items():
        if header and name not in found:
            raise InputError(
                f"{sheet.path} has no column '{header}', which portfolio.columns.{name} names. "
                + suggestion(header, headers)
            )
    both = ["deaths_amount", "exposure_amount"] if {"deaths_amount", "exposure_amount"} & set(found) else []
    if lacking := [name for name in (*_NEEDED, *both) if name not in found]:
        raise InputError(
            f"{sheet.path} looks like grouped data, and no column is recognised as {', '.join(lacking)}. The columns "
            f"are: {', '.join(headers[:20])}. Give one row for each sex, age and calendar year, and name any column "
            f"that is not recognised, as in portfolio.columns: {{{lacking[0]}: YOUR_HEADER}}."
        )
    for name, rivals in found.items():
        if len(rivals) > 1:
            raise InputError(
                f"{sheet.path}: the columns '{rivals[0].header}' and '{rivals[1].header}' could each be {name}. Choose "
                f"one with portfolio.columns.{name}."
            )
    return {name: rivals[0] for name, rivals in found.items() if name in _HEADERS}
