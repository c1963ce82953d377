"""Judge each check again: on the evidence that the run records, and on that found afresh in its files."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

from mortlib.audit.verify.lines import Line, holds
from mortlib.checks import Check, Remark, is_unknown
from mortlib.doubts import Concern
from mortlib.experience.checks import SmoothingConverged
from mortlib.experience.factors import ALL_OTHERS
from mortlib.experience.validation import rejection_level
from mortlib.memo.checks import ReserveBelowRegulatory
from mortlib.memo.declared import declared, verdict
from mortlib.memo.summary import floor_binds_reserves
from mortlib.memo.wording.open_points import Entry, found_of, listed
from mortlib.portfolio.bad_data import losses
from mortlib.portfolio.checks import ReportingDelay, RowsLost, SignsOfBadData
from mortlib.positioning.checks.of_the_fit import PositioningFits
from mortlib.positioning.checks.of_the_tables import TableInOrder
from mortlib.risk.checks.of_the_groups import OneTableForAll, SurvivorsMortality
from mortlib.risk.checks.of_the_margin import MarginCoversAlternatives, PrudentHeldOut, TrendBackTest
from mortlib.risk.checks.of_the_prices import RegulatoryFloor, UnisexFloor
from mortlib.risk.floor import BELOW_FLOOR, floor
from mortlib.study.finished_run import Run
from mortlib.study.register import bears_on_purpose
from mortlib.study.upgrade import Format
from mortlib.tables.read import regulatory_tables
from mortlib.tables.table import Pair
from mortlib.valuation.checks import CoverageRatio, EverythingValued, RegulatoryCoverage, RegulatoryReserveSufficient

Found = Iterator[tuple[type[Check], dict[str, Any]]]  # a check, and its evidence
_SEVERITY = ["pass", "warn", "fail"]
# Their files show only part of what can raise them, so the stated verdict may be the graver.
_AT_LEAST = (SignsOfBadData,)


def verdict_lines(run: Run, manifest: Mapping[str, Any]) -> Iterator[Line]:
    checks, made_in = run.summary["checks"], Format(manifest["format"])
    yield from _on_recorded_evidence(checks, made_in)
    yield from _on_the_files(run, checks, made_in)
    if made_in.has_lists_of_checks:
        yield from _as_listed(run, checks)


def _can_be_judged(check: Entry, made_in: Format) -> bool:
    if made_in.has_evidence:
        return made_in.has_todays_verdicts or not is_unknown(check.get("evidence", {}))
    kind = declared(check["name"])
    always_warns = isinstance(kind, Concern) or (kind is not None and issubclass(kind, Remark))
    return always_warns and made_in.remarks_always_warn


def _on_recorded_evidence(checks: list[Entry], made_in: Format) -> Iterator[Line]:
    judged = [check for check in checks if _can_be_judged(check, made_in)]
    wrong = [
        Line("DIFFERS", f"the check {check['name']}: stated {check['status']}, and its evidence gives {status}")
        for check in judged
        if check["status"] != (status := verdict(check["name"], check.get("evidence", {})))
    ]
    yield from wrong
    if made_in.has_evidence and not wrong:
        yield Line("ok", f"{len(judged)} verdicts follow from their recorded evidence")


def _on_the_files(run: Run, checks: list[Entry], made_in: Format) -> Iterator[Line]:
    names, wrong = [], []
    for kind, evidence in (*_of_the_data(run), *_of_the_reserves(run), *_of_the_tables(run)):
        stated = [check["status"] for check in checks if check["name"] == kind.name]
        if not stated and not made_in.has_evidence:
            continue
        if is_unknown(evidence) and not made_in.has_todays_verdicts:
            continue
        names.append(kind.name)
        found, gravest = kind.status_on(evidence), max(stated, key=_SEVERITY.index, default="nothing")
        allowed = _SEVERITY[_SEVERITY.index(found) :] if kind in _AT_LEAST else [found]
        if gravest not in allowed:
            wrong.append(Line("DIFFERS", f"the check {kind.name}: stated {gravest}, and the run's files give {found}"))
    yield from wrong or [Line("ok", f"{len(names)} verdicts found again from the files: {', '.join(names)}")]
    if others := [name for name in dict.fromkeys(check["name"] for check in checks) if name not in names]:
        yield Line("not checked", f"the evidence of the other checks: {', '.join(others)}")


def _as_listed(run: Run, checks: list[dict[str, Any]]) -> Iterator[Line]:
    """The memo lists every check, and as many of the open points as it has room for."""
    stated = Counter((check["status"], found_of(check)) for check in listed(checks))
    for file in sorted(run.folder.glob("results/1[035]_*.csv")):
        is_all = file.stem.endswith("_checks")
        if not is_all and not file.stem.endswith("_open_points"):
            continue
        if (rows := run.exhibit(file.stem, "status", "found")) is not None:
            shown = Counter(zip(rows["status"], rows["found"].astype(str).str.removeprefix("'")))
            wrong = [*(shown - stated), *(stated - shown if is_all else ())]
            case = f", first at “{wrong[0][1][:80]}”" if wrong else ""
            yield holds(bool(shown) and not wrong, f"{file.name} against the verdicts{case}")


def _of_the_data(run: Run) -> Found:
    cleaning = run.params.cleaning
    funnel = run.exhibit("01_all_rules", "rule", "rows_removed", "deaths_removed")
    if funnel is not None and not run.is_specimen:  # grouped data have no rows to lose
        limits = {"max_rows": cleaning.max_rows_lost, "max_deaths": cleaning.max_deaths_lost}
        yield RowsLost, dict(zip(("rows", "deaths"), losses(funnel))) | limits
    if (known := run.exhibit("01_completeness", "completeness")) is not None:
        limits = {"least": cleaning.minimum_completeness, "grossed_up": cleaning.gross_up}
        limits["lowest"] = ReportingDelay.limits.lowest if run.format.has_todays_verdicts else 0
        yield ReportingDelay, {"share": known["completeness"].min(), **limits}
    if (signs := run.exhibit("01_signs", "raised")) is not None:
        yield SignsOfBadData, {"cases": signs["raised"].sum()}
    if (fits := run.exhibit("04_penalties", "converged")) is not None:
        yield SmoothingConverged, {"cases": (~fits["converged"]).sum()}
    if (tests := run.exhibit("06_tests", "p_value")) is not None:
        level = rejection_level(run.params.smoothing.draws)
        yield PositioningFits, {"p_value": tests["p_value"].min(), "level": level}


def _of_the_reserves(run: Run) -> Found:
    stated, purpose = run.stated_reserves, run.params.certification.purpose
    if (fates := run.exhibit("08_rows_accounted", "rows", "missing")) is not None:
        yield EverythingValued, {"rows": fates["rows"][fates["missing"]].sum(), "annuities": stated["annuities"]}
    is_whole = not any(check["name"] == RegulatoryCoverage.name for check in run.summary["checks"])
    groups = run.exhibit("08_reserves", "dimension", "group", "best_estimate", "regulatory")
    if groups is not None and is_whole and stated["regulatory"]:
        sexes = groups.query("dimension == 'sex'")
        if len(sexes) and ALL_OTHERS not in set(sexes["group"]):  # a pooled sex has no gap of its own to read
            gap = (sexes["best_estimate"] / sexes["regulatory"]).max() - 1
            most = RegulatoryReserveSufficient.limits.most if run.format.has_todays_verdicts else 0
            yield RegulatoryReserveSufficient, {"gap": gap, "most": most}
    if "coverage" in stated and (points := run.params.valuation.points):
        cover = stated["special_reserve"] + points.unrealised_gains + points.reversal_reserve
        yield CoverageRatio, {"coverage": cover / stated["best_estimate"]}
    if (groups := run.exhibit("08_groups", "treatment")) is not None:
        yield OneTableForAll, {"cases": groups["treatment"].isin(["own_table", "adjustment"]).sum()}
    for file, kind in (("08_survivors", SurvivorsMortality), ("09_held_out", PrudentHeldOut)):
        if (tests := run.exhibit(file, "p_value")) is not None:
            yield kind, {"p_value": tests["p_value"].min()}
    others = run.exhibit("09_alternatives", "reserve", "objection")
    if others is not None and len(credible := others[others["objection"].isna()]):
        yield MarginCoversAlternatives, {"highest": credible["reserve"].max(), "prudent": stated["prudent"]}
    is_floored = "reserves" in purpose and not (run.params.by_points and run.format.has_own_rule_for_points)
    if run.summary["complete"] and is_floored and is_whole and stated.get("regulatory"):
        is_mutual = floor_binds_reserves(run.params.certification.code, run.params.prudence.exemption)
        binding = is_mutual and run.format.has_todays_verdicts
        yield ReserveBelowRegulatory, {"gap": stated["prudent"] / stated["regulatory"] - 1, "binding": binding}


def _of_the_tables(run: Run) -> Found:
    params = run.params
    if (run.folder / "tables" / "best_estimate.csv").exists() and run.format.has_lists_of_checks:
        yield TableInOrder, dict(TableInOrder.from_year(run.delivered("best_estimate"), params.years[1] + 1).evidence)
    if not (run.folder / "tables" / "prudent.csv").exists():
        return
    in_use = {name for table in run.summary["table"].values() for name in table.get("reference_shares", ())}
    tried = run.exhibit("05_back_test", "chosen", "coverage", "annuity_gap")
    modelled = [one.name for one in params.references if not one.table]
    if tried is not None and len(modelled) == 1 and modelled[0] in in_use:
        own = tried[tried["chosen"]].iloc[0]
        yield TrendBackTest, {"coverage": own["coverage"], "gap": own["annuity_gap"]}
    binding = "tariff" in params.certification.purpose and not params.prudence.exemption
    floors: dict[type[Check], tuple[Pair, Pair]] = {RegulatoryFloor: (run.delivered("prudent"), regulatory_tables())}
    if "unisex" in run.summary and not params.prudence.unisex_floor_table:
        floors[UnisexFloor] = {"F": run.delivered("unisex")["F"]}, regulatory_tables()
    for kind, tables in floors.items():
        if run.format.has_todays_verdicts and not bears_on_purpose(kind, params):
            continue
        gaps = floor(*tables, *run.specimen_terms)["floor_gap"]
        yield kind, {"cases": (gaps < BELOW_FLOOR).sum(), "untested": int(gaps.empty), "binding": binding}
