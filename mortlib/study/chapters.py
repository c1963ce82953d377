"""The chapters, and what each needs."""

from dataclasses import dataclass

from mortlib.study.schema import Parameters

COMMON = ("language", "seed", "years", "currency")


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
    def holds_lives(self) -> bool:
        return self.number == 1 or 1 in ancestors(self.number)

    @property
    def in_front(self) -> bool:
        """Whether the chapter opens the memo, although it is computed last."""
        return self.name in ("summary", "follow_up", "year_end")

    @property
    def title(self) -> str:
        name = self.name.removeprefix("annexes/").replace("_", " ")
        if self in (FOLLOW_UP, YEAR_END):
            return name.replace(" ", "-").capitalize()
        return f"Annex ({name})" if self.is_annex else f"Chapter {self.number} ({name})"

    @property
    def notebook(self) -> str:
        return f"{self.name}.ipynb" if self.number > 10 else f"{self.number:02}_{self.name}.ipynb"


CHAPTERS = (
    Chapter(
        1,
        "data_quality",
        (),
        ("portfolio", "scope", "cleaning", "first_year", "by_points", "defers", "data_origin", "factors"),
    ),
    Chapter(2, "descriptive", (1,), ("description", "contracts")),
    Chapter(3, "crude_rates", (1,), ("experience",)),
    Chapter(4, "smoothing", (3,), ("smoothing",)),
    Chapter(5, "reference", (), ("references",)),
    Chapter(6, "positioning", (3, 5), ("positioning", "credibility", "smoothing")),
    Chapter(7, "closure", (4, 6), ("closure",)),
    Chapter(8, "reserves", (7,), ("valuation", "valuation_date")),
    Chapter(9, "risk_and_prudence", (8,), ("risk", "prudence", "certification", "variants")),
    Chapter(10, "summary", (2, 9), ("previous_run", "reasons")),
    Chapter(11, "annexes/population_models", (5,)),
    Chapter(12, "annexes/credibility", (6,)),
    Chapter(14, "annexes/stand_alone", (7,)),
    Chapter(16, "annexes/published_studies", (8,)),
    Chapter(17, "annexes/classical_exhibits", (9,)),
)
FOLLOW_UP = Chapter(13, "follow_up", (1,), ("previous_run", "certification"))
YEAR_END = Chapter(15, "year_end", (1,), ("previous_run", "certification", "valuation", "opening"))
BY_NUMBER = {chapter.number: chapter for chapter in (*CHAPTERS, FOLLOW_UP, YEAR_END)}


def chapters_of(params: Parameters) -> list[Chapter]:
    return [c for c in CHAPTERS if not c.is_annex or c.name.removeprefix("annexes/") in params.annexes]


def ancestors(number: int) -> list[int]:
    """The chapters whose results a chapter reads, directly or not."""
    direct = BY_NUMBER[number].after
    return sorted({*direct, *(earlier for other in direct for earlier in ancestors(other))})
