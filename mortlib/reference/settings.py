"""The keys of a reference."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo, model_validator

from mortlib.reference import forecast, models
from mortlib.reference.blend import BLEND
from mortlib.settings import Ages, BySex, File, Many, Positive, Rate, Section, Share, Year, Years, absolute, key, one_of
from mortlib.tables.read import table_name


def table_source(value: str, info: ValidationInfo) -> str:
    return table_name(value) or str(absolute(Path(value), info))


TableSource = Annotated[str, BeforeValidator(str), AfterValidator(table_source)]
Pick = Annotated[str, BeforeValidator(str)]  # the name of a sheet may be a year
Lags = Annotated[int, Field(ge=0, le=5)]
Order = tuple[Lags, Annotated[int, Field(ge=0, le=2)], Lags]

_PAIRS = ("deaths", "exposures"), ("deaths", "populations"), ("rates", "populations")
_PEER_FILES = {"deaths": "Deaths_1x1.txt", "exposures": "Exposures_1x1.txt"}


class Peer(Section):
    name: str | None = key(None, "Its name in the memo. By default, that of its folder, or of its file.")
    deaths: BySex[File] = Field(description="Its deaths.")
    exposures: BySex[File] = Field(description="Its exposures.")

    @property
    def label(self) -> str:
        path = self.deaths["M"]
        return self.name or (path.parent.name if path.name == _PEER_FILES["deaths"] else path.name)

    @model_validator(mode="before")
    @classmethod
    def _from_folder_or_pair(cls, value: Any) -> Any:
        if isinstance(value, str | Path):
            return {kind: Path(value, name) for kind, name in _PEER_FILES.items()}
        return dict(zip(_PEER_FILES, value)) if isinstance(value, list | tuple) and len(value) == 2 else value

    @model_validator(mode="after")
    def _both_sexes(self) -> Self:
        if len(self.deaths) < 2 or len(self.exposures) < 2:
            raise ValueError("needs both sexes: one file for both, or {M: ..., F: ...}.")
        return self


class ReferenceSettings(Section):
    name: str = Field(description="Its name in the memo.", min_length=1, max_length=40)
    country: str | None = key(
        None,
        "Its country, for the memo: by default, the one that its files name. It chooses among Eurostat's, as `FX`.",
        max_length=100,
    )
    source: str | None = key(None, "Who publishes it, and which edition, for the memo.", max_length=300)
    table: BySex[TableSource] = key({}, "A ready-made table: a regulatory name or a file.")
    pick: BySex[Pick] = key(
        {}, "Which table, if the file of `table`, `rates` or `limit_table` holds several: its sheet, caption or header."
    )
    by: Literal["year", "generation"] | None = key(
        None, "What the years of `table` or `rates` are, if the file does not say."
    )
    age_basis: Literal["last", "nearest"] | None = key(
        None, "The birthday that their ages are at: `nearest` is converted, and `last` is kept as it is."
    )
    deaths: BySex[File] = key({}, "A population's deaths: HMD's `Deaths_1x1.txt`, Eurostat's, or a plain table.")
    exposures: BySex[File] = key({}, "Its exposures.")
    rates: BySex[File] = key({}, "Instead of `deaths`: its death rates as observed in each year, such as INSEE's.")
    populations: BySex[File] = key({}, "Instead of `exposures`: its numbers on 1 January, by age last birthday.")
    simulate: bool = key(False, "Instead of files: the simulated country of the simulated portfolio.")
    ages: Ages = key((50, 95), "The ages to model.")
    years: Years | None = key(None, "The years to model. By default, the last fifty of the files.")
    year_weights: dict[Year, Share] | None = key(
        None,
        "The weight of some years in the fit, as `{2020: 0}`. By default, none for the years from 2020 found in "
        "excess. `{}` keeps them all.",
    )
    model: Many[Annotated[str, one_of(BLEND, *models.MODELS)]] = key(
        [BLEND], "`blend`, or one model, or a list to choose from by back-test.", min_length=1
    )
    long_term_rate: Annotated[Rate, Field(ge=-0.01, le=0.05)] | None = key(
        None, "The yearly improvement that the blend reaches in twenty years, tapered from age 85 to nothing at 110."
    )
    peers: Many[Peer] = key(
        [], "Other countries, whose recent slope joins the blend: each a folder of HMD's two files, or the keys below."
    )
    limit_table: BySex[TableSource] = key({}, "A period table that the modelled rates never fall below.")
    penalty: Positive | None = key(None, "For `lc-penalised`. By default, by cross-validation.")
    degree: int = key(3, "Of the polynomials in age of the `lc-poly` models.", ge=1, le=4)
    projection: Annotated[str, one_of(*forecast.METHODS)] = key(
        "random-walk", f"For the period indices: {', '.join(forecast.METHODS)}."
    )
    order: BySex[Order] = key({}, "ARIMA's [p, d, q]. By default d is 1, with a drift, and BIC chooses p and q.")
    cohort_projection: Literal["reverting", "arima", "random-walk"] = key(
        "reverting", "For the cohort index: `reverting` (AR(1) around a line), `arima` or `random-walk`."
    )
    cohort_order: BySex[Order] = key({}, "Its [p, d, q] under `arima`. By default, tests choose d, and BIC p and q.")
    cohort_cells: int = key(5, "A corner cohort seen in fewer cells is forecast instead.", ge=1)
    trend_from: Year | Literal["straightest"] | None = key(
        None, "First year of the trend, or `straightest` for the highest R². By default, all years."
    )
    jump_off: Literal["fitted", "observed"] = key("fitted", "Project from the last `fitted` or `observed` rates.")
    loess_span: Positive | None = key(
        None, "Smooth each age over time by LOESS, on this share of the years up to 2136."
    )

    @property
    def files(self) -> dict[str, dict[str, Path]]:
        """The files of a population that are given, by key and by sex."""
        return {kind: self[kind] for kind in ("deaths", "rates", "exposures", "populations") if self[kind]}

    @model_validator(mode="after")
    def _one_source(self, info: ValidationInfo) -> Self:
        given = [source for source in (self.table, self.files, self.simulate) if source]
        if len(given) != 1 or (self.files and tuple(self.files) not in _PAIRS):
            raise ValueError(
                "needs either `table`, or `deaths` and `exposures`, or `populations` with `rates` or with `deaths`."
            )
        if 1 in (len(self.table), *map(len, self.files.values())):
            raise ValueError("needs both sexes: one file for both, or {M: ..., F: ...}.")
        if 1 in (len(self.order), len(self.cohort_order)):
            raise ValueError("has an order of ARIMA for one sex alone. Give one for both, or {M: ..., F: ...}.")
        if self.pick and not (self.table or self.rates or self.limit_table):
            raise ValueError("has `pick`, and no table to pick from. Among Eurostat's countries, `country` chooses.")
        idle = self.model_fields_set - {"name", "country", "source", "table", "pick", "by", "age_basis"}
        if self.table and idle and info.context:
            raise ValueError(f"is a ready-made table, on which `{min(idle)}` has no effect. Remove that key.")
        if BLEND in self.model and len(self.model) > 1:
            raise ValueError("lists `blend` among other models. Give it on its own: it is already their average.")
        if self.model != [BLEND] and (self.peers or self.long_term_rate is not None):
            name = "peers" if self.peers else "long_term_rate"
            raise ValueError(f"has `{name}`, which acts only on the blend. Remove that key, or `model`.")
        return self
