"""A blended reference from its parts: their weighted mean, its convergence, and the forces that follow."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from xlsxwriter.utility import quote_sheetname

from mortlib.arrays import Array
from mortlib.audit.workbook.file import Book
from mortlib.audit.workbook.formulas import EXP, IF, LN, MAX, MIN, ROW, TOTAL, Formula
from mortlib.audit.workbook.sheets import FINE, HEADER_ROW, RATE, SHARE, WHOLE, Columns, Inputs, write_columns
from mortlib.memo.labels import heading, term
from mortlib.memo.language import _
from mortlib.reference.blend import TAPER, YEARS_TO_RATE, YEARS_TO_SHAPE
from mortlib.results import SEXES
from mortlib.study.handover import Trend
from mortlib.tables.extend import LAST_CREDIBLE_AGE
from mortlib.tables.read import read_table
from mortlib.tables.table import to_mu


@cache
def _young_forces(sex: str) -> Array:
    return to_mu(read_table("TH00-02" if sex == "M" else "TF00-02").values[:, 0])


def _letters(cell: Formula) -> str:
    return cell.text.removesuffix(ROW)


@dataclass(frozen=True)
class BlendSheet:
    """A row for each year and age. `forces` and `logits` give each sex's column."""

    prefix: str
    trend: Trend
    forces: dict[str, str]
    logits: dict[str, str]

    @classmethod
    def write(cls, book: Book, inputs: Inputs, trend: Trend, rank: int, last_year: int) -> "BlendSheet":
        name, ages = _("Blend {rank}", rank=rank), trend.ages
        note = _(
            "The yearly changes of ln μ in each part are inputs, as is ln μ in {year}. They are averaged by their "
            "weights in Other inputs, and over the two sexes. That mean converges to the long-term rate, tapered "
            "from {first} to {last}: in {to_rate} years if a rate is given, and else in {to_shape} years, to the "
            "adults' own mean. A year left out as a shock keeps its level. The reference goes on by Kannisto's law "
            "above these ages, and in the shape of TH/TF 00-02 below them.",
            year=trend.year, first=TAPER[0], last=TAPER[1], to_rate=YEARS_TO_RATE, to_shape=YEARS_TO_SHAPE,
        )  # fmt: skip
        book.add(name, note)
        book.wrap_note(name)

        def of(subject: str, value: str) -> str:
            return _("{subject}: {value}", subject=subject, value=value)

        weights = [
            inputs.add(of(name, _("weight of “{part}”", part=term(part))), "", weight, FINE, (0.0, 100.0))
            for part, weight in trend.weights.items()
        ]
        given = np.nan if trend.long_term_rate is None else trend.long_term_rate
        given_rate = inputs.add(of(name, _("long-term rate (blank for its own)")), "", given, SHARE, (-0.1, 0.1))
        levels = {
            (sex, year): inputs.add(of(name, _("level of the shock of {year}", year=year)), sex, level)
            for sex in SEXES
            for year, level in trend.levels[sex].items()
        }
        is_adult = ages >= min(50, ages[-1] - 10)
        logs: dict[str, Formula] = {}
        blocks, forces, logits = [], {}, {}
        for ahead, year in enumerate(range(trend.year + 1, max(last_year, trend.year + 1) + 1)):
            blocks.append(columns := Columns())
            top, bottom = HEADER_ROW + 2 + ahead * len(ages), HEADER_ROW + 1 + (ahead + 1) * len(ages)
            now = columns.fixed(heading("year"), np.full(len(ages), year), WHOLE)
            age = columns.fixed(heading("age"), ages, WHOLE)
            means = []
            for sex in SEXES:
                terms = [
                    weight * columns.input(of(term(sex), term(part)), changes[:, ahead], SHARE)
                    for part, weight, changes in zip(trend.weights, weights, trend.changes[sex])
                ]
                weighted = sum(terms[1:], terms[0]) / sum(weights[1:], weights[0])
                means.append(columns.computed(of(term(sex), _("Weighted mean")), weighted, SHARE))
            mean = columns.computed(_("Mean of the sexes"), (means[0] + means[1]) / 2, SHARE)
            taper = columns.computed(_("Taper"), MAX(0, MIN(1, (TAPER[1] - age) / (TAPER[1] - TAPER[0]))))
            fall, tapers = (
                TOTAL(
                    Formula(f"{_letters(one)}${top + is_adult.argmax()}:{_letters(one)}${bottom}", one.value[is_adult])
                )
                for one in (mean, taper)
            )
            rate = IF(given_rate.is_blank, MAX(-fall / tapers, 0), given_rate)
            rate = columns.computed(_("Long-term rate"), rate, SHARE)
            gone = MIN(1, (now - trend.year) / IF(given_rate.is_blank, YEARS_TO_SHAPE, YEARS_TO_RATE))
            gone = columns.computed(_("Share of the convergence period gone"), gone)
            left = 1 - 3 * gone**2 + 2 * gone**3
            change = columns.computed(_("Change in ln μ"), (mean + taper * rate) * left - taper * rate, SHARE)
            for sex in SEXES:
                label = of(term(sex), _("ln μ a year before"))
                if ahead:
                    letters = _letters(logs[sex])
                    earlier = f"INDEX({letters}${top - len(ages)}:{letters}${top - 1},{(age - (ages[0] - 1)).text})"
                    before = columns.computed(label, Formula(earlier, logs[sex].value))
                else:
                    before = columns.input(label, trend.start[sex], FINE)
                logs[sex] = columns.computed(of(term(sex), "ln μ"), before + change)
                force = EXP(logs[sex]) * levels[sex, year] if (sex, year) in levels else EXP(logs[sex])
                force = columns.computed(of(term(sex), "μ"), MIN(force, 2), RATE)
                logit = columns.computed(of(term(sex), "logit μ"), LN(MIN(force, 0.95) / (1 - MIN(force, 0.95))))
                forces[sex], logits[sex] = _letters(force), _letters(logit)
        write_columns(book, name, blocks)
        return cls(f"{quote_sheetname(name)}!", trend, forces, logits)

    def force(self, sex: str, age: int, year: int) -> str:
        """The formula of the reference as `complete` extends it, or none for a past year."""
        if year <= self.trend.year:
            return ""
        ages = self.trend.ages
        nearest = min(max(age, ages[0]), ages[-1], LAST_CREDIBLE_AGE)
        row = HEADER_ROW + 2 + (year - self.trend.year - 1) * len(ages) + nearest - ages[0]
        force = f"{self.prefix}{self.forces[sex]}{row}"
        if age == nearest:
            return force
        if age < nearest:
            return f"{force}*{_young_forces(sex)[age] / _young_forces(sex)[nearest]:.15G}"
        logit = self.logits[sex]
        centred, logits = (
            f"{self.prefix}B{row - 9}:B{row}-{nearest - 4.5}",
            f"{self.prefix}{logit}{row - 9}:{logit}{row}",
        )
        slope = f"MAX(0,SUMPRODUCT(({centred})*{logits})/82.5)"
        return f"MAX({force},1/(1+EXP(-{self.prefix}{logit}{row}-{age - nearest}*{slope})))"
