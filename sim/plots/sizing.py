"""Draws the results of a sizing: profit against B, the capacities chosen, the best upgrades, and growth."""

from __future__ import annotations

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from sim.findings import display_unit
from sim.findings.sizing import chosen
from sim.findings.upgrades_and_growth import paying_upgrades, span
from sim.plots.bar_charts import STEPS, named_heading, named_rows, signed_bars
from sim.plots.names import label
from sim.plots.style import (
    GREY,
    Numbers,
    finish_y_axis,
    heading,
    in_legend,
    note,
    prepare_axes,
    wrap_horizontal,
    wrap_vertical,
)
from sim.plots.theme import palette, setting, text_colour
from sim.storage.metrics import Unit
from sim.storage.sizing import TOTAL_KEY, ZONE_KEY, SizingTables, reservation_key
from solver import InputError
from solver.base import suggest

_MOST_NAMED = 25


def profit_against_capacity(sizing: SizingTables, ax: Axes | None = None) -> Axes:
    """Draw the oracle's profit against B, with the other capacities as sized and as they are today.

    Args:
        sizing: The result of `sim.size`.
        ax: The axes to draw on. By default a new figure is made.

    Examples:
        >>> import sim
        >>> from scenarios.capacity_planning import scenario
        >>> sizing = sim.size(scenario.changed({"duration": "1h"}))
        >>> sim.plots.profit_against_capacity(sizing).figure.savefig("profit_against_capacity.png")
    """
    ax, summary, profits, total = prepare_axes(ax), sizing.summary, sizing.profits, sizing.sizes.iloc[0]
    best, today = palette()[:2]
    others_change = not profits["profit"].equals(profits["profit_now"])
    ax.plot(
        profits["capacity"],
        profits["profit"],
        ".-",
        color=best,
        **(in_legend("others as sized") if others_change else {}),
    )
    if others_change:
        ax.plot(profits["capacity"], profits["profit_now"], ".--", color=today, **in_legend("others as today"))
    if math.isfinite(total["now"]):
        ax.plot(
            total["now"],
            summary["profit_now"],
            "o",
            color=text_colour(),
            mfc="white",
            markersize=8,
            **in_legend("today"),
        )
        if chosen(sizing.sizes).any():
            ax.plot(total["best"], summary["profit"], "*", color=text_colour(), markersize=11, **in_legend("sized"))
    ax.set_xlabel(wrap_horizontal(ax, display_unit(summary, Unit.CAPACITY).titled("total capacity B")))
    ax.set_ylabel(wrap_vertical(ax, display_unit(summary, Unit.MONEY).titled(f"profit in {span(sizing)}")))
    ax.xaxis.set(major_locator=MaxNLocator(6, steps=STEPS), major_formatter=Numbers())
    ax.yaxis.set_major_formatter(Numbers())
    if total["price"]:
        _shade_outside(ax, total["least"], total["most"])
    low, high = ax.get_ylim()
    if high - low < (least := 1e-4 * abs(high)):
        ax.set_ylim(low - 100 * least, high + 100 * least)
    ax.grid(alpha=setting("grid.alpha", 0.25))
    heading(ax, "The oracle's profit against B")
    return ax


def _shade_outside(ax: Axes, least: float, most: float) -> None:
    left, right = ax.get_xlim()
    spans = [(start, end) for start, end in ((max(left, 0), least), (most, right)) if start < end]
    for index, (start, end) in enumerate(spans):
        ax.axvspan(start, end, color=GREY, alpha=0.2, linewidth=0, **({} if index else in_legend("not allowed")))
    ax.set_xlim(left, right)


def capacities(sizing: SizingTables, provider: str | None = None, ax: Axes | None = None) -> Axes:
    """Draw each zone's capacity today and at its best.

    Args:
        sizing: The result of `sim.size`.
        provider: Draw the reservations with this provider in place of the zones' own capacities.
        ax: The axes to draw on. By default a new figure is made.

    Examples:
        >>> import sim
        >>> from scenarios.capacity_planning import scenario
        >>> sizing = sim.size(scenario.changed({"duration": "1h"}))
        >>> sim.plots.capacities(sizing).figure.savefig("capacities.png")
    """
    if provider is not None and provider not in sizing.summary["fixed_costs"]:
        raise InputError(f"unknown provider {provider!r}. {suggest(provider, sizing.summary['fixed_costs'])}")
    rows = sizing.sizes[sizing.sizes["key"] == (ZONE_KEY if provider is None else reservation_key(provider))]
    rows = rows[np.isfinite(rows["now"])].sort_values(["best", "now"], ascending=False, kind="stable")
    unit = display_unit(sizing.summary, Unit.CAPACITY).titled("capacity" if provider is None else "reserved")
    places, colour = np.arange(len(rows)), palette()[0]
    if len(rows) > _MOST_NAMED:
        ax = prepare_axes(ax)
        dense = len(rows) > 2000
        ax.plot(
            places + 1, rows["now"], "o", color=palette()[1], markersize=2.5, rasterized=dense, **in_legend("today")
        )
        ax.plot(places + 1, rows["best"], color=colour, drawstyle="steps-mid", **in_legend("best"))
        ax.set_xlabel("zones, from the largest at best")
        ax.xaxis.set_major_formatter(Numbers())
        finish_y_axis(ax, unit)
    else:
        ax = named_rows(ax, list(rows["zone"]), unit)
        ax.hlines(places, rows["now"], rows["best"], color=GREY, linewidth=1.5)
        ax.plot(
            rows["now"], places, "o", color=palette()[1], mfc="white", markersize=8, clip_on=False, **in_legend("today")
        )
        ax.plot(rows["best"], places, "o", color=colour, markersize=5, clip_on=False, **in_legend("best"))
        ax.set_xlim(left=0)
        if rows.empty:
            note(ax, "Every zone is unlimited")
    named_heading(ax, "Zone capacities" if provider is None else f"Reservations with {label(provider)}")
    return ax


def upgrades(sizing: SizingTables, ax: Axes | None = None) -> Axes:
    """Draw what each upgrade of a zone gains after its price, with the earlier upgrades in place.

    Args:
        sizing: The result of `sim.size`.
        ax: The axes to draw on. By default a new figure is made.

    Examples:
        >>> import sim
        >>> from scenarios.capacity_planning import scenario
        >>> sizing = sim.size(scenario.changed({"duration": "1h"}), upgrades=3, step=10)
        >>> sim.plots.upgrades(sizing).figure.savefig("upgrades.png")
    """
    summary, rows = sizing.summary, paying_upgrades(sizing).head(2 * _MOST_NAMED)
    unit = display_unit(summary, Unit.MONEY).titled(f"net gain in {span(sizing)}")
    ax = named_rows(ax, list(rows["zone"]), unit, [f"{rank}. " for rank in rows["rank"]])
    signed_bars(ax, rows["gain"].to_numpy())
    if rows.empty:
        note(ax, "No upgrade pays" if len(sizing.upgrades) else "No upgrades were ranked")
    step = f" of {display_unit(summary, Unit.CAPACITY).words(summary['step'])}" if summary["step"] else ""
    heading(ax, f"The first upgrades{step}")
    return ax


def growth(sizing: SizingTables, ax: Axes | None = None) -> Axes:
    """Draw how many of today's zones are congested by each year as demand grows, and when B is.

    Args:
        sizing: The result of `sim.size`.
        ax: The axes to draw on. By default a new figure is made.

    Examples:
        >>> import sim
        >>> from scenarios.capacity_planning import scenario
        >>> sizing = sim.size(scenario.changed({"duration": "1h"}), growth="30%")
        >>> sim.plots.growth(sizing).figure.savefig("growth.png")
    """
    ax, summary, table = prepare_axes(ax), sizing.summary, sizing.growth
    years = np.sort(table.loc[table["key"] == ZONE_KEY, "years"].to_numpy())
    reached, total = years[np.isfinite(years)], table.loc[table["key"] == TOTAL_KEY, "years"].min()
    # The last zones are those with next to no traffic, and would stretch the axis over decades.
    end = 1.1 * max(
        np.quantile(reached, 0.75, method="higher") if len(reached) else 0, total if total < math.inf else 0, 1
    )
    reached = reached[reached <= end]
    counts = np.append(np.arange(len(reached) + 1), len(reached))
    ax.step(np.concatenate(([0], reached, [end])), counts, where="post", color=palette()[0], **in_legend("zones"))
    if total < math.inf:
        ax.axvline(total, color=palette()[3], linestyle="--", **in_legend("B"))
    elif not len(reached):
        note(ax, f"Nothing is congested within {summary['horizon']:.0f} years" if len(table) else "No growth was given")
    ax.set_xlim(-0.01 * end, end)
    ax.set_xlabel("years from now")
    finish_y_axis(ax, f"zones congested, of {len(years):,}")
    ax.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10], integer=True))
    heading(ax, "Congestion" + (f" as demand grows {100 * summary['growth']:g}% a year" if summary["growth"] else ""))
    return ax
