"""Two-line element sets that follow each object's predicted path."""

from pathlib import Path

import numpy as np
import pandas as pd
from sgp4.api import Satrec
from sgp4.exporter import export_tle

from jaxod._formats.writing import sgp4_fit
from jaxod._formats.writing.names import catalogue_numbers, message_text
from jaxod._formats.writing.sampling import Arc, Ephemeris, sample_arcs
from jaxod._radar import frames, time

_LONGEST_STEP_S = 900.0
_FEWEST_SAMPLES = 49
_SGP4_ORIGIN = np.datetime64("1949-12-31", "ns")
_EPOCH_TICK = time.DAY // 10**8
_YEARS = (np.datetime64("1957"), np.datetime64("2057"))
# An element set further than this from its path would point a sensor at empty sky.
_WORST_RMS_M = 25_000.0

_Fit = tuple[str, float, str, str]


def fit_tles(objects: pd.DataFrame, ephemeris: Ephemeris, span_s: float) -> pd.DataFrame:
    """For each object: `catalogue_number`, `status`, `rms_m` of the TLE as written, `line_1` and `line_2`."""
    offsets = np.linspace(0, span_s, max(_FEWEST_SAMPLES, int(span_s / _LONGEST_STEP_S) + 1)).round(6)
    names = objects["object"].tolist()
    numbers = catalogue_numbers(names)
    fits = [_fit(*job) for job in zip(numbers, sample_arcs(objects, ephemeris, offsets), strict=True)]
    table = pd.DataFrame(fits, columns=["status", "rms_m", "line_1", "line_2"])
    table.insert(0, "object", pd.array(names, "str"))
    table.insert(1, "catalogue_number", pd.array(numbers, "Int64"))
    return table


def write_tles(fits: pd.DataFrame, path: Path) -> None:
    """Three lines for each object that was fitted, the first with its name."""
    fitted = fits.loc[fits["status"] == "ok", ["object", "line_1", "line_2"]].to_numpy()
    path.write_text("".join(f"0 {message_text(name)}\n{first}\n{second}\n" for name, first, second in fitted), "ascii")


def _fit(number: int | None, arc: Arc) -> _Fit:
    if number is None:
        return _failure("no_number")
    if len(arc.states) < sgp4_fit.FIRST_SAMPLES:
        return _failure("reentry")
    # The fit is made at the nearest epoch that a TLE can state.
    ticks = ((time.utc_clock(arc.instants[:1])[0][0] - _SGP4_ORIGIN).astype(np.int64) + _EPOCH_TICK // 2) // _EPOCH_TICK
    reading = _SGP4_ORIGIN + np.timedelta64(ticks * _EPOCH_TICK, "ns")
    if not _YEARS[0] <= reading < _YEARS[1]:
        return _failure("epoch_out_of_range")
    seconds = time.to_seconds(arc.instants - time.from_clock(reading))
    states = frames.rotate_states(frames.gcrf_to_teme(arc.instants), arc.states)
    with np.errstate(invalid="ignore"):
        satellite = sgp4_fit.fit_sgp4(number, ticks / 10**8, seconds, states)
    if not np.isfinite(sgp4_fit.positions(satellite, seconds)).all():
        return _failure("poor_fit")
    first, second = export_tle(satellite)
    gaps = sgp4_fit.positions(Satrec.twoline2rv(first, second), seconds) - states[:, :3]
    rms_m = 1e3 * np.sqrt((gaps**2).sum(axis=1).mean())
    return ("ok", rms_m, first, second) if rms_m < _WORST_RMS_M else _failure("poor_fit", rms_m)


def _failure(status: str, rms_m: float = np.nan) -> _Fit:
    return status, rms_m, "", ""
