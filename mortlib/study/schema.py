"""Every parameter of a study. Each step has its own keys; their descriptions are the reference page of the manual."""

import datetime as dt
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationError, ValidationInfo, field_validator, model_validator

from mortlib.errors import InputError
from mortlib.experience.settings import ExperienceSettings, SmoothingSettings
from mortlib.memo.settings import MemoSettings
from mortlib.portfolio.settings import CleaningSettings, ExtractSettings, ScopeSettings
from mortlib.portfolio.source import Source, ValuationTerms
from mortlib.positioning.settings import ClosureSettings, CredibilitySettings, PositioningSettings
from mortlib.reference.settings import ReferenceSettings
from mortlib.risk.settings import PrudenceSettings, RiskSettings, Use
from mortlib.settings import Day, File, Many, Rate, Section, Years, dotted_keys, explain, input_files, key, one_of
from mortlib.study.dotted import place_of, value_at
from mortlib.tables.read import REGULATORY
from mortlib.valuation.settings import DescriptionSettings, ValuationSettings

ANNEXES = ("population_models", "credibility", "stand_alone", "published_studies", "classical_exhibits")
# All that the central reserve depends on, and so all that a variant may change.
VARIED = (
    "seed", "portfolio", "years", "scope", "cleaning", "experience", "references", "positioning", "credibility",
    "closure", "valuation",
)  # fmt: skip


class Certification(Use):
    code: Literal["assurances", "mutualite", "securite-sociale"] = key(
        "assurances", "The code that governs the insurer: `assurances`, `mutualite` or `securite-sociale`."
    )
    data_origin: str | None = key(None, "Where the data come from and, if from outside, why they are equivalent.")
    scope: str | None = key(None, "The contracts for which the table is meant.")
    contracts: str | None = key(None, "What they provide, and whether taking an annuity is compulsory or a choice.")
    unisex: str | None = key(None, "How unisex pricing is met.")
    date: Day | None = key(
        None, "When the table was certified. By default, its five years are counted from its valuation date."
    )
    rate_cap: Rate | None = key(None, "The legal cap on the contracts' technical rates: 0% for a PER.")


class Opening(Section):
    portfolio: ExtractSettings = Field(description="The extract of a year earlier, with the keys of `portfolio`.")
    valuation: ValuationSettings = key(ValuationSettings(), "How it was valued, with the keys of `valuation`.")


class Parameters(Section):
    title: str = key("Experience mortality table", "The title of the memo.", max_length=200)
    language: Literal["en", "fr"] = key("en", "The language of the memo.")
    seed: int = key(1, "Seeds every simulation.", ge=0)
    portfolio: ExtractSettings
    years: Years = Field(description="The window of observation: first and last calendar year.")
    scope: ScopeSettings = ScopeSettings()
    cleaning: CleaningSettings = CleaningSettings()
    description: DescriptionSettings = DescriptionSettings()
    experience: ExperienceSettings = ExperienceSettings()
    smoothing: SmoothingSettings = SmoothingSettings()
    references: Many[ReferenceSettings] = Field([ReferenceSettings(name="TG05", table=REGULATORY)], min_length=1)
    positioning: PositioningSettings = PositioningSettings()
    credibility: CredibilitySettings = CredibilitySettings()
    closure: ClosureSettings = ClosureSettings()
    valuation: ValuationSettings = ValuationSettings()
    risk: RiskSettings = RiskSettings()
    prudence: PrudenceSettings = PrudenceSettings()
    certification: Certification = Certification()
    memo: MemoSettings = MemoSettings()
    commentary: dict[Annotated[int, Field(ge=1, le=10)], File] = key(
        {},
        "Chapter number: a Markdown file of the study actuary's own comments, added at its end. A picture belongs in "
        "a cell of the notebook instead.",
    )
    previous_run: File | None = key(None, "The run folder of the last table, to say what has changed since.")
    annexes: Many[Annotated[str, one_of(*ANNEXES)]] = key([], f"Annexes to add: {', '.join(ANNEXES)}.")
    reasons: dict[str, str] = key(
        {},
        "Why you set a key, as in `closure.limit: house standard`. The memo prints it. To give a reason for a default, "
        "write that key in the file too.",
    )
    variants: dict[Annotated[str, Field(min_length=1, max_length=80)], dict[str, Any]] = key(
        {}, "A name for each [set of changed keys](study.md#ask-what-if), as `{Brass: {positioning.method: brass}}`."
    )
    opening: Opening | None = key(None, "For [a year-end](yearly-cycle.md#close-the-year), whose command fills it in.")

    @field_validator("variants")
    @classmethod
    def _each_a_study(cls, variants: dict[str, dict[str, Any]], info: ValidationInfo) -> dict[str, dict[str, Any]]:
        """Each variant must make valid parameters. Its values are kept as those read them, with whole paths."""
        if not set(VARIED) <= set(info.data):  # the study's own errors come first
            return {}
        checked = {}
        for name, changes in variants.items():
            changes = _dotted(changes)
            try:
                read = _varied(info.data, changes, info.context).model_dump(mode="json", exclude_unset=True)
            except ValidationError as error:
                problems = explain(error, [known for known, _ in dotted_keys(cls)])
                raise ValueError(f"has a fault in '{name}': {' '.join(problems)}") from None
            except (InputError, ValueError) as error:
                raise ValueError(f"has a fault in '{name}': {error}") from None
            places = {dotted: place_of(read, dotted.split(".")) for dotted in changes}
            checked[name] = {dotted: value_at(*place) for dotted, place in places.items()}
        return checked

    def variant(self, name: str) -> "Parameters":
        """The parameters with the keys of that variant."""
        return _varied(vars(self), self.variants[name], None).model_copy(update={"memo": self.memo})

    def named_files(self) -> Iterator[tuple[str, Path]]:
        yield from super().named_files()
        own = {path for _, path in super().named_files()}
        for name in self.variants:
            yield from ((f"variants.{name}", path) for _, path in input_files(self.variant(name)) if path not in own)

    @property
    def first_year(self) -> int:
        """The first year for which the table needs rates."""
        return min(self.years[0], self.valuation_date.year)

    @property
    def currency(self) -> str:
        return self.memo.currency

    @property
    def data_origin(self) -> str | None:
        return self.certification.data_origin

    @property
    def contracts(self) -> str | None:
        return self.certification.contracts

    @property
    def factors(self) -> list[str]:
        return self.experience.factors

    @property
    def by_points(self) -> bool:
        return self.valuation.points is not None

    @property
    def defers(self) -> bool:
        return self.valuation.retirement_age is not None

    @property
    def valuation_date(self) -> dt.date:
        return self.valuation.date or dt.date(self.years[1], 12, 31)

    def source(self, *, needs_deaths: bool = True) -> Source:
        terms = ValuationTerms.model_validate({**self.valuation})
        return Source(
            self.portfolio, self.scope, self.cleaning, terms, self.seed, needs_deaths,
            factors=tuple(self.factors), currency=self.currency,
        )  # fmt: skip

    @model_validator(mode="after")
    def _coherent(self) -> Self:
        self.positioning.require([reference.name for reference in self.references], self.years)
        self.description.require(self.years)
        return self


def _dotted(changes: Mapping[str, Any]) -> dict[str, Any]:
    """A section's keys may be written under it, as in a parameter file."""
    dotted: dict[str, Any] = {}
    for name, change in changes.items():
        is_section = "." not in name and isinstance(change, dict)
        dotted |= {f"{name}.{inner}": one for inner, one in change.items()} if is_section else {name: change}
    return dotted


def _written(value: Any) -> Any:
    """A section as it was written, so that what was left to a rule stays so."""
    if isinstance(value, Section):
        return value.model_dump(mode="json", exclude_unset=True)
    return list(map(_written, value)) if isinstance(value, list) else value


def _varied(sections: Mapping[str, Any], changes: Mapping[str, Any], context: Any) -> Parameters:
    if not changes:
        raise ValueError("it changes nothing. Give it a key, as {positioning.method: brass}.")
    values = {name: _written(sections[name]) for name in VARIED}
    for dotted, change in changes.items():
        if dotted.partition(".")[0] not in VARIED:
            raise ValueError(f"'{dotted}' has no bearing on the central reserve. Give keys of {', '.join(VARIED)}.")
        try:
            within, place = place_of(values, dotted.split("."))
            within[place] = change
        except (ValueError, LookupError, TypeError):
            raise ValueError(
                f"'{dotted}' names nothing. Write it as positioning.method, or as references.NAME.long_term_rate."
            ) from None
    return Parameters.model_validate(values, context=context)
