"""A seeded portfolio shaped like a French group pension book, and its country in HMD's format."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from mortlib.arrays import Array, parts
from mortlib.days import DAY, birthday, new_year, year_end, year_of
from mortlib.simulated.truth import FIRST_YEAR, LAST_OBSERVED, MEDIAN_AMOUNT, TrueLaw

YEARS = (2009, 2021)
EXTRACTED = np.datetime64("2022-12-31")
PRODUCTS = ("Article 83", "Article 39", "Article 82", "PER")
_NEVER = np.datetime64("NaT", "D")
_CATEGORIES = {
    "sex": ("M", "F"),
    "title": ("M.", "Mme"),
    "end_reason": ("death", "transfer", "option change", "entry error", "end of schooling"),
    "timing": ("arrears", "advance"),
    "spouse_sex": ("M", "F"),
    "product": PRODUCTS,
    "scheme": ("Employees", "Self-employed"),
    "simulated": ("yes",),
}
_DEATH, _TRANSFER, _OPTION, _ERROR, _SCHOOLING = range(5)


@dataclass(frozen=True)
class Simulation:
    records: pd.DataFrame
    planted: pd.Series  # the cleaning rule that should set each row aside; "" for a row of the experience
    law: TrueLaw

    def write(self, path: Path) -> None:
        options = pyarrow.csv.WriteOptions(include_header=False, quoting_style="none")
        with path.open("wb") as file:
            file.write((",".join(self.records.columns) + "\n").encode())
            for part in parts(len(self.records)):
                table = pa.Table.from_pandas(self.records.iloc[part], preserve_index=False)
                schema = [(f.name, pa.date32() if pa.types.is_timestamp(f.type) else f.type) for f in table.schema]
                pyarrow.csv.write_csv(table.cast(pa.schema(schema)), file, options)


def simulate_portfolio(
    lives: int,
    seed: int,
    law: TrueLaw | None = None,
    *,
    late_days: float = 150,
    dirty: bool = True,
    extracted: np.datetime64 = EXTRACTED,
    guarantees: bool = False,
) -> Simulation:
    """Simulate `lives` holders observed in 2009-2021, their survivors' annuities, and rows with planted faults.

    One death in eight is reported late, by `late_days` on average; those not yet reported look alive.
    With `guarantees`, one holder in ten has 5, 10 or 15 years guaranteed, and nothing else changes.
    """
    law = law or TrueLaw()
    rng = np.random.default_rng(seed)
    holders = _holders(lives, rng)
    amount, start = holders["amount"].to_numpy(), holders["start_date"].to_numpy("datetime64[D]")

    def death_on_file(sex: pd.Series, birth: pd.Series, rows: Array) -> tuple[Array, Array]:
        death = np.full(lives, _NEVER)
        death[rows] = _lifetimes(
            law,
            sex.to_numpy()[rows],
            birth.to_numpy("datetime64[D]")[rows],
            start[rows],
            amount[rows],
            rng,
            int(year_of(extracted)),
        )
        report = death + (rng.exponential(np.where(rng.random(lives) < 1 / 8, late_days, 25)).astype(int)) * DAY
        return np.where(report <= extracted, death, _NEVER), np.where(report <= extracted, report, _NEVER)

    death, report = death_on_file(holders["sex"], holders["birth_date"], np.ones(lives, bool))
    married = holders["reversion_rate"].to_numpy() > 0
    spouse_death, spouse_report = death_on_file(holders["spouse_sex"], holders["spouse_birth_date"], married)
    exit_day = start + (1 + rng.exponential(365 / 0.002, lives).astype(int)) * DAY
    leaves = (exit_day <= extracted) & ~(death <= exit_day)
    death[leaves] = report[leaves] = _NEVER
    holders = holders.assign(
        end_date=np.where(leaves, exit_day, death),
        end_reason=np.select([leaves, ~np.isnat(death)], [_TRANSFER, _DEATH], -1),
        death_date=death,
        report_date=report,
        spouse_death_date=spouse_death,
        planted="",
    )
    widowed = married & (death < extracted) & ~(spouse_death <= death)
    rows = holders[widowed]
    survivors = rows.assign(
        order=2,
        sex=rows["spouse_sex"],
        title=rows["spouse_sex"],
        birth_date=rows["spouse_birth_date"],
        start_date=rows["death_date"] + DAY,
        settlement_date=rows["death_date"] + DAY,
        end_date=rows["spouse_death_date"],
        end_reason=np.where(rows["spouse_death_date"].isna(), -1, _DEATH),
        death_date=rows["spouse_death_date"],
        report_date=spouse_report[widowed],
        amount=(rows["amount"] * rows["reversion_rate"]).round(2),
        reversion_rate=0.0,
        spouse_sex=-1,
        spouse_birth_date=_NEVER,
        spouse_death_date=_NEVER,
        planted="reversion",
    )
    blocks = [*_several_rows(holders, rng), survivors]
    if dirty:
        blocks += _faulty_rows(holders, rng)
    names = list(holders.columns)
    del holders
    records = _in_order(blocks, names)
    for name, categories in _CATEGORIES.items():
        records[name] = pd.Categorical.from_codes(records[name], categories)
    planted = records.pop("planted")
    if guarantees:
        years = np.array([5, 10, 15, *[0] * 27], np.int8)[records["id"] % 30]
        years[planted == "reversion"] = 0
        records.insert(records.columns.get_loc("product"), "guaranteed_years", years)
    return Simulation(records, planted, law)


def _in_order(blocks: list[pd.DataFrame], names: list[str]) -> pd.DataFrame:
    """The rows of all the blocks, by identifier. The blocks are emptied column by column, to spare memory."""
    order = np.lexsort([np.concatenate([block[name] for block in blocks]) for name in ("order", "id")])
    columns = {name: pd.concat([block.pop(name) for block in blocks]).array.take(order) for name in names}
    return pd.DataFrame(columns, copy=False)


def _holders(lives: int, rng: np.random.Generator) -> pd.DataFrame:
    def pick(values: object, *shares: float) -> Array:
        return np.asarray(rng.choice(np.asarray(values), lives, p=shares))

    def days(years: Array) -> Array:
        return np.asarray((years * 365.25).astype(int) * DAY)

    origin = pick(range(3), 0.42, 0.47, 0.11)  # there from the start, settled since, or in the block of 2015
    block = origin == 2
    sex = (rng.random(lives) < np.where(block, 0.55, 0.29)).astype(np.int8)
    opening = new_year(YEARS[0])
    start = np.choose(origin, [opening, opening + days(rng.random(lives) * 12.99), new_year(2015)])
    seniority = np.choose(origin, [35 * rng.beta(1, 3.2, lives), 0, 35 * rng.beta(1.6, 2.6, lives)])
    settlement = start - days(seniority)
    birth = settlement - days(np.minimum(59.8 + sex + rng.gamma(1.3, 2.6, lives), np.maximum(100 - seniority, 60)))
    product = np.where(block, 1, pick(range(3), 0.86, 0.13, 0.01))
    product[(start >= np.datetime64("2019-10-01")) & (rng.random(lives) < 0.25)] = 3
    log_amount = rng.normal(0.2 - 0.65 * sex + 0.9 * (product == 1) - 1.5 * block, 1.3)
    rates = [0, 0.6, 1, 0.5, 0.75]
    reversion = np.where(sex, pick(rates, 0.82, 0.12, 0.05, 0.005, 0.005), pick(rates, 0.44, 0.37, 0.17, 0.01, 0.01))
    married = reversion > 0
    return pd.DataFrame(
        {
            "id": 1_000_001 + np.arange(lives),
            "order": np.int8(1),
            "title": sex,
            "sex": sex,
            "birth_date": birth,
            "settlement_date": settlement,
            "start_date": start,
            "end_date": _NEVER,
            "end_reason": -1,
            "death_date": _NEVER,
            "report_date": _NEVER,
            "amount": np.clip(MEDIAN_AMOUNT * np.exp(log_amount), 10, 1e6).round(2),
            "frequency": pick([4, 12, 1, 2], 0.7, 0.2, 0.08, 0.02),
            "timing": pick(range(2), 0.85, 0.15),
            "technical_rate": np.array([0.025, 0.02, 0.015, 0.005, 0.0])[
                np.searchsorted([2005, 2012, 2015, 2018], year_of(settlement), "right")
            ],
            "loading": pick([0.03, 0.015], 0.7, 0.3),
            "reversion_rate": reversion,
            "spouse_sex": np.where(married, 1 - sex, -1),
            "spouse_birth_date": np.where(
                married, np.maximum(birth + days(rng.normal(2.5 - 5 * sex, 3.5)), start - days(np.array(101))), _NEVER
            ),
            "spouse_death_date": _NEVER,
            "product": product,
            "scheme": pick(range(2), 0.97, 0.03),
            "simulated": np.int8(0),
        },
        copy=False,
    )


def _lifetimes(
    law: TrueLaw, sex: Array, birth: Array, start: Array, amount: Array, rng: np.random.Generator, last_year: int
) -> Array:
    """The day of each death up to `last_year`, by spending an exponential draw triangle after triangle."""
    left = rng.exponential(size=len(sex))
    death = np.full(len(sex), _NEVER)
    codes, births = pd.factorize(birth.view(np.int64))
    generation = year_of(birth)
    for year in range(YEARS[0], last_year + 1):
        alive = np.flatnonzero(np.isnat(death) & (start <= year_end(year)))
        opens, closes = new_year([year, year + 1])
        middle = birthday(births.view(birth.dtype), year)[codes[alive]]
        for first, stop, age in (
            (opens, middle, year - generation[alive] - 1),
            (middle, closes, year - generation[alive]),
        ):
            first = np.maximum(first, start[alive])
            daily = law.force(sex[alive], age, year, amount[alive]) / ((closes - opens) / DAY)
            before = left[alive]
            left[alive] = before - daily * np.maximum((stop - first) / DAY, 0)
            dies = (before >= 0) & (left[alive] < 0)
            death[alive[dies]] = first[dies] + (before[dies] / daily[dies]).astype(int) * DAY
    return death


def _several_rows(holders: pd.DataFrame, rng: np.random.Generator) -> list[pd.DataFrame]:
    """The holders' rows, with some amounts split into two annuities, and some options changed after a year."""
    draw = rng.random(len(holders))
    single = holders["reversion_rate"] == 0
    two = (draw < 0.03) & single
    change = holders["start_date"] + 365 * DAY
    still_observed = ~(holders["end_date"] <= change + DAY) & (change < year_end(YEARS[1])[()])
    changes = (draw > 0.99) & single & still_observed
    half = holders[two].assign(amount=lambda rows: (rows["amount"] / 2).round(2))
    closed = holders[changes].assign(
        end_date=change[changes], end_reason=_OPTION, death_date=_NEVER, report_date=_NEVER
    )
    reopened = holders[changes].assign(order=3, start_date=change[changes] + DAY, settlement_date=change[changes] + DAY)
    return [holders[~two & ~changes], half, half.assign(order=2), closed, reopened]


def _faulty_rows(holders: pd.DataFrame, rng: np.random.Generator) -> list[pd.DataFrame]:
    """Copies of real rows under new identifiers, each spoilt in one way. All are closed within the window."""
    clean = holders.assign(
        end_date=holders["start_date"] + 2 * DAY, end_reason=_TRANSFER, death_date=_NEVER, report_date=_NEVER
    )
    start, later = clean["start_date"], clean["start_date"] + 30 * DAY
    faults: dict[str, tuple[float, dict[str, object]]] = {
        "missing_date": (0.001, {"birth_date": _NEVER}),
        "start_before_birth": (0.0003, {"birth_date": later}),
        "end_before_start": (0.001, {"end_date": start - 30 * DAY}),
        "void": (0.02, {"end_date": start}),
        "death_before_start": (0.0003, {"death_date": start - 90 * DAY, "end_date": _NEVER, "end_reason": _DEATH}),
        "death_without_date": (0.0003, {"end_date": _NEVER, "end_reason": _DEATH}),
        "impossible_age": (0.0001, {"birth_date": np.datetime64("1880-01-01")}),
        "missing_sex": (0.0003, {"sex": -1, "title": -1}),
        "sex_against_title": (0.001, {"title": 1 - clean["sex"]}),
        "void_reason": (0.003, {"end_reason": _ERROR}),
        "temporary": (0.002, {"end_reason": _SCHOOLING}),
    }
    blocks = []
    for number, (rule, (share, spoilt)) in enumerate(faults.items(), 1):
        rows = clean.sample(int(np.ceil(share * len(clean))), random_state=rng)
        values = {name: value[rows.index] if isinstance(value, pd.Series) else value for name, value in spoilt.items()}
        blocks.append(rows.assign(**values, id=rows["id"] + number * len(clean), planted=rule))
    married = holders[holders["reversion_rate"] > 0]  # these keep a single row
    return [*blocks, married.sample(frac=0.005, random_state=rng).assign(planted="duplicate")]


def write_population(law: TrueLaw, seed: int, folder: Path) -> tuple[Path, Path]:
    """Write Deaths_1x1.txt and Exposures_1x1.txt for a country of 380,000 births of each sex a year."""
    mu = law.national[::-1, :111, : LAST_OBSERVED - FIRST_YEAR + 1]  # HMD lists women first
    exposure = 380_000 * np.exp(mu / 2 - np.cumsum(mu, axis=1))
    deaths = np.random.default_rng(seed).poisson(exposure * mu)
    paths = folder / "Deaths_1x1.txt", folder / "Exposures_1x1.txt"
    for path, what, values in zip(paths, ("Deaths", "Exposure to risk"), (deaths, exposure)):
        lines = [
            f"Simulated country, {what} (period 1x1)",
            "",
            f"{'Year':>6}{'Age':>13}{'Female':>19}{'Male':>16}{'Total':>16}",
        ]
        for year, age in np.ndindex(values.shape[2], 111):
            women, men = values[:, age, year].round(2)
            lines.append(
                f"{FIRST_YEAR + year:6}{'110+' if age == 110 else age:>13}{women:19.2f}{men:16.2f}{women + men:16.2f}"
            )
        path.write_text("\n".join(lines) + "\n", encoding="utf-8", newline="\n")
    return paths
