"""From the published cells to the deaths that the reference expects, restated for amounts."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from mortlib.audit.workbook.file import Book
from mortlib.audit.workbook.formulas import EXP, SQRT, SUMPRODUCT, TOTAL, Formula, as_formula
from mortlib.audit.workbook.positioned import References
from mortlib.audit.workbook.sheets import FINE, RATE, TEXT, WHOLE, Inputs, Worksheet
from mortlib.memo.labels import heading, term
from mortlib.memo.language import _
from mortlib.positioning.amounts import TERMS, AmountEffect
from mortlib.positioning.estimate import Positioning
from mortlib.positioning.grouped_effect import GroupedEffect

COUNTS = "#,##0.00"


class Restatement:
    """The sheets that restate for amounts: the `cells` by band, their sums in `bands`, and the `findings`."""

    def __init__(self, book: Book, inputs: Inputs, references: References) -> None:
        self.inputs, self.references = inputs, references
        keys = {"sex": (heading("sex"), TEXT), "age": (heading("age"), WHOLE), "band": (_("Band of amount"), WHOLE)}
        counts = {"deaths": (heading("deaths"), COUNTS), "exposure": (heading("exposure"), COUNTS)}
        expected = {"expected": (_("Expected on the reference"), COUNTS)}
        self.cells = Worksheet(
            book,
            _("Cells by band"),
            _("The cells of the sheet Cells, by band of amount. The fit is redone from these."),
            keys
            | {name: (heading(name), WHOLE) for name in ("year", "generation")}
            | counts
            | {"force": (_("Force of the reference"), RATE)}
            | expected
            | {"positioned": (_("Positioned force"), RATE), "fitted": (_("Deaths fitted, restated"), COUNTS)}
            | {f"weight {rank}": (_("Weight in score equation {rank}", rank=rank + 1), FINE) for rank in range(3)},
        )
        self.bands = Worksheet(
            book,
            _("Restatement"),
            _(
                "Expected deaths are restated as if the lives held the amounts that carry the reserve. Relative "
                "mortality is exp((g1 + g2 x)(z − m1) + g3 (z² − m2)), where x = (age − 75)/10, and m1 and m2 are the "
                "means of z and z² in the reserve. Unless the study names its terms, g1 to g3 are no plain regression: "
                "they are a posterior mean under normal priors, averaged over four models, with or without g2 and g3. "
                "Fit, results shows what the deaths alone say of g1. Grouped data have no bands, and take "
                "exp(−level − change × x), from the amounts of their dead. By lives, nothing is restated."
            ),
            keys
            | counts
            | expected
            | {
                "log": (_("Mean ln amount"), FINE),
                "z": (_("z: the same, less its centre"), FINE),
                "relative": (_("Relative mortality"), FINE),
                "restated": (_("Expected, restated"), COUNTS),
                "shared": (_("Deaths of that age, shared as restated"), COUNTS),
                "apart": (_("z less its mean at that age"), FINE),
            },
        )
        self.findings = Worksheet(
            book,
            _("Fit, results"),
            _(
                "The totals of Restatement and Fit, and whether the factor in Inputs is the one that the cells give. "
                "Thin cells are blurred to protect people, so the two agree only nearly, and less so on a small book."
            ),
            {"subject": (_("Figure"), TEXT), "sex": (heading("sex"), TEXT), "value": (_("Value"), FINE)},
        )
        self.band_of_cell: dict[int, int] = {}

    def state(self, subject: str, sex: str, content: Any, number: str = FINE) -> Formula:
        return self.findings.put(self.findings.add(subject=subject, sex=term(sex)), "value", content, number)

    def add(self, sex: str, cells: pd.DataFrame, fit: Positioning, effect: AmountEffect | None) -> dict[int, list[int]]:
        """Write one sex's cells and bands. Returns the rows of `bands` at each age that has exposure."""
        cells = cells[cells["exposure"] > 0].sort_values(["age", "band", "year", "generation"])
        reference, sheet = fit.references[0], self.cells
        cells = cells.assign(force=reference.force(*(cells[key].to_numpy() for key in ("age", "year", "generation"))))
        groups: dict[tuple[int, int], list[Any]] = defaultdict(list)
        for cell in cells.itertuples():
            groups[cell.age, cell.band].append(cell)
        by_age: dict[int, list[int]] = defaultdict(list)
        for (age, band), group in groups.items():
            rows = []
            for cell in group:
                force = Formula(self.references.force(reference, sex, age, cell.year, cell.generation), cell.force)
                row = sheet.add(sex=sex, age=age, band=band, year=cell.year, generation=cell.generation, force=force)
                sheet.put(row, "deaths", cell.deaths, is_input=True)
                exposure = sheet.put(row, "exposure", cell.exposure, is_input=True)
                sheet.put(row, "expected", exposure * sheet.at(row, "force"))
                rows.append(row)
            sums = {key: TOTAL(sheet.over(rows, key)) for key in ("deaths", "exposure", "expected")}
            by_age[age].append(row := self.bands.add(sex=sex, age=age, band=band, **sums))
            self.band_of_cell |= dict.fromkeys(rows, row)
            if effect and effect.terms and not isinstance(effect, GroupedEffect):
                log = sum(cell.exposure_log for cell in group) / sums["exposure"].value
                self.bands.put(row, "log", log, is_input=True)
        if by_age:
            self._restate(sex, by_age, effect)
        return dict(by_age)

    def _restate(self, sex: str, by_age: Mapping[int, Sequence[int]], effect: AmountEffect | None) -> None:
        bands, rows = self.bands, [row for own in by_age.values() for row in own]
        estimates = zip(effect.terms, effect.estimate) if effect else ()
        g = {
            name: self.inputs.add(_("Amounts: {name}", name=term(f"effect_{name}")), sex, value)
            for name, value in estimates
        }
        decades = {row: (bands.at(row, "age") - 75) / 10 for row in rows}
        if effect is None or not g:
            relative = dict.fromkeys(rows, as_formula(1))
        elif isinstance(effect, GroupedEffect):
            relative = {row: EXP(-g["overall"] - g["overall_by_age"] * decades[row]) for row in rows}
        else:
            centre, m1, m2 = self._mix(sex, effect)
            g1, g2, g3 = (g.get(name, 0) for name in TERMS)
            z = {row: bands.put(row, "z", bands.at(row, "log") - centre) for row in rows}
            relative = {row: EXP((g1 + g2 * decades[row]) * (z[row] - m1) + g3 * (z[row] ** 2 - m2)) for row in rows}
        for row in rows:
            bands.put(row, "restated", bands.at(row, "expected") * bands.put(row, "relative", relative[row]))
        if effect and TERMS[0] in g:
            self._slope_from_deaths(sex, by_age, g[TERMS[0]])

    def _mix(self, sex: str, effect: AmountEffect) -> tuple[Formula, Formula, Formula]:
        """The centre of z, and the means of z and z² in the reserve."""
        centre = self.inputs.add(_("Amounts: centre of ln amount"), sex, effect.centre)
        mix = [
            (
                self.inputs.add(_("Amounts: share of the reserve in group {rank}", rank=rank), sex, share),
                self.inputs.add(_("Amounts: mean ln amount in group {rank}", rank=rank), sex, log) - centre,
            )
            for rank, (share, log) in enumerate(effect.mix, 1)
        ]
        first, second = [share * z for share, z in mix], [share * z**2 for share, z in mix]
        return (
            centre,
            self.state(_("m1: mean of z in the reserve"), sex, sum(first[1:], first[0])),
            self.state(_("m2: mean of z² in the reserve"), sex, sum(second[1:], second[0])),
        )

    def _slope_from_deaths(self, sex: str, by_age: Mapping[int, Sequence[int]], g1: Formula) -> None:
        """Estimate g1 again, by one Newton step on this sex's likelihood, with no prior and a level for each age."""
        bands, rows = self.bands, [row for own in by_age.values() for row in own]
        if not any(len(own) > 1 and bands.over(own, "deaths").value.any() for own in by_age.values()):
            return  # no death tells one band from another
        for own in by_age.values():
            restated, deaths = bands.over(own, "restated"), TOTAL(bands.over(own, "deaths"))
            for row in own:
                bands.put(row, "shared", deaths * bands.at(row, "restated") / TOTAL(restated))
                mean = SUMPRODUCT(restated * bands.over(own, "z")) / TOTAL(restated)
                bands.put(row, "apart", bands.at(row, "z") - mean)
        deaths, shared, apart = (bands.over(rows, key) for key in ("deaths", "shared", "apart"))
        self.state(_("g1 in the study"), sex, g1)
        score = self.state(_("Score of g1, from the deaths alone"), sex, SUMPRODUCT(deaths * apart), COUNTS)
        information = self.state(_("Information on g1"), sex, SUMPRODUCT(shared * apart**2), COUNTS)
        self.state(_("g1 from the deaths alone, by one Newton step with g2 and g3 held"), sex, g1 + score / information)
        self.state(_("Its standard error"), sex, 1 / SQRT(information))

    def write(self) -> None:
        self.cells.write()
        self.bands.write()
        self.findings.write(84)
