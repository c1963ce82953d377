"""Settings, whether keywords or keys of a parameter file: the ways in which people write them, and their errors."""

import datetime as dt
import glob
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from inspect import cleandoc
from pathlib import Path
from textwrap import fill
from typing import Annotated, Any, Self, TypeVar, get_args

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    model_validator,
)
from pydantic.fields import FieldInfo
from pydantic_core import to_jsonable_python

from mortlib.errors import InputError, nearest, suggestion

T = TypeVar("T")


def one_of(*known: str) -> AfterValidator:
    def check(word: str) -> str:
        if word not in known:
            raise ValueError(f"is not known. {suggestion(word, known)}")
        return word

    return AfterValidator(check)


def absolute(value: Path, info: ValidationInfo) -> Path:
    folder: Path | None = (info.context or {}).get("folder")
    return value if folder is None else (folder / Path(str(value).replace("\\", "/")).expanduser()).resolve()


def matching_files(paths: list[Path]) -> list[Path]:
    """Each wildcard gives way to its files, numbers in their order. One that matches nothing stays, and is reported."""

    def in_order(name: str) -> list[str]:
        return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", name)]

    found = []
    for path in paths:
        names = [] if path.exists() else glob.glob(str(path).replace("[", "[[]"))  # noqa: PTH207
        # A workbook that is open has a lock file beside it.
        found += [Path(name) for name in sorted(names, key=in_order) if not Path(name).name.startswith("~$")] or [path]
    return list(dict.fromkeys(found))


def as_fraction(value: Any) -> Any:
    if isinstance(value, str) and (match := re.fullmatch(r"([-+]?\d*[.,]?\d+)\s*(%?)", value)):
        number = match[1].replace(",", ".")
        return float(f"{number}e-2" if match[2] else number)  # dividing by 100 would leave a rounding error
    return value


def _sum(value: Any) -> Any:
    return re.sub(r"[\s_€]", "", value) if isinstance(value, str) else value


def _day(value: Any) -> Any:
    if isinstance(value, str) and (match := re.fullmatch(r"(1[3-9]|[23]\d)[/.](\d\d)[/.](\d{4})", value)):
        return "-".join(reversed(match.groups()))
    if isinstance(value, str | int) and not re.match(r"\d{4}-\d\d-\d\d", value := str(value).replace("/", "-")):
        raise ValueError("is not a date. Write it as 2021-12-31.")
    return value


def _bounds(value: Any) -> Any:
    value = re.split(r"\s*[-–:,]\s*", value) if isinstance(value, str) else value
    if not isinstance(value, list | tuple) or len(value) not in (1, 2):
        raise ValueError("is not a range. Give the first and the last, as [2009, 2021] or [60, 95].")
    return [value[0], value[-1]]


def _ordered(bounds: tuple[int, int]) -> tuple[int, int]:
    if bounds[0] > bounds[1]:
        raise ValueError("runs backwards. Give the smaller first.")
    return bounds


File = Annotated[Path, AfterValidator(absolute)]
Day = Annotated[dt.date, BeforeValidator(_day), Field(ge=dt.date(1700, 1, 1), le=dt.date(2150, 1, 1))]
Rate = Annotated[float, BeforeValidator(as_fraction), Field(gt=-0.1, lt=0.25)]
Share = Annotated[float, BeforeValidator(as_fraction), Field(ge=0, le=1)]
Probability = Annotated[float, BeforeValidator(as_fraction), Field(gt=0, lt=1)]
Year = Annotated[int, Field(ge=1700, le=2150)]
Years = Annotated[tuple[Year, Year], BeforeValidator(_bounds), AfterValidator(_ordered)]
Age = Annotated[int, Field(ge=0, le=110)]
Ages = Annotated[tuple[Age, Age], BeforeValidator(_bounds), AfterValidator(_ordered)]
Positive = Annotated[float, Field(gt=0)]
HIGHEST_COEFFICIENT = 10  # on a pension by points. Any more is a percentage without its sign.
Coefficient = Annotated[float, BeforeValidator(as_fraction), Field(gt=0, le=HIGHEST_COEFFICIENT)]
Many = Annotated[list[T], BeforeValidator(lambda value: list(value) if isinstance(value, list | tuple) else [value])]
Files = Annotated[Many[File], AfterValidator(matching_files)]
Sum = Annotated[float, BeforeValidator(_sum)]
Money = Annotated[Sum, Field(gt=0)]
BySex = Annotated[
    dict[Annotated[str, one_of("M", "F")], T], BeforeValidator(lambda v: v if isinstance(v, dict) else {"M": v, "F": v})
]


def key(default: Any, description: str, **limits: Any) -> Any:
    return Field(default, description=description, **limits)


class Section(BaseModel):
    """`**section` gives the keys that were written, as keywords; `**section | {key: value}` changes some."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, str_strip_whitespace=True, defer_build=True
    )

    @model_validator(mode="before")
    @classmethod
    def _blank_is_default(cls, values: Any) -> Any:
        if not isinstance(values, dict):
            return values
        return {name: value for name, value in values.items() if value is not None or name not in cls.model_fields}

    @classmethod
    def from_keywords(cls, keywords: Mapping[str, Any], section: str, others: Iterable[str] = ()) -> Self:
        """Validated as under `section` in a parameter file. `others` are more keys to suggest for a misspelt one."""
        try:
            settings = cls.model_validate(_plain(dict(keywords)), context={"folder": Path.cwd()})
        except ValidationError as error:
            known = [*(name for name, _ in dotted_keys(cls, f"{section}.")), *others]
            raise InputError("\n".join(explain(error, known, section))) from None
        if missing := missing_files(settings, section, "the current folder"):
            raise InputError("\n".join(missing))
        return settings

    def named_files(self) -> Iterator[tuple[str, Path]]:
        for name, item in self:
            yield from input_files(item, name)

    def keys(self) -> list[str]:
        return [name for name in type(self).model_fields if name in self.model_fields_set]

    def __getitem__(self, name: str) -> Any:
        return getattr(self, name)

    def __or__(self, changes: Mapping[str, Any]) -> dict[str, Any]:
        return {**self, **changes}


def with_keywords(*sections: type[Section]) -> Callable[[T], T]:
    """Lists the keys of these sections in a function's docstring, which help() and Jupyter's Shift-Tab show."""

    def document(function: T) -> T:
        lines = [cleandoc(function.__doc__ or ""), "", "Keywords:"]
        for name, field in (item for section in sections for item in section.model_fields.items()):
            default = "" if field.default in (None, [], {}) or field.is_required() else f"={field.default!r}"
            lines.append(fill(f"  {name}{default}: {field.description}", 100, subsequent_indent="      "))
        function.__doc__ = "\n".join(lines)
        return function

    return document


def _plain(value: Any) -> Any:
    """The numbers, dates and arrays of numpy and pandas, as Python's own."""
    if isinstance(value, dict):
        return {name: _plain(item) for name, item in value.items()}
    return value.tolist() if hasattr(type(value), "tolist") else value


def as_json(value: Any) -> Any:
    """A section must dump itself: before pydantic 2.14, nothing else builds the schema that it has deferred."""
    if isinstance(value, BaseModel):
        return value.model_dump(mode="json")
    if isinstance(value, list | tuple):
        return list(map(as_json, value))
    if isinstance(value, dict):
        value = {key: as_json(item) for key, item in value.items()}
    return to_jsonable_python(value, fallback=str)


def dotted_keys(model: type[BaseModel], prefix: str = "") -> Iterator[tuple[str, FieldInfo]]:
    """Every dotted key of a section, those within it included."""
    for name, field in model.model_fields.items():
        yield prefix + name, field
        for kind in (field.annotation, *get_args(field.annotation)):
            if isinstance(kind, type) and issubclass(kind, BaseModel):
                yield from dotted_keys(kind, f"{prefix}{name}.")


def explain(error: ValidationError, known: list[str], section: str = "") -> list[str]:
    """A line for each problem. One value that stands for both sexes has one line."""
    lines = [_explain_one(problem, known, section) for problem in error.errors()]
    for_both = [re.sub(r"\.[MF](\.\d+)?(?=:)", "", line, count=1) for line in lines]
    return list(dict.fromkeys(both if for_both.count(both) > 1 else line for line, both in zip(lines, for_both)))


def _explain_one(problem: Mapping[str, Any], known: list[str], section: str) -> str:
    parts = [str(part) for part in (section, *problem["loc"]) if part != ""]
    if problem["type"] != "extra_forbidden":
        parts = [part for part in parts if re.fullmatch(r"\w+", part)]  # pydantic names its validators too
    where, message = ".".join(parts), problem["msg"].removeprefix("Value error, ")
    if problem["type"] == "extra_forbidden" and "." in parts[-1].strip("."):
        first, second, *_rest = parts[-1].split(".")
        return (
            f"'{parts[-1]}' is not a parameter as it is written. In the file, each dot stands for a level: put "
            f"`{second}:` on a line of its own, indented under `{first}:`."
        )
    if problem["type"] == "extra_forbidden":
        section = "".join(f"{part}." for part in parts[:-1] if not part.isdigit())
        siblings = [key for key in known if key.startswith(section) and "." not in key.removeprefix(section)]
        name = nearest(parts[-1], [key.removeprefix(section) for key in siblings])
        elsewhere = [key for key in known if key.rpartition(".")[2] == parts[-1].lower()]  # in the wrong section
        meant = [section + name] if name else [key for key in elsewhere if key.startswith(section)] or elsewhere
        if meant:
            return f"'{where}' is not a parameter. Did you mean {' or '.join(map(repr, meant[:3]))}?"
        return f"'{where}' is not a parameter. Choose among: {', '.join(siblings)}."
    if problem["type"] == "missing":
        return f"{where} is required. Add it."
    if problem["type"] in ("model_type", "dict_type"):
        message = "should hold keys of its own, as {key: value} or indented below it."
    if problem["type"] == "path_type":
        return f"{where} should name a file, not be a {type(problem['input']).__name__}. Save it, and give its path."
    if isinstance(problem["input"], dict):
        return f"{where} {message}".strip()
    hint = " Rates are fractions: 0.02, or 2%." if re.search(r"less than.*(\.| 1$)", message) else ""
    given = f"[{', '.join(map(str, given))}]" if isinstance(given := problem["input"], list | tuple) else str(given)
    if isinstance(problem["input"], float):  # some versions of pydantic give the number as they converted it
        given = given.removesuffix(".0")
    message = message.removeprefix("Input ") + ("" if message.endswith((".", "?")) else ".")
    return f"{where}: {given[:60]!r} {message}{hint}"


def input_files(value: Any, key: str = "") -> Iterator[tuple[str, Path]]:
    """Every file that some settings name, with its key. A regulatory table goes by its name, and is no file."""
    if isinstance(value, Section):
        yield from ((f"{key}.{name}".lstrip("."), path) for name, path in value.named_files())
    elif isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from input_files(item, key)
    elif isinstance(value, Path) or (key.endswith("table") and value and Path(value).is_absolute()):
        yield key, Path(value)


def missing_files(settings: Any, key: str = "", origin: str = "the parameter file") -> list[str]:
    return [
        f"{name}: {path} does not exist or is not a file. Paths are relative to {origin}."
        for name, path in dict.fromkeys(input_files(settings, key))
        if not (path.is_dir() if name == "previous_run" else path.is_file())
    ]
