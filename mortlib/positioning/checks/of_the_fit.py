"""The checks of a positioning: its fit, its trend and its years."""

from collections.abc import Iterator
from typing import Self

import pandas as pd

from mortlib.checks import Check, Limits, OnMargin, Remark, status
from mortlib.doubts import CERTIFIER, STUDY_ACTUARY
from mortlib.experience.shocks import EXCESS_YEARS, WEIGHED, is_lasting, shock_years, with_their_weights
from mortlib.experience.validation import rejection_level, tests_found
from mortlib.messages import N_, Message, message
from mortlib.poisson import deviance
from mortlib.positioning.checks.of_the_tables import TableInOrder
from mortlib.positioning.improvement import ALL_GROUPS
from mortlib.positioning.judgement import IMPROVEMENT_KEPT, improvement_kept
from mortlib.positioning.result import Positioned
from mortlib.positioning.smoothed_rates import smoothed
from mortlib.reference.checks import LASTING, years_in_excess
from mortlib.tables.expectancy import order_faults


class PositioningPlausible(Check):
    """The method that you named distorts the trend, or gives rates that fall with age.

    Name another, or remove `positioning.method`.
    """

    name, title, subject = "positioning_plausible", N_("Plausible positioning"), Positioned
    who, asked = STUDY_ACTUARY, N_("change the method")
    limits = Limits(least=IMPROVEMENT_KEPT[0], most=IMPROVEMENT_KEPT[1])
    threshold = N_(
        "It fails if the method keeps under {least:.0%} or over {most:.0%} of the trend, or gives rates that fall with "
        "age."
    )

    @classmethod
    def made_on(cls, positioned: Positioned) -> Iterator[Self]:
        sexes, now = positioned.fitted_sexes, positioned.experience.years[1] + 1
        faults = {sex: found for sex in sexes if (found := cls._faults(positioned, sex, now))}
        if sexes and (faults or positioned.contests):  # an average keeps the whole trend by construction
            kept = {sex: improvement_kept(positioned[sex], now) for sex in sexes}
            yield cls.judged({"cases": len(faults)}, kept=kept, faults=faults)

    @staticmethod
    def _faults(positioned: Positioned, sex: str, now: int) -> list[str]:
        if sex in positioned.contests:
            return str(positioned.contests[sex].table.query("chosen")["faults"].iloc[0]).split()
        table = positioned.recipes[sex].close(positioned[sex], positioned.span)
        return ["falls_with_age"] if order_faults(table, now)["falls_with_age"] > TableInOrder.limits.share else []

    @classmethod
    def verdict(cls, cases: int) -> str:
        return status(fail=cases > 0)

    def found(self) -> Iterator[Message]:
        figures = self.figures
        if all(map(pd.notna, figures["kept"].values())):
            yield message("The table keeps this share of the reference's future improvement: {kept:.0%}.", **figures)
        if self.passes:
            yield message("It has no fault.")
        else:
            yield message("It has these faults: {faults:phrase}.", **figures)


class PositioningFits(Check):
    """The deaths show a pattern by age or by year that the table misses.

    Look for it in chapter 6 of the workings, and try other `experience.ages` or years.
    """

    name, title, subject = "positioning_fits", N_("Tests of fit"), Positioned
    who, asked = STUDY_ACTUARY, N_("find the pattern that the table misses")
    against_deaths, told_in = True, 7
    threshold = N_("A p-value under {below:.1%} warns: among so many tests, one under 5% is common by chance.")

    @classmethod
    def made_on(cls, positioned: Positioned) -> Iterator[Self]:
        if positioned.fitted_sexes:
            tests, below = positioned.tests, rejection_level(positioned.draws)
            yield cls.judged({"p_value": tests["p_value"].min(), "level": below}, tests=tests, below=below)

    @classmethod
    def verdict(cls, p_value: float, level: float) -> str:
        return status(warn=p_value < level)

    def found(self) -> Iterator[Message]:
        yield tests_found(self.figures["tests"], self.figures["below"])


class SmoothedRates(Remark):
    """The method is fitted to smoothed rates, which are not independent counts of deaths.

    Remove `positioning.smoothed`, unless you are reproducing a study that did the same.
    """

    name, title, subject = "smoothed_rates", N_("Fit to smoothed rates"), Positioned
    who, asked = STUDY_ACTUARY, N_("fit the deaths themselves, or say why not")
    finding = N_(
        "The method is fitted to smoothed rates, which have lost most of their noise. Against them its deviance would "
        "be {flattering:,.0f}, and no test would mean anything. So we test it against the deaths, where the deviance "
        "is {raw:,.0f}. The standard errors of its parameters are only indicative."
    )

    @classmethod
    def made_on(cls, positioned: Positioned) -> Iterator[Self]:
        raw, flattering = {}, {}
        for sex, recipe in positioned.recipes.items():
            if recipe.smoothed:
                sample = positioned.sample(sex)
                counts = {
                    "deaths": sample.deaths,
                    "smoothed": smoothed(sample, recipe.smoothed).deaths,
                    "fitted": positioned[sex].estimate.expected(sample),
                }
                squares = pd.DataFrame(counts).groupby([sample.age, sample.year]).sum()  # as the tests take them
                deaths, smooth, fitted = squares.to_numpy().T
                raw[sex], flattering[sex] = deviance(deaths, fitted), deviance(smooth, fitted)
        if raw:
            yield cls.judged(raw=raw, flattering=flattering)


class ReferenceCoversWindow(Check):
    """Part of the experience lies outside the reference.

    Use one that covers the years observed, or narrow `years`.
    """

    name, title, subject = "reference_covers_window", N_("Extent of the reference"), Positioned
    who, asked = STUDY_ACTUARY, N_("use a reference that covers the years observed")
    limits = Limits(warn=0.05, fail=0.5)
    threshold = N_("A share over {warn:.0%} warns, and over {fail:.0%} fails.")
    finding = N_(
        "Up to {share:.0%} of the expected deaths lie outside the years or ages of the reference, and rest on its "
        "extension."
    )

    @classmethod
    def made_on(cls, positioned: Positioned) -> Iterator[Self]:
        levels, recipes = positioned.retained_levels, positioned.recipes
        shares = [recipes[sex].reference_shares[name] for sex, name in zip(levels["sex"], levels["reference"])]
        extended = max((levels["extended"] * shares).groupby(levels["sex"]).sum(), default=0)
        if extended > cls.limits.warn:
            yield cls.judged({"share": extended}, share=extended)

    @classmethod
    def verdict(cls, share: float) -> str:
        return status(fail=share > cls.limits.fail, warn=share > cls.limits.warn)


class Drift(Check):
    """The portfolio's mortality moves at another pace than the reference's.

    Read what it would cost among the alternatives of chapter 9, and consider a higher `prudence.quantile`.
    """

    name, title, subject = "drift", N_("Drift"), Positioned
    who, asked = CERTIFIER, N_("decide whether the trend or the margin must allow for it")
    weight, on_margin = 64, OnMargin.QUALIFIES
    against_deaths, told_in = True, 7
    limits = Limits(below=0.05)
    threshold = N_("A p-value under {below:.0%} warns.")

    @classmethod
    def made_on(cls, positioned: Positioned) -> Iterator[Self]:
        if drift := positioned.drift:
            yield cls.judged({"p_value": drift["p_value"]}, **drift)

    @classmethod
    def verdict(cls, p_value: float) -> str:
        return status(warn=p_value < cls.limits.below)

    def found(self) -> Iterator[Message]:
        slope, p = self.figures["slope"], self.figures["p_value"]
        yield message(
            "Actual over expected deaths move by {slope:+.1%} a year (p-value {p:p_value}).", slope=slope, p=p
        )
        if not self.passes and slope < 0:
            yield message("The portfolio has improved faster than the table: if that goes on, the reserve is too low.")
        elif not self.passes:
            yield message("The portfolio has improved more slowly than the table, which errs on the prudent side.")


class PortfolioShocks(Check):
    """A year of excess deaths stays in the fit, or the excess has lasted four years, or too few ordinary years remain.

    Set `positioning.year_weights`, and give your reason.
    """

    name, title, subject = "portfolio_shocks", N_("Shock years of the portfolio"), Positioned
    who, asked = STUDY_ACTUARY, N_("justify the treatment of those years")
    threshold = N_(
        "It warns if a year that is 90% likely to be a shock stays in the fit, if the excess lasts four years, or if "
        "too few ordinary years remain."
    )

    @classmethod
    def made_on(cls, positioned: Positioned) -> Iterator[Self]:
        shocks = positioned.shocks
        if shocks.empty:
            return
        years, weights = shock_years(shocks), shocks.set_index("year")["weight"]
        likely = shocks["year"][shocks["probability"] >= WEIGHED[1]]
        kept = [int(year) for year in likely if weights[year] > 0]
        # The test compares years: it hardly sees an excess that lasts through nearly all of them.
        unseen = any((one.last_year or 0) < positioned.years[-1] for one in positioned.references_used)
        ordinary = len(set(positioned.cells["year"]) - EXCESS_YEARS)
        doubts = {
            "blind": unseen and ordinary <= 1 and weights[weights.index.isin(EXCESS_YEARS)].sum() > ordinary,
            "lasting": is_lasting(shocks),
            "most": (1 - weights[years]).sum() > positioned.experience.cells["year"].nunique() / 2,
        }
        way_out = "Widen `years`, or set positioning.year_weights."
        if kept:
            way_out = "Give these years a weight of 0 in positioning.year_weights."
        figures = {"years": years, "weights": dict(weights[years]), "kept": kept, **doubts}
        yield cls.judged({"cases": len(kept) + sum(doubts.values())}, way_out=way_out, **figures)

    def found(self) -> Iterator[Message]:
        figures = self.figures
        if not figures["kept"] and any(figures["weights"].values()):
            yield message(
                "The portfolio's deaths may be in excess in some years, which get these lower weights in the fit: "
                "{weights}.",
                weights=with_their_weights(figures["weights"]),
            )
        elif figures["kept"] or figures["years"]:
            yield years_in_excess(message("the portfolio"), figures)
        elif not figures["blind"]:
            yield message(
                "No year from 2020 on shows more excess deaths in the portfolio than its reference already holds."
            )
        if figures["blind"]:
            yield message(
                "Nearly all the years fitted lie within 2020 to 2022, which the reference has not observed. An excess "
                "common to them can hardly be seen, and would lower the reserve."
            )
        if figures["lasting"]:
            yield LASTING
        if figures["most"]:
            yield message("Over half of the years observed are left out, so the table rests on few.")


class ImprovementObserved(Check):
    """A ready-made reference improves more slowly than the population has.

    Prefer the population as the reference.
    """

    name, title, subject = "improvement_observed", N_("Improvement against the observed"), Positioned
    who, asked = CERTIFIER, N_("decide whether the trend or the margin must allow for it")
    limits = Limits(lag=0.0025)
    threshold = N_("It warns if the table is slower by more than {lag:.2%} a year.")
    finding = N_(
        "At ages {ages:span} in {years:span}, {reference:ref} improves each year by {own:.1%}, while {population} "
        "improved by {seen:.1%}."
    )

    @classmethod
    def made_on(cls, positioned: Positioned) -> Iterator[Self]:
        improvements = positioned.improvements
        for name, rows in improvements[improvements["ages"].isin([ALL_GROUPS])].groupby("reference", sort=False):
            own = dict(zip(rows["sex"], rows["table_improvement"]))
            seen = dict(zip(rows["sex"], rows["observed_improvement"]))
            if used := [sex for sex in own if name in positioned.recipes[sex].references]:
                figures = dict(rows.iloc[0][["reference", "population", "ages", "years"]])
                yield cls.judged({"lag": max(seen[sex] - own[sex] for sex in used)}, **figures, own=own, seen=seen)

    @classmethod
    def verdict(cls, lag: float) -> str:
        return status(warn=lag > cls.limits.lag)
