"""What a chapter leaves in the run folder: its files, and notes of its checks, choices and headline figures."""

import re
from itertools import count
from typing import Any

import pandas as pd

from mortlib.checks import check_of
from mortlib.experience.lexis import coarsen, make_up
from mortlib.experience.result import Experience
from mortlib.experience.smoothing import Smoothing
from mortlib.memo.labels import unescaped
from mortlib.memo.summary import Summary
from mortlib.monitoring.change import Change
from mortlib.monitoring.follow_up import FollowUp
from mortlib.portfolio.grouped import GroupedPortfolio
from mortlib.portfolio.lives import PortfolioOfLives
from mortlib.portfolio.result import Portfolio
from mortlib.portfolio.small_groups import rounded
from mortlib.positioning.result import Positioned, Tables
from mortlib.reading.text import plain
from mortlib.results import Result
from mortlib.risk.result import Prudent, Risk
from mortlib.study.files import write_csv, write_json
from mortlib.study.handover import FITS, ORIGIN, Handover, Trend
from mortlib.study.notebooks import PREPARE, without_outputs, write_notebook
from mortlib.study.summary_file import notes_name
from mortlib.tables.read import as_pair
from mortlib.tables.table import MortalityTable
from mortlib.tables.write import long_form, write_long_form
from mortlib.valuation.annuity import life_expectancy
from mortlib.valuation.checks import CoverageRatio, remarks_on
from mortlib.valuation.description import Description
from mortlib.valuation.legs import TERMS
from mortlib.valuation.reserves import value_book
from mortlib.valuation.result import Valuation

_OF_EACH_ANNUITY = [
    "sex", "generation", "age", "amount", "frequency", "in_advance", "deferral", "delay", "guarantee", "dead",
    "rate", "loading", "reversion_rate", "spouse_age", "holder", "reversion_reserve", "best_estimate", "regulatory",
    "current",
]  # fmt: skip
_OF_EACH_ANNUITY += [name for name in (*TERMS, "indexation") if name not in _OF_EACH_ANNUITY]  # so no column moves


class Notes:
    """The notes and files of one chapter. A draft `publishes` nothing, and keeps only what later chapters need."""

    def __init__(self, handover: Handover, chapter: int, *, simulated: bool, publishes: bool) -> None:
        self.handover, self.chapter, self.publishes = handover, chapter, publishes
        self.content: dict[str, Any] = {
            "simulated": simulated,
            "inputs": {},  # whether each is simulated
            "summary": {},
            "values": {},
            "checks": [],
            "choices": [],
            "files": [],
            "captions": {},  # of the exhibits, by their files
        }

    def write(self) -> None:
        write_json(self.handover.folder / notes_name(self.chapter), self.content)

    def add_files(self, *names: str) -> None:
        self.content["files"] = list(dict.fromkeys([*self.content["files"], *names]))

    def _write_csv(self, name: str, frame: pd.DataFrame) -> None:
        if self.publishes:
            ranges = {column: values.map(_range_as_text) for column, values in frame.items() if values.dtype == object}
            write_csv(self.handover.folder / name, frame.assign(**ranges))
            self.add_files(name)

    def publish(self, name: str, frame: pd.DataFrame, chapter: int | None = None) -> None:
        self._write_csv(f"results/{chapter or self.chapter:02}_{name}.csv", frame)

    def publish_exhibit(self, stem: str, frame: pd.DataFrame, caption: str) -> str:
        """Publish the data of an exhibit. Returns its file, which is numbered if that name is taken."""
        name = stem
        for number in count(2):
            if f"results/{self.chapter:02}_{name}.csv" not in self.content["files"]:
                break
            name = f"{stem}_{number}"
        if frame.empty:
            return ""
        self.publish(name, frame)
        self.content["captions"][f"results/{self.chapter:02}_{name}.csv"] = caption
        return f"results/{self.chapter:02}_{name}.csv"

    def mark_input(self, name: str, *, simulated: bool) -> None:
        self.content["inputs"][name] = bool(simulated)
        self.content["simulated"] |= bool(simulated)

    def _deliver(self, name: str, tables: Any) -> None:
        """The runner adds the table's other forms, so that a new title computes nothing again."""
        if self.publishes:
            pair, file = as_pair(tables), f"tables/{name}.csv"
            (self.handover.folder / "tables").mkdir(exist_ok=True)
            write_long_form(pair, self.handover.folder / file)
            self.add_files(file, self.handover.keep_table(name, pair))

    def _note(self, **values: Any) -> None:
        self.content["values"] |= values

    def _summarise(self, section: str, **values: Any) -> None:
        self.content["summary"].setdefault(section, {}).update(values)

    def deposit(self, result: Result) -> None:
        """Write what the certifier, `verify`, a follow-up and a renewal read of a result."""
        match result:
            case PortfolioOfLives():
                self._lives(result)
            case GroupedPortfolio():
                self._grouped(result)
            case Description() if len(result.by_year):
                self.publish("yearly", result.by_year)
            case Experience():
                self.add_files(*self.handover.keep("cells", result.cells))
                self._count(result)
                self._note(
                    band_limits=result.band_limits,
                    make_up=make_up(result.cells).to_dict("list"),
                    mean_age=result.mean_age,
                )
                self.publish("rates", result.rates)
            case Smoothing() if result.fits:
                self.publish("surface", result.surface)
                self.publish("laws", result.laws)
            case Positioned():
                self._positioned(result)
            case Tables():
                self._tables(result)
            case Valuation():
                self._valuation(result)
            case Risk():
                shock = {"longevity_shock": result.longevity_shock} if result.interval else {}
                self._summarise(_section(result.valuation), estimation_interval=result.interval, **shock)
            case Prudent():
                self._prudent(result)
            case Summary(renewal=renewal) if renewal:
                moves = dict(zip(("portfolio", "discount_rate", "table"), renewal.movement["change"][1:]))
                self._summarise("renewal", **moves, previous_reserve=renewal.earlier.best_estimate)
            case FollowUp():
                self._follow_up(result)
            case Change():
                self._change(result)

    def _lives(self, portfolio: PortfolioOfLives) -> None:
        self._keep_records(portfolio)
        records = portfolio.records
        traced = records[[*ORIGIN, "sex", "birth_date", "start_date", "end_date", "death_date", "amount", "rule"]]
        traced = traced.assign(file=pd.Categorical(portfolio.files["file"]).take(records["file"]))
        self._write_csv("private/set_aside.csv", traced[traced["rule"].notna()].rename(columns={"rule": "reason"}))
        self._write_csv("private/lives.csv", traced[traced["rule"].isna()].drop(columns="rule"))
        self._account_for(portfolio)
        if (known := portfolio.quality.completeness) is not None:
            self.publish("completeness", known.reset_index())
            if portfolio.source.cleaning.gross_up:
                self._note(gross_up=dict(known))

    def _grouped(self, portfolio: GroupedPortfolio) -> None:
        self._keep_records(portfolio)
        self.add_files(*self.handover.keep("grouped", portfolio.rows))
        self._account_for(portfolio, grouped=True)

    def _keep_records(self, portfolio: Portfolio) -> None:
        self.add_files(*self.handover.keep("records", portfolio.records))
        self.add_files(*self.handover.keep("spells", portfolio.quality.spells))

    def _account_for(self, portfolio: Portfolio, **in_summary: Any) -> None:
        funnel = portfolio.funnel
        self.publish("all_rules", funnel)
        if len(portfolio.lines):
            self._write_csv("private/other_lines.csv", portfolio.lines)
        if "sha256" in portfolio.files:  # of data that are in no file of the user's
            self._note(hashed_data=portfolio.files[["file", "sha256"]].dropna().to_numpy().tolist())
        if (prepared := portfolio.source.prepared) and self.publishes:
            write_notebook(self.handover.folder / "private" / PREPARE, prepared.notebook)
            write_notebook(self.handover.folder / "notebooks" / PREPARE, without_outputs(prepared.notebook))
            self.add_files(f"private/{PREPARE}", f"notebooks/{PREPARE}")
        self._note(
            fields=sorted(portfolio.fields),
            yearly_amounts=yearly_amounts(portfolio),
            extracted=portfolio.extracted and str(portfolio.extracted),
            gross_up=None,
        )
        self._summarise(
            "portfolio",
            rows_read=funnel["rows"].iloc[0],
            rows_set_aside=funnel["rows_removed"].sum(),
            **in_summary,
            lives=funnel["people"].iloc[-1],
        )

    def _count(self, experience: Experience) -> None:
        self._summarise("experience", **experience.totals.set_index("sex").to_dict("index"))

    def _positioned(self, positioned: Positioned) -> None:
        """The references are published as they were used, so that the table can be rebuilt."""
        sources = {
            one.name: {sex: positioned.completed[sex][one.name].source for sex in one} for one in positioned.references
        }
        rates = {
            (number, sex): _rates(table) for number, pair in enumerate(sources.values()) for sex, table in pair.items()
        }
        self.publish("reference_rates", pd.concat(rates, names=["reference", "sex"]).reset_index(), chapter=5)
        last_year = positioned.span.years[1]
        # The sheet of a blend has no formula for a shift of the trend.
        unshifted = [] if positioned.settings.trend_shift else positioned.references_used
        trends = {one.name: trend for one in unshifted if (trend := Trend.of(one, last_year))}
        self.handover.keep_fits(positioned.fits, positioned.by_lives, positioned.effects, trends)
        self.add_files(FITS)
        self.publish("all_parameters", positioned.parameters)
        bases = {name: {sex: table.basis for sex, table in pair.items()} for name, pair in sources.items()}
        self._note(
            references=bases,
            span=positioned.span,
            fitted_years=positioned.years,
            holders_ratio=positioned.holders_ratio,
        )

    def _tables(self, tables: Tables) -> None:
        self._deliver("best_estimate", tables)
        self._deliver("by_lives", tables.by_lives)
        self.publish("table_by_lives", long_form(tables.by_lives))
        self.publish("fitted_cells", tables.published_cells)
        self._note(recipes=tables.recipes)
        if coefficients := tables["M"].coefficients:
            self._write_csv("tables/coefficients.csv", tables.coefficients[["product", "mortality_coefficient"]])
            self._note(coefficients=coefficients)
        for sex, recipe in tables.recipes.items():
            made = {
                "reference": " + ".join(recipe.references),
                "reference_shares": recipe.reference_shares,
                "method_weights": tables.positioned[sex].estimate.weights or {recipe.method: 1.0},
                **{name: getattr(recipe, name) for name in ("method", "by_amount", "ages", "closure")},
            }
            ratios = dict(zip(("actual_to_expected", "actual_to_expected_by_amount"), tables.ratios.loc[sex]))
            self._summarise(
                "table",
                **{sex: made | {"expectancy_65": life_expectancy(tables[sex], 65, tables.years[1] + 1)} | ratios},
            )

    def _valuation(self, valuation: Valuation) -> None:
        self.add_files(*self.handover.keep("book", valuation.book))
        origins = _origins(valuation)
        annuities = valuation.annuities.rename(columns={"reserve": "best_estimate"})
        if not valuation.is_specimen:
            each = annuities.filter(_OF_EACH_ANNUITY)
            self._write_csv("private/reserves.csv", origins.loc[annuities.index].join(each))
            self._write_csv("private/accounts.csv", origins.join(valuation.rows.drop(columns="row")))
        lost = valuation.by_status.query("missing")
        figures = {
            "rows_not_valued": lost["rows"].sum(),
            "amount_not_valued": lost["amount"].sum(),
            "best_estimate": valuation.total,
            "regulatory": valuation.regulatory,
            "date": str(valuation.date),
            "annuities": len(valuation.book),
            "by_lives": valuation.total_by_lives,
        }
        for reconciliation in valuation.booked:
            figures |= {"booked": reconciliation.booked, "booked_ratio": reconciliation.ratio}
        if check := check_of(valuation, CoverageRatio):
            figures |= {"coverage": check.figures["own"], "special_reserve": check.figures["assets"]}
        if current := valuation.current_tables:
            figures["current"] = valuation.current
            self.publish(
                "current_rates",
                pd.concat({sex: _rates(one) for sex, one in current.items()}, names=["sex"]).reset_index(),
            )
            forms = {sex: [one.basis, one.later_generations_use_last] for sex, one in current.items()}
            self._note(current_table=forms)
        if (curve := valuation.basis.curve) is not None:
            self.publish("curve", pd.DataFrame({"maturity": curve[0], "spot_rate": curve[1]}))
        if len(valuation.guarantees):
            figures["guarantees"] = rounded(valuation.guarantees)["guarantee_cost"].sum()
        if valuation.total:
            points = valuation.model_points.rename(columns={"woolhouse_term": "forgone"})
            self.publish("model_points", points.assign(best_estimate=valuation.model_point_reserves))
            figures["duration"] = valuation.duration
        self._summarise(_section(valuation), **figures)
        self._note(basis=valuation.basis, best_estimate=valuation.total, remarks=remarks_on(valuation))

    def _prudent(self, prudent: Prudent) -> None:
        valuation = prudent.risk.valuation
        self._deliver("prudent", prudent)
        self._deliver("unisex", dict.fromkeys(prudent, prudent.unisex))
        if not prudent.for_tariff:  # the chapter shows them only for pricing
            self.publish("floor", prudent.floor)
            self.publish("unisex", prudent.unisex_specimens)
        if self.publishes and not valuation.is_specimen:
            reserves = value_book(valuation.book, as_pair(prudent), valuation.basis)["reserve"]
            origins = _origins(valuation).loc[reserves.index]
            self._write_csv("private/prudent_reserves.csv", origins.assign(prudent=reserves))
        self._summarise(_section(valuation), prudent=prudent.reserve)
        self._summarise("reserves", margin=prudent.margin)
        self._summarise("unisex", **vars(prudent.unisex_mix))
        self._note(margin=prudent.margin)

    def _change(self, change: Change) -> None:
        self._summarise("year_end", **change.steps.set_index("step")["reserve"])
        if len(change.unmatched):
            self._write_csv("private/unmatched.csv", change.unmatched)

    def _follow_up(self, follow_up: FollowUp) -> None:
        experience, earlier = follow_up.experience, follow_up.earlier
        self._count(experience)
        self._summarise(
            "follow_up",
            table_sha256=earlier.digest,
            prudent_sha256=earlier.prudent_digest,
            years=experience.years,
            years_left=follow_up.years_left,
        )
        ratios = follow_up.alerts.set_index(["measure", "sex"])["ratio"]
        # Where there never were amounts, each life counts for 1.
        weighted = "by_amounts" if "amount" in experience.fields or earlier.band_limits else "by_lives"
        for sex, recipe in earlier.recipes.items():
            found = {
                "actual_to_expected": ratios.get(("by_lives", sex)),
                "actual_to_expected_by_amount": ratios.get((weighted, sex)),
            }
            self._summarise(
                "table", **{sex: {"reference": " + ".join(recipe.references), "method": recipe.method, **found}}
            )


def _origins(valuation: Valuation) -> pd.DataFrame:
    return valuation.portfolio.records[ORIGIN].eval("file = file + 1")


def _section(valuation: Valuation) -> str:
    """The section of the summary for its figures. The value of specimen annuities must not pass for a reserve."""
    return "specimen" if valuation.is_specimen else "reserves"


def _rates(table: MortalityTable) -> pd.Series:
    return table.frame.rename_axis(columns="column").stack().dropna().rename("q")


def exhibit_name(title: str) -> str:
    return re.sub(r"\W+", "_", plain(title))[:40].strip("_")


def yearly_amounts(portfolio: Portfolio) -> float | None:
    """The size of the book, which sets the unit of the memo's sums."""
    return float(portfolio.funnel["amount"].iloc[-1]) if "amount" in portfolio.fields else None


def for_publication(frame: Any) -> pd.DataFrame:
    """A frame fit to publish: its labels are columns, and figures that could give a date away are rounded."""
    frame = pd.DataFrame(frame.data if type(frame).__name__ == "Styler" else frame)
    is_labelled = any(frame.index.names) or not pd.api.types.is_integer_dtype(frame.index)
    frame = frame.reset_index(drop=not is_labelled or frame.empty)
    frame.columns = [" ".join(map(str, name)).strip() if isinstance(name, tuple) else str(name) for name in frame]
    kinds = {name: getattr(kind, "categories", kind) for name, kind in frame.dtypes.items()}
    ranges = (pd.IntervalDtype, pd.IntervalIndex, pd.PeriodDtype)  # the bands of pd.cut, and months or quarters
    frame = unescaped(frame.astype({name: str for name, kind in kinds.items() if isinstance(kind, ranges)}))
    return rounded(coarsen(frame) if "exposure" in frame else frame)


def _range_as_text(value: Any) -> Any:
    return "–".join(map(str, value)) if isinstance(value, tuple | list) else value
