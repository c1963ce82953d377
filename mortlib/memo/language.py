"""Sentences through gettext, and numbers and dates as the memo's language writes them."""

import math
from collections.abc import Iterable
from datetime import date
from functools import cache
from gettext import GNUTranslations, NullTranslations
from io import BytesIO
from pathlib import Path
from typing import Any

from babel import Locale
from babel.dates import format_date
from babel.lists import format_list
from babel.messages.mofile import write_mo
from babel.messages.pofile import read_po
from babel.numbers import get_currency_symbol, get_decimal_symbol, get_group_symbol

CATALOGUES = Path(__file__).parent / "translations"
MISSING = "–"
_LOCALES = {"en": "en_GB", "fr": "fr_FR"}
_language = "en"
_symbol, _decimals = "", 0  # of sums of money, which are in millions if they have decimals


def languages() -> list[str]:
    return ["en", *sorted(path.stem for path in CATALOGUES.glob("*.po"))]


def use_language(language: str) -> None:
    global _language
    _language = language


@cache
def _catalogue(language: str) -> NullTranslations:
    if language == "en":
        return NullTranslations()
    with (CATALOGUES / f"{language}.po").open("rb") as source:
        write_mo(compiled := BytesIO(), read_po(source))
    return GNUTranslations(BytesIO(compiled.getvalue()))


def _(message: str, /, **values: Any) -> str:
    """The message in the memo's language, with its {fields} filled. The result is plain text, never markup."""
    text = _catalogue(_language).gettext(message) if message else ""
    return text.format(**values) if values else text


@cache
def _symbols(language: str) -> dict[int, str]:
    locale = _LOCALES[language]
    return {
        ord(","): get_group_symbol(locale).replace("\u202f", "\xa0"),
        ord("."): get_decimal_symbol(locale),
        ord("-"): "−",
    }


def _written(value: float | None, form: str, scale: float = 1, unit: str = "") -> str:
    if value is None or not math.isfinite(value):
        return MISSING
    text = format(float(value) * scale, form)
    if not text.strip("+0."):  # what rounds to nothing has no sign
        text = text.lstrip("+")
    return text.translate(_symbols(_language)) + unit


def num(value: float | None, digits: int = 0, *, sign: bool = False) -> str:
    return _written(value, f"{'+' if sign else ''}z,.{digits}f")


def pct(value: float | None, digits: int = 1, *, sign: bool = False) -> str:
    return _written(value, f"{'+' if sign else ''}z,.{digits}f", 100, "%" if _language == "en" else "\xa0%")


def sig(value: float | None, digits: int = 3) -> str:
    """A number to so many significant digits, without an exponent unless it is tiny."""
    if not value or not math.isfinite(value):
        return num(value)
    decimals = digits - 1 - math.floor(math.log10(abs(value)))
    return _written(value, f".{digits - 1}e") if decimals > 8 else num(value, max(decimals, 0))


def is_singular(count: float) -> bool:
    return Locale.parse(_LOCALES[_language]).plural_form(count) == "one"


def use_currency(currency: str, yearly_amounts: float | None) -> None:
    """The book's size fixes one unit for all its sums, so that none is rounded in two ways. None is no amounts."""
    global _symbol, _decimals
    _symbol = "" if yearly_amounts is None else get_currency_symbol(currency, _LOCALES[_language])
    size = yearly_amounts or 0
    if size >= 1e7:
        _decimals = 1
    elif size >= 5e5:
        _decimals = 2
    else:
        _decimals = 0


def unit(*, of_sums: bool = True) -> str:
    """The unit of money for a heading, as "€m". It is empty for a book without amounts."""
    if not (of_sums and _decimals):
        return _symbol
    space = "\xa0" if len(_symbol) > 1 else ""
    return f"{_symbol}{space}m" if _language == "en" else f"M{space}{_symbol}"


def scale() -> float:
    return 1e6 if _decimals else 1


def in_unit(value: float | None, *, sign: bool = False) -> str:
    """A sum for a table, whose heading gives the unit."""
    if value and not sign and 0 < value / scale() < 0.5 * 10**-_decimals:
        return f"<\xa0{num(10**-_decimals, _decimals)}"
    return num(value and value / scale(), _decimals, sign=sign)


def _with_symbol(number: str, *, in_millions: bool) -> str:
    if number == MISSING or not _symbol:
        return number
    if _language != "en":
        return f"{number}\xa0{unit(of_sums=in_millions)}"
    digits = number.lstrip("+−")
    sign, space = number.removesuffix(digits), "\xa0" if _symbol[-1].isalpha() else ""
    return f"{sign}{_symbol}{space}{digits}{'m' if in_millions else ''}"


def amount(value: float | None, *, sign: bool = False) -> str:
    """An amount to the whole unit of currency, as for one annuity."""
    return _with_symbol(num(value, sign=sign), in_millions=False)


def money(value: float | None, *, sign: bool = False) -> str:
    """A sum for a sentence."""
    if not (value and _decimals and round(value / scale(), _decimals)):
        return amount(value, sign=sign)
    return _with_symbol(in_unit(value, sign=sign), in_millions=True)


def day(value: date) -> str:
    text = format_date(value, "long", _LOCALES[_language])
    return "1er" + text[1:] if _language == "fr" and value.day == 1 else text


def span(bounds: Iterable[Any]) -> str:
    """A range of ages or years."""
    return "–".join(dict.fromkeys(map(str, bounds)))


def listing(items: Iterable[Any]) -> str:
    return format_list([str(item) for item in items], locale=_LOCALES[_language])
