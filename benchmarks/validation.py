"""Does the whole chain find a known truth? Dirty files go through the public calls, with every default."""

import os
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from datetime import date
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import mortlib as ml
from benchmarks.timing import table
from benchmarks.true_reserve import true_reserve
from mortlib.experience.alerts import alerts
from mortlib.experience.crude import like_with_like
from mortlib.experience.lexis import split
from mortlib.simulated.portfolio import YEARS, simulate_portfolio, write_population
from mortlib.simulated.truth import TrueLaw

# The method was settled on series 0, and the manual reports this one.
SERIES = int(os.environ.get("MORTLIB_SERIES", "2027"))
EACH = {130_000: 17, 30_000: 17, 5_000: 17}  # portfolios under each law
EVERY = 10  # one portfolio in so many also takes the other trends, and the customary recipe
FOLLOW_UP = (2022, 2023)
PLAIN = TrueLaw(pandemic={})


@dataclass(frozen=True)
class Case:
    law: TrueLaw
    late: bool = False


CASES = {
    "Level only": Case(replace(PLAIN, fade=0, amount_effect=0)),
    "Amount, linear fade": Case(PLAIN),
    "Sexes apart": Case(replace(PLAIN, level=(0.75, 0.88))),
    "Curved fade": Case(replace(PLAIN, fade=0.016, bend=-0.0003, amount_fade=0.03)),
    "Plateau": Case(replace(PLAIN, plateau=0.3)),
    "Pandemic": Case(replace(PLAIN, pandemic={2020: 1.12, 2021: 1.06})),
    "Late reports": Case(PLAIN, late=True),
}
TRUE_TREND = {sex: PLAIN.table(sex) for sex in "MF"}  # with no pandemic, as a reference that predates it


@cache
def estimated_trend(name):
    with TemporaryDirectory() as folder:
        return ml.project_reference(*write_population(CASES[name].law, SERIES, Path(folder)))


def trial(job):
    name, lives, number = job
    case, seed = CASES[name], [SERIES, list(CASES).index(name), lives, number]
    extracted = date(2022, 6, 30) if case.late else date(2025, 6, 30)
    simulation = simulate_portfolio(
        lives, seed, case.law, late_days=500 if case.late else 150, extracted=np.datetime64(extracted)
    )
    truth = true_reserve(simulation, YEARS[1])
    with (
        TemporaryDirectory() as folder,
        threadpool_limits(1),
        warnings.catch_warnings(action="ignore", category=ml.InputWarning),
    ):
        simulation.write(path := Path(folder, "lives.csv"))
        late = {"gross_up": True, "extraction_date": extracted} if case.late else {}
        portfolio = ml.read_portfolio(path, years=YEARS, seed=number + 1000 * seed[1], **late)
        experience = portfolio.experience()
        valuation = ml.value(portfolio, ml.position(experience, TRUE_TREND).close())
        low, high = ml.measure_risk(valuation).interval
        found = {"law": name, "lives": lives, "given": valuation.total, "covered": low <= truth <= high}
        if number % EVERY == 0:
            found |= other_recipes(portfolio, experience, estimated_trend(name), truth)
        if not case.late and number % 2 == 1:
            found |= follow_up(portfolio.experience(FOLLOW_UP).spells, valuation.tables, seed)
    return found | {key: 100 * (found[key] / truth - 1) for key in RESERVES if key in found}


RESERVES = {
    "given": "The true trend",
    "estimated": "The blend, on the country's deaths",
    "ready_made": "TGH05/TGF05, the default",
    "customary_120": "Customary recipe, closed at 120",
    "customary_130": "Customary recipe, closed at 130",
}


def other_recipes(portfolio, experience, estimated, truth):
    valuation = ml.value(portfolio, ml.position(experience, estimated).close())
    together = ml.measure_risk(valuation).sources().set_index("source").loc["together"]
    found = {"estimated": valuation.total, "covered_with_trend": together["lower"] <= truth <= together["upper"]}
    found["ready_made"] = valuation.total_on(ml.position(experience, "TG05").close())
    # By lives, Brass on ages 60-95 and every year, and a regressed closure.
    customary = ml.position(portfolio.experience(ages=(60, 95)), TRUE_TREND, method="brass", amounts=False, years=YEARS)
    for limit in (120, 130):
        found[f"customary_{limit}"] = valuation.total_on(customary.close(method="regressed", limit=limit))
    return found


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


def bias(errors):
    return f"{errors.mean():+.2f} ± {errors.sem():.2f}"


def rmse(errors):
    root = (errors**2).mean() ** 0.5
    return f"{root:.2f} ± {(errors**2).sem() / (2 * root):.2f}"


def share(flags):
    p = flags.dropna().astype(float).mean()
    return f"{100 * p:.1f} ± {100 * np.sqrt(p * (1 - p) / flags.count()):.1f}"


def report(trials):
    sizes = {f"{lives:,}": rows for lives, rows in trials.groupby("lives", sort=False)}
    table(
        ["Lives", "Portfolios", "Bias %", "RMSE %", "Interval holds %", "False alerts %", "Missed alerts %"],
        [
            [
                size,
                len(t),
                bias(t["given"]),
                rmse(t["given"]),
                *map(share, (t["covered"], t["false_alert"], 1 - t["alert"])),
            ]
            for size, t in sizes.items()
        ],
    )
    table(
        ["Law", *(f"{measure} %, {size}" for size in sizes for measure in ("Bias", "RMSE"))],
        [
            [law, *(measure(t["given"][t["law"] == law]) for t in sizes.values() for measure in (bias, rmse))]
            for law in CASES
        ],
    )
    table(
        ["Trend or recipe", *(f"{measure} %, {size}" for size in sizes for measure in ("Bias", "RMSE"))],
        [
            [name, *(measure(t[key].dropna()) for t in sizes.values() for measure in (bias, rmse))]
            for key, name in RESERVES.items()
        ],
    )
    level_only = trials[trials["law"] == "Level only"]
    print(f"With no effect of amount, the customary bias is {bias(level_only['customary_120'].dropna())} at 120,")
    print(f"and {bias(level_only['customary_130'].dropna())} at 130.")
    print(f"With the trend estimated, the interval of all risks holds {share(trials['covered_with_trend'])}%.")


def main(each=EACH):
    jobs = [(name, lives, number) for lives, count in each.items() for name in CASES for number in range(count)]
    with ProcessPoolExecutor() as pool:
        trials = pd.DataFrame(pool.map(trial, jobs))
    report(trials)
    return trials
