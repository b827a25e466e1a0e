"""The plots of a study. Figures are made without pyplot, so no global setting is touched."""

from pathlib import Path
from typing import NamedTuple

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator, PercentFormatter

from jaxod._studies.error_statistics import USABLE_KM, USABLE_M_S
from jaxod._studies.trials import METHODS

_BOUND = "Cramér-Rao bound on the spread"
_LEVEL = ["sigma_angle_deg", "sigma_range_m"]
_LABELS = {"position_km": "position, km", "velocity_m_s": "velocity, m/s", "a_km": "semimajor axis, km"}
# Colours that stay apart for the colour-blind, and markers that do in grey.
_STYLES = dict(
    zip(METHODS, zip(["#0072b2", "#d55e00", "#e69f00", "#009e73", "#cc79a7"], "osD^v", strict=True), strict=True)
)


class _Panel(NamedTuple):
    """A row of a figure."""

    label: str
    quantity: str
    column: str
    upper: str | None = None  # shaded up to this column


def _errors(column: str, upper: str | None = None) -> list[_Panel]:
    return [_Panel(label, quantity, column, upper) for quantity, label in _LABELS.items()]


_SHARES = [
    _Panel("gave an orbit", "position_km", "converged"),
    _Panel(f"within {USABLE_KM:g} km and {USABLE_M_S:g} m/s", "position_km", "usable"),
]
FIGURES = {
    "convergence.png": ("Share of the realisations", _SHARES),
    "bias.png": ("Size of the mean error", _errors("bias")),
    "spread.png": ("Standard deviation of the error", _errors("spread")),
    "percentiles.png": ("Median error, shaded up to the 99th percentile", _errors("p50", "p99")),
}


def write_plots(table: pd.DataFrame, folder: Path) -> None:
    """Each figure has a column for each noise level, and the gap along its axes."""
    levels = list(table.groupby(_LEVEL, sort=False))
    for name, (title, panels) in FIGURES.items():
        figure = Figure(figsize=(max(3.4 * len(levels) + 0.6, 9.5), 2.3 * len(panels) + 1.3), layout="constrained")
        grid = figure.subplots(len(panels), len(levels), sharex=True, sharey="row", squeeze=False)
        for column, ((angle, distance), rows) in zip(grid.T, levels, strict=True):
            for axes, panel in zip(column, panels, strict=True):
                _draw(axes, rows[rows["quantity"] == panel.quantity].sort_values("gap_hours"), panel)
            column[0].set_title(f"noise {angle:g}°, {distance:g} m", fontsize=11)
            column[-1].set_xlabel("gap between the tracks, hours")
        for axes, panel in zip(grid[:, 0], panels, strict=True):
            axes.set_ylabel(panel.label, fontsize=9)
        figure.suptitle(title)
        figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=6, frameon=False)
        figure.savefig(folder / name, dpi=110)


def _draw(axes: Axes, rows: pd.DataFrame, panel: _Panel) -> None:
    for method, own in rows.groupby("method", sort=False):
        colour, marker = _STYLES[str(method)]
        size = 8 - METHODS.index(str(method))  # so that a later method does not hide an equal one
        axes.plot(own["gap_hours"], own[panel.column].abs(), color=colour, marker=marker, markersize=size, label=method)
        if panel.upper:
            axes.fill_between(own["gap_hours"], own[panel.column], own[panel.upper], color=colour, alpha=0.1, lw=0)
    cases = rows.drop_duplicates("gap_hours")
    if panel in _SHARES:
        axes.set_ylim(-0.04, 1.04)
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    else:
        axes.plot(cases["gap_hours"], cases["bound"], "k--_", markersize=12, linewidth=1, label=_BOUND)
        axes.set_yscale("log")
    axes.set_xscale("log")
    axes.set_xticks(cases["gap_hours"], [f"{gap:g}" for gap in cases["gap_hours"]])
    axes.xaxis.set_minor_locator(NullLocator())
    axes.grid(alpha=0.25)
