"""The keys of `positioning`, `credibility` and `closure`."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from mortlib.errors import InputError, suggestion
from mortlib.experience.settings import CLASSICAL_PENALTIES
from mortlib.portfolio.settings import ExtractSettings
from mortlib.positioning import closure
from mortlib.positioning.amounts import TERMS
from mortlib.positioning.average import AVERAGE
from mortlib.positioning.methods import METHODS, TWO_REFERENCES
from mortlib.settings import BySex, Many, Positive, Rate, Section, Share, Year, Years, key, one_of

ROUNDING = 0.0101  # lets three thirds be written as 33% each


def _penalties(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return value
    if str(value).lower() not in ("true", "false"):
        raise ValueError("should be true, false, or two penalties as [10000, 500].")
    return CLASSICAL_PENALTIES if str(value).lower() == "true" else None


class PositioningSettings(Section):
    reference: BySex[Many[str]] = key({}, "The reference, or those that may be used. By default, all.")
    reference_weights: dict[str, Share] = key(
        {},
        "The share of each reference in the table, by name, as `{France: 70%, INSEE: 30%}`. By default, they count by "
        "how well they fit the portfolio's past deaths.",
    )
    method: BySex[Many[Annotated[str, one_of(AVERAGE, *METHODS, "credibility")]]] = key(
        {}, "`average`, which is the default, or one method, or a list to choose from."
    )
    smoothed: Annotated[tuple[Positive, Positive] | None, BeforeValidator(_penalties)] = key(
        None,
        "Fit a named method to [smoothed rates](published-studies.md#positioning-on-smoothed-rates). `true` takes the "
        "penalties [10000, 500] on age and year, per million years of exposure; or give your own.",
    )
    years: Years | None = key(
        None, "The years to fit. By default, the whole window. Given alone, they all count fully."
    )
    year_weights: dict[Year, Share] | None = key(
        None,
        "The weight of some years in the fit, as `{2020: 0}`. By default, a year from 2020 on loses its weight as its "
        "deaths prove in excess.",
    )
    amounts: bool = key(True, "Reflect amounts when they are present and can be trusted; `false` fits by lives.")
    amount_terms: BySex[Many[Annotated[str, one_of(*TERMS)]]] = key(
        {},
        f"Fit just these terms, on each sex alone: any of {', '.join(TERMS)}. By default, all count by their evidence.",
    )
    trend_shift: Annotated[Rate, Field(ge=-0.03, le=0.03)] = key(
        0.0, "More improvement at every age, in each year after the window, as `0.5%`. It is negative for less."
    )
    product_coefficients: Many[Annotated[str, BeforeValidator(str)]] = key(
        [], "The products that take [a coefficient of their own](methods.md#a-coefficient-by-product) on the table."
    )

    @model_validator(mode="after")
    def _usable_methods(self) -> Self:
        alone = {AVERAGE, "credibility"}
        if any(len(methods) != 1 and (alone & set(methods) or not methods) for methods in self.method.values()):
            raise ValueError("needs one `method` or more, with average or credibility only on its own.")
        if self.smoothed and all(alone & set(methods) for methods in self.method.values()):
            raise ValueError(
                "has `smoothed`, which needs a named `method`, such as brass. An average weighs its methods by their "
                "likelihood, and smoothed rates have none."
            )
        return self

    @model_validator(mode="after")
    def _one_mix(self) -> Self:
        if not self.reference_weights:
            return self
        total = sum(self.reference_weights.values())
        if abs(total - 1) > ROUNDING:
            raise ValueError(f"has `reference_weights` that add up to {total:.0%}. Make them add up to 100%.")
        if self.reference:
            raise ValueError("has `reference` and `reference_weights`, which each choose the references. Keep one.")
        if pairs := [name for names in self.method.values() for name in names if name in TWO_REFERENCES]:
            raise ValueError(f"has `reference_weights`, and {pairs[0]} weighs the references itself. Keep one.")
        return self

    @property
    def given_shares(self) -> dict[str, float]:
        """The `reference_weights` rescaled to sum to 1, the largest first, without those that are nil."""
        total = sum(self.reference_weights.values())
        ranked = sorted(self.reference_weights.items(), key=lambda one: -one[1])
        return {name: weight / total for name, weight in ranked if weight}

    def require(self, references: list[str], years: tuple[int, int]) -> None:
        """Raise unless these keys agree with the names of the references and with the window."""
        if not references:
            raise InputError('references is empty. Give one at least, such as "TG05".')
        if len(set(references)) < len(references):
            raise InputError("references: two have the same name. Give each its own.")
        named = {name: "reference" for chosen in self.reference.values() for name in chosen}
        for name, under in (named | dict.fromkeys(self.reference_weights, "reference_weights")).items():
            if name not in references:
                raise InputError(
                    f"positioning.{under}: '{name}' is not among the references. {suggestion(name, references)}"
                )
        if self.years and (self.years[0] < years[0] or self.years[1] > years[1]):
            raise InputError("positioning.years goes beyond `years`. Keep it inside the window.")
        first, last = self.years or years
        weights = self.year_weights or {}
        if outside := [year for year in weights if not first <= year <= last]:
            raise InputError(
                f"positioning.year_weights: {outside[0]} is not among the years {first}-{last}. Remove it."
            )
        if not any(weights.get(year, 1) for year in range(first, last + 1)):
            raise InputError("positioning.year_weights leaves no year to fit. Give one of them some weight.")


class CredibilitySettings(Section):
    method: Literal["limited-fluctuation", "buhlmann"] = key(
        "limited-fluctuation", "`limited-fluctuation`, or `buhlmann`, which needs a companion."
    )
    companion: ExtractSettings | None = key(
        None, "A larger portfolio to lean on instead of the reference, with the keys of `portfolio`."
    )

    @model_validator(mode="after")
    def _has_companion(self) -> Self:
        if self.companion and self.companion.prepare:
            raise ValueError("gives its companion `prepare`, which only `portfolio` takes. Give it a prepared file.")
        if self.method == "buhlmann" and self.companion is None:
            raise ValueError("uses buhlmann, which needs credibility.companion.")
        return self


class ClosureSettings(Section):
    method: Annotated[str, one_of(*closure.METHODS)] | None = key(
        None, f"One of {', '.join(closure.METHODS)}. By default, `kannisto`, unless the oldest deaths reject it."
    )
    start: BySex[Annotated[int, Field(ge=70, le=109)]] = key({}, "The age at which it takes over. By default, by rule.")
    limit: int = key(120, "The age at which q = 1.", ge=115, le=130)
    along: Literal["year", "generation"] = key("year", "Close each calendar `year`, or each `generation`.")
    coherent: bool = key(True, "Give Kannisto's law one slope for both sexes, and keep women's rates within men's.")
