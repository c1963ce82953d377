"""The charts that seaborn has no name for. Each returns an ordinary figure, for `study.figure` to show."""

from math import ceil
from textwrap import fill
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from mortlib.memo.figures import format_ticks
from mortlib.memo.labels import cell, for_figures, heading, phrase, term
from mortlib.memo.language import _, in_unit, num, pct
from mortlib.memo.theme import HEAT, INK, PALE, SEX_COLOURS, SIGNED

_MARKERS = {"M": "o", "F": "s"}
_MOST_LABELS = 20


def heat_map(
    data: pd.DataFrame, value: str, *, row: str | None = None, around: tuple[float, float] | None = None
) -> Figure:
    """Draw `value` by age and year, with a panel for each sex and for each value of `row`. A cell without one is blank.

    `around` gives the centre and the reach of a diverging scale, in which such cells are grey.
    """
    names = [row, "sex"] if row else ["sex"]
    panels, across = data.astype({value: float}).groupby(names, sort=False), data["sex"].nunique()
    figure, axes = plt.subplots(ceil(len(panels) / across), across, sharey=True, squeeze=False, layout="constrained")
    low, high = (around[0] - around[1], around[0] + around[1]) if around else (0, data[value].max() or 1)
    colours = plt.get_cmap(SIGNED if around else HEAT).with_extremes(bad="0.85" if around else "white")
    ages, years = (np.arange(data[name].min(), data[name].max() + 1) for name in ("age", "year"))
    extent = (years[0] - 0.5, years[-1] + 0.5, ages[0] - 0.5, ages[-1] + 0.5)
    for ax, (key, panel) in zip(axes.flat, panels):
        grid = panel.pivot(index="age", columns="year", values=value).reindex(index=ages, columns=years)
        image = ax.imshow(
            grid, colours, vmin=low, vmax=high, aspect="auto", origin="lower", extent=extent, interpolation="nearest"
        )
        ax.set(xlabel="year", ylabel="age", title=" | ".join(f"{name} = {level}" for name, level in zip(names, key)))
        ax.grid(False)
    is_flag = data[value].dtype == bool
    steps: dict[str, Any] = {"boundaries": [-0.5, 0.5, 1.5], "values": [0, 1]} if is_flag else {}
    bar = figure.colorbar(
        image, ax=axes, fraction=0.025, pad=0.015, label=heading(value), extend="both" if around else "neither", **steps
    )
    if is_flag:
        bar.set_ticks([0, 1], labels=[cell(value, False), cell(value, True)])
    else:
        format_ticks(bar.ax.yaxis, value)
    return figure


def ratio_chart(groups: pd.DataFrame, *, by_amount: bool = False) -> Figure:
    """Actual over expected with its interval: a panel for each `dimension`, and the deaths under each `group`."""
    suffix = "_amount" if by_amount else ""
    groups = for_figures(groups.assign(key=groups["group"]))
    groups = groups.assign(**{name: groups[name + suffix] for name in ("ratio", "low", "high")})
    panels = groups.groupby("dimension", sort=False)
    figure, axes = plt.subplots(len(panels), squeeze=False, layout="constrained")
    for ax, (dimension, rows) in zip(axes.flat, panels):
        _ratio_panel(ax, rows.drop(columns="fitted", errors="ignore") if by_amount else rows, str(dimension))
    sexes = [sex for sex in SEX_COLOURS if sex in set(groups["sex"])]
    marks = [Line2D([], [], marker=_MARKERS[sex], color=SEX_COLOURS[sex], ls="") for sex in sexes]
    figure.legend(marks, list(map(term, sexes)))
    return figure


def _ratio_panel(ax: Axes, rows: pd.DataFrame, dimension: str) -> None:
    deaths = rows.groupby("key", sort=False)["deaths"].sum()
    names = rows.drop_duplicates("key").set_index("key")["group"]
    if dimension == "band":
        names = pd.Series([num(float(key)) for key in names.index], names.index)
    # Groups with few deaths would set the scale, and flatten all the others.
    solid = rows[rows["deaths"] >= min(30, rows["deaths"].median())]
    reach = max((rows["high"] - rows["low"]).median() * 0.6, 0.02)
    bottom, top = max(min(solid["ratio"].min(), 1) - reach, -0.05), min(max(solid["ratio"].max(), 1) + reach, 3)
    for sex, own in rows.groupby("sex"):
        place = deaths.index.get_indexer(own["key"]) + (0.1 if sex == "F" else -0.1)
        inside, colour = own["ratio"].between(bottom, top).to_numpy(), SEX_COLOURS[str(sex)]
        ax.vlines(place, own["low"], own["high"], color=colour, lw=0.8)
        ax.plot(place[inside], own["ratio"][inside], _MARKERS[str(sex)], color=colour, ms=3.2)
        # A triangle marks an interval that runs off the panel. It is hollow if the ratio does too.
        for edge, marker, is_cut in ((top, "^", own["high"] > top), (bottom, "v", own["low"] < bottom)):
            for x, is_inside in zip(place[is_cut], inside[is_cut]):
                ax.plot(x, edge, marker, color=colour, ms=3, mfc=colour if is_inside else "w", clip_on=False)
        if "fitted" in own:
            ax.plot(place, own["fitted"], color=colour, lw=0.8, ls="-" if sex == "M" else "--")
    width, step = max(110 // len(deaths), 8), ceil(len(deaths) / _MOST_LABELS)
    labels = [f"{fill(names[key], width, max_lines=2, placeholder='…')}\n({num(deaths[key])})" for key in deaths.index]
    ax.set_xticks(range(0, len(deaths), step), labels[::step], size=6.2)
    ax.axhline(1, color="0.3", lw=0.7)
    ax.grid(False, axis="x")
    ax.set(xlim=(-0.5, len(deaths) - 0.5), ylim=(bottom, top), ylabel="ratio", title=heading(dimension))


def bridge_chart(steps: pd.DataFrame) -> Figure:
    """The `reserve` after each `movement`: a bar for a change, and a mark for a level."""
    figure, ax = plt.subplots(layout="constrained")
    names, spread = [term(name) for name in steps["movement"]], np.ptp(steps["reserve"]) or steps["reserve"].max() / 100
    ax.barh(names, 0, left=steps["reserve"])  # which lays the rows out
    ax.vlines(steps["reserve"][:-1], np.arange(len(steps) - 1), np.arange(1, len(steps)), color="0.45", lw=0.6)
    for row, step in enumerate(steps.itertuples()):
        if step.chosen:
            ax.axhspan(row - 0.45, row + 0.45, color="#EEF3F8", lw=0, zorder=0)
            ax.plot(step.reserve, row, "D", color=INK, ms=5)
            ax.get_yticklabels()[row].set(weight="bold", color=INK)
            _write(ax, step.reserve, row, in_unit(step.reserve), weight="bold", color=INK)
        else:
            start = step.reserve - step.change
            ax.barh(row, step.change, 0.62, start, color=INK if step.change > 0 else PALE, zorder=2)
            _write(ax, max(start, step.reserve), row, in_unit(step.change, sign=True))
    ax.grid(False, axis="y")
    ax.tick_params(axis="y", length=0)
    limits = steps["reserve"].min() - 0.04 * spread, steps["reserve"].max() + 0.2 * spread
    ax.set(xlim=limits, ylim=(len(steps) - 0.5, -0.5), xlabel="reserve")
    return figure


def alternatives_chart(alternatives: pd.DataFrame, margin: float) -> Figure:
    """A bar for each alternative's `departure`, the rejected ones pale, with a line at the `margin`'s rise."""
    rows = alternatives.dropna(subset="departure").assign(rejected=lambda rows: rows["objection"] != "")
    rows = for_figures(rows.sort_values(["rejected", "departure"], ascending=[True, False]))
    figure, ax = plt.subplots(layout="constrained")
    # Two references may share a label, and trailing spaces keep their bars apart.
    labels = [label + " " * rank for label, rank in zip(rows["label"], rows.groupby("label").cumcount())]
    ax.barh(labels, rows["departure"], 0.66, color=np.where(rows["rejected"], PALE, INK))
    ax.axvline(0, color="0.2", lw=0.6)
    line = ax.axvline(margin, color="#9A5B00", ls="--", lw=1)
    for row, one in enumerate(rows.itertuples()):
        words = pct(one.departure, sign=True) + (f"   {phrase(one.objection)}" if one.rejected else "")
        shade = "0.35" if one.rejected else "black"
        _write(ax, max(one.departure, margin), row, words, color=shade)
        ax.get_yticklabels()[row].set_color(shade)
    low, high = min(rows["departure"].min(), 0), max(rows["departure"].max(), margin)
    reach = max(high - low, 0.002)
    room = max(high + 0.14 * reach, rows["departure"][rows["rejected"]].clip(lower=margin).max() + 0.62 * reach)
    ax.grid(False, axis="y")
    ax.set(xlim=(low - 0.03 * reach, room), ylim=(len(rows) - 0.5, -0.5), xlabel="departure")
    keys = [_("Credible"), _("Rejected, or for comparison"), _("Prudent table, {rise}", rise=pct(margin, sign=True))]
    figure.legend([Patch(color=INK), Patch(color=PALE), line], keys)
    return figure


def _write(ax: Axes, x: float, row: int, words: str, **style: Any) -> None:
    ax.annotate(words, (x, row), (5, 0), textcoords="offset points", va="center", **style)
