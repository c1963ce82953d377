"""An extract is held to parameters that claim to list all its columns and codes."""

import re
from collections.abc import Sequence

from mortlib.doubts import STUDY_ACTUARY, Concern, Doubt, doubt
from mortlib.extract.codes import key
from mortlib.extract.layout import Extract
from mortlib.extract.lines import SECTION
from mortlib.messages import N_
from mortlib.reading.columns import quotable

UNLISTED = Concern(
    "unlisted",
    N_("Not in the parameters"),
    "The extract has a column or a code that the parameters lack, though `portfolio.exhaustive` says that they list "
    "them all. It is read by its words, as it would be without that key.",
    who=STUDY_ACTUARY,
)


def is_in_doubt(header: str, doubts: Sequence[Doubt]) -> bool:
    return any(f"'{header}'" in str(found) for found in doubts)


def tell_unlisted(extract: Extract, told: Sequence[Doubt]) -> None:
    """What is `told` already is not repeated."""
    layout = extract.layout
    columns = extract.recognised[~extract.recognised["field"].isin(["ignored", "grouping"])]
    columns = columns[columns["header"] != SECTION]  # which has a warning of its own
    new = [
        column
        for column in columns.itertuples()
        if not layout.columns.get(column.field) and not is_in_doubt(column.header, told)
    ]
    if new:
        doubt(
            UNLISTED,
            "The parameters do not list these columns of the extract: {headers}.",
            "They are read as follows: {readings}. Name each under portfolio.columns, or list it under "
            "portfolio.ignore.",
            headers=", ".join(f"'{column.header}'" for column in new),
            readings=", ".join("not used" if "unused" in column.field else column.field for column in new),
        )
    for field, codes in extract.codes.groupby("field", sort=False):
        name, headers = field.removeprefix("spouse_"), columns["header"][columns["field"] == field]
        listed = set(map(key, layout.codes.get(name, {})))
        codes = codes[[not listed & {key(code), key(re.sub(r"\.0+$", "", code))} for code in codes["code"]]]
        if len(codes) and layout.columns.get(field) and not any(is_in_doubt(header, told) for header in headers):
            doubt(
                UNLISTED,
                "The parameters do not list {count:,|code|codes} of '{header}'.",
                "If this is what {count:|it means|they mean}, add to portfolio.codes.{name}: {{{codes}}}.",
                count=len(codes), header=headers.iloc[0], name=name,
                codes=", ".join(f"{quotable(row.code)!r}: {row.meaning}" for row in codes.itertuples()),
            )  # fmt: skip
