"""Every parameter of a study. Each step has its own keys; their descriptions are the reference page of the manual."""

import datetime as dt
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from mortlib.experience.settings import ExperienceSettings, SmoothingSettings
from mortlib.memo.settings import MemoSettings
from mortlib.portfolio.settings import CleaningSettings, ExtractSettings, ScopeSettings
from mortlib.portfolio.source import Source, ValuationTerms
from mortlib.positioning.settings import ClosureSettings, CredibilitySettings, PositioningSettings
from mortlib.reference.settings import ReferenceSettings
from mortlib.risk.settings import PrudenceSettings, RiskSettings, Use
from mortlib.settings import Day, File, Many, Rate, Section, Years, key, one_of
from mortlib.tables.read import REGULATORY
from mortlib.valuation.settings import DescriptionSettings, ValuationSettings

ANNEXES = ("population_models", "credibility", "stand_alone")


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
        {}, "Chapter number: a Markdown file of the study actuary's own comments, added at its end."
    )
    previous_run: File | None = key(None, "The run folder of the last table, to say what has changed since.")
    annexes: Many[Annotated[str, one_of(*ANNEXES)]] = key([], f"Annexes to add: {', '.join(ANNEXES)}.")
    reasons: dict[str, str] = key({}, "Why you set a key, as in `closure.limit: house standard`. The memo prints it.")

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
