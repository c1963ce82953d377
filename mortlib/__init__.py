"""Experience mortality tables for annuity portfolios. The names below are the public interface."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mortlib.checks import Check
    from mortlib.errors import FitError, InputError, InputWarning
    from mortlib.experience.result import Experience
    from mortlib.experience.smoothing import Smoothing
    from mortlib.experience.whittaker import whittaker
    from mortlib.extract.tidy import read_sheet
    from mortlib.memo.charts import alternatives_chart, bridge_chart, heat_map, ratio_chart
    from mortlib.monitoring.change import analyse_change
    from mortlib.monitoring.follow_up import follow_up
    from mortlib.portfolio.read import read_portfolio
    from mortlib.portfolio.result import Portfolio
    from mortlib.positioning.credibility_annex import compare_credibility
    from mortlib.positioning.position import position
    from mortlib.positioning.result import Positioned, Tables
    from mortlib.positioning.stand_alone import compare_stand_alone
    from mortlib.reference.models import fit_population
    from mortlib.reference.models_annex import compare_models
    from mortlib.reference.population import read_hmd
    from mortlib.reference.project import project_reference
    from mortlib.reference.result import Reference
    from mortlib.results import Choice
    from mortlib.risk.groups import compare_groups
    from mortlib.risk.result import Prudent, Risk, measure_risk
    from mortlib.risk.survivors import compare_survivors
    from mortlib.study.study import Study
    from mortlib.tables.read import read_table
    from mortlib.tables.table import MortalityTable
    from mortlib.valuation.annuity import annuity, life_expectancy
    from mortlib.valuation.description import describe
    from mortlib.valuation.result import Valuation, value

__version__ = "0.1.0"

_HOMES = {
    "errors": ["FitError", "InputError", "InputWarning"],
    "checks": ["Check"],
    "results": ["Choice"],
    "tables.read": ["read_table"],
    "tables.table": ["MortalityTable"],
    "experience.result": ["Experience"],
    "experience.smoothing": ["Smoothing"],
    "experience.whittaker": ["whittaker"],
    "extract.tidy": ["read_sheet"],
    "portfolio.read": ["read_portfolio"],
    "portfolio.result": ["Portfolio"],
    "reference.models_annex": ["compare_models"],
    "reference.models": ["fit_population"],
    "reference.population": ["read_hmd"],
    "reference.project": ["project_reference"],
    "reference.result": ["Reference"],
    "valuation.annuity": ["annuity", "life_expectancy"],
    "valuation.description": ["describe"],
    "valuation.result": ["Valuation", "value"],
    "positioning.position": ["position"],
    "positioning.credibility_annex": ["compare_credibility"],
    "positioning.result": ["Positioned", "Tables"],
    "positioning.stand_alone": ["compare_stand_alone"],
    "monitoring.change": ["analyse_change"],
    "monitoring.follow_up": ["follow_up"],
    "risk.groups": ["compare_groups"],
    "risk.survivors": ["compare_survivors"],
    "risk.result": ["Prudent", "Risk", "measure_risk"],
    "memo.charts": ["alternatives_chart", "bridge_chart", "heat_map", "ratio_chart"],
    "study.study": ["Study"],
}
__all__ = [
    "Check", "Choice", "Experience", "FitError", "InputError", "InputWarning", "MortalityTable", "Portfolio",
    "Positioned", "Prudent", "Reference", "Risk", "Smoothing", "Study", "Tables", "Valuation", "alternatives_chart",
    "analyse_change", "annuity", "bridge_chart", "compare_credibility", "compare_groups", "compare_models",
    "compare_stand_alone", "compare_survivors", "describe", "fit_population", "follow_up", "heat_map",
    "life_expectancy", "measure_risk", "position", "project_reference", "ratio_chart", "read_hmd", "read_portfolio",
    "read_sheet", "read_table", "value", "whittaker",
]  # fmt: skip


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that a command pays only for the libraries it needs.
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"mortlib.{home}"), name)
    raise AttributeError(f"module 'mortlib' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
