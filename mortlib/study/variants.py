"""The named variants: each is the study with some keys changed, redone from the first step that they bear on."""

from collections.abc import Collection
from typing import Any

import pandas as pd

from mortlib.doubts import gather_doubts
from mortlib.errors import FitError, InputError
from mortlib.experience.crude import like_with_like
from mortlib.experience.lexis import pool
from mortlib.experience.result import Experience
from mortlib.poisson import deviance
from mortlib.portfolio.read import read_portfolio
from mortlib.positioning.position import position
from mortlib.positioning.result import Tables
from mortlib.reference.project import project_reference
from mortlib.reference.result import Reference
from mortlib.results import SEXES
from mortlib.settings import Section
from mortlib.study.schema import Parameters
from mortlib.tables.read import as_pair
from mortlib.valuation.annuity import life_expectancy
from mortlib.valuation.assumptions import NOT_VALUED
from mortlib.valuation.result import Valuation, value

_OF_THE_READING = ("portfolio", "scope", "cleaning", "years", "seed", "first_year", "by_points", "defers")


def _redone(valuation: Valuation, experience: Experience, params: Parameters, name: str) -> Valuation:
    """The valuation of that variant. The steps are those of chapters 1 to 8, and keep any key that a cell has set."""
    varied, tables = params.variant(name), valuation.tables
    portfolio, positioned = valuation.portfolio, tables.positioned
    changed = [key.split(".") for key in params.variants[name]]

    def keys(section: str, used: Section) -> dict[str, Any]:
        names = [parts[1] for parts in changed if parts[0] == section]
        kept = {key: given for key, given in {**used}.items() if key not in names}
        return kept | {key: varied[section][key] for key in names if key in varied[section].model_fields_set}

    def changes(*sections: str) -> bool:
        return any(parts[0] in sections for parts in changed)

    if any(getattr(varied, key) != getattr(params, key) for key in _OF_THE_READING):
        source = portfolio.source
        reading = keys("portfolio", source.portfolio) | keys("scope", source.scope) | keys("cleaning", source.cleaning)
        reading |= {key: getattr(varied, key) for key in ("years", "seed", "factors", "currency")}
        portfolio = read_portfolio(**reading, valuation=keys("valuation", valuation.settings))
    is_new_experience = portfolio is not valuation.portfolio or changes("experience")
    if is_new_experience:
        experience = portfolio.experience(**keys("experience", experience.settings))
    if is_new_experience or changes("references", "positioning", "credibility"):
        references = _references(positioned.references, params, varied) if changes("references", "seed") else None
        positioned = position(
            experience,
            references or positioned.references,
            credibility=keys("credibility", positioned.credibility_settings),
            **keys("positioning", positioned.settings),
        )
        if not all(fit.estimate.converged for fit in positioned.fits.values()):
            raise FitError("Its fit does not converge. Try another method, or remove it.")
    if positioned is not tables.positioned or changes("closure"):
        tables = positioned.close(**keys("closure", tables.settings))
    return value(portfolio, tables, **keys("valuation", valuation.settings))


def _references(used: list[Reference], params: Parameters, varied: Parameters) -> list[Reference]:
    """Only those that the variant changes are projected again."""
    unchanged = {one.name: one for one in used if varied.seed == params.seed}
    return [
        unchanged[source.name]
        if source in params.references and source.name in unchanged
        else project_reference(**source, seed=varied.seed)
        for source in varied.references
    ]


def _figures(valuation: Valuation, study: Tables) -> dict[str, Any]:
    """The fit is on the deaths that the `study` fitted, so that all the rows are judged alike."""
    tables: Tables = valuation.tables
    cells = like_with_like(study.positioned.cells_at_fitted_ages, tables.by_lives, as_pair(tables))
    by_age = pool(cells.dropna(subset="expected"), ["sex", "age"])
    shares = pd.DataFrame(recipe.reference_shares for recipe in tables.recipes.values()).fillna(0).mean()
    figures = {
        "reserve": valuation.total,
        **{f"expectancy_{sex}": life_expectancy(tables[sex], 65, study.years[1] + 1) for sex in SEXES},
        "ratio": by_age["deaths"].sum() / by_age["expected"].sum(),
        "deviance": deviance(by_age["deaths"].to_numpy(), by_age["expected"].to_numpy()),
        "reference": shares.idxmax(),
        "weight": shares.max(),
    }
    if cells["expected"].isna().any():  # a table that starts later would seem to fit better, on fewer deaths
        del figures["deviance"]
    if study.positioned.experience.amounts_trusted:
        figures["ratio_amount"] = by_age["deaths_amount"].sum() / by_age["expected_amount"].sum()
    return figures


def _unvalued(valuation: Valuation) -> int:
    return int(valuation.by_status.query("missing")["rows"].sum())


def compare_variants(
    valuation: Valuation, experience: Experience, params: Parameters, told: Collection[str]
) -> pd.DataFrame:
    """The study, which is `chosen`, and then each variant. `doubts` names its warnings, but for those `told`."""
    rows = {"": _figures(valuation, valuation.tables) | {"doubts": ""}}
    for name in params.variants:
        try:
            with gather_doubts() as doubts:
                other = _redone(valuation, experience, params, name)
        except (InputError, FitError) as error:
            raise type(error)(f"variants, '{name}': {error}") from None
        rows[name] = _figures(other, valuation.tables)
        own = {doubt.name for doubt in doubts if doubt.concern.in_memo and doubt.name not in told}
        if _unvalued(other) > _unvalued(valuation):
            own.add(NOT_VALUED.name)
        rows[name]["doubts"] = " ".join(sorted(own))
    frame = pd.DataFrame(rows.values(), pd.Index(rows, name="variant")).reset_index()
    return frame.assign(departure=frame["reserve"] / valuation.total - 1, chosen=frame["variant"] == "")
