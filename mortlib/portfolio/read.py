"""Read a portfolio of either kind: an extract of lives, or grouped data."""

from collections.abc import Mapping, Sequence
from datetime import date
from os import PathLike
from typing import Any, TypeAlias

import pandas as pd

from mortlib.doubts import note_doubts
from mortlib.experience.settings import ExperienceSettings
from mortlib.grouped.read import GroupedFile
from mortlib.portfolio.grouped import GroupedPortfolio
from mortlib.portfolio.lives import PortfolioOfLives
from mortlib.portfolio.result import Portfolio
from mortlib.portfolio.settings import CleaningSettings, ExtractSettings, ScopeSettings, StudyKeys
from mortlib.portfolio.source import Source, ValuationTerms
from mortlib.settings import Section, with_keywords

Location: TypeAlias = str | PathLike[str] | pd.DataFrame


def portfolio_from(source: Source, years: tuple[int, int] | None) -> PortfolioOfLives | GroupedPortfolio:
    source = source.with_extract_prepared()
    read = source.read(years[1] if years else date.today().year)
    if isinstance(read, GroupedFile):
        return GroupedPortfolio.of(read, source, years)
    return PortfolioOfLives.of(read, source, years)


@with_keywords(ExtractSettings, ScopeSettings, CleaningSettings)
def read_portfolio(
    path: Location | Sequence[Location] | None = None,
    *,
    years: Sequence[int] | str | None = None,
    valuation: Mapping[str, Any] | None = None,
    seed: int = 1,
    factors: Sequence[str] = (),
    currency: str | None = None,
    **keys: Any,
) -> Portfolio:
    """Read and clean an extract, or read grouped data: from files, or from pandas frames.

    With `years`, its quality is judged at once, as `mortlib check` does. An extract of points, or of members not yet
    retired, needs the keys of `valuation`, which `value` then takes by default. `seed` seeds every simulation.
    `factors` are the columns that the experience will be cut by, which are then not reported as unused.
    `currency` is that of the memo: amounts that the file gives in another raise a warning.
    """
    context = StudyKeys.from_keywords({"years": years, "seed": seed}, "")
    scope, cleaning = (
        {name: keys.pop(name) for name in kind.model_fields if name in keys}
        for kind in (ScopeSettings, CleaningSettings)
    )
    others = [
        f"{name}.{key}"
        for name, kind in (("scope", ScopeSettings), ("cleaning", CleaningSettings))
        for key in kind.model_fields
    ]
    source = Source(
        ExtractSettings.from_keywords({"path": path, **keys}, "portfolio", others),
        ScopeSettings.from_keywords(scope, "scope"),
        CleaningSettings.from_keywords(cleaning, "cleaning"),
        ValuationTerms.from_keywords(valuation or {}, "valuation"),
        context.seed,
        needs_deaths=context.years is not None,
        # A study gives its own section again, and may have changed it since the extract was read.
        valuation_keys={} if isinstance(valuation, Section) else dict(valuation or {}),
        factors=tuple(ExperienceSettings.from_keywords({"factors": factors}, "experience").factors),
        currency=currency,
    )
    with note_doubts() as doubts:
        # A study reads its extract once, on the terms that it will value it on.
        source = source.sealed() if context.years and isinstance(valuation, Section) else source.opened()
        portfolio = portfolio_from(source, context.years)
        if context.years:
            portfolio.quality.tell()
    portfolio.doubts.extend(doubts)
    return portfolio
