"""The kinds of value that a parameter can have, and the ways in which people write them."""

import datetime as dt
import glob
import re
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo, model_validator

from mortlib.errors import suggestion
from mortlib.tables.read import table_name

T = TypeVar("T")


def one_of(*known: str) -> AfterValidator:
    def check(word: str) -> str:
        if word not in known:
            raise ValueError(f"is not known. {suggestion(word, known)}")
        return word

    return AfterValidator(check)


def _path(value: Path, info: ValidationInfo) -> Path:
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


def table_source(value: str, info: ValidationInfo) -> str:
    return table_name(value) or str(_path(Path(value), info))


def _fraction(value: Any) -> Any:
    if isinstance(value, str) and (match := re.fullmatch(r"([-+]?\d*[.,]?\d+)\s*(%?)", value)):
        return float(match[1].replace(",", ".") + "e-2" * bool(match[2]))
    return value


def _sum(value: Any) -> Any:
    return re.sub(r"[\s_€]", "", value) if isinstance(value, str) else value


def _day(value: Any) -> Any:
    if isinstance(value, str) and (match := re.fullmatch(r"(1[3-9]|[23]\d)[/.](\d\d)[/.](\d{4})", value)):
        return "-".join(reversed(match.groups()))
    if isinstance(value, str) and not re.match(r"\d{4}-\d\d-\d\d", value := value.replace("/", "-")):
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


File = Annotated[Path, AfterValidator(_path)]
Day = Annotated[dt.date, BeforeValidator(_day), Field(ge=dt.date(1700, 1, 1), le=dt.date(2150, 1, 1))]
Rate = Annotated[float, BeforeValidator(_fraction), Field(gt=-0.1, lt=0.25)]
Share = Annotated[float, BeforeValidator(_fraction), Field(ge=0, le=1)]
Probability = Annotated[float, BeforeValidator(_fraction), Field(gt=0, lt=1)]
Year = Annotated[int, Field(ge=1700, le=2150)]
Years = Annotated[tuple[Year, Year], BeforeValidator(_bounds), AfterValidator(_ordered)]
Age = Annotated[int, Field(ge=0, le=110)]
Ages = Annotated[tuple[Age, Age], BeforeValidator(_bounds), AfterValidator(_ordered)]
Positive = Annotated[float, Field(gt=0)]
Many = Annotated[list[T], BeforeValidator(lambda value: value if isinstance(value, list) else [value])]
Files = Annotated[Many[File], AfterValidator(matching_files)]
Money = Annotated[float, BeforeValidator(_sum), Field(gt=0)]
BySex = Annotated[
    dict[Annotated[str, one_of("M", "F")], T], BeforeValidator(lambda v: v if isinstance(v, dict) else {"M": v, "F": v})
]


def key(default: Any, description: str, **limits: Any) -> Any:
    return Field(default, description=description, **limits)


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, str_strip_whitespace=True)

    @model_validator(mode="before")
    @classmethod
    def _blank_is_default(cls, values: Any) -> Any:
        return (
            {k: v for k, v in values.items() if v is not None or k not in cls.model_fields}
            if isinstance(values, dict)
            else values
        )
