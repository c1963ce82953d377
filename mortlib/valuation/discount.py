"""Discounting, at each row's own rate or on one curve for all; and indexation."""

import re
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from mortlib.arrays import Array, group
from mortlib.days import DAY, decimal_year
from mortlib.doubts import STUDY_ACTUARY, Concern, doubt
from mortlib.errors import InputError, suggestion
from mortlib.messages import N_
from mortlib.reading.numbers import number
from mortlib.reading.text import plain
from mortlib.tables.labels import unit_of
from mortlib.tables.layouts import read_small
from mortlib.valuation.curves import Curve, find_curves, maturity_of
from mortlib.valuation.settings import Points, ValuationSettings

FIRST_STEP_YEARS = 8
DEFAULT_CURVE = "Euro"
HIGHEST_RATE = 0.25
_FORM = "Give rising maturities in years, each with a spot rate such as 0.025 or 2.5%."
_NOT_SPOT = r"\b(forwards?|fwd|factors?|facteurs?|deflateurs?|prices?|prix|df)\b"
_OTHER_KIND = (
    r"(?<!ultimate )\bforward rates|\btaux forward|\bpar (swap|rate|yield)|\bau pair\b|\bcontinu(ous\w*|e?s?)\b"
)
_OTHER_CURRENCY = (
    r"\b(usd|gbp|chf|jpy|cad|aud|sek|nok|dkk|dollars?|sterling|yen|uk|usa|united (kingdom|states)|royaume uni"
    r"|etats unis|switzerland|suisse|japan|japon|canada|australia|sweden|norway|denmark|poland|china)\b"
)

CURVE_KIND = Concern(
    "curve_kind",
    N_("Kind of rates"),
    "The file speaks of par rates, of continuous compounding or of forward rates. They are read as yearly spot rates.",
    who=STUDY_ACTUARY,
)
CURVE_NAME_UNUSED = Concern(
    "curve_name_unused",
    N_("Name of the curve"),
    "The file's only curve does not bear the name asked for, or is in another currency than the euro.",
    who=STUDY_ACTUARY,
)
CURVE_UNIT = Concern(
    "curve_unit",
    N_("Unit of the curve"),
    "The header says `%`, but every value is under 0.25, so they are read as fractions.",
    who=STUDY_ACTUARY,
)


@dataclass(frozen=True)
class Basis:
    """`curve` holds yearly spot rates by maturity, as two rows. Forward rates are flat between and beyond them.

    `first_rises` are those of the first years after the valuation, and `indexation` that of every later one.
    """

    curve: Array | None = None
    indexation: float = 0.0
    first_rises: tuple[float, ...] = ()

    @property
    def is_flat(self) -> bool:
        """Whether every year discounts an annuity alike."""
        return self.curve is None and not self.first_rises

    @property
    def yearly_rises(self) -> float | list[float]:
        """The one rate of indexation, or each of its path."""
        return [*self.first_rises, self.indexation] if self.first_rises else self.indexation

    def log_index(self, times: Array, own: Array | float = np.nan) -> Array:
        """The logarithm of what 1 has become at these times: by an annuity's `own` yearly rise, if it has one."""
        steady = times * np.log1p(np.where(np.isnan(own), self.indexation, own))
        if not self.first_rises:
            return np.asarray(steady)
        excess = np.cumsum([0, *(np.log1p(self.first_rises) - np.log1p(self.indexation))])
        return np.asarray(steady + np.where(np.isnan(own), np.interp(times, np.arange(len(excess)), excess), 0))

    def log_interest(self, rate: Array | float, times: Array) -> Array:
        """The logarithm of what 1 has earned by these times."""
        if self.curve is None:
            return np.asarray(times * np.log1p(rate))
        knots, values = (np.append(0, row) for row in (self.curve[0], self.curve[0] * np.log1p(self.curve[1])))
        forward = (values[-1] - values[-2]) / (knots[-1] - knots[-2])
        return np.asarray(np.interp(times, knots, values) + forward * np.maximum(times - knots[-1], 0) + 0 * rate)

    def present_values(self, rate: Array | float, times: Array, growth: Array | float = np.nan) -> Array:
        """The value today of 1 that is indexed from today and paid at times t: (1 + growth)^t / (1 + rate)^t."""
        return np.asarray(np.exp(self.log_index(times, growth) - self.log_interest(rate, times)))

    def annuity_certain(self, rate: Array, begins: Array, years: Array, frequency: Array | int, growth: Array) -> Array:
        """The value of 1 a year for that many years from `begins`, each instalment in the middle of its period."""
        if self.is_flat:
            force = np.log1p(rate) - self.log_index(np.ones(1), growth)
            force[np.abs(force) < 1e-12] = 1e-12
            return np.asarray(
                np.exp(-force * begins) * -np.expm1(-force * years) / (2 * frequency * np.sinh(force / (2 * frequency)))
            )
        # The integral stands for the sum, within 0.01%. Before today, the first year's rates go on.
        edges = np.arange(-12, 12 * 250) / 12
        middles = edges[:-1] + 1 / 24
        values = np.empty(len(begins))
        rate = rate if self.curve is None else np.zeros(len(begins))
        kinds, examples = group(rate, growth)
        for kind, example in enumerate(examples):
            rows, worth = kinds == kind, self.present_values(rate[example], np.abs(middles), growth[example])
            integral = np.append(0, np.cumsum(worth ** np.sign(middles)) / 12)
            values[rows] = np.interp((begins + years)[rows], edges, integral) - np.interp(begins[rows], edges, integral)
        return values

    def later(self, years: int) -> "Basis":
        """The basis that this one foresees, that many years on: its forward curve, and the rest of its path."""
        curve = self.curve
        if curve is not None:
            maturities = np.append(curve[0][curve[0] > years], max(curve[0][-1], years) + 1) - years
            logs = self.log_interest(0, maturities + years) - self.log_interest(0, np.array(years))
            curve = np.array([maturities, np.expm1(logs / maturities)])
        return Basis(curve, self.indexation, self.first_rises[years:])


def rates_from_tme(tme: float) -> tuple[float, float]:
    """The two rates of a scheme by points, under the rule of 2010."""
    return min(max(0.75 * tme, 0.015), 0.035), min(max(0.6 * tme, 0.015), 0.035)


def rates_of_2010(points: Points) -> tuple[float, float]:
    return points.rates or rates_from_tme(points.tme or 0.0)


def rates_of_curve(curve: Array, points: Points | None) -> dict[str, float]:
    """The spot rates at one, ten and thirty years; and under the rule of 2010, the rate after the first step."""
    years = np.array([1, 10, 30])
    rates = dict(zip(("one", "ten", "thirty"), Basis(curve).present_values(0, years) ** (-1 / years) - 1))
    if points and points.rule_of_2010:
        rates |= {"rule_of_2010": True, "then": rates_of_2010(points)[1]}
    return rates


def two_step_curve(first: float, then: float) -> Array:
    """One rate for eight years, chained to another afterwards."""
    n = FIRST_STEP_YEARS
    return np.array([[n, n + 1], [first, ((1 + first) ** n * (1 + then)) ** (1 / (n + 1)) - 1]])


def read_curve(path: Path, name: str = DEFAULT_CURVE, *, adjusted: bool = False) -> Array:
    """EIOPA's workbook as downloaded, or maturities in years with spot rates. `name` chooses among several curves."""
    wanted = "RFR_spot_with_VA" if adjusted else "RFR_spot_no_VA"
    grids = read_small(path, wanted.__eq__)
    if adjusted and wanted not in grids:
        raise InputError(
            f"{path} has no sheet {wanted}. Give EIOPA's workbook, or remove valuation.volatility_adjustment."
        )
    curves = find_curves(grids, path)
    if not curves:
        raise InputError(f"{path} is not a curve. {_FORM}")
    curve = _choose(curves, name, path)
    texts = (*curve.labels, *curve.captions, *curve.notes)
    if kind := next((text for text in texts if re.search(_OTHER_KIND, plain(text))), ""):
        doubt(
            CURVE_KIND,
            "{file} says '{label}', and is read as spot rates compounded yearly.",
            "Convert the rates, or remove these words if they are such rates already.",
            file=path.name, label=kind[:100],
        )  # fmt: skip
    for row, maturity, rate in curve.points:
        if np.isnan(maturity_of(maturity)) or not -1e4 < number(rate) < 1e4:
            raise InputError(f"{path}, row {row}: '{maturity[:40]}' and '{rate[:40]}' cannot be read. {_FORM}")
    maturities = np.array([maturity_of(maturity, curve.in_months) for _, maturity, _ in curve.points])
    rates = np.array([number(rate) for _, _, rate in curve.points]) / _unit(curve, path)
    wrong = (np.diff(maturities, prepend=0) <= 0) | (maturities > 200) | (rates <= -0.1) | (rates >= HIGHEST_RATE)
    if wrong.any():
        row, maturity, rate = curve.points[wrong.argmax()]
        raise InputError(f"{path} is not a curve: row {row} has '{maturity[:40]}' and '{rate[:40]}'. {_FORM}")
    return np.array([maturities, rates])


def date_of_curve(path: Path) -> date | None:
    """EIOPA gives it in the name of each file."""
    found = re.search(r"RFR_(20\d{6})", path.name)
    day = pd.to_datetime(found[1] if found else "", format="%Y%m%d", errors="coerce")
    return None if pd.isna(day) else day.date()


def _choose(curves: list[Curve], name: str, path: Path) -> Curve:
    spot = [curve for curve in curves if not any(re.search(_NOT_SPOT, plain(label)) for label in curve.labels)]
    if not spot:
        raise InputError(f"{path} holds '{curves[0].labels[0][:60]}', not spot rates. {_FORM}")
    spellings = {"euro", "eur"} if plain(name) in ("euro", "eur") else {plain(name)}
    named = [curve for curve in spot if spellings & set(map(plain, curve.labels))]
    named = named or [
        curve
        for curve in spot
        if any(f" {word} " in f" {plain(label)} " for word in spellings for label in (*curve.labels, *curve.captions))
    ]
    if len(named or spot) > 1:
        known = dict.fromkeys(label[:60] for curve in named or spot for label in _distinctive(curve, spot)[:1])
        way_out = suggestion(name, known) if len(known) > 1 else "Keep one curve, or head each with its name."
        raise InputError(f"{path} has no {'single ' if named else ''}curve '{name}' (valuation.curve_name). {way_out}")
    foreign = any(re.search(_OTHER_CURRENCY, plain(label)) for label in (*spot[0].labels, *spot[0].captions))
    if not named and (name != DEFAULT_CURVE or foreign):
        doubt(
            CURVE_NAME_UNUSED,
            "{file} holds one curve, which is used although it does not bear the name asked for.",
            "Set valuation.curve_name, which is '{asked}', to the curve's header, or give another file.",
            file=path.name,
            asked=name,
        )
    return (named or spot)[0]


def _distinctive(curve: Curve, curves: list[Curve]) -> list[str]:
    """The labels of a curve that some other curve lacks."""
    labels = (*curve.labels, *curve.captions)
    return [label for label in labels if any(label not in (*other.labels, *other.captions) for other in curves)]


def _unit(curve: Curve, path: Path) -> float:
    """What to divide the rates by. A header's unit applies to bare numbers, unless they are fractions already."""
    labels, cells = (*curve.labels, *curve.captions), [rate for _, _, rate in curve.points]
    if any(re.search(r"(?<!\d )\b(bps?|pb|basis points|points de base)$", plain(x)) for x in labels):
        return 1e4
    if 100 not in map(unit_of, labels) or any("%" in cell for cell in cells):
        return 1
    highest = max(abs(number(cell)) for cell in cells)
    if highest >= HIGHEST_RATE:
        return 100
    doubt(
        CURVE_UNIT,
        "{file} announces percentages, but its highest rate is {rate:g}: the rates are read as fractions.",
        "Remove the % from the header, or write it in every cell.",
        file=path.name, rate=highest,
    )  # fmt: skip
    return 1


def _path_from(indexation: float | list[float] | dict[int, float], on: date) -> list[float]:
    """The rise in each year from that day, of which the last goes on. A calendar year's is spread evenly over it."""
    if not isinstance(indexation, dict):
        return indexation if isinstance(indexation, list) else [indexation]
    now, first, last = float(decimal_year(np.datetime64(on) + DAY)), min(indexation), max(indexation)
    if first > now:
        raise InputError(f"valuation.indexation starts in {first}, and the valuation is on {on}. Add {int(now)}.")
    share = 1 - now % 1  # of a year from the valuation that lies in the first of its two calendar years
    rises = [
        (1 + indexation[year]) ** share * (1 + indexation[year + 1]) ** (1 - share) - 1
        for year in range(int(now), last)
    ]
    return [*rises, indexation[last]]


def valuation_basis(valuation: ValuationSettings, on: date) -> Basis:
    curve = None
    if valuation.curve:
        curve = read_curve(valuation.curve, valuation.curve_name, adjusted=valuation.volatility_adjustment)
    elif points := valuation.points:
        curve = two_step_curve(*rates_of_2010(points))
    *first_rises, indexation = _path_from(valuation.indexation, on)
    return Basis(curve, indexation, tuple(first_rises))
