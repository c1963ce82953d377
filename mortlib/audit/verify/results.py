"""Hold the result files against the summary and the delivered tables."""

from collections.abc import Iterator, Mapping
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from mortlib.audit.totals import totals_of
from mortlib.audit.verify.lines import ROUNDING, Line, furthest, holds, together, within
from mortlib.audit.verify.tables import RESERVE, ROUGH_RESERVE, is_tiny
from mortlib.days import DAY, exact_age, new_year, year_end
from mortlib.experience.crude import age_groups
from mortlib.experience.factors import ALL_OTHERS, NOT_GIVEN
from mortlib.risk.floor import floor, shortfalls
from mortlib.risk.side_by_side import extract, specimens
from mortlib.risk.unisex import unisex_specimens
from mortlib.study.finished_run import Run
from mortlib.study.folder import DICTIONARY
from mortlib.study.upgrade import Format
from mortlib.tables.expectancy import rates_in
from mortlib.tables.read import regulatory_tables
from mortlib.valuation.liability import cash_flows
from mortlib.valuation.points import roll_forward
from mortlib.valuation.reserves import value_book

_LONGEST_REVERSION = 40  # years of the holder's amount that a spouse's annuity can be worth


def result_lines(run: Run, manifest: Mapping[str, Any]) -> Iterator[Line]:
    yield from _all_there(run, manifest)
    yield from together("in these files, each column that has a total in the summary adds up to it", _totals(run))
    yield from together("actual over expected in this file is the summary's", _ratios(run))
    yield from together("the gaps and steps in these files follow from their reserves", _within_files(run))
    if (run.folder / "tables" / "prudent.csv").exists():
        yield from together("these files follow from the delivered tables and the parameters", _against_tables(run))
    if (run.folder / "results" / "08_model_points.csv").exists():
        subject = "the reserves by sex, age and margin in these files, and their gaps, follow from the model points"
        yield from together(subject, _against_points(run))
        yield from together("the numbers of annuities and their amounts are the model points'", _sizes(run))
        if Format(manifest["format"]).has_whole_cash_flows:
            yield from together("every cash flow follows from the model points", _cash_flows(run))


def _all_there(run: Run, manifest: Mapping[str, Any]) -> Iterator[Line]:
    """Look for each file that a chapter or the dictionary names, in case it was removed from the manifest too."""
    named = [name for notes in run.notes for name in notes["files"] if name.startswith(("results/", "tables/"))]
    if Format(manifest["format"]).has_dictionary:
        entries = pd.read_csv(run.folder / DICTIONARY, keep_default_na=False)
        named += [name for name in entries["file"] if name != "*.csv"]
        printed = entries.set_index(["file", "column"])["adds_up_to"].str.replace(r"\D", "", regex=True)
        totals = [(total, figure) for total, _frame, figure in totals_of(run) if total.figure != "margin"]
        is_right = all(f"{figure:.0f}" in printed[f"results/{one.file}.csv", one.column] for one, figure in totals)
        yield holds(is_right, f"the totals that {DICTIONARY} states")
    for name in dict.fromkeys(named):
        if not (run.folder / name).exists() and name not in manifest["outputs"]:
            yield Line("DIFFERS", f"{name} was published by the run, and is gone")


def _totals(run: Run) -> Iterator[Line]:
    for file, totals in groupby(totals_of(run), lambda found: found[0].file):
        sums, figures = {}, {}
        for total, frame, figure in totals:
            key = total.column if total.column == total.figure else f"{total.column} for {total.figure}"
            sums[key] = total.sums(frame).rename_axis("rows")
            figures[key] = sums[key] * 0 + figure
        stated, found = (pd.concat(side, names=["column"]) for side in (sums, figures))
        yield furthest(f"{file}.csv against the summary", stated, found, ROUNDING)


def _ratios(run: Run) -> Iterator[Line]:
    keys = {"ratio": "actual_to_expected", "ratio_amount": "actual_to_expected_by_amount"}
    if (rows := run.exhibit("07_actual_to_expected", "sex")) is not None:
        stated = rows.set_index("sex").filter(keys).rename_axis(columns="column").astype(float).stack().dropna()
        found = pd.Series([run.summary["table"][sex][keys[name]] for sex, name in stated.index], stated.index, float)
        yield furthest("07_actual_to_expected.csv against the summary", stated, found, ROUNDING)


def _within_files(run: Run) -> Iterator[Line]:
    """The gaps and the steps that the memo quotes, against the reserves beside them."""
    central = run.stated_reserves.get("best_estimate")
    if not central:
        return
    derived = [
        *((file, "departure", "reserve / @central - 1") for file in ("09_alternatives", "09_margins", "10_reserves")),
        *((file, "change", "reserve.diff()") for file in ("09_bridge", "10_steps")),
    ]
    for file, column, expression in derived:
        if (frame := run.exhibit(file, "reserve", column)) is not None:
            frame = frame.astype({column: float, "reserve": float}).rename_axis("row")
            stated, found = frame[column].dropna(), frame.eval(expression, engine="python")
            if len(stated):
                yield furthest(f"{file}.csv, its {column}", stated, found[stated.index], ROUNDING, against=1)


def _against_tables(run: Run) -> Iterator[Line]:
    central, prudent, (year, rate) = run.delivered("best_estimate"), run.delivered("prudent"), run.specimen_terms
    pairs = {"central": central, "prudent": prudent, "regulatory": regulatory_tables()}
    lives = specimens(pairs, year, rate)
    submitted = prudent if run.submitted == "prudent" else central
    floors = pd.concat(
        floor(pair, regulatory_tables(), year, rate).assign(basis=name)
        for name, pair in (("best_estimate", central), ("prudent", prudent))
    )
    found = {
        "09_specimens": (["sex", "age"], lives),
        "09_factors": (["sex", "age"], lives),
        "10_specimen_annuities": (["sex", "age"], lives),
        "09_floor": (["basis", "sex", "age", "year"], floors),
        "09_shortfalls": (["sex", "year", "first_age"], shortfalls(floors.query("basis == 'prudent'"))),
        "10_extract": (["age"], extract(submitted, year)),
    }
    if "unisex" in run.summary and not run.params.prudence.unisex_floor_table:
        found["09_unisex"] = (
            ["age"],
            unisex_specimens(prudent, run.delivered("unisex")["F"], pairs["regulatory"]["F"], year, rate),
        )
    if len(account := roll_forward(run.params.valuation.points, run.params.valuation_date, run.format.all_income_from)):
        found["08_special_reserve"] = ["year"], account
    if (rates := run.exhibit("07_table", "sex", "year", "age", "q")) is not None:
        ages = range(rates["age"].min(), rates["age"].max() + 1)
        found["07_table"] = ["sex", "year", "age"], rates_in(central, list(rates["year"].unique().astype(int)), ages)
    for file, (keys, ours) in found.items():
        if (frame := run.exhibit(file, *keys)) is not None:
            frame = frame.filter(ours.columns).astype({key: ours[key].dtype for key in keys})
            stated, again = (
                one.set_index(keys).rename_axis(columns="column").astype(float).stack().dropna()
                for one in (frame, ours)
            )
            is_whole = file in ("09_shortfalls", "09_floor")  # a row that is lacking there would hide a shortfall
            again = again if is_whole else again.reindex(stated.index)
            yield furthest(f"{file}.csv against the tables", stated, again, ROUNDING, against=1)
    if (frame := run.exhibit("10_reserves", "table", "expectancy_M", "expectancy_F")) is not None:
        at_65 = lives.query("age == 65").set_index("sex").filter(like="expectancy_")
        rows = frame.set_index("expectancy_" + frame["table"].replace("best_estimate", "central"))
        shared = rows.index.intersection(at_65.columns)
        same = np.allclose(rows.loc[shared, ["expectancy_M", "expectancy_F"]].T, at_65[shared], equal_nan=True)
        yield holds(same, "10_reserves.csv, its life expectancies against the tables")


def _against_points(run: Run) -> Iterator[Line]:
    points = run.model_points()
    allowed = ROUGH_RESERVE if is_tiny(run, points) else 2 * RESERVE
    tables = {name: run.delivered(name) for name in ("best_estimate", "prudent") if run.stated_reserves.get(name)}
    for name, pair in (tables | {"regulatory": regulatory_tables()}).items():
        reserves = value_book(points, pair, run.basis)["reserve"].rename_axis("row")
        if name in points:
            yield furthest("08_model_points.csv, its reserves", points[name].rename_axis("row"), reserves, ROUNDING)
        yield from _by_group(run, name, points, reserves, allowed)
    if reserves.notna().all():  # otherwise a gap is over the annuities that TGH05/TGF05 cover
        for file, name in (("08_reserves", "best_estimate"), ("09_prudent_reserves", "prudent")):
            if (rows := run.exhibit(file, name, "regulatory", "reserve_gap")) is not None:
                rows = rows.rename_axis("row").dropna(subset="reserve_gap")
                gaps = rows[name] / rows["regulatory"] - 1
                yield furthest(f"{file}.csv, its reserve_gap", rows["reserve_gap"], gaps, ROUNDING, against=1)
    if "best_estimate" in tables and (margins := run.exhibit("09_margins", "margin", "reserve")) is not None:
        for row in margins.itertuples():
            cut = {sex: table.scaled(1 - row.margin) for sex, table in tables["best_estimate"].items()}
            found = value_book(points, cut, run.basis)["reserve"].sum()
            yield within(f"09_margins.csv, its reserve at a margin of {row.margin:.2%}", row.reserve, found, allowed)


def _sizes(run: Run) -> Iterator[Line]:
    """The numbers of annuities and their amounts, against the model points.

    The amounts have a range, as a dead holder's annuity is there twice: for its guarantee, and for its reversion.
    """
    points = run.model_points()
    amounts = points["amount"] - points["loadings"]
    most = {"annuities": points["annuities"].sum(), "amount": amounts.sum()}
    least = most | {"amount": most["amount"] - amounts[points["sex"].isna()].sum()}
    for file in ("08_reserves", "09_prudent_reserves"):
        if (rows := run.exhibit(file, "dimension", *most)) is not None:
            stated = rows.groupby("dimension")[list(most)].sum().rename_axis(columns="column")
            found = stated.clip(pd.Series(least), pd.Series(most), axis=1)
            yield furthest(f"{file}.csv against the model points", stated.stack(), found.stack(), ROUNDING)


def _cash_flows(run: Run) -> Iterator[Line]:
    if (rows := run.exhibit("08_cash_flows", "ahead")) is not None:
        found = cash_flows(
            run.model_points(), run.delivered("best_estimate"), run.basis, run.stated_reserves["best_estimate"]
        )
        stated, found = (one.set_index("ahead").rename_axis(columns="column") for one in (rows, found))
        found = found.reindex_like(stated)
        yield furthest("08_cash_flows.csv against the model points", stated.stack(), found.stack(), ROUNDING, against=1)


def _by_group(run: Run, name: str, points: pd.DataFrame, reserves: pd.Series, allowed: float) -> Iterator[Line]:
    """The reserve of each sex and group of age, against the range that the model points allow.

    A generation that lies astride two groups of age may count in either. The annuities of dead holders widen the
    tolerance, as the model points have them with no sex or age, or with the spouse's.
    """
    file = "09_prudent_reserves" if name == "prudent" else "08_reserves"
    if (rows := run.exhibit(file, "dimension", "group", name)) is None or not (total := reserves.sum()):
        return
    dead = points[points["sex"].isna()]
    slack = (dead["amount"] * (dead["guarantee"] + _LONGEST_REVERSION)).sum()
    born, alive = points["generation"].clip(lower=1800), points["sex"].notna()
    day_after = np.datetime64(run.params.valuation_date) + DAY
    ages = (pd.Series(exact_age(birth, day_after)) for birth in (new_year(born), year_end(born)))
    oldest, youngest = (age_groups(age, 10) for age in ages)
    for row in rows.dropna(subset=name).itertuples():
        if row.dimension == "sex" and row.group not in (NOT_GIVEN, ALL_OTHERS):
            surely = maybe = points["sex"] == row.group
        elif row.dimension == "age_group" and row.group in oldest.cat.categories:
            first, last = (alive & (groups == row.group) for groups in (oldest, youngest))
            surely, maybe = first & last, first | last
        else:
            continue
        subject = f"{file}.csv, {name} reserve of {row.dimension.replace('_', ' ')} {row.group}"
        stated = getattr(row, name)
        found = np.clip(stated, reserves[surely].sum(), reserves[maybe].sum())
        yield within(subject, stated, found, round(allowed + slack / total, 4), against=total)
