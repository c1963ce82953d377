"""Messages of the computing packages, which know no language: the memo translates them and writes their numbers."""

from collections.abc import Mapping, Sized
from dataclasses import dataclass
from string import Formatter
from typing import Any


def N_(message: str) -> str:
    """Marks a message for the catalogue, to be translated where it is shown."""
    return message


@dataclass(frozen=True)
class Message:
    """An English `text`, and the `values` of its {fields}. A value may be a message too."""

    text: str
    values: Mapping[str, Any]


def message(text: str, /, **values: Any) -> Message:
    """The formats of its fields are those of `memo.labels.sentence`."""
    return Message(text, values)


class Plurals(Formatter):
    """`{count:,|row|rows}` gives "1 row" or "2 rows", and `{count:|is|are}` the word alone. A list counts its items."""

    def is_singular(self, count: float) -> bool:
        return count == 1

    def format_value(self, value: Any, format_spec: str) -> str:
        return format(value, format_spec)

    def format_field(self, value: Any, format_spec: str) -> str:
        if "|" not in format_spec:
            return self.format_value(value, format_spec)
        form, singular, plural = format_spec.split("|")
        count = len(value) if isinstance(value, Sized) else round(value)
        word = singular if self.is_singular(count) else plural
        return f"{self.format_value(count, form)} {word}" if form else word


in_english = Plurals().format
