"""The checks of a positioning."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from mortlib.experience.shocks import EXCESS_YEARS, WEIGHED, is_lasting, shock_years
from mortlib.experience.validation import rejection_level
from mortlib.positioning.improvement import ALL_GROUPS
from mortlib.positioning.judgement import improvement_kept
from mortlib.results import Check, check
from mortlib.tables.expectancy import order_faults
from mortlib.verdicts import DISORDER_WARNS, DRIFT_WARNS, EXTENSION_WARNS, LAG_WARNS

if TYPE_CHECKING:
    from mortlib.positioning.result import Positioned


def positioning_checks(positioned: "Positioned") -> list[Check]:
    return [found for subject in (_fit, _extent, _drift, _shocks, _improvement) for found in subject(positioned)]


def _fit(positioned: "Positioned") -> Iterator[Check]:
    if sexes := positioned.fitted_sexes:
        now, tests = positioned.experience.years[1] + 1, positioned.tests
        faults = {sex: found for sex in sexes if (found := _faults(positioned, sex, now))}
        kept = {sex: improvement_kept(positioned[sex], now) for sex in sexes}
        if faults or positioned.contests:  # an average keeps the whole trend by construction
            yield check("positioning_plausible", {"cases": len(faults)}, kept=kept, faults=faults)
        below = rejection_level(positioned.draws)
        yield check("positioning_fits", {"p_value": tests["p_value"].min(), "level": below}, tests=tests, below=below)


def _faults(positioned: "Positioned", sex: str, now: int) -> list[str]:
    if sex in positioned.contests:
        return str(positioned.contests[sex].table.query("chosen")["faults"].iloc[0]).split()
    table = positioned.recipes[sex].close(positioned[sex], positioned.span)
    return ["falls_with_age"] if order_faults(table, now)["falls_with_age"] > DISORDER_WARNS else []


def _extent(positioned: "Positioned") -> Iterator[Check]:
    levels = positioned.retained_levels
    shares = [positioned.recipes[sex].reference_shares[name] for sex, name in zip(levels["sex"], levels["reference"])]
    extended = max((levels["extended"] * shares).groupby(levels["sex"]).sum(), default=0)
    if extended > EXTENSION_WARNS:
        yield check("reference_covers_window", {"share": extended}, share=extended)


def _drift(positioned: "Positioned") -> Iterator[Check]:
    if drift := positioned.drift:
        yield check("drift", {"p_value": drift["p_value"]}, below=DRIFT_WARNS, **drift)


def _shocks(positioned: "Positioned") -> Iterator[Check]:
    if len(positioned.shocks):
        found, weights = shock_years(positioned.shocks), positioned.shocks.set_index("year")["weight"]
        likely = positioned.shocks["year"][positioned.shocks["probability"] >= WEIGHED[1]]
        kept = [int(year) for year in likely if weights[year] > 0]
        window = positioned.experience.cells["year"].nunique()
        lasting, most = is_lasting(positioned.shocks), (1 - weights[found]).sum() > window / 2
        # The test compares years: it hardly sees an excess that lasts through nearly all of them.
        unseen = any((one.last_year or 0) < positioned.years[-1] for one in positioned.references_used)
        ordinary = len(set(positioned.cells["year"]) - EXCESS_YEARS)
        blind = unseen and ordinary <= 1 and weights[weights.index.isin(EXCESS_YEARS)].sum() > ordinary
        way_out = "Give these years a weight of 0 in positioning.year_weights." if kept else ""
        figures = {"years": found, "weights": dict(weights[found]), "kept": kept}
        doubts = {"blind": blind, "lasting": lasting, "most": most}
        way_out = way_out or ("Widen `years`, or set positioning.year_weights." if any(doubts.values()) else "")
        yield check(
            "portfolio_shocks", {"cases": len(kept) + sum(doubts.values())}, way_out=way_out, **figures, **doubts
        )


def _improvement(positioned: "Positioned") -> Iterator[Check]:
    improvements = positioned.improvements
    for name, rows in improvements[improvements["ages"].isin([ALL_GROUPS])].groupby("reference", sort=False):
        own, seen = (dict(zip(rows["sex"], rows[f"{kind}_improvement"])) for kind in ("table", "observed"))
        used = [sex for sex in own if name in positioned.recipes[sex].references]
        if not used:
            continue
        lag = max(seen[sex] - own[sex] for sex in used)
        figures = dict(rows.iloc[0][["reference", "population", "ages", "years"]])
        yield check("improvement_observed", {"lag": lag}, **figures, own=own, seen=seen, lag=LAG_WARNS)
