"""The factor on the reference, fitted again in cells and held against the study's."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

from mortlib.audit.workbook.file import Book
from mortlib.audit.workbook.formulas import (
    ABS,
    EXP,
    IF,
    LARGEST,
    LN,
    MAX,
    MIN,
    ROUND,
    SQRT,
    SUMPRODUCT,
    TOTAL,
    Formula,
    as_formula,
)
from mortlib.audit.workbook.newton import Newton
from mortlib.audit.workbook.restatement import COUNTS, Restatement
from mortlib.audit.workbook.sheets import FINE, RATE, SHARE, TEXT, WHOLE, Inputs, Worksheet
from mortlib.memo.labels import heading, term
from mortlib.memo.language import _, num
from mortlib.positioning.credibility import FEW_DEATHS, HIGHEST_RATIO
from mortlib.positioning.estimate import Positioning
from mortlib.positioning.recipe import Recipe

SHAPES = ("smr", "glm-age", "whittaker")
# How far the blurring of thin cells may move a factor, for a sex with so many deaths or more, and with fewer.
MANY_DEATHS, GAP, ROUGH_GAP = 1000, 0.005, 0.02


def verdict(gap: Formula, allowed: Formula) -> Formula:
    return IF(gap <= allowed, _("Agrees"), _("DIFFERS"))


@dataclass(frozen=True)
class Redone:
    """Where one sex's factor is redone: its `rows` of the `sheet`, one for each fitted age, and the gap `allowed`."""

    sheet: Worksheet
    rows: Sequence[int]
    allowed: Formula


class FitSheets:
    """The sheets that fit the factor again. `inputs` has the study's parameters, and `others` takes the fit's own."""

    def __init__(self, book: Book, inputs: Inputs, others: Inputs, restatement: Restatement) -> None:
        self.inputs, self.others = inputs, others
        self.restatement, self.state = restatement, restatement.state
        columns = {"sex": (heading("sex"), TEXT), "age": (heading("age"), WHOLE), "deaths": (heading("deaths"), COUNTS)}
        columns |= {"expected": (_("Expected on the reference"), COUNTS), "restated": (_("Expected, restated"), COUNTS)}
        for shape in SHAPES:
            for key, label in (("f", "f(x)"), ("score", _("Score")), ("deviance", heading("deviance"))):
                columns[f"{key} {shape}"] = _("{subject}: {value}", subject=term(shape), value=label), FINE
        columns |= {"factor": (_("Factor redone"), FINE), "study": (_("Factor in Inputs"), FINE)}
        columns["gap"] = _("Gap, without its sign"), SHARE
        columns |= {
            "reference": (_("For Three ages: force of the reference"), RATE),
            "central": (_("q in this workbook"), RATE),
            "delivered": (_("q delivered"), RATE),
        }
        note = _(
            "The factor exp(f(x)) is redone from the deaths D and the restated expected deaths E, without the study's "
            "own. The score is D − E exp(f), less the pull of the penalty for the smooth factor. At the maximum of the "
            "likelihood, it sums to nil for the flat factor, also when weighted by age for the sloping one, and is nil "
            "at each age for the smooth one. The f(x) are averaged by the weights of Fit, results. The penalty is the "
            "study's, chosen by REML."
        )
        self.sheet, self.newton = Worksheet(book, _("Fit"), note, columns), Newton(book)

    def add(self, recipe: Recipe, fit: Positioning, by_age: Mapping[int, Sequence[int]]) -> Redone | None:
        """Fit one sex's factor again, from the rows of the restatement `by_age`. None if it is not redone."""
        sex, sheet, bands = recipe.sex, self.sheet, self.restatement.bands
        methods = list(fit.estimate.weights or [fit.method])
        if not by_age:
            self.state(_("This sex has no experience, so nothing is fitted."), sex, "")
            return None
        if recipe.smoothed:
            self.state(_("The fit to smoothed rates is not redone here: its parameters are inputs."), sex, "")
            return None
        if fit.method in ("brass", "glm"):
            self._score_equations(sex, fit)
            return None
        if recipe.own_share is None and fit.method not in SHAPES:
            self.state(
                _("“{method}” has no equation here: its parameters are inputs.", method=term(fit.method)), sex, ""
            )
            return None
        rows = []
        for age in range(fit.ages[0], fit.ages[1] + 1):
            keys = "deaths", "expected", "restated"
            sums = {key: TOTAL(bands.over(by_age[age], key)) if age in by_age else 0 for key in keys}
            rows.append(sheet.add(sex=sex, age=age, **sums))
        deaths = self.state(heading("deaths"), sex, TOTAL(sheet.over(rows, "deaths")), COUNTS)
        expected = self.state(_("Expected, restated"), sex, TOTAL(sheet.over(rows, "restated")), COUNTS)

        aics = {
            shape: self._shape(sex, shape, rows, LN(deaths / expected), fit.estimate.penalty)
            for shape in SHAPES
            if shape in methods
        }
        weights = self._weights(recipe, aics)
        credible = []
        if "credibility" in methods:
            weight = 1 - sum(weights.values(), as_formula(0))
            weight = self.state(_("Weight of the credible level"), sex, weight)
            credible = [weight * LN(self._credible_level(recipe, deaths, expected))]
        for row in rows:
            terms = [weight * sheet.at(row, f"f {shape}") for shape, weight in weights.items()] + credible
            factor = sheet.put(row, "factor", EXP(sum(terms[1:], terms[0])))
            study = sheet.put(row, "study", self._studys_factor(sex, fit, sheet.at(row, "age")))
            sheet.put(row, "gap", ABS(factor / study - 1))
        subject = _("Largest gap between the factor redone and that in Inputs")
        return Redone(sheet, rows, self._judge(sex, subject, LARGEST(sheet.over(rows, "gap")), deaths.value))

    def _judge(self, sex: str, subject: str, gap: Formula, deaths: float) -> Formula:
        """State a gap, the gap allowed and the verdict. Returns the gap allowed."""
        gap = self.state(subject, sex, gap, SHARE)
        subject = _("Gap allowed for blurred cells, which is wider under {count} deaths", count=num(MANY_DEATHS))
        allowed = self.state(subject, sex, GAP if deaths >= MANY_DEATHS else ROUGH_GAP, SHARE)
        self.state(_("Verdict"), sex, verdict(gap, allowed))
        return allowed

    def _score_equations(self, sex: str, fit: Positioning) -> None:
        """Test the study's fit: at the maximum of the likelihood, Σ w D = Σ w E μ for each slope w of ln μ."""
        cells, bands = self.restatement.cells, self.restatement.bands
        band_of = {
            row: band for row, band in self.restatement.band_of_cell.items() if cells.at(row, "sex").value == sex
        }
        names = list(fit.estimate.parameters)
        level, slope, *by_age = (self._parameter(sex, name) for name in names)
        for row, band in band_of.items():
            reference, age = cells.at(row, "force"), cells.at(row, "age")
            if fit.method == "brass":
                logit = LN(EXP(reference) - 1)
                force = cells.put(row, "positioned", LN(1 + EXP(level + slope * logit)))
                weights = [(1 - EXP(-force)) / force, (1 - EXP(-force)) / force * logit]
            else:
                log = level + slope * LN(reference) + by_age[0] * (age - fit.estimate.centre[0]) / 10
                force = cells.put(row, "positioned", EXP(log))
                weights = [as_formula(1), LN(reference), age]
            cells.put(row, "fitted", cells.at(row, "exposure") * bands.at(band, "relative") * force)
            for rank, weight in enumerate(weights):
                cells.put(row, f"weight {rank}", weight)
        deaths, fitted = (cells.over(list(band_of), key) for key in ("deaths", "fitted"))
        gaps = []
        for rank, name in enumerate(names):
            weight = cells.over(list(band_of), f"weight {rank}")
            subject = _("Score equation of {name}: weighted deaths over those fitted, less 1", name=name[:2])
            gaps.append(
                ABS(self.state(subject, sex, SUMPRODUCT(deaths * weight) / SUMPRODUCT(fitted * weight) - 1, SHARE))
            )
        self._judge(sex, _("Largest gap in a score equation"), MAX(*gaps), deaths.value.sum())

    def _parameter(self, sex: str, name: str) -> Formula:
        return self.inputs.find(_("Positioning: {name}", name=name), sex)

    def _shape(self, sex: str, shape: str, rows: Sequence[int], flat: Formula, penalty: float | None) -> Formula:
        """Fills its columns, and returns its AIC."""
        sheet, weight = self.sheet, None

        def state(subject: str, content: Formula) -> Formula:
            return self.state(_("{subject}: {value}", subject=term(shape), value=subject), sex, content)

        if shape == "whittaker" and penalty is not None:
            weight = self.others.add(_("Fit: penalty λ of the smooth factor"), sex, penalty, COUNTS)
        if shape == "smr":
            logs, edf = [flat] * len(rows), as_formula(1)
        else:
            logs, edf = self.newton.solve(sheet, rows, shape, flat, weight)
        logs = [sheet.put(row, f"f {shape}", log) for row, log in zip(rows, logs)]
        bends = {i: logs[i - 1] - 2 * logs[i] + logs[i + 1] for i in range(1, len(rows) - 1)}
        for i, row in enumerate(rows):
            deaths, fitted = sheet.at(row, "deaths"), sheet.at(row, "restated") * EXP(logs[i])
            score = deaths - fitted
            if weight:  # rounded, since a large penalty magnifies the last digit of f
                pulls = [times * bends[j] for j, times in ((i - 1, 1), (i, -2), (i + 1, 1)) if j in bends]
                score = ROUND(score - weight * sum(pulls, as_formula(0)), 3)
            sheet.put(row, f"score {shape}", score)
            sheet.put(row, f"deviance {shape}", 2 * (IF(deaths > 0, deaths * LN(deaths / fitted), 0) - deaths + fitted))
        scores = sheet.over(rows, f"score {shape}")
        if weight:
            state(_("sum of the squared scores, nil at the fit"), SUMPRODUCT(scores**2))
        else:
            state(_("sum of the scores, nil at the fit"), ROUND(TOTAL(scores), 6))
        if shape == "glm-age":
            state(
                _("sum of the scores times the age, nil at the fit"),
                ROUND(SUMPRODUCT(scores * sheet.over(rows, "age")), 6),
            )
        deviance = state(_("deviance by age"), TOTAL(sheet.over(rows, f"deviance {shape}")))
        return state("AIC", deviance + 2 * state(_("degrees of freedom"), edf))

    def _weights(self, recipe: Recipe, aics: Mapping[str, Formula]) -> dict[str, Formula]:
        if recipe.own_share is None or not aics:
            return dict.fromkeys(aics, as_formula(1))
        share = as_formula(1)
        if recipe.own_share < 1:  # else no credible level could take the rest
            subject = _("Fit: share of the sex's own shapes, from its deaths, years and ages")
            share = self.others.add(subject, recipe.sex, recipe.own_share, FINE, (0.0, 1.0))
        odds = {shape: EXP((MIN(*aics.values()) - aic) / 2) for shape, aic in aics.items()}
        total = sum(odds.values(), as_formula(0))
        return {
            shape: self.state(
                _("{subject}: {value}", subject=term(shape), value=_("Akaike weight, times the own share")),
                recipe.sex,
                share * own / total,
            )
            for shape, own in odds.items()
        }

    def _credible_level(self, recipe: Recipe, deaths: Formula, expected: Formula) -> Formula:
        sex = recipe.sex
        complement = self.others.add(_("Fit: level on which a thin sex leans"), sex, recipe.complement)
        if recipe.z is None:
            needed = self.others.add(_("Fit: deaths for full credibility"), sex, recipe.deaths_needed, COUNTS)
            z = MIN(1, SQRT(deaths / needed), MIN(deaths, expected * complement) / SQRT(FEW_DEATHS * needed))
        else:
            z = self.others.add(_("Fit: Bühlmann's credibility"), sex, recipe.z)
        z = self.state(_("Credibility Z"), sex, z)
        return self.state(_("Credible level"), sex, z * MIN(deaths / expected, HIGHEST_RATIO) + (1 - z) * complement)

    def _studys_factor(self, sex: str, fit: Positioning, age: Formula) -> Formula:
        parameter = partial(self._parameter, sex)
        names = list(fit.estimate.parameters)
        if names == ["smr"]:
            return parameter("smr")
        if names[0] == "b0":
            return EXP(parameter("b0") + parameter(names[1]) * (age - fit.estimate.centre[0]) / 10)
        return EXP(parameter(f"f({age.value})"))

    def write(self) -> None:
        self.sheet.write()
        self.newton.sheet.write(24)
