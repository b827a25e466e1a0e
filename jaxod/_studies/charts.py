"""The charts of a study. Figures are made without pyplot, so no global setting is touched."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator, PercentFormatter

from jaxod._studies.trials import METHODS

_BOUND = "Cramér-Rao bound on the spread"
_ANGLE, _RANGE, _GAP = "sigma_angle_deg", "sigma_range_m", "gap_hours"
_AXIS_LABELS = {_GAP: "gap between the tracks, hours", _RANGE: "noise in range, m", _ANGLE: "noise in angle, degrees"}
_VALUES = {_ANGLE: "{:g}°", _RANGE: "{:g} m", _GAP: "{:g} h"}
_LABELS = {"position_km": "position, km", "velocity_m_s": "velocity, m/s", "a_km": "semimajor axis, km"}
# Colours that stay apart for the colour-blind, and markers that do in grey.
_COLOURS = ["#0072b2", "#d55e00", "#56b4e9", "#e69f00", "#009e73", "#cc79a7"]
_STYLES = dict(zip(METHODS, zip(_COLOURS, "osPD^v", strict=True), strict=True))
_MOST_COLUMNS = 6  # in a row of a figure; more would not be readable on a page
_MOST_TICKS = 8


class _Panel(NamedTuple):
    """A row of a figure."""

    label: str  # filled in from the table's columns
    quantity: str
    column: str
    upper: str | None = None  # shaded up to this column


def _errors(column: str, upper: str | None = None) -> list[_Panel]:
    return [_Panel(label, quantity, column, upper) for quantity, label in _LABELS.items()]


_SHARES = [
    _Panel("gave an orbit", "position_km", "converged"),
    _Panel("within {usable_km:g} km and {usable_m_s:g} m/s", "position_km", "usable"),
    _Panel("orbits inside their 99% ellipsoid", "position_km", "inside_99"),
]
FIGURES = {
    "convergence": ("Share of the realisations", _SHARES),
    "bias": ("Size of the mean error", _errors("bias")),
    "spread": ("Standard deviation of the error", _errors("spread")),
    "percentiles": ("Median error, shaded up to the 99th percentile", _errors("p50", "p99")),
}


class Layout(NamedTuple):
    """Where the gap and the two noises go in a figure."""

    along: list[str]  # the one on the x axis, and any that varies in step with it
    apart: list[str]  # a column of panels for each of their combinations


def layout_of(table: pd.DataFrame) -> Layout:
    """The one with the fewest columns, so the longest curves. Of equals, the first of gap, range and angle."""
    layouts = [Layout([name], [other for other in _VALUES if other != name]) for name in _AXIS_LABELS]
    if len(table[[_ANGLE, _RANGE]].drop_duplicates()) == table[_RANGE].nunique():
        layouts.append(Layout([_RANGE, _ANGLE], [_GAP]))
    return min(layouts, key=lambda layout: len(table[layout.apart].drop_duplicates()))


def write_plots(table: pd.DataFrame, folder: Path, formats: Sequence[str]) -> None:
    for name, (title, panels) in FIGURES.items():
        figure = figure_of(table, title, panels)
        for suffix in formats:
            figure.savefig(folder / f"{name}.{suffix}", dpi=150)


def figure_of(table: pd.DataFrame, title: str, panels: list[_Panel]) -> Figure:
    along, apart = layout_of(table)
    cases = [rows.sort_values(along) for _, rows in table.groupby(apart, sort=False)]
    across, bands = min(len(cases), _MOST_COLUMNS), -(-len(cases) // _MOST_COLUMNS)
    figure = Figure(figsize=(max(3.4 * across + 0.6, 6.5), 2.3 * len(panels) * bands + 1.5), layout="constrained")
    grid = figure.subplots(len(panels) * bands, across, sharex=True, sharey="row", squeeze=False)
    grid[0, 0].set(xscale="log", xlim=(table[along[0]].min() / 1.3, table[along[0]].max() * 1.3))
    columns = [column for band in grid.reshape(bands, len(panels), across) for column in band.T]
    for column, rows in zip(columns, cases, strict=False):
        for axes, panel in zip(column, panels, strict=True):
            _draw(axes, rows[rows["quantity"] == panel.quantity], along[0], panel)
        column[0].set_title(", ".join(_VALUES[name].format(rows[name].iloc[0]) for name in apart), fontsize=11)
    for column in columns[len(cases) :]:
        for axes in column:
            axes.yaxis.set_visible(False)
    for axes, panel in zip(grid[:, 0], panels * bands, strict=True):
        axes.set_ylabel(panel.label.format(**table.iloc[0]), fontsize=9)
    for axes in grid[-1]:
        _label_x(axes, table[along].drop_duplicates())
    figure.suptitle(f"{title}\nbars are one standard error", fontsize=11)
    handles, labels = grid[0, 0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=3 if across < 3 else 4, frameon=False)
    return figure


def _label_x(axes: Axes, values: pd.DataFrame) -> None:
    axes.set_xlabel("; ".join(_AXIS_LABELS[name] for name in values))
    if len(values) <= _MOST_TICKS or values.shape[1] > 1:
        axes.set_xticks(values.iloc[:, 0], ["\n".join(f"{value:g}" for value in row) for row in values.to_numpy()])
        axes.xaxis.set_minor_locator(NullLocator())


def _draw(axes: Axes, rows: pd.DataFrame, along: str, panel: _Panel) -> None:
    axes.set_yscale("linear" if panel in _SHARES else "log")
    for method, own in rows.groupby("method", sort=False):
        colour, marker = _STYLES[str(method)]
        size = 8 - 0.8 * METHODS.index(str(method))  # so that a later method does not hide an equal one
        values, bars = own[panel.column].abs(), own[f"{panel.column}_se"]
        axes.errorbar(own[along], values, bars, color=colour, marker=marker, markersize=size, capsize=3, label=method)
        if panel.upper:
            axes.fill_between(own[along], own[panel.column], own[panel.upper], color=colour, alpha=0.1, lw=0)
    if panel in _SHARES:
        axes.set_ylim(-0.04, 1.04)
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    else:
        cases = rows.drop_duplicates(along)
        axes.plot(cases[along], cases["bound"], "k--_", markersize=12, linewidth=1, label=_BOUND)
    axes.grid(alpha=0.25)
