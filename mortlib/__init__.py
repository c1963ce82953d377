"""Experience mortality tables for annuity portfolios. The names below are the public interface."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mortlib.errors import FitError, InputError, InputWarning
    from mortlib.experience.whittaker import whittaker
    from mortlib.reference.models import fit_population
    from mortlib.reference.population import read_hmd
    from mortlib.tables.read import read_table
    from mortlib.valuation.annuity import annuity

__version__ = "0.1.0"
__all__ = ["FitError", "InputError", "InputWarning", "annuity", "fit_population", "read_hmd", "read_table", "whittaker"]

_HOMES = {
    "FitError": "errors",
    "InputError": "errors",
    "InputWarning": "errors",
    "annuity": "valuation.annuity",
    "fit_population": "reference.models",
    "read_hmd": "reference.population",
    "read_table": "tables.read",
    "whittaker": "experience.whittaker",
}


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that a command pays only for the libraries it needs.
    if name not in _HOMES:
        raise AttributeError(f"module 'mortlib' has no attribute {name!r}")
    return getattr(import_module(f"mortlib.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
