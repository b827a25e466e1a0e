"""The coming passes of linked objects and candidates, with their uncertainty."""

from collections.abc import Sequence
from os import PathLike

import numpy as np
import pandas as pd

from jaxod._arcs.columns import states_of
from jaxod._arguments.limits import coverage_of, require_within
from jaxod._arguments.model import model_of_result
from jaxod._arguments.results import load_orbits
from jaxod._calibration.radars import declared_names, radars_of
from jaxod._dataframes import among
from jaxod._dynamics.constants import DAY
from jaxod._dynamics.forces import Force
from jaxod._errors import InputError, warn
from jaxod._estimation.forecast import Forecast
from jaxod._formats.reading import parse_time, read_stations
from jaxod._formats.reading.dialect import Source
from jaxod._formats.reading.values.names import listed_name
from jaxod._measurements import frames, time
from jaxod._measurements.errors import RadarError, RadarErrors
from jaxod._measurements.passes import radars
from jaxod._measurements.reporting import reports, with_errors, with_noise
from jaxod._measurements.sighting import Earth
from jaxod._measurements.station_errors import ALL_BIAS_COLUMNS, coefficients_of
from jaxod._measurements.visibility import Coverage, object_chunks, one_radar
from jaxod._numerics.ragged import concatenate, take
from jaxod._results.beam import all_beam_errors
from jaxod._results.ephemerides import Ephemerides, paths_of
from jaxod._tables import Linkage
from jaxod._tracks.correction import KnownErrors

_NAMES = ["object", "track_1", "track_2"]
_OLDEST_DAYS = 60


def predict(
    result: Linkage | str | PathLike[str],
    stations: Source | None = None,
    *,
    station: str | None = None,
    start: str | None = None,
    hours: float = 24.0,
    min_elevation_deg: float = 15.0,
    max_range_km: float | None = None,
    forces: Sequence[Force] = (),
    errors: Sequence[RadarError] = (),
) -> pd.DataFrame:
    """List the passes of a result's objects and candidates, in order of rising.

    Args:
        result: what `link` returned, the folder that it was saved in, or a lasting catalogue.
        stations: a table or CSV file of radars; by default, those of the result.
        station: the name of the only radar wanted.
        start: in UTC; by default, the time of the last point that has an orbit.
        hours: how far past the start to look.
        min_elevation_deg: the elevation at which a pass begins and ends.
        max_range_km: the range at which it does.
        forces: those that the result was made with, if any.
        errors: likewise.

    Returns:
        One row for each pass: the `object`, or a candidate's `track_1` and `track_2`; the `station`; time, azimuth,
        elevation and range at `rise_`, `culmination_` and `set_`; and, at culmination, `sigma_time_s`,
        `sigma_along_deg`, `sigma_across_deg` and `sigma_range_km`.

    Raises:
        InputError: for an option, a file or a folder that cannot be used.
    """
    require_within("the span", hours, 0.1, 720, "hours")
    coverage = coverage_of(min_elevation_deg, max_range_km)
    instant = None if start is None else parse_time(start)
    linkage = load_orbits(result, instant)
    model = model_of_result(linkage, forces, errors, needs_errors=stations is None)
    measured = radars_of(linkage, model.errors)
    sites = _chosen(measured if stations is None else read_stations(stations), station)
    points, in_use = linkage.observations.points, linkage.tracks.query("status in ('linked', 'candidate')")["track"]
    seen = np.r_[time.to_seconds(points["tai_ns"][among(points["track"], in_use)]), states_of(linkage.objects)[0]]
    first = float(seen.max(initial=-np.inf) if instant is None else time.to_seconds(instant))
    orbits = _recent(_orbits(linkage), first)
    if not len(orbits):
        first = 0.0  # no pass is found, whenever the search starts
    span = first, first + 3600 * hours
    whole = Ephemerides(model, linkage).forecast(orbits)
    own = _errors(sites, measured, linkage, model.errors)
    parts = [
        _passes(orbits[rows], whole.select(rows), sites, own, coverage, span)
        for rows in object_chunks(len(orbits), 3600 * hours)
    ]
    passes = pd.concat(parts).sort_values("rise_time", kind="stable", ignore_index=True)
    across_km = np.radians(passes["sigma_across_deg"]) * passes["culmination_range_km"]
    stated_km = np.fmin.reduce(np.r_[across_km, passes["sigma_range_km"]], initial=np.inf)
    frames.warn_if_untabulated(time.from_seconds(span if len(orbits) else []), stated_km)
    return passes


def _chosen(stations: pd.DataFrame, name: str | None) -> pd.DataFrame:
    """By default, all that receive."""
    if name is None:
        return stations[stations.filter(regex="^sigma_(range_m|angle_deg|range_rate_m_s)$").notna().any(axis=1)]
    names = stations["station"].tolist()
    if not (found := name if name in names else listed_name(str(name), names)):
        raise InputError(f"there is no station {name}; the stations are {', '.join(names)}")
    return stations[stations["station"] == found]


def _errors(sites: pd.DataFrame, measured: pd.DataFrame, linkage: Linkage, errors: RadarErrors) -> KnownErrors:
    """Besides the constant biases. The user's own are as the result has them, or for a new station, their means."""
    own = measured.set_index("station").reindex(index=sites["station"], columns=declared_names(errors))
    own = own.fillna({error.name: error.mean for error in errors})
    further = sites.assign(**dict.fromkeys(ALL_BIAS_COLUMNS, 0.0), **{name: own[name].to_numpy() for name in own})
    variations = linkage.radar_variations
    return KnownErrors(
        errors, coefficients_of(further, errors, variations[variations["error"].isin([e.name for e in errors])])
    )


def _orbits(linkage: Linkage) -> pd.DataFrame:
    """Objects and candidates in one table."""
    orbits = pd.concat([linkage.objects, linkage.candidates], ignore_index=True)
    orbits[_NAMES] = orbits[_NAMES].astype("str").fillna("")
    return orbits[orbits["x_km"].notna()]


def _recent(orbits: pd.DataFrame, start: float) -> pd.DataFrame:
    stale = np.abs(states_of(orbits)[0] - start) > _OLDEST_DAYS * DAY
    cause = f"more than {_OLDEST_DAYS} days from the start"
    if stale.any() and stale.all():
        raise InputError(f"every orbit's epoch is {cause}; the latest is {orbits['epoch'].max()[:10]}")
    if stale.any():
        warn(f"left out {stale.sum()} of the orbits, whose epochs are {cause}", stacklevel=3)
    return orbits[~stale]


def _passes(
    orbits: pd.DataFrame,
    forecast: Forecast,
    stations: pd.DataFrame,
    known: KnownErrors,
    coverage: Coverage,
    span: tuple[float, float],
) -> pd.DataFrame:
    paths, motion = paths_of(forecast, *span)
    sites, found = radars(stations), []
    for row in range(len(stations)):
        windows = paths.windows(one_radar(sites, row), coverage)
        peaks = paths.culminations(one_radar(sites, row), coverage, windows)
        found.append((windows.which, np.full(len(peaks), row), np.stack([windows.rise, peaks, windows.set], axis=1)))
    which, station, times = concatenate(found)
    times = np.round(times, 3)
    states = motion(np.repeat(which, 3), times.ravel()).reshape(-1, 3, 6)

    radar = take(sites, station)
    table = orbits[_NAMES].iloc[which].reset_index(drop=True).assign(station=stations["station"].array[station])
    for k, event in enumerate(("rise", "culmination", "set")):
        echo = reports(states[:, k], times[:, k] + radar.time_bias, radar)
        echo = with_errors(states[:, k], echo, radar, known.coefficients.at(station, echo.time), known.errors)
        echo = with_noise(echo, np.zeros((len(which), 4)))
        table[f"{event}_time"] = pd.array(time.to_iso(time.from_seconds(echo.time)), dtype="str")
        table[f"{event}_azimuth_deg"] = np.degrees(echo.azimuth)
        table[f"{event}_elevation_deg"] = np.degrees(echo.elevation)
        table[f"{event}_range_km"] = echo.range

    earth = Earth(*frames.earth_orientation(time.from_seconds(times[:, 1])))
    spread = forecast.uncertainty(which, times[:, 1], states[:, 1])
    sigmas = np.asarray(all_beam_errors(*spread, states[:, 1], radar, earth))
    sigmas[:, 1:3] = np.degrees(sigmas[:, 1:3])
    table[["sigma_time_s", "sigma_along_deg", "sigma_across_deg", "sigma_range_km"]] = sigmas
    return table[table["culmination_range_km"].notna()]
