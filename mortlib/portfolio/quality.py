"""Can the extract be trusted for a window? The evidence, its checks, and the warnings that go with them."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mortlib.days import new_year
from mortlib.doubts import Concern, Doubt, doubt, gather_doubts
from mortlib.errors import InputError
from mortlib.experience.lexis import split
from mortlib.messages import N_
from mortlib.portfolio import flows
from mortlib.portfolio.bad_data import Sign, deaths_by_month, find_signs, judge_losses, losses, tell_signs
from mortlib.portfolio.block_of_entries import describe_block
from mortlib.portfolio.clean import FAULTS, Cleaned
from mortlib.portfolio.frozen_amounts import AmountTrust, assess_amounts, judge_amounts
from mortlib.portfolio.settings import CleaningSettings
from mortlib.portfolio.spells import build_spells
from mortlib.portfolio.structure import main_groups
from mortlib.portfolio.window import tell_window
from mortlib.results import Choice, Result, choice

_NUMBERED_APART = " If people are numbered within an employer or a plan, name it as portfolio.columns.scheme."

ROWS_LOST = Concern(
    "rows_lost",
    N_("Rows and deaths lost"),
    "Too many rows are faulty, or two in three are set aside for any reason, such as lying outside the window.",
    in_memo=False,
)
AMOUNTS_SHARE_ONE_DATE = Concern(
    "amounts_share_one_date",
    N_("Amounts of the dead"),
    "The amounts of the dead seem blank or frozen. The check of that name will find it too.",
    in_memo=False,
)
REVALUATION_INCOMPLETE = Concern(
    "revaluation_incomplete",
    N_("Revaluation index"),
    "`cleaning.revaluation` lacks a year between the start of the window and the extract. A follow-up then makes no "
    "test by amounts.",
)


@dataclass(frozen=True, eq=False, repr=False)
class Quality(Result):
    """What an extract shows of its own reliability in `years`. A frame is empty where its columns are lacking."""

    cleaned: Cleaned
    years: tuple[int, int]
    settings: CleaningSettings

    def __post_init__(self) -> None:
        records, funnel = self.cleaned.records, self.cleaned.funnel
        first, last = self.years
        if records["rule"].notna().all():
            worst = funnel.loc[funnel["rows_removed"].idxmax()]
            starts = records["start_date"].fillna(new_year(first)[()]).dt.year
            raise InputError(
                f"No record is left for the years {first}-{last}: the rule '{worst['rule']}' sets "
                f"{worst['rows_removed']:,} aside, and records start between {starts.min()} and {starts.max()}. "
                "Check `years`, `scope` and the columns."
            )

    @property
    def extracted(self) -> date | None:
        return self.cleaned.extracted

    @cached_property
    def spells(self) -> pd.DataFrame:
        records = self.cleaned.records
        return build_spells(records.assign(product=main_groups(records["product"])), self.years)

    @cached_property
    def cells(self) -> pd.DataFrame:
        return split(self.spells, self.years)

    @property
    def removals(self) -> pd.DataFrame:
        return removals_in(self.cleaned.funnel)

    @property
    def roll_forward(self) -> pd.DataFrame:
        """People year by year: opening count, entries, deaths, exits and closing count."""
        return flows.roll_forward(self.spells, self.years)

    @cached_property
    def headcounts(self) -> pd.DataFrame:
        """People in force on 31 December, against `cleaning.headcounts`."""
        return flows.reconcile(self.cleaned.records, self.settings.headcounts)

    @cached_property
    def _reported(self) -> tuple[pd.DataFrame, date] | None:
        """The deaths and the day by which they are known, if most have a report date."""
        records = self.cleaned.records
        deaths = records.loc[records["liability"] & records["died"], ["person", "died", "death_date", "report_date"]]
        reports = deaths["report_date"]
        if reports.count() > 0.5 * (deaths["death_date"] >= reports.min()).sum():
            return deaths, self.cleaned.extracted or reports.max().date()
        if self.settings.gross_up:
            raise InputError(
                "cleaning.gross_up needs the report dates of deaths. Name their column with "
                "portfolio.columns.report_date, or remove that key."
            )
        return None

    @property
    def development(self) -> pd.DataFrame:
        """Chain-ladder's factors, and the share of deaths known at each delay."""
        if not self._reported:
            return pd.DataFrame()
        ladder = flows.chain_ladder(flows.delay_triangle(*self._reported))
        factors = ladder.factors.replace(np.inf, np.nan)
        return pd.DataFrame({"factor": factors, "completeness": ladder.known}).rename_axis("delay").reset_index()

    @cached_property
    def completeness(self) -> pd.Series | None:
        """The share of each year's deaths that is on file."""
        if not self._reported:
            return None
        return flows.completeness(*self._reported, self.years, until_then=self.cleaned.extracted is not None)

    @cached_property
    def _signs(self) -> list[Sign]:
        return find_signs(self.cleaned, self.spells, self.years)

    @property
    def signs(self) -> pd.DataFrame:
        """Each test for bad data, with its cases. `raised` is missing for a test that lacks its columns."""
        signs = pd.DataFrame(map(vars, self._signs)).rename(columns={"name": "sign", "count": "cases"})
        return signs.assign(where=[", ".join(where[:6]) + ("…" if where[6:] else "") for where in signs["where"]])

    @cached_property
    def block_of_entries(self) -> dict[str, Any] | None:
        """Who entered in a block, and how their mortality stands against that of the others."""
        sign = next(sign for sign in self._signs if sign.name == "block_of_entries")
        return describe_block(self.spells, self.cells, self.years, list(map(int, sign.where))) if sign.raised else None

    @property
    def deaths_by_month(self) -> pd.DataFrame:
        months = deaths_by_month(self.spells, self.years)
        return months.assign(year=self.years[0] + np.arange(len(months)) / 12)

    @cached_property
    def amount_trust(self) -> AmountTrust | None:
        if "amount" not in self.cleaned.fields:
            return None
        kept = self.cleaned.kept_columns("sex", "amount", "died", "birth_date", "start_date", "last_day")
        kept = kept.assign(product=main_groups(self.cleaned.records["product"]))
        return assess_amounts(kept, indexed=bool(self.settings.revaluation))

    @property
    def years_without_index(self) -> list[int]:
        """The years, from the window to the extract, whose rise `cleaning.revaluation` does not give."""
        index = self.settings.revaluation
        if not index or "amount" not in self.cleaned.fields:
            return []
        records = self.cleaned.records
        taken = self.cleaned.extracted or records.loc[records["rule"].isna() & records["died"], "last_day"].max()
        last = self.years[1] if pd.isna(taken) else max(taken.year, self.years[1])
        return [year for year in range(self.years[0] + 1, last + 1) if year not in index]

    @property
    def amounts_trusted(self) -> bool:
        amounts = self.spells["amount"]
        return bool(self.amount_trust and self.amount_trust.trusted and amounts.min() < amounts.max())

    @cached_property
    def window_doubts(self) -> list[Doubt]:
        with gather_doubts() as doubts:
            tell_window(self.cleaned, self.cells, self.years)
        return doubts

    def tell(self) -> None:
        """Warn of what the checks would find, with the way out."""
        for found in self.window_doubts:
            found.tell()
        funnel = self.cleaned.funnel
        faulty = judge_losses(**self._losses) != "pass"
        lost = funnel[
            (funnel["rows_removed"] > 0) & ~funnel["rule"].isin(["superseded", "outside_business_line", "outside_risk"])
        ]
        if faulty or lost["rows_removed"].sum() > 2 * funnel["rows"].iloc[-1]:
            lost = (lost[lost["rule"].isin(FAULTS)] if faulty else lost).sort_values("rows_removed", ascending=False)
            doubt(
                ROWS_LOST,
                "{rows:,} rows and {deaths:,} deaths are set aside from the experience.",
                "The rules are: {reasons}. Check `years` and portfolio.columns, or accept faults with "
                "cleaning.max_rows_lost and cleaning.max_deaths_lost."
                + (_NUMBERED_APART if "conflicting_identity" in set(lost["rule"]) else ""),
                rows=int(lost["rows_removed"].sum()),
                deaths=int(lost["deaths_removed"].sum()),
                reasons=", ".join(f"{row.rule.replace('_', ' ')} {row.rows_removed:,}" for row in lost.itertuples()),
            )
        tell_signs(self._signs)
        trust = self.amount_trust
        if trust and not trust.trusted:
            doubt(
                AMOUNTS_SHARE_ONE_DATE,
                "The amounts of the dead are blank, zero or frozen, so the table will be fitted by lives.",
                "Restore them, or give cleaning.revaluation.",
            )
        elif trust and judge_amounts(**trust.evidence) != "pass":
            doubt(
                AMOUNTS_SHARE_ONE_DATE,
                "The amounts of the dead seem to lack a revaluation of {drift:+.1%} a year, which would put the "
                "reserve off by about {stake:+.1%}.",
                "Ask whether they were revalued like those of the living. cleaning.revaluation must give the rises "
                "that they missed, and no other.",
                drift=trust.drift,
                stake=trust.stake,
            )
        if lacking := self.years_without_index:
            doubt(
                REVALUATION_INCOMPLETE,
                "The revaluation index lacks {years}, so the amounts of the dead may still be too low.",
                "Give cleaning.revaluation a rise for each of those years, even one of 0%.",
                years=", ".join(map(str, lacking)),
            )

    @property
    def _losses(self) -> dict[str, float]:
        """The shares of the rows and deaths that are lost to faults, and the most that may be."""
        rows, deaths = losses(self.cleaned.funnel)
        limits = {"max_rows": self.settings.max_rows_lost, "max_deaths": self.settings.max_deaths_lost}
        return {"rows": rows, "deaths": deaths, **limits}

    @cached_property
    def choices(self) -> list[Choice]:
        return [] if self.completeness is None else [choice("cleaning.gross_up", self.settings.gross_up, self.settings)]

    def _headline(self) -> str:
        kept = self.cleaned.funnel.iloc[-1]
        return f"{kept['people']:,} people and {kept['deaths']:,} deaths in {self.years[0]}-{self.years[1]}."


def removals_in(funnel: pd.DataFrame) -> pd.DataFrame:
    """From the rows read to those kept: each rule that removed any, with the faults last."""
    rules = funnel[funnel["rows_removed"] > 0]
    removed = pd.DataFrame(
        {
            "rule": rules["rule"].replace("reversion", "survivor_annuity"),
            "nature": np.where(rules["rule"].isin(FAULTS), "fault", "by_design"),
            "rows": -rules["rows_removed"],
            "deaths": -rules["deaths_removed"],
            "chosen": False,
        }
    ).sort_values(["nature", "rows"])
    ends = funnel[["rows", "deaths"]].iloc[[0, -1]].assign(rule=["extract", "kept"], nature="", chosen=True)
    return pd.concat([ends[:1], removed, ends[1:]], ignore_index=True)[removed.columns]
