"""Every check and every kind of doubt, gathered from the modules that declare them."""

from collections.abc import Mapping
from functools import cache
from importlib import import_module
from pkgutil import walk_packages
from typing import Any

import mortlib
from mortlib.checks import CHECKS, Check
from mortlib.doubts import CONCERNS, Concern, status_of_doubt

# These packages declare none but in memo/checks.py, and are slow to load.
_PASSED_OVER = ("mortlib.memo.", "mortlib.study.", "mortlib.audit.", "mortlib.cli", "mortlib.__main__")


@cache
def _load() -> None:
    for module in walk_packages(mortlib.__path__, "mortlib."):
        if module.name == "mortlib.memo.checks" or not module.name.startswith(_PASSED_OVER):
            import_module(module.name)


def every_check() -> Mapping[str, type[Check]]:
    _load()
    return CHECKS


def every_concern() -> Mapping[str, Concern]:
    _load()
    return CONCERNS


def declared(name: str) -> type[Check] | Concern | None:
    """What a run's entry of that name is. A check comes before the doubt that gives early warning of it."""
    return every_check().get(name) or every_concern().get(name)


def verdict(name: str, evidence: Mapping[str, Any]) -> str:
    """The status that an entry of that name deserves on its evidence."""
    kind = every_check().get(name)
    if kind:
        return kind.status_on(evidence)
    return status_of_doubt(evidence.get("share_of_amounts"), evidence.get("share_of_reserve"))
