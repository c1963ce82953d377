"""The first links of the workbook's chain: the references, and the positioning as a formula on them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from mortlib.arrays import Array
from mortlib.audit.workbook.blend import BlendSheet
from mortlib.audit.workbook.file import Book
from mortlib.audit.workbook.sheets import RATE, Cell, Grid, Inputs, known
from mortlib.memo.labels import reference_name
from mortlib.memo.language import _
from mortlib.positioning.estimate import HALF_LIFE, Positioning
from mortlib.positioning.mixture import Mixture
from mortlib.results import SEXES
from mortlib.study.handover import Fits, Trend
from mortlib.tables.extend import CompletedTable
from mortlib.tables.table import MortalityTable


def _parts(reference: CompletedTable) -> list[tuple[CompletedTable, float]]:
    return reference.parts if isinstance(reference, Mixture) else [(reference, 1.0)]


def _column(table: MortalityTable, year: Array | int, generation: Array | int) -> Array | int:
    return {"year": year, "generation": generation}.get(table.basis, 0 * year)


@dataclass(frozen=True)
class References:
    """A grid for each reference, by its name, and the address of each one's share in a sex's mix."""

    grids: dict[str, Grid]
    shares: dict[tuple[str, str], str]

    @classmethod
    def write(
        cls,
        book: Book,
        inputs: Inputs,
        fits: Fits,
        cells: tuple[Array, Array],
        trends: Mapping[str, Trend],
        other_inputs: Inputs,
    ) -> "References":
        """Write a sheet for each reference, with only the rates that the positioning reads for these `cells`.

        A reference that has one of the `trends` is given as formulas in the years projected.
        """
        age, generation = cells
        tables: dict[str, dict[str, MortalityTable]] = {}
        shares = {}
        for sex, fit in fits.items():
            for part, share in (pair for reference in fit.references for pair in _parts(reference)):
                tables.setdefault(part.name, {})[sex] = part.table
                if share < 1:
                    subject = _("Share of the reference {name}", name=reference_name(part.name))
                    shares[sex, part.name] = inputs.add(subject, sex, share, allowed=(0.0, 1.0)).text
        age, year = np.tile(age, 2), np.concatenate([generation + age, generation + age + 1])
        generation, grids = np.tile(generation, 2), {}
        for rank, (name, pair) in enumerate(tables.items(), 1):
            read = {}
            for sex, table in pair.items():
                ages = np.concatenate([age, edge := np.clip(age, *fits[sex].ages)])
                read[sex] = ages, _column(table, np.tile(year, 2), np.append(generation, generation + age - edge))
            ages, columns = (np.concatenate(axis) for axis in zip(*read.values()))
            sheet = f"{_('Reference')} {rank}"
            grids[name] = Grid(sheet, range(ages.max() + 1), range(columns.min(), columns.max() + 1))
            note = _(
                "The force of mortality of {name}, extended as the memo says. Above the start of the closure, it moves "
                "nothing.",
                name=reference_name(name),
            )
            if name in trends:
                source = _("After {year}, it follows the sheet of its blend.", year=trends[name].year)
            else:
                source = _("It is ready-made, or its projection has no formula here, so all its forces are inputs.")
            book.add(sheet, f"{note} {source}")
            blend = None
            if name in trends:
                blend = BlendSheet.write(book, other_inputs, trends[name], rank, grids[name].columns[-1])
            book.name(f"reference_{rank}", sheet, "$A$4")
            _write_reference(book, grids[name], pair, read, blend)
        return cls(grids, shares)

    def force(self, reference: CompletedTable, sex: str, age: int, year: int, generation: int) -> str:
        cells = {
            part.name: self.grids[part.name].cell(sex, age, int(_column(part.table, year, generation)))
            for part, _share in _parts(reference)
        }
        if len(cells) == 1:
            return cells.popitem()[1]
        return f"({'*'.join(f'{cell}^{self.shares[sex, name]}' for name, cell in cells.items())})"


def _write_reference(
    book: Book,
    grid: Grid,
    pair: Mapping[str, MortalityTable],
    read: Mapping[str, tuple[Array, Array | int]],
    blend: BlendSheet | None,
) -> None:
    forces = {sex: np.full((len(grid.ages), len(grid.columns)), np.nan) for sex in SEXES}
    for sex, (age, column) in read.items():
        forces[sex][age, column - grid.columns[0]] = pair[sex].force(age, np.asarray(column), np.asarray(column))
    bases = {"year": _("by calendar year"), "generation": _("by year of birth"), "period": _("the same every year")}
    grid.write(
        book,
        {sex: bases[pair[sex].basis] if sex in pair else _("not used") for sex in SEXES},
        lambda sex, age: (
            (column, mu, blend.force(sex, age, column) if blend else "")
            for column, mu in known(grid.columns, forces[sex][age])
        ),
        RATE,
    )


def has_formula(fit: Positioning) -> bool:
    """The blended Brass rests on local fits that its one parameter does not give."""
    return "w" not in fit.estimate.parameters


def method_note(fit: Positioning) -> str:
    names = {name.partition("(")[0][:3].strip(", ") for name in fit.estimate.parameters}
    if not has_formula(fit):
        return _("This method has no formula: its rates are given as inputs.")
    if names <= {"smr", "f"}:
        return "μ = smr × μref" if "smr" in names else "μ = exp(f(x)) × μref"
    return "logit q = a + b logit qref" if "a" in names else "ln μ = b0 + b1 ln μref + b2 x + b3 t + b4 x t"


@dataclass(frozen=True)
class Positioned:
    """The formulas of one sex's positioned forces.

    `at` gives the address of each parameter, `level` that of a factor on all the forces, and `last_cut` that of the
    allowance for amounts that dies away above the fitted ages.
    """

    sex: str
    fit: Positioning
    references: References
    at: dict[str, str]
    level: str
    last_cut: str

    def cells(self, age: int, forces: Iterator[tuple[int, float]], slant: int) -> Iterator[Cell]:
        for line, mu in forces:
            yield line, mu, self._formula(age, line - slant * age) if has_formula(self.fit) else ""

    def _formula(self, age: int, generation: int) -> str:
        """A generation's force at an age is the mean of the two calendar years in which it has that age."""
        edge, at = min(max(age, self.fit.ages[0]), self.fit.ages[1]), self.at
        factor = at.get("smr") or (f"EXP({at[f'f({edge})']})" if f"f({edge})" in at else "")
        halves = []
        for year in (generation + age, generation + age + 1):
            own = self.references.force(self.fit.references[0], self.sex, age, year, generation)
            if factor:
                halves.append(own)
                continue
            # Outside the fitted ages, the ratio to the reference is that of the nearest of them.
            there = [
                self.references.force(one, self.sex, edge, year, generation + age - edge) for one in self.fit.references
            ]
            link = self._link(there, edge, year)
            halves.append(link if edge == age else f"{link}/{there[0]}*{own}")
        mean = halves[0] if halves[0] == halves[1] else f"({halves[0]}+{halves[1]})/2"
        faded = f"EXP({self.last_cut}*(1-0.5^({age - edge}/{HALF_LIFE})))" if self.last_cut and age > edge else ""
        return "*".join(filter(None, [self.level, factor, mean, faded]))

    def _link(self, forces: list[str], age: int, year: int) -> str:
        at = self.at
        if a := at.get("a", at.get(f"a({age})")):
            slopes = [at["b1"], at["b2"]] if "b1" in at else [at.get("b") or at[f"b({age})"]]
            return f"LN(1+EXP({a}+{'+'.join(f'{b}*LN(EXP({mu})-1)' for b, mu in zip(slopes, forces))}))"
        x, t = (f"({value}-{centre})/10" for value, centre in zip((age, year), self.fit.estimate.centre))
        log = f"LN(1-EXP(-{forces[0]}))" if self.fit.method == "glm-q" else f"LN({forces[0]})"
        regressors = {"b0": "", "b1": f"*{log}", "b2": f"*{x}", "b3": f"*{t}", "b4": f"*{x}*{t}"}
        terms = [address + regressors[name[:2]] for name, address in at.items()]
        if "b1" not in at:  # the reference is then an offset
            terms.insert(0, log)
        return f"EXP(MIN(3,{'+'.join(terms)}))"
