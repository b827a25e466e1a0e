"""The map of a design's objective. It is made without pyplot, so no global setting is touched."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

_MOST_NAMED = 12


def map_figure(cells: pd.DataFrame, before: pd.DataFrame, after: pd.DataFrame, title: str) -> Figure:
    """A panel for each moved station: the error in each of its `cells`, with the others where they are `after`."""
    panels = cells.groupby("station", sort=False)
    figure = Figure(figsize=(8.5, 4.2 * len(panels) + 0.4), layout="constrained")
    for axes, (name, own) in zip(figure.subplots(len(panels), squeeze=False)[:, 0], panels, strict=True):
        grid = own.pivot(index="latitude_deg", columns="longitude_deg", values="error_m")
        # Where most objects are lost the error is thousands of km, which would take up the whole scale.
        highest = min(grid.max(axis=None), 4 * grid.min(axis=None))
        extent = *_edges(grid.columns), *_edges(grid.index)
        image = axes.imshow(grid, "viridis_r", vmax=highest, origin="lower", extent=extent, aspect="auto")
        figure.colorbar(image, label="m", extend="max" if highest < grid.max(axis=None) else "neither")
        axes.set_title(f"with {name} at each place", parse_math=False)
        axes.set(xlabel="longitude, degrees east", ylabel="latitude, degrees north", autoscale_on=False)
        _mark(axes, before[before["station"] == name].assign(station=""), "X", "as given")
        _mark(axes, after[after["station"] != name], "^", "the other stations")
        _mark(axes, after[after["station"] == name], "*", "as designed")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
    figure.suptitle(title)
    return figure


def _edges(centres: pd.Index) -> tuple[float, float]:
    half = np.ptp(centres) / (len(centres) - 1) / 2 if len(centres) > 1 else 0.5
    return centres[0] - half, centres[-1] + half


def _mark(axes: Axes, stations: pd.DataFrame, marker: str, label: str) -> None:
    """Those that are on the map."""
    (west, east), (south, north) = axes.get_xlim(), axes.get_ylim()
    x, y = (stations["longitude_deg"] - west + 1e-6) % 360 + west, stations["latitude_deg"]
    shown = (x <= east + 1e-3) & y.between(south - 1e-3, north + 1e-3)
    size = 260 if marker == "*" else 90
    axes.scatter(x[shown], y[shown], size, "white", marker=marker, edgecolors="black", label=label, clip_on=False)
    for name, *place in zip(stations["station"][shown][:_MOST_NAMED], x[shown], y[shown], strict=False):
        box = {"facecolor": "white", "alpha": 0.7, "pad": 1, "linewidth": 0}
        axes.annotate(name, (place[0], place[1]), (9, -12), textcoords="offset points", parse_math=False, bbox=box)
