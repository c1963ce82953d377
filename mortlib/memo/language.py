"""Sentences through gettext, and numbers and dates as the memo's language writes them."""

import math
from collections.abc import Iterable
from datetime import date
from functools import cache
from gettext import GNUTranslations, NullTranslations
from io import BytesIO
from pathlib import Path
from typing import Any

from babel.dates import format_date
from babel.lists import format_list
from babel.messages.mofile import write_mo
from babel.messages.pofile import read_po
from babel.numbers import get_decimal_symbol, get_group_symbol

CATALOGUES = Path(__file__).parent / "translations"
MISSING = "–"
_LOCALES = {"en": "en_GB", "fr": "fr_FR"}
_language = "en"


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


def N_(message: str) -> str:
    """Marks a message for the catalogue, to be translated where it is shown."""
    return message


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
    return format(float(value) * scale, form).translate(_symbols(_language)) + unit


def num(value: float | None, digits: int = 0, *, sign: bool = False) -> str:
    return _written(value, f"{'+' * sign}z,.{digits}f")


def pct(value: float | None, digits: int = 1, *, sign: bool = False) -> str:
    return _written(value, f"{'+' * sign}z,.{digits}f", 100, "%" if _language == "en" else "\xa0%")


def sig(value: float | None, digits: int = 3) -> str:
    """To a number of significant digits, without an exponent unless it is tiny."""
    if not value or not math.isfinite(value):
        return num(value)
    decimals = digits - 1 - math.floor(math.log10(abs(value)))
    return _written(value, f".{digits - 1}e") if decimals > 8 else num(value, max(decimals, 0))


def money(value: float | None) -> str:
    """For a sentence; tables give the units."""
    return _("{amount} million", amount=num(value / 1e6, 1)) if value and abs(value) >= 1e7 else num(value)


def day(value: date) -> str:
    return format_date(value, "long", _LOCALES[_language])


def span(bounds: Iterable[Any]) -> str:
    """A range of ages or years."""
    return "–".join(dict.fromkeys(map(str, bounds)))


def listing(items: Iterable[Any]) -> str:
    return format_list([str(item) for item in items], locale=_LOCALES[_language])
