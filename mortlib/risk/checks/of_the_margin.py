"""The checks that the risk is measured, and that the margin answers it."""

from collections.abc import Iterator
from typing import Self

from mortlib.checks import Check, Limits, OnMargin, Remark, status
from mortlib.doubts import CERTIFIER, STUDY_ACTUARY
from mortlib.experience.alerts import TooFewDeaths
from mortlib.messages import N_, Message, message
from mortlib.positioning.credibility import COMPANION_SPREAD, REFERENCE_SPREAD, SEX_SPREAD
from mortlib.results import SEXES
from mortlib.risk.result import Prudent, Risk

_ACCEPT_THE_MARGIN = N_("accept the margin, or ask for a higher quantile")


class RiskNotMeasured(Remark):
    """Nothing is in force, so there is no risk to measure and no margin.

    Check `valuation.date`.
    """

    name, title, subject = "risk_not_measured", N_("Risk not measured"), Risk
    who, asked = STUDY_ACTUARY, N_("check the valuation date")
    finding = N_("Nothing is in force, so no risk is measured and the prudent table has no margin.")

    @classmethod
    def made_on(cls, risk: Risk) -> Iterator[Self]:
        if not risk.valuation.total:
            yield cls.judged()


class IntervalIncomplete(Remark):
    """A sex has too few deaths for its error to be measured, so part of the interval is assumed.

    The certifier judges that assumption.
    """

    name, title, subject = "interval_incomplete", N_("Extent of the interval"), Risk
    who, asked = CERTIFIER, N_("judge those assumptions")
    on_margin = OnMargin.UNMEASURED
    finding = N_(
        "The deaths of {sexes:phrase} are too few to measure the error of their table. We assume standard deviations "
        "of {common:.0%} on the level taken from the reference, and of {between:.0%} between the sexes."
    )

    @classmethod
    def made_on(cls, risk: Risk) -> Iterator[Self]:
        thin = [sex for sex, recipe in risk.tables.recipes.items() if not recipe.is_fitted]
        if thin and risk.valuation.total:
            common = COMPANION_SPREAD if risk.tables.positioned.leans_on_companion else REFERENCE_SPREAD
            yield cls.judged(sexes=thin, common=common, between=SEX_SPREAD)


class MarginMeasured(Remark):
    """The margin is nil, or the risk of a ready-made trend is replaced by a stand-in.

    Use a population as the reference, so that this risk is measured.
    """

    name, title, subject = "prudence", N_("Measure of the margin"), Prudent
    who, asked = CERTIFIER, N_("judge whether the margin is adequate")
    weight = 44
    threshold = N_("It warns if the margin is nil, or if part of it rests on a stand-in.")

    @classmethod
    def made_on(cls, prudent: Prudent) -> Iterator[Self]:
        risk = prudent.risk
        if risk.valuation.total and (risk.unmeasured or not prudent.margin):
            yield cls.judged(shares=risk.unmeasured, stress=prudent.settings.stress)

    def found(self) -> Iterator[Message]:
        shares = self.figures["shares"]
        if not shares:
            yield message("The margin is nil: the prudent table is the central one.")
        elif min(shares.values()) > 0.999:
            yield message(
                "For {sexes:phrase}, the reference is a ready-made table, on which trend risk cannot be measured. An "
                "extra improvement of {stress:.2%} a year stands in for it in the margin.",
                sexes=list(shares),
                **self.figures,
            )
        else:
            yield message(
                "Trend risk is not measured on the share of the trend that is ready-made, {shares:.0%}. On that share, "
                "an extra improvement of {stress:.2%} a year stands in for it in the margin.",
                **self.figures,
            )


class MarginCoversAlternatives(Check):
    """Another defensible choice of method gives a reserve above the prudent one.

    Find that choice in chapter 9. Either say why yours is better, or raise `prudence.quantile` from its default of 75%.
    """

    name, title, subject = "margin_covers_alternatives", N_("Margin against the alternatives"), Prudent
    who, asked = CERTIFIER, _ACCEPT_THE_MARGIN
    weight, on_margin = 56, OnMargin.QUALIFIES
    threshold = N_("It warns if any credible alternative gives more than the prudent reserve.")

    @classmethod
    def made_on(cls, prudent: Prudent) -> Iterator[Self]:
        if len(credible := prudent.risk.alternatives.query("objection == ''")):
            evidence = {"highest": credible["reserve"].max(), "prudent": prudent.reserve}
            rise = prudent.reserve / prudent.risk.valuation.total - 1
            yield cls.judged(evidence, count=len(credible), above=prudent.uncovered_alternatives, rise=rise)

    @classmethod
    def verdict(cls, highest: float, prudent: float) -> str:
        return status(warn=highest > prudent)

    def found(self) -> Iterator[Message]:
        figures = self.figures
        if self.passes:
            yield message("The prudent reserve covers every one of the {count:,} credible alternatives.", **figures)
            return
        highest = figures["above"].iloc[0]
        yield message(
            "Of {count:,} credible alternatives, {above:,} {above:|gives|give} more than the prudent reserve. The "
            "highest, “{name:alternative}”, adds {departure:.1%} to the central reserve, where the margin adds "
            "{rise:.1%}.",
            count=figures["count"],
            above=len(figures["above"]),
            name=(highest["dimension"], highest["group"]),
            departure=highest["departure"],
            rise=figures["rise"],
        )


class ReferenceWeights(Check):
    """The fit to past deaths chose between references whose reserves are 1% apart or more. It says little of which
    future is right, so it should not decide much of the reserve.

    Set `positioning.reference_weights`, and give your reason.
    """

    name, title, subject = "reference_weights", N_("Weights of the references"), Prudent
    who, asked = STUDY_ACTUARY, N_("choose the weight of each reference, and say why")
    weight = 68
    limits = Limits(most=0.01)
    threshold = N_("A gap over {most:.1%} warns.")
    finding = N_(
        "The fit to past deaths decides the weights of {names:ref}. Tables made on each alone give reserves {gap:.1%} "
        "apart."
    )

    @classmethod
    def made_on(cls, prudent: Prudent) -> Iterator[Self]:
        risk, positioned = prudent.risk, prudent.risk.tables.positioned
        settings, names = positioned.settings, [reference.name for reference in positioned.references]
        offered = [settings.reference.get(sex) or names for sex in SEXES]
        rivals = [name for name in names if any(name in own and len(own) > 1 for own in offered)]
        if settings.reference_weights or not rivals or not risk.valuation.total:
            return
        alone = risk.alternatives.query("dimension == 'reference'").set_index("group")["departure"]
        moves = alone.reindex(rivals, fill_value=0.0)  # one that is the table itself has no row
        gap = moves.max(skipna=False) - moves.min(skipna=False)
        shares = ", ".join(f"{name}: {share:.1%}" for name, share in positioned.recipes["M"].reference_shares.items())
        way_out = f"Set positioning.reference_weights. The fit gives {{{shares}}}."
        yield cls.judged({"gap": gap}, way_out=way_out, names=rivals, gap=gap)

    @classmethod
    def verdict(cls, gap: float) -> str:
        return status(warn=gap >= cls.limits.most)


class TrendBackTest(Check):
    """Had the trend been forecast from earlier years, it would have given annuities too low, and its interval, on which
    the margin rests, would too often have missed them.

    Raise `prudence.quantile`, or give the reference a `long_term_rate` or `peers`.
    """

    name, title, subject = "trend_back_test", N_("Back-test of the trend"), Prudent
    who, asked = CERTIFIER, _ACCEPT_THE_MARGIN
    weight, on_margin, told_in = 48, OnMargin.QUALIFIES, 5
    limits = Limits(least=0.8)  # for a 95% interval, as the cases overlap
    threshold = N_(
        "It warns if the interval held under {least:.0%} of the outcomes and the forecasts were too low on average."
    )
    finding = N_(
        "Tried on the past, our forecast of {reference} was off by {gap:+.1%} on the average annuity, and its 95% "
        "interval held {coverage:.0%} of the outcomes."
    )

    @classmethod
    def made_on(cls, prudent: Prudent) -> Iterator[Self]:
        for reference in prudent.risk.tables.positioned.references_used:
            if len(reference.back_test):
                own = reference.back_test.query("chosen").iloc[0]
                evidence = {"coverage": own["coverage"], "gap": own["annuity_gap"]}
                yield cls.judged(evidence, reference=reference.name, **evidence)

    @classmethod
    def verdict(cls, coverage: float, gap: float) -> str:
        return status(warn=coverage < cls.limits.least and gap < 0)


class PrudentHeldOut(TooFewDeaths):
    """The prudent table is fitted again without its last years, and those years then have significantly fewer deaths
    than it expects.

    First check that the last deaths are all on file. If they are, mortality may be falling faster than the
    reference's, so see `drift` and consider a higher `prudence.quantile`.
    """

    name, title, subject = "prudent_held_out", N_("Prudence on years not fitted"), Prudent
    who, asked = CERTIFIER, _ACCEPT_THE_MARGIN
    weight, on_margin = 60, OnMargin.REFUTES
    finding = N_(
        "In {years:span}, deaths are {ratio:.1%} of those that a prudent table fitted without these years expects "
        "({by_sex:.1%})."
    )

    @classmethod
    def made_on(cls, prudent: Prudent) -> Iterator[Self]:
        if len(alerts := prudent.held_out):
            yield cls.of_alerts(alerts, years=alerts["years"].iloc[0])
