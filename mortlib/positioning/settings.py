"""The keys of `positioning`, `credibility` and `closure`."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from mortlib.errors import InputError, suggestion
from mortlib.portfolio.settings import ExtractSettings
from mortlib.positioning import closure
from mortlib.positioning.amounts import TERMS
from mortlib.positioning.average import AVERAGE
from mortlib.positioning.methods import METHODS
from mortlib.settings import BySex, Many, Section, Share, Year, Years, key, one_of


class PositioningSettings(Section):
    reference: BySex[Many[str]] = key({}, "The reference, or those that may be used. By default, all.")
    method: BySex[Many[Annotated[str, one_of(AVERAGE, *METHODS, "credibility")]]] = key(
        {}, "`average`, which is the default, or one method, or a list to choose from."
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

    @model_validator(mode="after")
    def _credibility_alone(self) -> Self:
        alone = {AVERAGE, "credibility"}
        if any(len(methods) != 1 and (alone & set(methods) or not methods) for methods in self.method.values()):
            raise ValueError("needs one `method` or more, with average or credibility only on its own.")
        return self

    def require(self, references: list[str], years: tuple[int, int]) -> None:
        """That they fit the names of the references and the window."""
        if not references:
            raise InputError('references is empty. Give one at least, such as "TG05".')
        if len(set(references)) < len(references):
            raise InputError("references: two have the same name. Give each its own.")
        for name in {name for chosen in self.reference.values() for name in chosen} - set(references):
            raise InputError(
                f"positioning.reference: '{name}' is not among the references. {suggestion(name, references)}"
            )
        if self.years and (self.years[0] < years[0] or self.years[1] > years[1]):
            raise InputError("positioning.years goes beyond `years`. Keep it inside the window.")
        first, last = self.years or years
        weights = self.year_weights or {}
        for year in (year for year in weights if not first <= year <= last):
            raise InputError(f"positioning.year_weights: {year} is not among the years {first}-{last}. Remove it.")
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
