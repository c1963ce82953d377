"""Position an experience on its references."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from mortlib.doubts import STUDY_ACTUARY, Concern, doubt, gather_doubts
from mortlib.errors import InputError, require_kind
from mortlib.experience.crude import with_expected
from mortlib.experience.lexis import pool, split
from mortlib.experience.result import Experience
from mortlib.experience.settings import SmoothingSettings
from mortlib.experience.shocks import portfolio_shocks
from mortlib.messages import N_
from mortlib.portfolio.read import portfolio_from
from mortlib.portfolio.settings import ExtractSettings
from mortlib.portfolio.source import Source
from mortlib.portfolio.window import FEW_DEATHS, THIN_YEARS
from mortlib.positioning.chooser import Chooser
from mortlib.positioning.closure import Span
from mortlib.positioning.mixture import mixed
from mortlib.positioning.recipe import References
from mortlib.positioning.result import Positioned
from mortlib.positioning.settings import CredibilitySettings, PositioningSettings
from mortlib.reference.result import as_reference
from mortlib.results import SEXES
from mortlib.settings import with_keywords
from mortlib.tables.extend import with_trend_shifted
from mortlib.valuation.book import youngest_generation

COMPANION_DEATHS = Concern(
    "companion_deaths",
    N_("Deaths of the companion"),
    "The companion portfolio lacks deaths in some years. Correct its extract as you would your own.",
    who=STUDY_ACTUARY,
)
COMPANION_AMOUNTS = Concern(
    "companion_amounts",
    N_("Amounts of the companion"),
    "The amounts of the companion's dead cannot be trusted.",
    who=STUDY_ACTUARY,
)


@with_keywords(PositioningSettings)
def position(
    experience: Experience,
    references: Any,
    *,
    credibility: Mapping[str, Any] | None = None,
    draws: int = 400,
    **positioning: Any,
) -> Positioned:
    """Fit the experience to a reference, or to a list of them.

    `credibility` takes the keys of that section, and `draws` is `smoothing.draws`, for the tests of fit.
    """
    require_kind(experience, Experience, "portfolio.experience()")
    if experience.records.columns.empty:
        raise InputError("This experience comes from a result, which keeps no lives. Give portfolio.experience().")
    settings = PositioningSettings.from_keywords(positioning, "positioning")
    leaning = CredibilitySettings.from_keywords(credibility or {}, "credibility")
    draws = SmoothingSettings.from_keywords({"draws": draws}, "smoothing").draws
    references = [as_reference(one) for one in (references if isinstance(references, list) else [references])]
    settings.require([reference.name for reference in references], experience.years)

    if experience.is_grouped and settings.amount_terms:
        raise InputError("positioning.amount_terms needs bands of amount, which grouped data lack. Remove that key.")

    span = Span.covering(experience.first_year, youngest_generation(experience.records, experience.years[1]))
    pairs = {reference.name: reference.completed(span.years) for reference in references}
    shift = settings.trend_shift, experience.years[1]
    completed = {sex: {name: with_trend_shifted(pair[sex], *shift) for name, pair in pairs.items()} for sex in SEXES}
    companion = read_companion(leaning.companion, experience.years, experience.seed) if leaning.companion else None
    shocks = find_shocks(experience, companion, completed, settings)
    weights = settings.year_weights
    if weights is None:
        weights = {} if settings.years else dict(zip(shocks["year"], shocks["weight"]))
    chooser = Chooser(experience, completed, weights, settings)
    chooser.choose(span, companion, use_buhlmann=leaning.method == "buhlmann")
    shocks["weight"] = [weights.get(year, 1.0) if year in chooser.years else 0.0 for year in shocks["year"]]
    return Positioned(
        experience=experience.without_lives(),
        references=references,
        completed=completed,
        span=span,
        years=chooser.years,
        year_weights={int(year): float(weight) for year, weight in weights.items() if weight < 1},
        shocks=shocks,
        recipes={sex: chooser.recipes[sex] for sex in SEXES},
        contests=chooser.contests,
        companion=companion,
        settings=settings,
        credibility_settings=leaning,
        draws=draws,
    )


def read_companion(extract: ExtractSettings, years: tuple[int, int], seed: int) -> pd.DataFrame:
    """The spells of the portfolio that a small one leans on."""
    source = Source(extract, seed=seed + 1)
    with gather_doubts() as doubts:
        portfolio = portfolio_from(source, years)
    if portfolio.is_grouped:
        raise InputError("credibility.companion holds grouped data, and a companion needs its lives. Give an extract.")
    for found in doubts:
        replace(found, way_out=found.way_out.replace("portfolio.", "credibility.companion.")).tell()
    for found in portfolio.quality.window_doubts:
        if found.concern in (FEW_DEATHS, THIN_YEARS):
            doubt(
                COMPANION_DEATHS,
                "The companion portfolio lacks deaths in some or all of the years, which would distort the table.",
                "{detail}",
                detail=str(found),
            )
    if portfolio.quality.amounts_trusted:
        return portfolio.quality.spells
    if "amount" in portfolio.fields:
        doubt(
            COMPANION_AMOUNTS,
            "The amounts of the companion portfolio cannot be trusted, so it is counted by lives.",
            "Restore the amounts of its dead, as of the same date as those of its living.",
        )
    return portfolio.quality.spells.assign(amount=1.0)


def find_shocks(
    experience: Experience,
    companion: pd.DataFrame | None,
    completed: Mapping[str, References],
    settings: PositioningSettings,
) -> pd.DataFrame:
    """Test the portfolio's years from 2020 for shocks, against the references as the table will mix them.

    A reference that had the same shock accounts for the portfolio's. A companion's deaths join the test, as its years
    take the same weights.
    """
    lent = [] if companion is None or companion.empty else [split(companion, experience.years)]
    both = pd.concat([experience.cells, *lent], ignore_index=True)

    def tests(shares: Mapping[str, Mapping[str, float]]) -> pd.DataFrame:
        cells = with_expected(both, {sex: mixed(completed[sex], shares[sex]) for sex in SEXES})
        sums = pool(cells, "year").set_index("year")
        return portfolio_shocks(sums["deaths"], sums["expected"])

    alone = [tests({sex: {name: 1.0} for sex in SEXES}) for name in completed["M"]]
    if len(alone) == 1 or alone[0].empty:
        return alone[0]
    least = pd.concat(alone).groupby("year")["weight"].min()
    return tests(Chooser(experience, completed, dict(least), settings.model_copy(update={"years": None})).shares)
