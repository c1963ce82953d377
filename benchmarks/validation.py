"""Does the whole chain, automatic choices included, find a known truth? Seeds are fixed by law, size and number."""

import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import mortlib as ml
from mortlib.experience.alerts import alerts
from mortlib.experience.crude import like_with_like
from mortlib.experience.lexis import split
from mortlib.portfolio.simulate import YEARS, simulate_portfolio
from mortlib.portfolio.truth import TrueLaw
from mortlib.valuation.reserves import value_book

SIZES, EACH, DRAWS = (130_000, 30_000, 5_000), {True: 50, False: 35}, 60  # more where coverage is judged
NOW, FOLLOW_UP = YEARS[1] + 1, (2022, 2023)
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
    return reserve, ml.life_expectancy(
        law.table("M", np.exp(np.average(logs[men], weights=book["amount"][men]))), 65, NOW
    )


def trial(job):
    name, lives, number = job
    case, seed = CASES[name], [list(CASES).index(name), lives, number]
    extracted = date(2022, 6, 30) if case.late else date(2025, 6, 30)
    with (
        TemporaryDirectory() as folder,
        threadpool_limits(1),
        warnings.catch_warnings(action="ignore", category=ml.InputWarning),
    ):
        simulation = simulate_portfolio(
            lives, seed, case.law, late_days=500 if case.late else 150, dirty=False, extracted=np.datetime64(extracted)
        )
        simulation.write(path := Path(folder, "lives.csv"))
        late = {"gross_up": True, "extraction_date": extracted} if case.late else {}
        portfolio = ml.read_portfolio(path, years=YEARS, seed=number + 1000 * seed[0], **late)
        experience = portfolio.experience()
        # The true trend is given, but not the pandemic: the reference predates it.
        country = {sex: PLAIN.table(sex) for sex in "MF"}
        tables = ml.position(experience, country).close()
        valuation = ml.value(portfolio, tables)
        low, high = ml.measure_risk(valuation, draws=DRAWS).interval

        # By lives, Brass on ages 60-95 and every year, and a regressed closure at 120.
        customary = ml.position(
            portfolio.experience(ages=(60, 95)), country, method="brass", amounts=False, years=YEARS
        )
        reserve, expectancy = truth(valuation.book, portfolio.records, replace(case.law, pandemic={}))
        found = {
            "law": name,
            "lives": lives,
            "representable": case.representable,
            "reserve": 100 * (valuation.total / reserve - 1),
            "customary": 100 * (valuation.total_on(customary.close(method="regressed")) / reserve - 1),
            "expectancy": ml.life_expectancy(tables["M"], 65, NOW) - expectancy,
            "covered": low <= reserve <= high,
        }
        return found if case.late else found | follow_up(portfolio.experience(FOLLOW_UP).spells, tables, seed)


def follow_up(spells, tables, seed):
    """Whether an alert fails: on the deaths as they are, and with a tenth of them removed."""
    deaths, holders = tables.positioned.cells.groupby("sex")["deaths"].sum().to_dict(), tables.positioned.holders_ratio
    failed = {}
    for outcome, share in (("false_alert", 1.0), ("alert", 0.9)):
        thinned = spells.assign(died=spells["died"] & (np.random.default_rng([*seed, 2]).random(len(spells)) < share))
        compared = like_with_like(split(thinned, FOLLOW_UP, []), tables.by_lives, dict(tables))
        levels = pd.concat(alerts(compared, deaths, by_amount=flag, holders=holders) for flag in (False, True))
        failed[outcome] = (levels["status"] == "fail").any()
    return failed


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
