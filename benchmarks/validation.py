"""Does the whole chain, automatic choices included, find a known truth? Seeds are fixed by law, size and number."""

from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from mortlib.experience.alerts import alerts
from mortlib.experience.crude import like_with_like
from mortlib.experience.lexis import amount_bands, split
from mortlib.experience.sufficiency import assess_sufficiency, full_credibility, propose_ages
from mortlib.portfolio.clean import clean
from mortlib.portfolio.flows import completeness, gross_up
from mortlib.portfolio.read import read_extract
from mortlib.portfolio.simulate import YEARS, simulate_portfolio
from mortlib.portfolio.spells import build_spells
from mortlib.portfolio.truth import TrueLaw
from mortlib.positioning import choice
from mortlib.positioning.amounts import assess_amounts, fit_amount_effect, restate
from mortlib.positioning.closure import Span, close
from mortlib.positioning.closure_choice import closure_candidates, default_closure, judge_closures
from mortlib.positioning.methods import SHORT_LIST
from mortlib.positioning.recipe import Recipe
from mortlib.risk.spread import estimation_forces, estimation_interval
from mortlib.tables.extend import complete
from mortlib.valuation.annuity import life_expectancy
from mortlib.valuation.book import households
from mortlib.valuation.liability import Liability, model_points
from mortlib.valuation.reserves import reserve_mix, value_book

SIZES, EACH, DRAWS = (130_000, 30_000, 5_000), {True: 50, False: 35}, 60  # more where coverage is judged
SPAN, NOW, FOLLOW_UP = Span.covering(YEARS[0], 2005), YEARS[1] + 1, (2022, 2023)
PLAIN = TrueLaw(pandemic={})


@dataclass(frozen=True)
class Case:
    law: TrueLaw
    representable: bool = False
    late: bool = False


CASES = {
    "level only": Case(replace(PLAIN, fade=0, amount_effect=0), representable=True),
    "amount, linear fade": Case(PLAIN, representable=True),
    "curved fade, amount fading": Case(replace(PLAIN, fade=0.016, bend=-0.0003, amount_fade=0.03)),
    "plateau at 0.3": Case(replace(PLAIN, plateau=0.3)),
    "pandemic": Case(replace(PLAIN, pandemic={2020: 1.12, 2021: 1.06})),
    "late reports, grossed up": Case(PLAIN, late=True),
}


def default_recipe(cells, references, sex, by_amount, mix, other_sex):
    """The calls of chapters 3, 6 and 7, with every choice left to its rule."""
    own, offered, needed = cells[cells["sex"] == sex], list(references.values()), full_credibility()
    ages = choice.common_ages(propose_ages(own), offered)
    if choice.carries_a_table(assess_sufficiency(own, ages, needed)):
        effect = fit_amount_effect(own, offered[0], ages, mix=mix) if by_amount else None
        best = choice.judge(restate(own, effect), references, SHORT_LIST, ages, SPAN, sex, NOW).chosen
        recipe = Recipe(
            sex, tuple(references), best.method, ages, default_closure(ages[1]), by_amount, effect and effect.terms, mix
        )
    else:
        recipe = choice.credible_recipe(own, references, sex, ages, needed, by_amount=by_amount, other_sex=other_sex)[0]
    fit = recipe.position(cells, references)
    closures = closure_candidates(fit, YEARS, 120, "year")
    judged = judge_closures(recipe.restated(cells, references), fit, recipe, closures, SPAN, 120)
    return replace(recipe, closure=closures[judged["chosen"].idxmax()])


def customary_recipe(cells, references, sex):
    """By lives, Brass on ages 60-95, and a regressed closure at 120."""
    recipe = Recipe(sex, tuple(references), "brass", (60, 95), default_closure(95))
    closures = closure_candidates(recipe.position(cells, references), YEARS, 120, "year")
    return replace(recipe, closure=next(closure for closure in closures if closure.method == "regressed"))


def truth(book, records, law):
    """The reserve with each life on its own true table, and men's expectancy at 65 at the amounts' mean logarithm."""
    holder = records["holder"][book.index].to_numpy()
    logs = np.log(
        np.where(holder >= 0, records["amount"].to_numpy()[holder], book.groupby("person")["amount"].transform("sum"))
    )
    reserve = 0.0
    for _, rows in book.assign(log=logs).groupby(logs // 0.5):
        amount = np.exp(np.average(rows["log"], weights=rows["amount"]))
        reserve += value_book(rows, {sex: law.table(sex, amount) for sex in "MF"})["reserve"].sum()
    men = (book["sex"] == "M") & (holder < 0)
    return reserve, life_expectancy(law.table("M", np.exp(np.average(logs[men], weights=book["amount"][men]))), 65, NOW)


def trial(job):
    name, lives, number = job
    case, seed = CASES[name], [list(CASES).index(name), lives, number]
    extracted = date(2022, 6, 30) if case.late else date(2025, 6, 30)
    with TemporaryDirectory() as folder, threadpool_limits(1):
        simulation = simulate_portfolio(
            lives, seed, case.law, late_days=500 if case.late else 150, dirty=False, extracted=np.datetime64(extracted)
        )
        simulation.write(path := Path(folder, "lives.csv"))
        extract = read_extract([path], YEARS[1])
        portfolio = clean(extract, YEARS)
        spells = build_spells(portfolio.records, YEARS)
        whole = split(spells, YEARS, amount_bands(spells))
        if case.late:
            whole = gross_up(whole, completeness(portfolio.kept, extracted, YEARS))
        # The true trend is given, but not the pandemic: the reference predates it.
        references = {sex: {"country": complete("country", PLAIN.table(sex), sex, SPAN.years)} for sex in "MF"}
        cells = whole[~(whole["year"].isin(choice.PANDEMIC) & choice.pandemic_excess(whole, references)[1])]
        trusted = assess_amounts(portfolio.kept).trusted
        book = households(portfolio.records, date(YEARS[1], 12, 31))
        closed = {sex: close(references[sex]["country"], default_closure(95), 95, SPAN, sex) for sex in "MF"}
        mixes = reserve_mix(book, closed, amount_bands(spells))
        men = default_recipe(cells, references["M"], "M", trusted, mixes["M"], None)  # they have the more deaths
        level = None if men.method == "credibility" else ("country", men.level(cells, references["M"]))
        recipes = {"M": men, "F": default_recipe(cells, references["F"], "F", trusted, mixes["F"], level)}
        tables = {sex: recipes[sex].build(cells, references[sex], SPAN) for sex in "MF"}
        customary = {
            sex: customary_recipe(whole, references[sex], sex).build(whole, references[sex], SPAN) for sex in "MF"
        }

        reserve, expectancy = truth(book, portfolio.records, replace(case.law, pandemic={}))
        best, liability = value_book(book, tables)["reserve"].sum(), Liability(model_points(book))
        forces = estimation_forces(liability, cells, recipes, references, np.random.default_rng([*seed, 1]), DRAWS)[0]
        low, high = estimation_interval(best, np.array([liability.reserve(mu) for mu in forces]))
        found = {
            "law": name,
            "lives": lives,
            "representable": case.representable,
            "methods": "/".join(recipe.method for recipe in recipes.values()),
            "trusted": trusted,
            "reserve": 100 * (best / reserve - 1),
            "customary": 100 * (value_book(book, customary)["reserve"].sum() / reserve - 1),
            "expectancy": life_expectancy(tables["M"], 65, NOW) - expectancy,
            "covered": low <= reserve <= high,
        }
        if not case.late:
            later = build_spells(clean(extract, FOLLOW_UP).records, FOLLOW_UP)
            by_lives = {sex: replace(recipes[sex], by_amount=False).build(cells, references[sex], SPAN) for sex in "MF"}
            deaths = cells.groupby("sex")["deaths"].sum().to_dict()
            own = {sex: cells[cells["sex"] == sex] for sex in "MF"}
            holders = {
                sex: fit_amount_effect(
                    own[sex], references[sex]["country"], r.ages, r.amount_terms, r.mix
                ).holders_ratio(own[sex])
                for sex, r in recipes.items()
                if r.amount_terms
            }
            for outcome, share in (("false_alert", 1.0), ("alert", 0.9)):
                thinned = later.assign(
                    died=later["died"] & (np.random.default_rng([*seed, 2]).random(len(later)) < share)
                )
                compared = like_with_like(split(thinned, FOLLOW_UP, []), by_lives, tables)
                found[outcome] = any(
                    (alerts(compared, deaths, by_amount=flag, holders=holders)["status"] == "fail").any()
                    for flag in (False, True)
                )
        return found


def report(trials):
    def bias(errors):
        return f"{errors.mean():+.2f} ± {errors.sem():.2f}"

    def rmse(errors):
        root = (errors**2).mean() ** 0.5
        return f"{root:.2f} ± {(errors**2).sem() / (2 * root):.2f}"

    def share(flags):
        p = flags.dropna().astype(float).mean()
        return f"{100 * p:.0f} ± {100 * np.sqrt(p * (1 - p) / flags.count()):.0f}"

    def row(*cells):
        print("| " + " | ".join(map(str, cells)) + " |")

    row(
        "Lives",
        "Law",
        "Reserve bias %",
        "RMSE %",
        "e65 bias",
        "e65 RMSE",
        "Coverage %",
        "Customary bias %",
        "Customary RMSE %",
    )
    row(*["---"] * 9)
    for (lives, law), t in trials.groupby(["lives", "law"], sort=False):
        row(
            f"{lives:,}",
            law,
            *(f(t[name]) for name in ("reserve", "expectancy") for f in (bias, rmse)),
            share(t["covered"]),
            bias(t["customary"]),
            rmse(t["customary"]),
        )
    print()
    row(
        "Lives",
        "Portfolios",
        "Coverage %, representable laws",
        "Coverage %, all laws",
        "False alerts %",
        "Missed alerts %",
    )
    row(*["---"] * 6)
    for lives, t in [*((f"{n:,}", t) for n, t in trials.groupby("lives", sort=False)), ("All", trials)]:
        row(
            lives,
            len(t),
            share(t["covered"][t["representable"]]),
            share(t["covered"]),
            share(t["false_alert"]),
            share(1 - t["alert"].astype(float)),
        )


def main(sizes=SIZES):
    jobs = [
        (name, lives, number)
        for lives in sizes
        for name, case in CASES.items()
        for number in range(EACH[case.representable])
    ]
    with ProcessPoolExecutor() as pool:
        trials = pd.DataFrame(pool.map(trial, jobs))
    report(trials)
    return trials
