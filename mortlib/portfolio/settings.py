"""The keys of `portfolio`, `scope` and `cleaning`."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

import pandas as pd
from pydantic import (
    AliasChoices,
    BeforeValidator,
    ConfigDict,
    PlainSerializer,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    field_validator,
    model_validator,
)

from mortlib.errors import suggestion
from mortlib.extract.codes import meaning_of, meanings
from mortlib.extract.fields import CODED, FIELDS, GROUPED_FIELDS, MONEY, RATE_CEILINGS
from mortlib.extract.guaranteed_years import UNITS
from mortlib.extract.money import SCALES
from mortlib.portfolio.clean import SWITCHES
from mortlib.reading.frames import GivenFrame
from mortlib.settings import (
    Age,
    Day,
    File,
    Files,
    Many,
    Money,
    Rate,
    Section,
    Share,
    Year,
    Years,
    as_fraction,
    key,
    one_of,
)

_NUMBERS_ARE_TEXT = ConfigDict(coerce_numbers_to_str=True)  # the sheet 2009, or the code 12


class StudyKeys(Section):
    """The two keys of the whole study that a portfolio takes."""

    years: Years | None = None
    seed: int = 1


class Defaults(Section):
    frequency: (
        Annotated[
            Literal["1", "2", "4", "12"], BeforeValidator(lambda text: meaning_of(str(text), "frequency") or text)
        ]
        | None
    ) = key(None, "Payments a year for rows without a frequency: 1, 2, 4 or 12. By default, 1.")
    timing: (
        Annotated[Literal["advance", "arrears"], BeforeValidator(lambda text: meaning_of(str(text), "timing") or text)]
        | None
    ) = key(None, "`advance` or `arrears`, for rows without a timing. By default, arrears.")
    reversion_rate: Share | None = key(
        None,
        "For holders without a rate; only those with a spouse's birth date, if the extract has that column.",
        validation_alias=AliasChoices("reversion_rate", "reversion"),
    )
    loading: Rate | None = key(None, "For rows without a loading.")


def _units_of(field: str) -> list[str]:
    if field in MONEY:
        return list(SCALES)
    if field == "coefficient":
        return ["percent", "fraction"]
    if field not in RATE_CEILINGS:
        return list(UNITS)
    units = ["percent", "fraction", "basis_points"]
    return [*units, "amount"] if field == "reversion_rate" else units


def _files_or_frames(given: Any, as_files: ValidatorFunctionWrapHandler) -> Any:
    items = given if isinstance(given, list | tuple) else [given]
    if not any(isinstance(item, pd.DataFrame | GivenFrame) for item in items):
        return as_files(given)
    frames = [GivenFrame(item) if isinstance(item, pd.DataFrame) else item for item in items]
    return [one for item in frames for one in ([item] if isinstance(item, GivenFrame) else as_files(item))]


Data = Annotated[
    Files, WrapValidator(_files_or_frames), PlainSerializer(lambda data: list(map(str, data)), when_used="json")
]


class ExtractSettings(Section):
    model_config = _NUMBERS_ARE_TEXT

    path: Data = key(
        [],
        "The extract, or grouped data; or several files, oldest first. `*` stands for any part of a name. In Python, "
        "it may be a pandas frame.",
    )
    prepare: File | None = key(
        None, "A notebook of yours that turns `path` into an extract, for what no key can say. The memo names it."
    )
    simulate: int | None = key(None, "Instead of `path`: simulate this many lives, from `seed`.", ge=10, le=30_000_000)
    simulate_guarantees: bool = key(False, "Give one simulated holder in ten some guaranteed years.")
    simulated: bool = key(False, "Label the file as artificial throughout the memo.")
    sheet: Many[str] = key([], "The sheet of a workbook, or a list of sheets to stack.")
    successive: bool | None = key(
        None,
        "`true` for successive extracts of one portfolio, `false` for parts of one extract. By default, by evidence.",
    )
    deaths: Data = key([], "Deaths kept in a file of their own, joined by identifier.")
    deaths_sheet: str | None = key(None, "Their sheet: in `deaths`, or without it in the extract's workbook.")
    columns: dict[Annotated[str, one_of(*FIELDS, *GROUPED_FIELDS)], str | list[str] | None] = key(
        {},
        "Field: the header or the letter of its column; `null` says that the extract has none. `amount` may be a list "
        "of columns, which are added up.",
    )
    ignore: Many[str] = key([], "Columns that are knowingly not used, by header or letter.")
    ignore_lines: Many[str] = key([], "Titles, totals and notes that you have read, by their text. `*` stands for any.")
    exhaustive: bool = key(False, "`columns`, `ignore` and `codes` list all that the extract holds: warn of any other.")
    amount_per: Literal["year", "half-year", "quarter", "month", "instalment"] | None = key(
        None,
        "What the amount covers: `year`, `half-year`, `quarter`, `month` or `instalment`. By default, by its header.",
    )
    defaults: Defaults = Defaults()
    codes: dict[
        Annotated[str, one_of(*(name for name in CODED if name != "spouse_sex"), "indexation")], dict[str, str]
    ] = key({}, "Field: {code: meaning}, for codes that are not recognised. A code of `indexation` means a rate.")
    units: dict[Annotated[str, one_of(*RATE_CEILINGS, *MONEY, "guaranteed_years", "coefficient")], str] = key(
        {},
        "Field: `percent`, `fraction` or `basis_points` for a column of rates or a `coefficient`; `units`, `cents` or "
        "`thousands` for one of money. `reversion_rate: amount` reads the spouse's annuity, over the same period as "
        "the holder's. `guaranteed_years` may be in `years`, `quarters`, `months` or `instalments`.",
    )
    date_order: Literal["dmy", "mdy", "ymd"] | None = key(
        None, "`dmy`, `mdy` or `ymd`, when no date of the file settles it."
    )
    date_origin: Literal["excel", "sas", "unix"] | None = key(
        None, "For dates given as numbers of days: `excel`, `sas` (from 1960) or `unix` (from 1970)."
    )
    swapped_dates: bool | None = key(
        None, "`true` exchanges back the day and month of the dates that a spreadsheet converted in the wrong order."
    )
    decimal: Literal[".", ","] | None = key(None, "The decimal mark, when no number of the column settles it.")
    exposure: Literal["central", "initial"] | None = key(
        None,
        "For grouped data: `central`, the years lived, or `initial`, with the dead counted to the end of the year. By "
        "default, by its header.",
    )
    sex: Literal["M", "F"] | None = key(None, "For grouped data of one sex, with no column for it: `M` or `F`.")
    extraction_date: Day | None = key(None, "When the extract was taken. Exposure stops then.")

    @field_validator("codes", mode="before")
    @classmethod
    def _fields_with_codes(cls, codes: Any) -> Any:
        """Those of a field may all be comments still."""
        return {name: own for name, own in codes.items() if own is not None} if isinstance(codes, dict) else codes

    @model_validator(mode="after")
    def _coherent(self) -> Self:
        if bool(self.path) == bool(self.simulate):
            raise ValueError("needs `path`, the extract to read (or else `simulate`, but not both).")
        if self.prepare and (self.sheet or not all(isinstance(path, Path) for path in self.path) or self.simulate):
            raise ValueError("has `prepare`, which needs files under `path`, and chooses its own `sheet`.")
        if lists := [name for name, header in self.columns.items() if isinstance(header, list) and name != "amount"]:
            raise ValueError(f"gives a list for the column {lists[0]}. Only `amount` may have several.")
        if self.columns.get("amount") == []:
            raise ValueError("gives an empty list for the column amount. Name its columns, or set it to null.")
        for name, unit in self.units.items():
            if unit not in (known := _units_of(name)):
                raise ValueError(f"gives {name} the unit '{unit}', which is not known. {suggestion(unit, known)}")
        for name, codes in self.codes.items():
            if name == "indexation":
                if not all(isinstance(rate := as_fraction(text), float) and abs(rate) < 0.2 for text in codes.values()):
                    raise ValueError("maps a code of indexation to what is no yearly rise. Give rates, as 2% or 0.02.")
                continue
            known = meanings(name)
            if unknown := [meaning for meaning in codes.values() if meaning not in known]:
                raise ValueError(
                    f"maps a code of {name} to '{unknown[0]}', which is not known. {suggestion(unknown[0], known)}"
                )
        return self


class ScopeSettings(Section):
    model_config = _NUMBERS_ARE_TEXT

    include: dict[str, Many[str]] = key(
        {}, "Column: values. Other rows are outside the business line, and are not valued."
    )
    contracts: File | None = key(None, "A file whose first column lists the contracts of the business line.")
    exclude: dict[str, Many[str]] = key(
        {}, "Column: values. These rows are outside the studied risk, and are not valued."
    )


class CleaningSettings(Section):
    rules: dict[Annotated[str, one_of(*SWITCHES)], bool] = key(
        {}, f"Switch rules on or off, as `{{surrender: true}}`. They are {', '.join(SWITCHES)}."
    )
    minimum_settlement_age: Age | None = key(None, "Leave annuities settled younger out of the experience.")
    earliest_date: Day | None = key(None, "Leave lives born earlier out of the experience.")
    max_amount: Money | None = key(
        None, "The largest yearly amount to believe; larger ones are unknown. By default, absurd ones raise a warning."
    )
    max_rows_lost: Share = key(
        0.10, "The check fails above this share of rows lost to faults, and warns above half of it."
    )
    max_deaths_lost: Share = key(0.02, "The same for deaths.")
    headcounts: dict[Year, int] = key(
        {}, "The people in force on 31 December by another source, as `{2021: 16617}`, to reconcile with."
    )
    minimum_completeness: Share = key(0.99, "Warn when less than this share of a year's deaths is on file.")
    gross_up: bool = key(False, "Allow for the deaths not yet reported.")
    revaluation: dict[Year, Rate] = key(
        {}, "The rise on 1 January of each year, as `{2020: 1%}`. It brings amounts frozen at death or exit up to date."
    )
