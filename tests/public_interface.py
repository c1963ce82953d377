"""The pinned list of public names: each with its arguments, or with its columns if it is a frame."""

import inspect

import pandas as pd

import mortlib as ml
from mortlib.memo.summary import Summary
from mortlib.monitoring.change import Change
from mortlib.monitoring.follow_up import EarlierStudy, FollowUp
from mortlib.monitoring.renewal import Renewal
from mortlib.portfolio.quality import Quality
from mortlib.positioning.credibility_annex import CredibilityComparison
from mortlib.positioning.stand_alone import StandAlone
from mortlib.reference.models_annex import ModelComparison
from mortlib.reference.population import Population
from mortlib.reference.population_fit import PopulationFit
from mortlib.risk.groups import Groups
from mortlib.risk.survivors import Survivors
from mortlib.valuation.description import Description
from tests.conftest import FIXTURES

# The results that are returned, and never named by a user.
RETURNED = (
    Change,
    CredibilityComparison,
    Description,
    EarlierStudy,
    FollowUp,
    Groups,
    ModelComparison,
    Population,
    PopulationFit,
    Quality,
    Renewal,
    StandAlone,
    Summary,
    Survivors,
)
KINDS = {name: getattr(ml, name) for name in ml.__all__} | {kind.__name__: kind for kind in RETURNED}


def pinned_lines():
    return (FIXTURES / "public_interface.txt").read_text(encoding="utf-8").splitlines()


def members(kind):
    return {*dir(kind), *getattr(kind, "__dataclass_fields__", ()), *(["params"] if kind is ml.Study else [])}


def describe_line(name, results):
    """The line that this name deserves today. `results` holds an instance of the classes whose columns are pinned."""
    owner, _, member = name.partition(".")
    assert not member or member in members(KINDS[owner]), f"{name} is gone"
    found = getattr(results.get(owner, KINDS[owner]), member, None) if member else KINDS[owner]
    if isinstance(found, pd.DataFrame) and member not in ("records", "cells") and owner != "MortalityTable":
        return f"{name}: {' '.join(found.columns)}"
    if not (inspect.isfunction(found) or inspect.ismethod(found) or found is ml.Study):
        return name
    arguments = inspect.signature(found).parameters.values()
    bare = [argument.replace(annotation=argument.empty) for argument in arguments if argument.name != "self"]
    return f"{name}{inspect.Signature(bare)}"
