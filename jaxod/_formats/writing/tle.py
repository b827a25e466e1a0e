"""Two-line element sets that follow each object's predicted path."""

import re
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from sgp4.api import Satrec
from sgp4.exporter import export_tle

from jaxod._dataframes import optional_text
from jaxod._formats.writing import sgp4_fit
from jaxod._formats.writing.names import message_text, numbers_of
from jaxod._formats.writing.sampling import Arc, Ephemeris, Floats, instants_after, sample_arcs
from jaxod._measurements import frames, time

_SAMPLES = 97
_SGP4_ORIGIN = np.datetime64("1949-12-31", "ns")
_EPOCH_TICK = time.DAY // 10**8
_YEARS = (np.datetime64("1957"), np.datetime64("2057"))
# An element set further than this from its path would point a sensor at empty sky.
_WORST_RMS_M = 25_000.0
# A path that SGP4 follows worse than this, as it does before a re-entry, is halved, but not to less than a day.
_GOOD_RMS_M, _SHORTEST_S = 5_000.0, 86_400.0
_DESIGNATOR = re.compile(r"\d\d(\d\d)-(\d{3}[A-Z]{1,3})", re.ASCII)


class _Fit(NamedTuple):
    status: str
    rms_m: float = np.nan
    line_1: str = ""
    line_2: str = ""
    span_hours: float = np.nan


def fit_tles(objects: pd.DataFrame, ephemeris: Ephemeris, span_s: float) -> pd.DataFrame:
    """For each object: its TLE's `catalogue_number`, `status` and lines, and its `rms_m` over `span_hours`."""
    # Ever wider steps favour the near future, and cannot fall in time with an orbit.
    offsets = (span_s * np.linspace(0, 1, _SAMPLES) ** 2).round(6)
    numbers, designators = numbers_of(objects), optional_text(objects, "designator").array
    drag, axis, e, thrust = objects.reindex(columns=["drag_m2_kg", "a_km", "e", "thrust_m_s2"]).to_numpy(float).T
    # B* is all that a TLE has to follow thrust with, so there it cannot mean drag.
    bstars = np.where(abs(thrust) > 0, 0.0, sgp4_fit.implied_bstar(drag, axis * (1 - e)))
    jobs = zip(
        numbers, designators, bstars.tolist(), sample_arcs(objects, partial(_in_teme, ephemeris), offsets), strict=True
    )
    table = pd.DataFrame([_fit(*job) for job in jobs], columns=_Fit._fields).assign(designator=designators)
    table.insert(0, "object", pd.array(objects["object"].tolist(), "str"))
    table.insert(1, "catalogue_number", pd.array(numbers, "Int64"))
    return table


def write_tles(fits: pd.DataFrame, path: Path) -> None:
    """Three lines for each object that was fitted, the first with its name."""
    fitted = fits.loc[fits["status"] == "ok", ["object", "line_1", "line_2"]].to_numpy()
    path.write_text("".join(f"0 {message_text(name)}\n{first}\n{second}\n" for name, first, second in fitted), "ascii")


def _in_teme(ephemeris: Ephemeris, rows: pd.DataFrame, offsets_s: Floats) -> Floats:
    """Many objects are turned at once, since they share the costly series for the pole."""
    rotations = frames.gcrf_to_teme(instants_after(rows, offsets_s).ravel())
    return frames.rotate_states(rotations, np.asarray(ephemeris(rows, offsets_s))).reshape(len(rows), -1, 6)


def _fit(number: int | None, designator: str, expected_bstar: float, arc: Arc) -> _Fit:
    if number is None:
        return _Fit("no_number")
    if len(arc.states) < sgp4_fit.FEWEST_SAMPLES:
        return _Fit("reentry")
    # The fit is made at the nearest epoch that a TLE can state.
    ticks = ((time.utc_clock(arc.instants[:1])[0][0] - _SGP4_ORIGIN).astype(np.int64) + _EPOCH_TICK // 2) // _EPOCH_TICK
    reading = _SGP4_ORIGIN + np.timedelta64(ticks * _EPOCH_TICK, "ns")
    if not _YEARS[0] <= reading < _YEARS[1]:
        return _Fit("epoch_out_of_range")
    seconds = time.to_seconds(arc.instants - time.from_clock(reading))
    states = arc.states
    while True:
        with np.errstate(invalid="ignore"):
            satellite = sgp4_fit.fit_sgp4(number, ticks / 10**8, seconds, states, expected_bstar)
        fit = _as_written(satellite, designator, seconds, states)
        kept = seconds <= max(seconds[-1] / 2, _SHORTEST_S + 1)
        if fit.rms_m < _GOOD_RMS_M or kept.all():
            return fit
        seconds, states = seconds[kept], states[kept]


def _as_written(satellite: Satrec, designator: str, seconds: Floats, states: Floats) -> _Fit:
    if not np.isfinite(sgp4_fit.positions(satellite, seconds)).all():
        return _Fit("poor_fit")
    if launch := _DESIGNATOR.fullmatch(designator):
        satellite.intldesg = launch[1] + launch[2]
    first, second = export_tle(satellite)
    gaps = sgp4_fit.positions(Satrec.twoline2rv(first, second), seconds) - states[:, :3]
    rms_m, hours = 1e3 * np.sqrt((gaps**2).sum(axis=1).mean()), round(np.ptp(seconds) / 3600, 3)
    return _Fit("ok", rms_m, first, second, hours) if rms_m < _WORST_RMS_M else _Fit("poor_fit", rms_m, "", "", hours)
