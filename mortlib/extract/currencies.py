"""The currency that a file gives its amounts. Nothing is ever converted."""

import re
from collections.abc import Sequence

from mortlib.doubts import Concern, doubt, recipe, stake_of
from mortlib.extract.columns import Columns
from mortlib.extract.layout import Layout
from mortlib.extract.words import words_of
from mortlib.messages import N_
from mortlib.reading.columns import Column

USUAL = {"EUR": "€|eur(os?)?", "GBP": "£|gbp", "USD": "usd", "CAD": "cad", "CHF": "chf", "$": r"\$"}
FRANCS_IN_A_EURO = 6.55957
_WRITTEN = USUAL | {"FRF": r"frf|ff|francs|\(f\)"}
_OTHERS = "BEF|LUF|DEM|NLG|ITL|ESP|PTE|ATS|IEP|XPF|CFP|XOF|XAF|F?CFA|MAD|TND|DZD|SEK|NOK|DKK|PLN|JPY|AUD"
_ANOTHER = rf"(?<![A-Za-z])(?:{_OTHERS})(?![A-Za-z])|(?:(?<=\()|(?<=\ben )|(?<=\bin ))[A-Z]{{3}}\b(?<!TTC)"

CURRENCIES = Concern(
    "currencies",
    N_("Currency of the amounts"),
    "The amounts are in several currencies, or in another than `memo.currency`. Nothing is converted.",
    weight=90,
    on_money=True,
)


def _pattern(currency: str) -> str:
    return rf"(?i)(^|[^a-z])k?({_WRITTEN[currency]})($|[^a-z])"


def named_in(text: str) -> list[str]:
    text = re.sub(r"(?i)francs suisses|swiss francs", "CHF", text)
    found = [currency for currency in _WRITTEN if re.search(_pattern(currency), text)]
    found = found or [
        code for code in re.findall(_ANOTHER, text) if re.fullmatch(_OTHERS, code) or words_of(code).unknown
    ]
    return [currency for currency in found if currency != "$" or len(found) == 1]


def in_cells(column: Column) -> list[str]:
    if not column.matches(r"[^\d\s.,e+-]").any():
        return []
    return [currency for currency in _WRITTEN if column.matches(_pattern(currency)).any()]


def currencies_of(columns: Columns, notes: Sequence[str]) -> tuple[list[str], Column]:
    """Those of the amounts, and the column that gives them: their own, or else one that holds nothing else."""
    amount = columns.used["amount"]
    others = [column for column, _ in columns.unused if "currency" in words_of(column.header).ideas]
    if found := in_cells(amount):
        return found, amount
    if others and others[0].filled.any():
        codes = ((named_in(text) or [text.upper()[:8]])[0] for text in others[0].sample())
        return list(dict.fromkeys(codes)), others[0]
    return (named_in(amount.header) or [one for note in notes for one in named_in(note)])[:1], amount


def tell_currencies(columns: Columns, notes: Sequence[str], layout: Layout, file: str) -> str:
    """Returns the one currency of the amounts, if the file gives it."""
    found, column = currencies_of(columns, notes)
    if len(found) > 1 and not any("currency" in words_of(one.header).ideas for one in columns.grouped_by):
        doubt(
            CURRENCIES,
            "In {file}, '{header}' gives several currencies ({found}), and the amounts are added up as if in one.",
            f"To convert them, {recipe('A share or a currency')}. If they are converted already, list the column of "
            "currencies under portfolio.ignore.",
            file=file, header=column.header, found=", ".join(found),
        )  # fmt: skip
    if len(found) != 1:
        return ""
    if not _is_expected(found[0], layout.currency):
        in_euros = stake_of(N_("Converting it"), 1 - FRANCS_IN_A_EURO, FRANCS_IN_A_EURO)
        doubt(
            CURRENCIES,
            "In {file}, '{header}' is in {found}, and is taken as it stands for {expected}.",
            f"To convert it, {recipe('A share or a currency')}. To keep that currency, set memo.currency to {{found}}.",
            at_stake=in_euros if found[0] == "FRF" else None,  # no other rate is known
            file=file, header=columns.used["amount"].header, found=found[0], expected=layout.currency or "EUR",
        )  # fmt: skip
    return found[0]


def _is_expected(found: str, stated: str | None) -> bool:
    """With no memo to write, the reserves are in the file's currency, if that is a usual one."""
    if stated is None:
        return found in USUAL
    stated = (named_in(stated) or [stated.upper()])[0]
    is_dollar = "$" in (found, stated) and all(one.endswith(("D", "$")) for one in (found, stated))
    return found == stated or is_dollar or (found, stated[-1]) == ("FRF", "F")
