"""The keys of `experience` and `smoothing`."""

from typing import Annotated

from pydantic import Field

from mortlib.settings import Ages, BySex, Many, Positive, Probability, Section, key

CLASSICAL_PENALTIES = (10_000, 500)


class ExperienceSettings(Section):
    ages: BySex[Ages] = key(
        {}, "The ages to smooth and to fit. By default, they are chosen by the rules in [Methods](methods.md)."
    )
    amount_bands: Many[Positive] | None = key(
        None, "Limits between the bands of amount. By default, rounded quantiles."
    )
    factors: Many[str] = key(
        [], "Columns of the extract, by header or letter, whose effect on mortality is to be measured."
    )
    tolerance: Probability = key(0.05, "Full credibility: the relative error allowed.")
    probability: Probability = key(0.9, "Full credibility: the probability of staying within it.")


class SmoothingSettings(Section):
    penalties: BySex[tuple[Positive, Positive]] = key(
        {}, "Penalties [age, year] of the Poisson form. By default, by REML."
    )
    classical_penalties: tuple[Positive, Positive] = key(
        CLASSICAL_PENALTIES, "Penalties [age, year] of the classical form, per million years of exposure."
    )
    classical_orders: tuple[Annotated[int, Field(ge=1, le=4)], Annotated[int, Field(ge=1, le=4)]] = key(
        (2, 1), "Its orders of differences [age, year]."
    )
    draws: int = key(400, "Simulations that calibrate the tests of fit.", ge=39, le=100_000)
