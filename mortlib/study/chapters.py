"""The chapters: what each needs, and where its notebook is."""

import hashlib
import json
from dataclasses import dataclass
from pathlib import Path

from mortlib.study.schema import Parameters

COMMON = ("title", "language", "seed", "years", "reasons", "portfolio")


@dataclass(frozen=True)
class Chapter:
    """`after` lists the chapters whose results it reads, and `sections` the parameters that it reads itself."""

    number: int
    name: str
    after: tuple[int, ...] = ()
    sections: tuple[str, ...] = ()

    @property
    def is_annex(self) -> bool:
        return self.name.startswith("annexes/")

    @property
    def in_front(self) -> bool:
        """It is computed last and read first."""
        return self.name in ("summary", "follow_up")

    @property
    def notebook(self) -> str:
        return f"{self.name}.ipynb" if self.number > 10 else f"{self.number:02}_{self.name}.ipynb"


CHAPTERS = (
    Chapter(1, "data_quality", (), ("scope", "cleaning", "first_year", "by_points", "defers")),
    Chapter(2, "descriptive", (1,), ("description",)),
    Chapter(3, "crude_rates", (1,), ("experience",)),
    Chapter(4, "smoothing", (3,), ("smoothing",)),
    Chapter(5, "reference", (1,), ("references",)),
    Chapter(6, "positioning", (3, 5), ("positioning", "credibility", "smoothing")),
    Chapter(7, "closure", (6,), ("closure",)),
    Chapter(8, "reserves", (7,), ("valuation", "valuation_date")),
    Chapter(9, "risk_and_prudence", (8,), ("risk", "prudence", "certification")),
    Chapter(10, "summary", (2, 4, 9), ("previous_run",)),
    Chapter(11, "annexes/population_models", (5,)),
    Chapter(12, "annexes/credibility", (6,)),
)
FOLLOW_UP = Chapter(13, "follow_up", (1,), ("previous_run", "certification"))


def chapters_of(params: Parameters) -> list[Chapter]:
    return [c for c in CHAPTERS if not c.is_annex or c.name.removeprefix("annexes/") in params.annexes]


def ancestors(number: int) -> list[int]:
    """The chapters whose results a chapter reads, directly or not."""
    direct = next((chapter.after for chapter in (*CHAPTERS, FOLLOW_UP) if chapter.number == number), ())
    return sorted({*direct, *(earlier for other in direct for earlier in ancestors(other))})


def packaged_notebooks() -> Path:
    """Inside the package once installed from a wheel, and beside it in a checkout."""
    package = Path(__file__).parents[1]
    return package / "notebooks" if (package / "notebooks").is_dir() else package.parent / "notebooks"


def source_digest(notebook: Path) -> str:
    """Of the text of the cells alone: running a notebook does not change it."""
    cells = json.loads(notebook.read_text(encoding="utf-8"))["cells"]
    return hashlib.sha256(
        json.dumps([text for cell in cells if (text := "".join(cell["source"]))]).encode()
    ).hexdigest()


def find_notebook(chapter: Chapter, study_folder: Path) -> Path:
    """The study's own copy if it was adapted. An untouched copy yields to the package's, which may be newer."""
    own = study_folder / "notebooks" / chapter.notebook
    if own.is_file():
        copied = json.loads(own.read_text(encoding="utf-8"))["metadata"].get("mortlib", {}).get("copied")
        if copied != source_digest(own):
            return own
    return packaged_notebooks() / chapter.notebook
